"""A table read as an edge list: one row for each edge."""

import warnings

import numpy as np

from fhnjax.errors import FhnjaxWarning, InputError
from fhnjax.io.readers.direction import undirected_rows
from fhnjax.io.readers.edge_columns import describe_columns, filter_rows, find_columns, with_edge_header
from fhnjax.io.readers.entries import Entries, refuse_first, require_size
from fhnjax.io.readers.numerals import is_missing, is_number, whole_number
from fhnjax.io.readers.options import Options
from fhnjax.io.readers.table import Table, show, without_stray_marks
from fhnjax.labels import natural_order


def read_edges(table: Table, options: Options, value: str = "weight", neurons: int | None = None) -> Entries:
    """The entries of an edge list. `value` is "weight" or "length", and `neurons` is the declared count."""
    named = with_edge_header(table, options)
    if named is not None:
        table = named
    elif table.headers:
        table = table.with_nearest_header()
    elif options.header:
        table = table.promote()
    require_size(table.name, 0, len(table.cells))
    found = find_columns(table, options, value)
    ends = [found["source"], found["target"]]
    _refuse_doubtful_header(table, ends, header_is_sure=named is not None or options.header is not None)
    notes = table.skipped()
    has_zero = bool(options.where) and any(
        whole_number(name) == 0 for name in set(table.cells[:, ends].ravel())
    )
    if options.where:
        keep = filter_rows(table, options.where)
        notes.append(f"The filter kept {keep.sum():,} of {keep.size:,} rows, and the neurons in them.")
        table = table.take(keep)
    notes += describe_columns(table, found, options)

    index, n, labels, note = _number_neurons(table, ends, options.numbering, neurons)
    if has_zero and options.numbering is None and labels == tuple(map(str, range(1, n + 1))):
        notes.append(
            "The file has a neuron 0, but the rows that were kept start at 1, so neuron 1 comes first. To "
            'keep the file\'s numbers, set numbering = "from-0".'
        )
    if neurons not in (None, n):
        notes.append(f"The file counts {neurons:,} neurons, but only the {n:,} in its rows were read.")
    sources, targets = (np.fromiter(map(index.__getitem__, table.cells[:, k]), np.int64) for k in ends)
    values, lengths = edge_values(table, found, value)
    return Entries(
        table.name,
        n,
        targets,
        sources,
        values,
        layout="edges",
        labels=labels,
        ordered=labels is None or labels == tuple(map(str, range(1, n + 1))),
        lengths=lengths,
        lines=table.lines,
        undirected=undirected_rows(table, found.values()),
        notes=[*notes, note],
    )


def edge_values(table: Table, found: dict[str, int], value: str) -> tuple[np.ndarray, np.ndarray | None]:
    """The weights and lengths of the rows or, for a file of lengths, the lengths and None."""
    roles = [role for role in ("weight", "length") if role in found]
    numbers = dict(zip(roles, table.floats([found[role] for role in roles]).T, strict=True))
    if value == "weight":
        return numbers.get("weight", np.ones(len(table.cells))), numbers.get("length")
    if not roles:
        raise InputError(f'{table.name} has no column of lengths. Name one: columns = {{ length = "..." }}.')
    return numbers[roles[-1]], None


def _refuse_doubtful_header(table: Table, ends: list[int], *, header_is_sure: bool) -> None:
    """Refuse a table in which an edge could be mistaken for a title or header, or a header for an edge."""
    later = set(table.cells[1:, ends].ravel())
    first = set(table.cells[0, ends])
    fix = "Set header = true if it is the header, or header = false if it is an edge."
    for line, cells in () if header_is_sure and table.headers else table.titles:
        if cells[0] in later or cells[0] in first:
            raise InputError(
                f"{table.name}, line {line}: {show(cells)} starts with a neuron but is not a whole edge. "
                "Complete the row, or start it with # if it is not data."
            )
    if table.header:
        names = {table.header[k] for k in ends}
        if names <= later:
            refuse_first(
                (table.cells[:, ends] == [table.header[k] for k in ends]).all(axis=1),
                lambda k: f"{table.place(k)} repeats the header. Delete the line.",
            )
        if not header_is_sure and (names & (later | first) or any(map(is_number, table.header))):
            raise InputError(
                f"{table.name}, line {table.headers[-1][0]}: {show(table.header)} may be the header or an "
                f"edge with a mistake in it. {fix}"
            )
    elif not header_is_sure:
        row = list(table.cells[0])
        if not any(map(is_number, row)) and not first & later:
            raise InputError(f"{table.place(0)}: {show(row)} may be the header or an edge. {fix}")
        if row == ["0", "1", "2"] and later and all("." in cell for cell in table.cells[1:20, 2]):
            raise InputError(f"{table.place(0)}: {show(row)} may number the columns or be an edge. {fix}")


def _number_neurons(
    table: Table, ends: list[int], numbering: str | None, declared: int | None
) -> tuple[dict[str, int], int, tuple[str, ...] | None, str]:
    """The index for each spelling of a neuron, the number of neurons, their labels, and a note."""
    names = dict.fromkeys(table.cells[:, ends].ravel())
    require_size(table.name, len(names), 0)

    def refuse(name: str, problem: str) -> InputError:
        row, end = np.argwhere(table.cells[:, ends] == name)[0]
        return InputError(f"{table.place(row, ends[end])}: {name[:60]!r} {problem}")

    if "" in names:
        raise refuse("", "names no neuron. Fill in the cell, or start the line with # if it is not an edge.")
    numbers = {name: number for name in names if (number := whole_number(name)) is not None}
    others = [name for name in names if name not in numbers]
    if others and numbering != "labels":
        for name in others:
            if numbering or is_number(name) or is_missing(name) or len(numbers) > len(others):
                raise refuse(
                    name,
                    "is not a neuron's number or a likely name. Correct it, or set "
                    'numbering = "labels" if it is a name. If the file is a matrix, it is not square.',
                )
    if others:
        labels = tuple(map(str, sorted(names, key=natural_order)))
        _warn_of_similar_names(table.name, labels)
        return {name: k for k, name in enumerate(labels)}, len(labels), labels, "Neurons are sorted by name."

    present = sorted(set(numbers.values()))
    low, high = present[0], present[-1]
    if numbering is None and declared is not None:
        if low != 0 and high < declared:
            raise InputError(
                f"{table.name} declares {declared:,} neurons, and its rows use the numbers {low} to {high}. "
                'Say where the count starts: numbering = "from-0" or "from-1".'
            )
        numbering = "from-1" if low else "from-0"
    elif numbering is None:
        if low not in (0, 1) or len(present) != high - low + 1:
            raise InputError(
                f"{table.name} has {len(present):,} neurons numbered from {low} to {high}, so some numbers "
                'are unused. Set numbering = "from-0" or "from-1" if those are neurons without edges, '
                'or numbering = "labels" if they are not neurons.'
            )
        numbering = f"from-{low}"
    if numbering == "labels":
        rank = {number: k for k, number in enumerate(present)}
        index = {name: rank[number] for name, number in numbers.items()}
        return index, len(present), tuple(map(str, present)), "Neurons are sorted by their numbers."
    base = int(numbering[-1])
    if low < base:
        lowest = min(numbers, key=numbers.__getitem__)
        raise refuse(lowest, f"is below {base}, where numbering starts. Correct it, or change numbering.")
    n = high - base + 1 if declared is None else declared
    if high - base >= n:
        highest = max(numbers, key=numbers.__getitem__)
        raise refuse(
            highest, f"is past the {n:,} neurons declared, counted from {base}. Correct the row or the count."
        )
    require_size(table.name, n, 0)
    from_one = tuple(map(str, range(1, n + 1))) if base else None
    return {name: k - base for name, k in numbers.items()}, n, from_one, f"Neurons are numbered from {base}."


def _warn_of_similar_names(name: str, labels: tuple[str, ...]) -> None:
    seen: dict[str, str] = {}
    for label in labels:
        if (twin := seen.setdefault(without_stray_marks(label), label)) != label:
            warnings.warn(
                f"{name}: {twin!r} and {label!r} were read as two neurons. If they are the same neuron, "
                "spell them alike.",
                FhnjaxWarning,
                stacklevel=2,
            )
            return
