"""Finding the table among rows: its titles, header and rectangle of data."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from fhnjax.errors import InputError, unknown
from fhnjax.io.readers.numerals import is_number, is_text, to_floats, whole_number
from fhnjax.io.readers.rows import Rows, require_cells

Line = tuple[int, list[str]]

_UNIT = re.compile(
    r"|[-%]|[(\[].*[)\]]|[pnμumck]?(?:s|sec|v|a|m|hz|f|ω|ohm)|seconds?|volts?|min|a\.?u\.?|units?|count"
)
# What stands where a number was meant: 1.5x, about 1.5, #DIV/0!
_MALFORMED_NUMBER = re.compile(r"^[+-]?\.?\d|\s\d+[.,]\d+$|^#.*[!?]$")


def fold(name: str) -> str:
    """A name without its letter case and padding."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def without_stray_marks(name: str) -> str:
    """A folded name without the full stops and invisible characters that typing leaves at its ends."""
    return fold(name).strip(".\u200b\ufeff")


def without_unit(name: str) -> str:
    return re.sub(r"\s*[(\[].*[)\]]$", "", fold(name))


def show(cells: list[str]) -> str:
    text = ", ".join(filter(None, cells[:30]))
    return repr(text if len(text) <= 60 else text[:57] + "...")


@dataclass(frozen=True)
class Table:
    """A rectangle of cells, and the lines above it."""

    name: str
    cells: np.ndarray  # (rows, columns) of str
    lines: np.ndarray
    headers: tuple[Line, ...] = ()  # The lines above that could name the columns.
    comments: tuple[Line, ...] = ()  # Likewise, but written as comments.
    titles: tuple[Line, ...] = ()
    separator: str | None = None
    decimal: str | None = None
    trimmed: bool = False  # Whether empty rows or columns were dropped.
    notes: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        return self.cells.shape[1]

    @property
    def header(self) -> list[str] | None:
        return self.headers[-1][1] if self.headers else None

    def place(self, row: int, column: int | None = None) -> str:
        place = f"{self.name}, line {self.lines[row]}"
        if column is None:
            return place
        title = self.header[column] if self.header else ""
        return f"{place}, column {title!r}" if title else f"{place}, cell {column + 1}"

    def take(self, rows: slice | np.ndarray) -> "Table":
        return replace(self, cells=self.cells[rows], lines=self.lines[rows])

    def with_header(self, header: Line) -> "Table":
        """The table with `header` as its only header; the other candidates become titles."""
        others = [line for line in self.headers if line[0] != header[0]]
        for number, cells in others:
            if number > header[0] and not _are_units(cells):
                raise InputError(
                    f"{self.name}, line {number}: {show(cells)} is below the header but has text in place "
                    "of numbers. Correct it, or start the line with # if it is not data."
                )
        titles = [line for line in self.titles if line[0] != header[0]]
        return replace(self, headers=(header,), titles=tuple(sorted(titles + others)))

    def with_nearest_header(self) -> "Table":
        """The table under the last of its possible headers that is not a row of units."""
        names = [line for line in self.headers if not _are_units(line[1])] or self.headers
        return self.with_header(names[-1]) if names else self

    def promote(self, row: int = 0) -> "Table":
        """The table with one of its rows as the header, and those above that as titles."""
        above = tuple((int(self.lines[k]), list(self.cells[k])) for k in range(row + 1))
        if row + 1 == len(self.cells):
            raise InputError(f"{self.name} has a header but no data. Check that it was saved in full.")
        return replace(self.take(slice(row + 1, None)), headers=self.headers + above).with_header(above[-1])

    def floats(self, columns: list[int]) -> np.ndarray:
        """The given columns as numbers, with NaN for gaps."""
        count = len(columns)
        return to_floats(
            self.cells[:, columns].ravel().tolist(),
            lambda index: self.place(index // count, columns[index % count]),
            decimal=self.decimal,
            semicolons=self.separator == ";",
        ).reshape(len(self.cells), count)

    def column(self, wanted: str | int) -> int:
        """The position of a column given by position or name. The closest spelling wins."""
        if isinstance(wanted, str) and self.header:
            for same in (str.strip, fold, without_unit):
                name = fold(wanted) if same is without_unit else same(wanted)
                found = [k for k, cell in enumerate(self.header) if same(cell) == name]
                if len(found) > 1:
                    raise InputError(
                        f"{self.name}: {wanted!r} names the columns at positions {found}. "
                        "Give the position in place of the name."
                    )
                if found:
                    return found[0]
        if isinstance(wanted, str) and not wanted.isdecimal():
            if self.header:
                raise InputError(f"{self.name}: {unknown('column', wanted, filter(None, self.header))}")
            raise InputError(
                f"{self.name} has no header that names each of its {self.width} columns, so {wanted!r} "
                "cannot be found. Give the column's position, counted from 0."
            )
        if type(wanted) is bool or not isinstance(wanted, str | int) or not 0 <= int(wanted) < self.width:
            raise InputError(
                f"{self.name} has no column {wanted!r}. Give a name or a position from 0 to {self.width - 1}."
            )
        return int(wanted)

    def named_by(self, names: list[str]) -> "Table":
        """The table under the header, among those possible, that has most of `names`."""
        wanted = set(map(fold, names))

        def hits(line: Line) -> int:
            return len(wanted & {*map(fold, line[1]), *map(without_unit, line[1])})

        best = max(self.headers[::-1], key=hits, default=None)
        if best is None or not hits(best):
            best = max(self.comments[::-1], key=hits, default=None)
        if best is not None and hits(best):
            return self.with_header(best)
        return self.with_nearest_header()

    def skipped(self) -> list[str]:
        """Notes on the lines that were not read. Refuses any that looks like a broken row of data."""
        for line, cells in self.titles:
            filled = [cell for cell in cells if cell]
            if is_number(filled[0]) and 2 * sum(map(is_number, filled)) >= len(filled):
                raise _ragged(self.name, line, cells, self.width)
        return [*self.notes, *(f"Skipped line {line}: {show(cells)}." for line, cells in self.titles)]


def _are_units(cells: list[str]) -> bool:
    return all(_UNIT.fullmatch(fold(cell)) for cell in cells)


def _ragged(name: str, line: int, cells: list[str], width: int) -> InputError:
    return InputError(
        f"{name}, line {line}: {show(cells)} has {len(cells)} cells where other rows have {width}. "
        "Complete or correct the row, or start it with # if it is not data."
    )


def _used(cells: list[str]) -> int:
    return next((len(cells) - k for k, cell in enumerate(reversed(cells)) if cell), 0)


def _numeric_columns(sample: list[list[str]], width: int) -> list[int]:
    def is_numeric(column: int) -> bool:
        cells = [row[column] for row in sample if column < len(row)]
        return sum(map(is_number, cells)) >= max(1, sum(map(is_text, cells)))

    return list(filter(is_numeric, range(width)))


def _could_name(cells: list[str], numeric: list[int]) -> bool:
    """Whether a row has names, not data, above the numeric columns. Names may be numbers: id, 1, 2."""
    above = [cells[k] for k in numeric]
    numbers = [whole_number(cell) for cell in above if is_number(cell)]
    if not any(is_text(cell) and not _MALFORMED_NUMBER.search(cell) for cell in above) or not all(above[1:]):
        return False
    if not numbers:
        return True
    first = next(filter(None, cells))
    return not re.search(r"\d", first) and None not in numbers and len(set(numbers)) == len(numbers)


def _find_start(rows: Rows, width: int, numeric: list[int], header: bool | None) -> tuple[int, list[int]]:
    """The first row of data, and the rows above it that could be its header."""
    headers: list[int] = []
    start = None
    for index in range(len(rows)):
        cells = rows[index] + [""] * (width - len(rows[index]) if rows.separator is None else 0)
        if len(cells) < width or _used(cells) > width:
            continue
        above = [cells[k] for k in numeric]
        filled = [cell for cell in cells if cell]
        if any(map(is_number, above)) and not any(map(is_text, above)):
            return index if start is None else start, headers
        if header is not False and _could_name(cells, numeric) and (len(filled) > 1 or _used(cells) == width):
            if start is not None and any(map(is_number, rows[start][:1])):
                break
            headers.append(index)
            start = index + 1
        elif start is None and (len(filled) > 1 or not is_text(filled[0]) or width == 1):
            start = index
            if not numeric:
                break
    return start or 0, headers


def find_table(rows: Rows, *, header: bool | None = None, decimal: str | None = None) -> Table:
    """The table in `rows`. A header of numbers, or one above text alone, is left as the first row of data."""
    if not len(rows):
        raise InputError(f"{rows.name} holds no data. Check that it is the right file and was saved in full.")
    ends = np.array(rows.ends)
    widths = np.diff(ends, prepend=0)
    lower = range(len(rows) // 2, len(rows))
    sample = [rows[k] for k in lower[:: max(1, len(lower) // 20)]]
    if rows.separator is None:  # A sheet does not store the empty cells that end a row.
        width = int(widths.max())
    else:
        below, overall = Counter(widths[lower.start :].tolist()), Counter(widths.tolist())
        width = max(below, key=lambda each: (below[each], overall[each]))
    start, headers = _find_start(rows, width, _numeric_columns(sample, width), header)
    if start == len(rows):
        raise InputError(f"{rows.name} has a header but no data. Check that it was saved in full.")

    kept = np.array([*headers, *range(start, len(rows))])
    require_cells(len(kept) * width, rows.name)
    cells = np.full((len(kept), width), "", object)
    regular = widths[kept] == width
    flat = np.array(rows.cells, object)
    cells[regular] = flat[(ends[kept][regular] - width)[:, None] + np.arange(width)]
    for k in np.flatnonzero(~regular):
        row = rows[kept[k]]
        if _used(row) > width:
            raise _ragged(rows.name, rows.lines[kept[k]], row, width)
        cells[k, : len(row)] = row[:width]
    left = next(k for k in range(width) if any(cells[:, k]))
    right = next(k for k in range(width, 0, -1) if any(cells[:, k - 1]))
    if rows.separator is not None and (short := kept[widths[kept] < right]).size:
        raise _ragged(rows.name, rows.lines[short[0]], rows[short[0]], right)

    cells = cells[:, left:right]
    comments = [(line, row[: _used(row)]) for line, row in rows.top_comments]
    table = Table(
        rows.name,
        cells[len(headers) :],
        np.array(rows.lines)[start:],
        headers=tuple((rows.lines[index], list(cells[k])) for k, index in enumerate(headers)),
        comments=tuple(line for line in comments if len(line[1]) == right - left and header is not False),
        titles=tuple((rows.lines[k], rows[k]) for k in sorted(set(range(start)) - set(headers))),
        separator=rows.separator,
        decimal=decimal,
        trimmed=right - left < width or rows.empty_rows > 0,
        notes=(f"Skipped {rows.comments} comment line(s).",) if rows.comments else (),
    )
    return _with_r_header(table) if rows.quoted else table


def _with_r_header(table: Table) -> Table:
    """R's write.table quotes names, numbers the rows, and gives that first column no name."""
    if table.headers or not table.titles or len(table.titles[-1][1]) != table.width - 1:
        return table
    if any(cell != str(number) for number, cell in enumerate(table.cells[:, 0], 1)):
        return table
    line, names = table.titles[-1]
    return table.with_header((line, ["", *names]))
