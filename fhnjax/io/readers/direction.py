"""What a table says of its edges' direction, in a column or in a remark above the data."""

import re
from collections.abc import Collection, Iterable

import numpy as np
from jaxtyping import Bool

from fhnjax.errors import InputError
from fhnjax.io.readers.entries import Entries
from fhnjax.io.readers.table import Line, Table, fold

# Whether an edge of this kind acts both ways.
KINDS = {"directed": False, "undirected": True, "mutual": True, "bidirectional": True}
TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}

_ADJECTIVE = r"(?:an?|simple|(?:un)?weighted|(?:un)?signed|connected|binary)"
_STATEMENT = re.compile(
    rf"(?:(?:graph|network|type|graph type|edge type) )?(?:{_ADJECTIVE} )*(?P<kind>(?:un)?directed)"
    rf"(?: (?P<truth>{'|'.join(TRUTHS)})$|(?: {_ADJECTIVE})*(?:$| (?:(?:multi)?graph|network|edge ?list)\b))"
)


def _meanings(table: Table, column: int) -> dict[str, bool] | None:
    """Whether each word means an undirected edge, if the column gives directions."""
    title = re.sub(r"[\W_]", "", fold(table.header[column])) if table.header else ""
    if named := re.fullmatch(r"(?:is)?(un)?directed", title):
        return KINDS | {word: truth == bool(named[1]) for word, truth in TRUTHS.items()}
    if title in ("type", "edgetype", "direction"):
        return KINDS if any(fold(cell) in KINDS for cell in set(table.cells[:, column])) else None
    return KINDS if all(fold(cell) in KINDS for cell in table.cells[:, column]) else None


def direction_columns(table: Table, columns: Iterable[int]) -> list[int]:
    """Those of `columns` that give each row's direction, as Gephi's column Type does."""
    return [column for column in columns if len(table.cells) and _meanings(table, column)]


def undirected_rows(table: Table, used: Collection[int]) -> Bool[np.ndarray, " row"] | None:
    """Which rows declare an undirected edge. None if no column outside `used` gives directions."""
    undirected = None
    for column in direction_columns(table, (k for k in range(table.width) if k not in used)):
        meanings, cells = _meanings(table, column) or {}, table.cells[:, column].tolist()
        found = {cell: meanings.get(fold(cell)) for cell in dict.fromkeys(cells)}
        unclear = [cell for cell, meaning in found.items() if meaning is None]
        if any(unclear) or (unclear and any(found.values())):
            raise InputError(
                f"{table.place(cells.index(unclear[0]), column)}: {unclear[0][:60]!r} is no direction. "
                "Write Directed or Undirected, or rename the column if it holds something else."
            )
        rows = np.array([bool(found[cell]) for cell in cells])
        if undirected is not None and (rows != undirected).any():
            raise InputError(
                f"{table.place(int((rows != undirected).argmax()), column)}: another column gives the edge "
                "the other direction. Make the two agree."
            )
        undirected = rows
    return undirected


def apply_remarks(entries: Entries, remarks: Iterable[Line]) -> None:
    """Apply a remark such as SNAP's "# Undirected graph", and note any that may be at odds with the rows."""
    stated: dict[bool, int] = {}
    mentions = []
    for line, cells in remarks:
        words = " ".join(re.findall(r"[^\W_]+", fold(" ".join(cells))))
        if statement := _STATEMENT.match(words):
            stated.setdefault(KINDS[statement["kind"]] == TRUTHS[statement["truth"] or "true"], line)
        elif fold(" ".join(cells)) == "*edges":  # Pajek's word, in a file without its *Vertices.
            stated.setdefault(True, line)
        elif "undirected" in words.split():
            mentions.append(line)
        # SNAP counts the numbers in use, so the count cannot say which neurons lack edges.
        if (count := re.match(r"nodes (\d{1,18}) edges", words)) and int(count[1]) != entries.n:
            entries.notes.append(f"Line {line} counts {int(count[1]):,} nodes, but {entries.n:,} were read.")
    if entries.undirected is not None:  # A column is more specific than a remark.
        return
    if len(stated) == 2:
        raise InputError(
            f"{entries.name}: line {stated[True]} declares the network undirected, and line {stated[False]} "
            "directed. Delete the wrong one."
        )
    if stated:
        entries.undirected = np.full(len(entries.values), True in stated)
    elif mentions:
        entries.notes.append(
            f'Line {mentions[0]} has the word "undirected", but was not taken as a declaration. '
            "If every edge acts both ways, set undirected = true."
        )
