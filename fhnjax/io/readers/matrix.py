"""A table read as a matrix, with or without labels along its top and side."""

import re
from dataclasses import replace

import numpy as np

from fhnjax.errors import InputError
from fhnjax.io.readers.entries import Entries, from_dense
from fhnjax.io.readers.numerals import is_missing, is_number, is_text, whole_number
from fhnjax.io.readers.options import Options
from fhnjax.io.readers.table import Table, show


def _numbers(cells: np.ndarray | list[str]) -> list[int] | None:
    """The cells as identifiers: whole numbers, none negative or repeated."""
    numbers = [number for number in map(whole_number, cells) if number is not None and number >= 0]
    return numbers if len(set(numbers)) == len(cells) else None


def _counts_up(numbers: list[int] | None) -> bool:
    return (
        bool(numbers) and numbers is not None and numbers == [*range(numbers[0], numbers[0] + len(numbers))]
    )


def _with_cornerless_header(table: Table) -> Table:
    """With row labels, the header may lack a cell above them, as it does between spaces."""
    if table.headers or not table.titles or table.cells.shape != (table.width - 1, table.width):
        return table
    line, cells = table.titles[-1]
    cells = [cell for cell in cells if cell]
    if len(cells) == table.width - 1 and set(_canonical(cells)) == set(_canonical(table.cells[:, 0])):
        return table.with_header((line, ["", *cells]))
    return table


def _square_has_labels(table: Table) -> bool:
    """Whether the first row and column of a square table are labels."""
    corner, top, side = table.cells[0, 0], table.cells[0, 1:], table.cells[1:, 0]
    if table.width == 1:
        return False
    if 2 * sum(map(is_text, side)) > len(side) and (table.width > 2 or not is_number(corner)):
        return True
    ids, row_ids = _numbers(top), _numbers(side)
    if not ids or not row_ids or not (set(ids) == set(row_ids) or (_counts_up(ids) and _counts_up(row_ids))):
        return False
    if is_number(corner):
        if table.width < 4:
            return False
        inner = [whole_number(cell) for cell in table.cells[1:50, 1:50].ravel()]
        stand_out = any(value is None for value in inner) or min(ids) > max(value or 0 for value in inner)
        if not (_counts_up(ids) or sorted(ids) == [*range(1, table.width)] or stand_out):
            return False
    elif is_text(corner) or not all(map(is_missing, table.cells.diagonal())):
        return True
    raise InputError(
        f"{table.place(0)}: the first row and column, {show(list(top))}, may be labels or weights. "
        "Set header = true if they are labels, or header = false if they are weights."
    )


def _frame(table: Table, options: Options) -> tuple[Table, int]:
    """The table with its header set apart, and the number of label columns, judging by shape."""
    if options.header is not False:
        table = _with_cornerless_header(table)
    if table.headers:
        table = table.with_nearest_header()
    elif options.header is not False and len(table.cells) > 1:
        rows, width = table.cells.shape
        if options.header:
            on_top = True
        elif rows == width:
            on_top = _square_has_labels(table) if options.row_labels is None else options.row_labels
        else:
            on_top = rows == width + 1 and not options.row_labels
        table = table.promote() if on_top else table
    side = table.width == len(table.cells) + 1 if options.row_labels is None else options.row_labels
    return table, int(side)


def matrix_cells(table: Table, options: Options) -> np.ndarray | None:
    """The cells that would be the weights, if the table has the shape of a matrix."""
    rows, width = table.cells.shape
    if abs(rows - width) > 1:
        return None
    table, side = _frame(table, options)
    cells = table.cells[:, side:]
    return cells if cells.shape[0] == cells.shape[1] else None


def _confirm_lone_labels(table: Table, cells: list[str], values: np.ndarray, option: str) -> None:
    """One row or column too many is either labels or the sign of a lost column or row."""
    if any(map(is_text, cells)) and 2 * sum(map(is_text, cells)) >= len(cells):
        return
    ids = _numbers(cells)
    even_diagonal = len(np.unique(values.diagonal())) == 1 and not values[0, 0] > 0
    if ids and (even_diagonal or (len(ids) > 4 and _counts_up(ids))):
        return
    line = "row" if option == "header" else "column"
    raise InputError(
        f"{table.name} has one {line} too many for a square matrix, and its first, {show(cells)}, does not "
        f"look like labels. If it is, set {option} = true. If the rows are edges, set columns. "
        "Otherwise part of the matrix is missing."
    )


def _canonical(cells: np.ndarray | list[str]) -> list[str]:
    return [str(cell if (number := whole_number(cell)) is None else number) for cell in cells]


def _bare(label: str) -> str:
    """A label without what R changes in a header: X before a digit, and dots for punctuation."""
    return re.sub(r"^x(?=\d)|[\W_]", "", label.casefold())


def _match_labels(name: str, top: list[str], side: list[str]) -> tuple[list[str], list[int] | None]:
    """The neurons' labels, and the order that puts the columns as the rows are, if they are not."""
    for spelling in (str, _bare):
        across, down = list(map(spelling, top)), list(map(spelling, side))
        if across == down:
            return side, None
        if len(set(across)) == len(across) and set(across) == set(down):
            position = {label: k for k, label in enumerate(across)}
            return side, [position[label] for label in down]
    unnamed = [re.sub(r"^(?:V|Var|Column ?)(?=\d)", "", label) for label in top]
    if _counts_up(_numbers(unnamed)) and (_counts_up(_numbers(side)) or not _numbers(side)):
        return side, None
    if _counts_up(_numbers(side)) and not _numbers(top):
        return top, None
    odd = next((label for label in side if label not in set(top)), side[0])
    raise InputError(
        f"{name}: the rows and columns have different labels; the row {odd!r} matches no single column of "
        f"{show(top)}. Give both the same labels."
    )


def read_matrix(table: Table, options: Options) -> Entries:
    """The entries of a matrix whose rows are targets."""
    found_header = bool(table.headers)
    table, side = _frame(table, options)
    notes = table.skipped()
    if options.row_labels is None and table.width > 2 and all(map(is_text, table.cells[:, 0])):
        side = 1
    n = len(table.cells)
    if table.width - side != n:
        raise InputError(
            f"{table.name} has {n} rows of {table.width - side} cells, but a matrix is square. "
            'Complete it; or, if its rows are edges, set layout = "edges".'
        )
    values = table.floats(list(range(side, table.width)))
    top = _canonical(table.header[side:]) if table.header else None
    down = _canonical(table.cells[:, 0]) if side else None
    if top and not down and not options.header and not found_header:
        _confirm_lone_labels(table, top, values, "header")
    if down and not top and not options.row_labels:
        _confirm_lone_labels(table, down, values, "row_labels")
    if not (top and down) and (table.trimmed or table.separator is None) and (table.cells == "").any():
        raise InputError(
            f"{table.name} has empty cells and no labels to show where the matrix begins and ends. "
            "Write 0 in the empty cells, or label the rows and columns."
        )
    labels = down or top
    if top and down:
        labels, order = _match_labels(table.name, top, down)
        if order:
            values = values[:, order]
            notes.append("The columns were put in the order of the rows, by their labels.")
    if labels:
        if len(set(labels)) < n:
            notes.append("Some neurons share a label; they were kept apart.")
        parts = [part for part, present in (("row", top), ("column", down)) if present]
        notes.append(f"The first {' and '.join(parts)} gave the labels.")
    entries = from_dense(table.name, values)
    return replace(
        entries,
        labels=tuple(labels) if labels else None,
        lines=table.lines[entries.targets],
        corner=table.header[0] if table.header and side else "",
        notes=notes,
    )
