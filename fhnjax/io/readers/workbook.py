"""Rows from a sheet of an xlsx workbook."""

import io
import re
import unicodedata
import warnings
from typing import Any

from fhnjax.errors import InputError, unknown
from fhnjax.extras import require
from fhnjax.io.readers.numerals import Exact, is_number
from fhnjax.io.readers.rows import Rows, is_comment, require_cells
from fhnjax.io.readers.unpack import Archive, parsing

# A formula that no spreadsheet program has computed, which openpyxl would give as an empty cell.
_UNCOMPUTED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def is_workbook(archive: Archive) -> bool:
    return "xl/workbook.xml" in archive.members


def _refuse_entities(archive: Archive) -> None:
    for member in archive.members:
        if b"<!DOCTYPE" in archive.read(member).replace(b"\0", b"") and not member.startswith("xl/media/"):
            raise InputError(
                f"{archive.name}: {member} has a DOCTYPE, which no spreadsheet program writes. "
                "Save the workbook again."
            )


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float):
        return Exact(int(value) if isinstance(value, bool) else value)
    return unicodedata.normalize("NFC", str(value)).strip()


def _is_data(values: tuple[object, ...]) -> bool:
    """Whether a row is more than a line of a sheet of notes."""
    cells = [cell for cell in map(_cell, values) if cell]
    return len(cells) > 1 or any(map(is_number, cells))


def _choose_sheet(sheets: list[Any], name: str, sheet: str | int | None) -> Any:
    titles = [each.title for each in sheets]
    if sheet is None:
        filled = [each for each in sheets if any(map(_is_data, each.values))]
        filled = filled or [each for each in sheets if any(map(any, each.values))]
        if len(filled) > 1:
            raise InputError(
                f"{name} has data on several sheets: {', '.join(repr(each.title) for each in filled)}. "
                f'Choose one, such as sheet = "{filled[0].title}".'
            )
        return (filled or sheets)[0]
    for each in sheets:
        if isinstance(sheet, str) and each.title.strip().casefold() == sheet.strip().casefold():
            return each
    if str(sheet).isdecimal() and int(sheet) < len(sheets):
        return sheets[int(sheet)]
    raise InputError(f"{name}: {unknown('sheet', sheet, titles)}")


def read_sheet(data: bytes, archive: Archive, sheet: str | int | None) -> Rows:
    """The rows of the sheet with that name or position, or of the only sheet with data."""
    name = archive.name
    openpyxl = require("openpyxl", "xlsx", f"Reading {name}")
    _refuse_entities(archive)
    with parsing(name, "an xlsx workbook"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # They concern styles and extensions.
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        for each in book.worksheets:
            each.reset_dimensions()  # Some writers declare too small a range, which would cut the data.
        chosen = _choose_sheet(book.worksheets, name, sheet)
        rows = Rows(f"{name}, sheet {chosen.title!r}")
        if formula := _UNCOMPUTED.search(archive.read(chosen._worksheet_path)):
            raise InputError(
                f"{rows.name}: cell {formula[1].decode()} has a formula without a stored result. "
                "Open the workbook in a spreadsheet program and save it."
            )
        for line, values in enumerate(chosen.values, 1):
            cells = [_cell(value) for value in values]
            while cells and not cells[-1]:
                cells.pop()
            if cells and cells[0] != "#" and is_comment(cells[0]):
                rows.add_comment(line, [cells[0].lstrip("#%/ "), *cells[1:]])
            else:
                require_cells(len(rows.cells) + len(cells), name)
                rows.add(line, cells)
    return rows
