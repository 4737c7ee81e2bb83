"""A line above a table that counts its neurons and edges, and must not be read as an edge."""

from dataclasses import replace

from fhnjax.errors import InputError
from fhnjax.io.readers.edge_columns import with_edge_header
from fhnjax.io.readers.numerals import whole_number
from fhnjax.io.readers.options import Options
from fhnjax.io.readers.table import Table, show


def counts_in(cells: list[str]) -> list[int]:
    """The numbers on a line that holds nothing but counts."""
    words = " ".join(cells).split()
    return list(map(int, words)) if all(word.isdecimal() and len(word) < 19 for word in words) else []


def _neurons_counted(counts: list[int], table: Table) -> int | None:
    """The number of neurons, if `counts` are the sizes of the edge list in `table`."""
    rows = len(table.cells)
    match counts:
        case [first, second]:
            readings = [(first, second), (second, first)]
        case [first, second, third]:  # n n m as in Matrix Market, or m n n as in KONECT.
            readings = [(second, third)] * (first == second) + [(second, first)] * (second == third)
        case _:
            return None
    readings = [(n, edges) for n, edges in readings if n > 1 and edges and rows in (edges, 2 * edges)]
    if not readings or table.width < 2:
        return None
    pairs = set(map(tuple, table.cells[:, :2].tolist()))
    both_ways = all((target, source) in pairs for source, target in pairs)
    names = {name for pair in pairs for name in pair}
    numbers = [number for name in names if (number := whole_number(name)) is not None]
    needed = max(numbers) + (0 in numbers) if len(numbers) == len(names) else len(names)
    return min((n for n, edges in readings if n >= needed and (rows == edges or both_ways)), default=None)


def without_sizes(table: Table, options: Options) -> tuple[Table, int | None]:
    """The table without its line of sizes, and the number of neurons if that line is an edge list's."""
    above = [line for line in table.titles if counts_in(line[1])]
    if above:  # These lines differ in width from the rows, so they cannot be edges.
        counts = [count for _, cells in above for count in counts_in(cells)]
        square = len(counts) < 3 and {*counts} == {*table.cells.shape}
        neurons = None if square else _neurons_counted(counts, table)
        if not square and (neurons is None or options.layout == "matrix"):
            return table, None
        table = replace(table, titles=tuple(line for line in table.titles if line not in above))
        line = above[0][0]
    else:
        if options.header is False or options.layout == "matrix" or with_edge_header(table, options):
            return table, None
        # A table with about as many rows as columns may be a matrix, and needs `layout` first.
        if len(table.cells) <= table.width and options.layout is None and not options.edge_list_options:
            return table, None
        first, rest = list(table.cells[0]), table.take(slice(1, None))
        counts, line = counts_in(first), int(table.lines[0])
        if (neurons := _neurons_counted(counts, rest)) is None:
            return table, None
        if options.header is None and all(first):
            raise InputError(
                f"{table.place(0)}: {show(first)} may be a line of sizes or an edge. Set header = true if it "
                "counts the neurons and edges, or header = false if it is an edge."
            )
        table = rest
    note = f"Line {line} gave the sizes: {', '.join(map(str, counts))}."
    return replace(table, notes=(*table.notes, note)), neurons
