"""Numbers as they are written in cells: decimal marks, digit groups and gaps."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from fhnjax.errors import InputError

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"})

_SPELLINGS = str.maketrans("−–\u00a0\u202f\u2009'’Dd", "--     ee")
_EXPONENT = r"(?:[eE][+-]?\d+)?"


def _grammar(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} ]\d{{3}})+)"
    return re.compile(rf"[+-]?(?:(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}|(?i:inf))")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


class Exact(str):
    """A cell that its file stores as a number, so that no decimal mark applies to it."""

    __slots__ = ()


def _respell(cell: str) -> str:
    # Fortran's 1.0D+00 always has a sign, which keeps names like 3d1 from being numbers.
    if re.search(r"[dD](?![+-])", cell):
        return cell
    return cell.translate(_SPELLINGS)


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    cell = _respell(cell)
    return any(grammar.fullmatch(cell) for grammar in _GRAMMARS.values())


def is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def whole_number(cell: str) -> int | None:
    """The integer that a cell spells, as 3, 3.0 or 3.0e+00. Long identifiers keep every digit."""
    if match := re.fullmatch(r"([+-]?\d{1,100})(?:[.,](?:0{0,2}|0{4,}))?|(\d)[.,]000", cell):
        return int(match[1] or match[2])
    if re.fullmatch(r"[+-]?\d(?:[.,]\d+)?[eE][+-]\d+", cell):
        value = float(cell.replace(",", "."))
        return int(value) if value.is_integer() and abs(value) < 2**53 else None
    return None


def check_decimal(decimal: str | None) -> None:
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal = {decimal!r} is not a decimal mark. Use "." or ",".')


def _decimal_mark(cells: Iterable[str], semicolons: bool, place: Callable[[int], str]) -> str:
    """The mark that the cells prove. 1,234 proves neither; nor does 1.234 in a file with semicolons."""
    proof: dict[str, tuple[int, str]] = {}
    doubt = None
    for index, cell in enumerate(cells):
        if ("," not in cell and "." not in cell) or isinstance(cell, Exact):
            continue
        plain = _respell(cell)
        marks = [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(plain)]
        if len(marks) == 1:
            proof.setdefault(marks[0], (index, cell))
        elif marks and doubt is None and ("," in cell or semicolons):
            doubt = index, cell
    if len(proof) == 2:
        (first, one), (second, other) = sorted(proof.values())
        raise InputError(
            f"{place(second)}: {other!r} has another decimal mark than {one!r} ({place(first)}). "
            "Use one mark throughout."
        )
    if not proof and doubt:
        raise InputError(
            f"{place(doubt[0])}: the mark in {doubt[1]!r} may be a decimal mark or may group thousands. "
            'Say which is the decimal mark: decimal = "," or decimal = ".".'
        )
    return next(iter(proof), ".")


def _float_or_gap(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        if is_missing(cell):
            return np.nan
        raise


def _plain_floats(cells: list[str], semicolons: bool, decimal: str | None) -> np.ndarray | None:
    """The quick way, for cells without digit groups or doubt. None where they need a closer look."""
    joined = "\n".join(cells)
    if "_" in joined:  # Python reads 1_0 as ten.
        return None
    mark = decimal or ("," if "," in joined else ".")
    if mark == "," and "." in joined:
        return None
    if decimal is None and mark in joined and (mark == "," or semicolons):
        no_group = rf"[{mark}](?!\d{{3}}$)|^[+-]?0[{mark}]"
        if not re.search(no_group, joined, re.MULTILINE):
            return None
    plain = (cell.replace(",", ".") for cell in cells) if mark == "," else cells
    try:
        return np.fromiter(map(_float_or_gap, plain), np.float64, len(cells))
    except ValueError:
        return None


def to_floats(
    cells: list[str], place: Callable[[int], str], *, decimal: str | None, semicolons: bool = False
) -> np.ndarray:
    """The cells as float64, with NaN for gaps. `place` says where the cell with a given index is."""
    values = _plain_floats(cells, semicolons, decimal)
    if values is not None:
        return values
    mark = decimal or _decimal_mark(cells, semicolons, place)
    grammar = _GRAMMARS[mark]
    to_python = str.maketrans({" ": None, ".": None, ",": None} | {mark: "."})
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        if isinstance(cell, Exact):
            values[index] = float(cell)
        elif is_missing(cell):
            values[index] = np.nan
        elif grammar.fullmatch(plain := _respell(cell)):
            values[index] = float(plain.translate(to_python))
        elif is_number(cell):
            raise InputError(
                f"{place(index)}: {cell!r} is not a number with the decimal mark {mark!r}. "
                "Correct it, or set decimal to the mark that the file uses."
            )
        else:
            raise InputError(
                f"{place(index)}: {cell[:60]!r} is not a number. Write a plain number without a unit, "
                "or start the line with # if it is not data."
            )
    return values
