"""Columns of numbers from the table of a recording or a stimulus."""

import warnings

import numpy as np

from fhnjax.errors import FhnjaxWarning, InputError
from fhnjax.io.readers.numerals import is_number, is_text
from fhnjax.io.readers.rows import Rows
from fhnjax.io.readers.sizes import counts_in
from fhnjax.io.readers.table import Table, find_table, show
from fhnjax.io.readers.traces import Series, Wanted

_NO_TIMES = "If the table has no times, give sampling_interval, the time between its rows."


def table_columns(
    rows: Rows, columns: Wanted, decimal: str | None, *, even: bool = False
) -> dict[str, Series]:
    """See `read_columns`. With `even`, a row's position gives its time, so no row may be skipped."""
    table = _without_numbered_header(find_table(rows, decimal=decimal), even)
    table = table.named_by([name for name in columns.values() if isinstance(name, str)])
    table.skipped()
    if "time" in columns and table.width == 1:
        raise InputError(f"{table.name} has a single column. {_NO_TIMES}")
    positions = [_position(table, key, wanted) for key, wanted in columns.items()]
    if even or table.width == 1:
        _refuse_blank_rows(table, rows)
        _refuse_sample_above(table)
        _warn_of_commented_samples(table, rows)
    _refuse_doubtful_comma(table, positions)
    _refuse_sizes(table)
    _refuse_footer(table)
    values = table.floats(positions)
    for row, k in np.argwhere(np.isinf(values))[:1]:
        raise InputError(
            f"{table.place(row, positions[k])}: {table.cells[row, positions[k]]!r} is not finite. "
            "Correct it, or write NA for a gap."
        )
    return {key: values[:, k].copy() for k, key in enumerate(columns)}


def _position(table: Table, key: str, wanted: str | int | None) -> int:
    if wanted is not None:
        return table.column(wanted)
    if table.width > 1:
        _refuse_doubtful_comma(table, [0])
        role, top = key.partition(".")[0], show(table.header or list(table.cells[0]))
        fix = f"{{ time = 0, u = 1 }}. {_NO_TIMES}" if role == "time" else f"{{ {role} = 1 }}."
        raise InputError(
            f"{table.name} has {table.width} columns, {top}. Say which is {role!r}, by name or position, "
            f"such as columns = {fix}"
        )
    return 0


def _without_numbered_header(table: Table, even: bool) -> Table:
    """pandas calls unnamed columns 0, 1, ..., which must not be taken for a sample."""
    if table.headers or (table.width < 2 and not even) or len(table.cells) < 2:
        return table
    first, numbers = list(table.cells[0]), [str(k) for k in range(table.width)]
    if table.width > 1 and first == ["", *numbers[:-1]] and table.cells[1, 0] == "0":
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


def _refuse_sizes(table: Table) -> None:
    rows, width = len(table.cells) - 1, table.width
    if not table.headers and rows > 3 and counts_in(list(table.cells[0])) in ([rows], [rows, width]):
        raise InputError(
            f"{table.place(0)}: {show(list(table.cells[0]))} may be a line of sizes or a sample. Start the "
            f"line with # if it counts the rows, or write {rows}.0 if it is a sample."
        )


def _refuse_sample_above(table: Table) -> None:
    """A first sample that is written oddly, as (70.5), looks like a header or a unit."""
    for line, cells in (*table.titles, *table.headers):
        text = "".join(cells)
        if any(map(str.isdigit, text)) and not any(map(str.isalpha, text)) and not counts_in(cells):
            raise InputError(
                f"{table.name}, line {line}: {show(cells)} is not a plain number. Correct it, or start the "
                "line with # if it is not a sample."
            )


def _refuse_blank_rows(table: Table, rows: Rows) -> None:
    """A blank row may be a gap, and skipping it would make every later sample early."""
    steps = np.diff(table.lines)
    double_spaced = len(steps) > 1 and (steps == 2).all() and not rows.empty_rows
    top = table.headers[-1][0] if table.headers else table.lines[0] if table.titles or rows.remarks else 0
    for line in rows.blank_lines:
        if top < line < table.lines[-1] and not double_spaced:
            raise InputError(
                f"{table.name}, line {line}: the blank line may be a missing sample. "
                "Write NA there if it is, or delete the line."
            )


def _warn_of_commented_samples(table: Table, rows: Rows) -> None:
    for line in [x for x in rows.numeric_comments if table.lines[0] < x < table.lines[-1]][:1]:
        warnings.warn(
            f"{table.name}, line {line}: the comment looks like a sample. It was skipped, so every later "
            "sample counts as one interval earlier. To leave a gap, write NA there.",
            FhnjaxWarning,
            stacklevel=2,
        )


def _refuse_doubtful_comma(table: Table, positions: list[int]) -> None:
    """With one column, a decimal comma looks like a separator."""
    unexplained = table.separator == "," and not table.decimal and not table.headers
    if unexplained and table.width == 2 and set(positions) == {0}:
        digits = all(a.lstrip("+-").isdecimal() and b.isdecimal() for a, b in table.cells)
        if digits:
            raise InputError(
                f"{table.place(0)}: {','.join(table.cells[0])!r} may be one number or two. "
                'Set decimal = "," for one, or decimal = "." for two.'
            )
