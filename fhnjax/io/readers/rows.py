"""Rows of cells, and how delimited text is split into them."""

import csv
import re
import unicodedata
from array import array
from dataclasses import dataclass, field

from fhnjax import limits
from fhnjax.errors import InputError
from fhnjax.io.readers.numerals import is_number

# What a cell costs as a Python string with its two references.
_CELL_BYTES = 72
_BINARY = "Save it as .npz, or raise the limit."
# Spreadsheet errors such as #N/A and #DIV/0! are cells, not comments.
_COMMENT = re.compile(r"#(?!N/A|NV\b|[A-Z/0]+[!?]|##+(?:[,;\t]))|%|//")
_QUOTED = re.compile(r'"[^"]*"')
_QUOTED_COMMENT = re.compile(r'"([#%] [^"]*)"(?:[,;\t ]|"")*')  # As a spreadsheet saves one.
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_NETWORKX_DATA = re.compile(r" \{(?:'weight': (?:np\.\w+\()?([^,(){}\n]+)\)?)?\}$", re.MULTILINE)
WHITESPACE = " "


def require_cells(count: int, name: str) -> None:
    limits.require(
        "UNPACKED_BYTES", count * _CELL_BYTES, f"The bytes needed for the cells of {name}", _BINARY
    )


def is_comment(start: str) -> bool:
    return _COMMENT.match(start) is not None


@dataclass
class Rows:
    """The rows of a file that are neither blank nor comments. Their cells lie end to end in one list."""

    name: str
    separator: str | None = None
    quoted: bool = False
    cells: list[str] = field(default_factory=list)
    ends: array = field(default_factory=lambda: array("q"))
    lines: array = field(default_factory=lambda: array("q"))
    top_comments: list[tuple[int, list[str]]] = field(default_factory=list)
    remarks: list[tuple[int, list[str]]] = field(default_factory=list)  # The comments above the second row.
    blank_lines: array = field(default_factory=lambda: array("q"))
    numeric_comments: array = field(default_factory=lambda: array("q"))  # The lines of rows commented out.
    comments: int = 0
    empty_rows: int = 0

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, index: int) -> list[str]:
        return self.cells[self.ends[index - 1] if index else 0 : self.ends[index]]

    def add(self, line: int, cells: list[str]) -> None:
        if any(cells):
            self.cells += cells
            self.ends.append(len(self.cells))
            self.lines.append(line)
        else:
            self.blank_lines.append(line)
            self.empty_rows += len(cells) > 1

    def add_comment(self, line: int, cells: list[str]) -> None:
        """Count a comment, and keep it if it could be the header, as numpy.savetxt writes one."""
        self.comments += 1
        if any(cells) and all(map(is_number, cells)):
            self.numeric_comments.append(line)
        if not self.ends:
            self.top_comments = [*self.top_comments[-4:], (line, cells)]
        if len(self.ends) < 2 and len(self.remarks) < 100:
            self.remarks.append((line, cells))


def _is_spaced_with_decimal_commas(line: str) -> bool:
    words = line.split()
    return len(words) > 1 and all(
        is_number(word) and word.strip(",") == word for word in words if "," in word
    )


def _detect_separator(lines: list[str], decimal: str | None) -> str:
    """The separator that most lines have. Commas come late because they also occur inside numbers."""
    sample = lines if len(lines) <= 400 else lines[:200] + lines[-200:]
    sample = [_QUOTED.sub("q", line) for line in sample if line.strip() and not is_comment(line.lstrip())]
    # Titles are at the top, so the lower half shows the table best.
    sample = sample[(len(sample) - 1) // 2 :]

    def most(found: list[str]) -> bool:
        return 2 * len(found) >= len(sample) and bool(found)

    for separator in ";|":
        if most([line for line in sample if separator in line]):
            return separator
    tabbed = [line for line in sample if "\t" in line.strip() and not re.search(r",\s*\t|\t\s*,", line)]
    if most(tabbed):
        cells = [
            cell.split(" ") for line in tabbed for cell in line.split("\t") if not is_number(cell.strip())
        ]
        mixed = any(len(words := [w for w in cell if w]) > 1 and all(map(is_number, words)) for cell in cells)
        return WHITESPACE if mixed else "\t"
    commas = [line for line in sample if "," in line and not _is_spaced_with_decimal_commas(line)]
    if most(commas) and not (decimal == "," and all(is_number(line.strip()) for line in commas)):
        return ","
    return (
        "\t" if any("\t" in line for line in sample) and not most([*filter(_has_gap, sample)]) else WHITESPACE
    )


def _has_gap(line: str) -> bool:
    return " " in line.strip()


def _split_words(line: str) -> list[str]:
    if '"' in line:
        return [quoted.strip() or bare for quoted, bare in _WORD.findall(line)]
    # A no-break space between digits groups thousands; it does not separate two cells.
    words = line.split() if line.isascii() else [w.strip() for w in re.split(r"[ \t]+", line) if w.strip()]
    if "(" not in line and "[" not in line:
        return words
    cells: list[str] = []
    for word in words:
        if cells and word[0] in "([" and not is_number(cells[-1]):
            cells[-1] += " " + word  # A unit belongs to the name before it.
        else:
            cells.append(word)
    return cells


def _split(line: str, separator: str) -> list[str]:
    if separator == WHITESPACE:
        return _split_words(line)
    if '"' in line:
        return list(map(str.strip, next(csv.reader([line], delimiter=separator, skipinitialspace=True))))
    return list(map(str.strip, line.split(separator)))


def _opens_quote(line: str, separator: str) -> bool:
    if separator == WHITESPACE or line.count('"') % 2 == 0:
        return False
    return re.search(rf'(?:^|{re.escape(separator)}) *"(?:[^"]|"")*$', line) is not None


def split_text(text: str, name: str, *, separator: str | None = None, decimal: str | None = None) -> Rows:
    """Split decoded text into rows, finding the separator unless it is given."""
    count = text.count("\n") + 1
    limits.require("EDGES", count, f"The number of lines in {name}", _BINARY)
    require_cells(count + sum(text.count(mark) for mark in ",;|\t"), name)
    if text.rstrip().endswith("}"):
        text = _NETWORKX_DATA.sub(lambda match: f" {match[1] or 1}", text)
    lines = unicodedata.normalize("NFC", text).split("\n")  # macOS stores accents as separate characters.
    if declared := re.fullmatch(r'"?sep=(.)"?[,; ]*', lines[0], re.IGNORECASE):
        separator, lines[0] = separator or declared[1], ""
    separator = separator or _detect_separator(lines, decimal)
    if separator == WHITESPACE:
        require_cells(count + text.count(" ") - text.count("  "), name)
    rows = Rows(name, separator, quoted='"' in text)
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        start = line.lstrip()
        try:
            if rows.quoted and (quoted := _QUOTED_COMMENT.fullmatch(start)):
                start = quoted[1]
            if start[:1] in "#%/" and is_comment(start):
                rows.add_comment(number, _split(start.lstrip("#%/ "), separator))
                continue
            if rows.quoted and _opens_quote(line, separator):
                line = _join_quoted(line, numbered, f"{name}, line {number}", separator)
            rows.add(number, _split(line, separator))
        except csv.Error as error:
            raise InputError(f"{name}, line {number}: {error}. Check its quotation marks.") from error
    return rows


def _join_quoted(line: str, following: "enumerate[str]", place: str, separator: str) -> str:
    """Join a cell with line breaks in it. A stray quote must not swallow rows of data in this way."""
    fields = line.count(separator)
    for _, (_, more) in zip(range(20), following, strict=False):
        if fields and more.partition('"')[0].count(separator) >= fields:
            break
        line += " " + more
        if not _opens_quote(line, separator):
            return line
    raise InputError(f'{place}: a quotation mark (") is not closed. Close it or remove it.')
