"""Columns of numbers from a recording or a stimulus table."""

import os
from collections.abc import Mapping

import numpy as np

from fhnjax.errors import InputError
from fhnjax.io.readers.numerals import check_decimal, is_number, is_text
from fhnjax.io.readers.rows import Rows, split_text
from fhnjax.io.readers.table import Table, find_table, show
from fhnjax.io.readers.text import decode
from fhnjax.io.readers.unpack import Archive, FilePath, read_bytes
from fhnjax.io.readers.workbook import is_workbook, read_sheet


def read_columns(
    path: FilePath,
    columns: Mapping[str, str | int],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> dict[str, np.ndarray]:
    """Columns of a text or xlsx table as float64 arrays, under the keys of `columns`.

    Each value of `columns` is a name in the header, in any letter case, or a position counted from 0.
    Empty cells and NA become NaN. Any other cell that is not a finite number is refused.
    """
    check_decimal(decimal)
    rows = _read_rows(path, encoding, decimal, sheet)
    table = _without_numbered_header(find_table(rows, decimal=decimal))
    table = table.named_by([name for name in columns.values() if isinstance(name, str)])
    table.skipped()
    positions = [table.column(wanted) for wanted in columns.values()]
    _refuse_doubtful_single_column(table, rows, positions)
    _refuse_footer(table)
    values = table.floats(positions)
    for row, k in np.argwhere(np.isinf(values))[:1]:
        raise InputError(
            f"{table.place(row, positions[k])}: {table.cells[row, positions[k]]!r} is not finite. "
            "Correct it, or write NA for a gap."
        )
    return {key: values[:, k].copy() for k, key in enumerate(columns)}


def _read_rows(path: FilePath, encoding: str | None, decimal: str | None, sheet: str | int | None) -> Rows:
    name, data = os.fspath(path), read_bytes(path)
    if data.startswith(b"PK\x03\x04") and is_workbook(archive := Archive(data, name)):
        return read_sheet(data, archive, sheet)
    if sheet is not None:
        raise InputError(f"{name} is not an xlsx workbook, so it has no sheet {sheet!r}. Leave sheet out.")
    return split_text(decode(data, name, encoding), name, decimal=decimal)


def _without_numbered_header(table: Table) -> Table:
    """pandas calls unnamed columns 0, 1, ..., which must not be taken for a sample."""
    if table.headers or table.width < 2 or len(table.cells) < 2:
        return table
    first, numbers = list(table.cells[0]), [str(k) for k in range(table.width)]
    if first == ["", *numbers[:-1]] and table.cells[1, 0] == "0":
        return table.promote()
    if first == numbers and all("." in cell for cell in table.cells[1]):
        raise InputError(
            f"{table.place(0)}: {show(first)} may be a sample or may number the columns. "
            "Start the line with # if it is a header, or write its numbers as 0.0, 1.0 if it is a sample."
        )
    return table


def _refuse_footer(table: Table) -> None:
    """A row of totals has its title in a column of numbers, which may not be among those asked for."""
    first = table.cells[:, 0]
    if len(first) > 1 and is_text(first[-1]) and is_number(first[0]):
        raise InputError(
            f"{table.place(-1, 0)}: {first[-1][:60]!r} is not a number. "
            "Correct it, or start the line with # if it is not data."
        )


def _refuse_doubtful_single_column(table: Table, rows: Rows, positions: list[int]) -> None:
    """With one column, a blank line looks like a gap and a decimal comma like a separator."""
    steps = np.diff(table.lines)
    if table.width == 1 and len(set(steps.tolist())) > 1 and (steps - 1).sum() > rows.comments:
        raise InputError(
            f"{table.place(int(steps.argmax()))}: the blank line after it may be a missing sample. "
            "Write NA there if it is, or delete the line."
        )
    unexplained = table.separator == "," and not table.decimal and not table.headers
    if unexplained and table.width == 2 and set(positions) == {0}:
        digits = all(a.lstrip("+-").isdecimal() and b.isdecimal() for a, b in table.cells)
        if digits:
            raise InputError(
                f"{table.place(0)}: {','.join(table.cells[0])!r} may be one number or two. "
                'Set decimal = "," for one, or decimal = "." for two.'
            )
