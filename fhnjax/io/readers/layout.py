"""Whether a table is a matrix or an edge list."""

from dataclasses import replace

import numpy as np

from fhnjax.errors import InputError
from fhnjax.io.readers.direction import apply_remarks
from fhnjax.io.readers.edge_columns import with_edge_header
from fhnjax.io.readers.edges import read_edges
from fhnjax.io.readers.entries import Entries
from fhnjax.io.readers.konect import is_konect, read_konect
from fhnjax.io.readers.matrix import matrix_cells, read_matrix
from fhnjax.io.readers.numerals import is_number, is_text, whole_number
from fhnjax.io.readers.options import Options
from fhnjax.io.readers.rows import Rows
from fhnjax.io.readers.sizes import without_sizes
from fhnjax.io.readers.table import Table, find_table


def read_table(rows: Rows, options: Options, value: str) -> Entries:
    table = find_table(rows, header=options.header, decimal=options.decimal)
    if is_konect(rows.remarks):
        return read_konect(table, rows.remarks, options, value)
    remarks = [*rows.remarks, *table.titles, *table.headers]
    table, neurons = without_sizes(table, options)
    if neurons is not None:
        # The sizes count every row as an edge, so none of them is a header.
        header = None if table.headers else False
        entries = read_edges(table, replace(options, header=header), value, neurons)
    elif (options.layout or _detect(table, options)) == "edges":
        entries = read_edges(table, options, value)
    else:
        entries = read_matrix(table, options)
        if not options.layout and table.cells.shape == (2, 2):
            entries.notes.append('Read as a 2 × 2 matrix. If it is two edges, set layout = "edges".')
    apply_remarks(entries, remarks)
    return entries


def _zeros(cells: np.ndarray) -> list[bool]:
    return [whole_number(cell) == 0 for cell in cells]


def _detect(table: Table, options: Options) -> str:
    if options.edge_list_options or with_edge_header(table, options) is not None:
        return "edges"
    if options.row_labels:
        return "matrix"
    ends = table.cells[:, :2]
    if table.width > 1 and all(map(is_text, ends[-20:].ravel())):
        return "edges"
    inner = matrix_cells(table, options)
    if inner is None:
        return "edges"
    if table.width not in (2, 3) or (table.header and not table.header[0]):
        return "matrix"
    pairs = [(whole_number(source), whole_number(target)) for source, target in ends]
    ids = {number for pair in pairs for number in pair}
    numbers = {number for number in ids if number is not None and number >= 0}
    if numbers != ids:
        return "matrix"

    # A small table whose first two columns could be neurons. No one lists an edge of weight zero.
    lists_a_zero = table.width == 3 and any(_zeros(table.cells[:, 2]))
    odd_edges = len(set(pairs)) < len(pairs) or any(source == target for source, target in pairs)
    hollow = all(_zeros(inner.diagonal()))
    if inner.shape == table.cells.shape:
        gaps = len(numbers) <= max(numbers) - min(numbers)
        bare_pair = table.width == 2 and not table.headers
        if bare_pair or hollow or lists_a_zero or ((odd_edges or gaps) and (inner == inner.T).all()):
            return "matrix"
        if table.width == 3 and not all(map(is_number, table.cells[:, 2])):
            return "matrix"  # It is refused there, at the cell that is not a number.
    elif table.headers and hollow:
        return "matrix"
    elif not (hollow or lists_a_zero or odd_edges):
        return "edges"
    table.skipped()  # A broken first row is the likelier cause.
    raise InputError(
        f"{table.name}: its {len(table.cells)} rows of {table.width} columns could be a matrix or an edge "
        'list (source, target, weight). Set layout = "matrix" or layout = "edges".'
    )
