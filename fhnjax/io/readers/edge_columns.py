"""Which columns of an edge list hold what, and which of its rows are wanted."""

import re
import warnings
from collections.abc import Mapping

import numpy as np

from fhnjax.errors import FhnjaxWarning, InputError
from fhnjax.io.readers.direction import direction_columns
from fhnjax.io.readers.numerals import is_missing, is_number, is_text, whole_number
from fhnjax.io.readers.options import Options, Wanted
from fhnjax.io.readers.table import Table, fold, show, without_stray_marks, without_unit
from fhnjax.labels import SOURCE, TARGET

_NAMES = {
    "source": SOURCE,
    "target": TARGET,
    "weight": r"(?:edge)?weights?|w|strength|value|count|nbr|synapses|syncount",
    "length": r"(?:tract|fiber|fibre)?(?:lengths?|len)|distance|dist",
}
_EXAMPLE = "columns = { source = 0, target = 1, weight = 2 }"


def role_of(name: str) -> str | None:
    """What a column with this name holds, if the name is a usual one."""
    plain = re.sub(r"[\W_]", "", without_unit(name))
    return next((role for role, pattern in _NAMES.items() if re.fullmatch(pattern, plain)), None)


def _names_ends(cells: list[str]) -> bool:
    return {"source", "target"} <= set(map(role_of, cells))


def with_edge_header(table: Table, options: Options) -> Table | None:
    """The table under a header that names its source and target columns, if it has one."""
    if options.header is False:
        return None
    given = [*(options.columns or {}).values(), *(options.where or {})]
    names = {fold(name) for name in given if isinstance(name, str) and name and not name.isdecimal()}

    def fits(cells: list[str]) -> bool:
        return _names_ends(cells) or bool(names and names <= {*map(fold, cells), *map(without_unit, cells)})

    for line in reversed(table.comments + table.headers):
        if fits(line[1]):
            return table.with_header(line)
    # Above columns of names, the header looks like any other row.
    for row in range(0 if table.headers else min(5, len(table.cells))):
        cells = list(table.cells[row])
        if any(map(is_number, cells)):
            break
        if fits(cells):
            return table.promote(row)
    return None


def _is_numeric(table: Table, column: int) -> bool:
    cells = table.cells[:200, column]
    return sum(map(is_number, cells)) > sum(map(is_text, cells))


def _refuse_unmatched_header(table: Table) -> None:
    """A header that does not fit the columns is skipped as a title, but may contradict their usual order."""
    for line, cells in table.titles[-1:]:
        roles = [role_of(word) for cell in cells for word in re.split(r"[\s,;|]+", cell)]
        if "source" in roles and "target" in roles:
            reverse = roles.index("target") < roles.index("source")
            if reverse or None not in roles:
                raise InputError(
                    f"{table.name}, line {line}: the header {show(cells)} does not match the {table.width} "
                    f"columns below it. Correct it, or give positions, such as {_EXAMPLE}."
                )


def find_columns(table: Table, options: Options, value: str = "weight") -> dict[str, int]:
    """The position of each role. `value` is the role of an unnamed third column."""
    given = options.columns or {}
    found = {role: table.column(wanted) for role, wanted in given.items() if wanted != ""}
    if len(set(found.values())) < len(found):
        raise InputError(f"{table.name}: columns = {dict(given)} uses a column twice. Give each its own.")
    header = table.header or []
    for role in _NAMES:
        named = [k for k, name in enumerate(header) if role_of(name) == role and k not in found.values()]
        if role in given or not named:
            continue
        exact = [k for k in named if fold(header[k]) == role]
        if len(exact or named) > 1:
            raise InputError(
                f"{table.name}: any of {show([header[k] for k in named])} could be the {role}. "
                f"Choose by name or position, such as columns = {{ {role} = {named[0]} }}."
            )
        found[role] = (exact or named)[0]

    taken = {*found.values(), *map(table.column, options.where or {})}
    taken |= set(direction_columns(table, set(range(table.width)) - taken))
    # An unnamed first column is the row index that pandas and R write.
    free = [k for k in range(table.width) if k not in taken and not (header and k == 0 and not header[0])]
    if "source" not in found or "target" not in found:
        _refuse_unmatched_header(table)
        indexed = [fold(header[k]) for k in free[:2] if header] in (
            ["i", "j"],
            ["row", "col"],
            ["row", "column"],
        )
        counted = bool(header and free) and fold(header[free[0]]) in ("id", "index", "#", "no", "edge")
        if "source" in found or "target" in found or len(free) not in (2, 3) or indexed or counted:
            raise InputError(
                f"{table.name}: cannot tell which of its {table.width} column(s), "
                f"{show(header or list(table.cells[0]))}, are source and target. For an edge list, give "
                f"names or positions, such as {_EXAMPLE}. A matrix must be square, and this has "
                f"{len(table.cells)} rows."
            )
        found["source"], found["target"], *free = free
        if free and not header and value not in found and value not in given:
            found[value] = free.pop()
    numeric = [k for k in free if _is_numeric(table, k) and not (header and fold(header[k]) == "id")]
    if numeric and value not in found and value not in given and (value == "weight" or "weight" not in found):
        column = f'"{header[numeric[0]]}"' if header else numeric[0]
        raise InputError(
            f"{table.name}: the column {column} holds numbers, which may be the {value}s. If so, set "
            f'columns = {{ {value} = {column} }}; for weights of 1, set columns = {{ weight = "" }}.'
        )
    return found


def _comparable(value: object) -> str:
    text = fold(str(value))
    number = whole_number(text)
    return text if number is None else str(number)


def filter_rows(table: Table, where: Mapping[str, Wanted]) -> np.ndarray:
    """Which rows have, in every column of `where`, one of the values given for it."""
    keep = np.ones(len(table.cells), bool)
    for name, wanted in where.items():
        cells = table.cells[:, table.column(name)].tolist()
        spellings = {cell: _comparable(cell) for cell in set(cells)}
        values = list(wanted) if isinstance(wanted, list | tuple) else [wanted]
        for value in values:
            if _comparable(value) not in spellings.values():
                raise InputError(
                    f"{table.name}: no row has {value!r} in the column {name!r}. "
                    f"Set where to one of its values: {show(sorted(spellings))}."
                )
        accepted = set(map(_comparable, values))
        alike = {without_stray_marks(str(value)) for value in values}
        for cell in sorted(x for x, spelling in spellings.items() if spelling not in accepted):
            if without_stray_marks(cell) in alike:
                warnings.warn(
                    f"{table.name}: the rows with {cell!r} in the column {name!r} were left out. If they are "
                    "wanted, correct that spelling or add it to where.",
                    FhnjaxWarning,
                    stacklevel=2,
                )
        keep &= np.fromiter((spellings[cell] in accepted for cell in cells), bool, len(cells))
    if not keep.any():
        raise InputError(f"{table.name}: no row matches all of where = {dict(where)}. Loosen the filter.")
    return keep


def describe_columns(table: Table, found: dict[str, int], options: Options) -> list[str]:
    """Notes on the columns that were read, and on those left out that sort the rows into kinds."""

    def title(column: int) -> str:
        return repr(table.header[column]) if table.header else str(column)

    notes = []
    if not table.header or any(fold(table.header[k]) != role for role, k in found.items()):
        notes.append("Columns: " + ", ".join(f"{role} = {title(k)}" for role, k in found.items()) + ".")
    if "weight" not in found:
        notes.append("There is no column of weights, so each row has weight 1.")
    used = {*found.values(), *map(table.column, options.where or {})}
    used |= set(direction_columns(table, set(range(table.width)) - used))
    for column in sorted(set(range(table.width)) - used):
        kinds = {cell for cell in set(table.cells[:, column]) if not is_missing(cell)}
        if 1 < len(kinds) <= 12 and any(map(is_text, kinds)):
            notes.append(
                f"Rows of every kind in column {title(column)} were read: {show(sorted(kinds))}. "
                "Use where to choose among them."
            )
        elif table.header and "delay" in fold(table.header[column]):
            notes.append(
                f"The column {title(column)} was not read. For delays, give it as the length in columns, "
                "and give the coupling a speed of 1."
            )
    return notes
