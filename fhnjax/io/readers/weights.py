"""From a file's entries to edges: absent values dropped, repeats summed, pairs mirrored."""

import re
from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Int

from fhnjax.errors import InputError
from fhnjax.io.readers.edge_columns import role_of
from fhnjax.io.readers.entries import Entries, look_up, refuse_first, require_size
from fhnjax.io.readers.options import Options

_PLACEHOLDERS = (-1, -9, -99, -999, -9999)


def select(entries: Entries, index: np.ndarray) -> Entries:
    """Some of the entries, each with its length and line."""
    return replace(
        entries,
        targets=entries.targets[index],
        sources=entries.sources[index],
        values=entries.values[index],
        lengths=entries.lengths[index] if isinstance(entries.lengths, np.ndarray) else entries.lengths,
        lines=None if entries.lines is None else entries.lines[index],
        undirected=None if entries.undirected is None else entries.undirected[index],
    )


def is_absent(values: np.ndarray, absent: float | None) -> np.ndarray:
    if absent is None:
        return np.zeros(values.shape, bool)
    return np.isnan(values) if np.isnan(absent) else values == absent


def _refuse_placeholder(entries: Entries) -> None:
    """Where every pair has a value, a lone negative one such as -1 probably marks the absent edges."""
    n, values = entries.n, entries.values
    negative = np.unique(values[values < 0])
    if len(negative) != 1 or negative[0] not in _PLACEHOLDERS:
        return
    between = entries.targets != entries.sources
    off_diagonal = between.sum() + (0 if entries.undirected is None else entries.undirected[between].sum())
    if not entries.dense and (n < 3 or off_diagonal < n * (n - 1)):
        return
    # A matrix of signs, which has zeros for its absent edges or is too small to need any.
    if (np.abs(values) == 1).all() and (off_diagonal < n * (n - 1) or (n == 2 and len(values) == 2)):
        return
    mark = f"{negative[0]:g}"
    raise InputError(
        f"{entries.place(int((values < 0).argmax()))}: {mark}, the only negative value, occurs "
        f"{np.count_nonzero(values < 0):,} time(s) and may mean no edge. Set no_edge = {mark} if it does, "
        "or no_edge = 0 if it is a weight."
    )


def _refuse_sources_in_rows(entries: Entries) -> None:
    """A corner such as "from/to" says that the rows are sources, whereas fhnjax takes rows as targets."""
    if role_of(re.split(r"[\W_]+", entries.corner)[0]) != "source":
        return
    keys = entries.targets * entries.n + entries.sources
    if (look_up(keys, entries.values, entries.sources * entries.n + entries.targets) != entries.values).any():
        raise InputError(
            f"{entries.name}: the corner cell {entries.corner!r} suggests that the rows are sources. "
            "Set transpose = true if they are, or transpose = false if they are targets."
        )


def _sum_repeats(entries: Entries) -> Entries:
    keys = entries.targets * entries.n + entries.sources
    order = np.argsort(keys, kind="stable")
    entries, first = select(entries, order), np.diff(keys[order], prepend=-1) != 0
    if first.all():
        return entries
    if isinstance(lengths := entries.lengths, np.ndarray):
        refuse_first(
            ~first & (lengths != np.roll(lengths, 1)) & ~np.isnan(lengths),
            lambda k: (
                f"{entries.place(k)}: the edge is repeated with the lengths {lengths[k - 1]:g} and "
                f"{lengths[k]:g}. Give it one length, or choose rows with where."
            ),
        )
        if np.isnan(lengths).any():
            _refuse_missing_length(entries, lengths)
    entries.notes.append(f"{np.count_nonzero(~first):,} repeated entries were added to their edges' weights.")
    with np.errstate(over="ignore"):
        totals = np.add.reduceat(entries.values, np.flatnonzero(first))
    summed = replace(select(entries, first), values=totals)
    if entries.undirected is not None:
        summed.undirected = np.logical_and.reduceat(entries.undirected, np.flatnonzero(first))
    refuse_first(np.isinf(totals), lambda k: f"{summed.place(k)}: its weights sum to infinity. Rescale them.")
    return select(summed, totals != 0)


def _refuse_missing_length(entries: Entries, lengths: np.ndarray) -> None:
    refuse_first(np.isnan(lengths), lambda k: f"{entries.place(k)}: the length is missing. Fill it in.")


def _lacks_reverse(edges: Entries, fix: str) -> Bool[np.ndarray, " edge"]:
    """Which of the sorted edges are listed one way only. A pair listed both ways must agree."""
    n, values = edges.n, edges.values
    reverse = look_up(edges.targets * n + edges.sources, values, edges.sources * n + edges.targets)
    refuse_first(
        ~np.isnan(reverse) & ~np.isclose(values, reverse, rtol=1e-12, atol=0),
        lambda k: (
            f"{edges.place(k)}: the weight is {values[k]} one way and {reverse[k]} the other, so the "
            f"network is not undirected. {fix}"
        ),
    )
    return np.isnan(reverse)


def _with_reversed(entries: Entries, chosen: Int[np.ndarray, " chosen"]) -> Entries:
    count = len(entries.values)
    require_size(entries.name, entries.n, count + len(chosen))
    both = select(entries, np.concatenate([np.arange(count), chosen]))
    both.targets[count:], both.sources[count:] = entries.sources[chosen], entries.targets[chosen]
    return both


def _as_declared(entries: Entries) -> Entries:
    """Add the reverse of each entry that the file declares undirected."""
    if entries.undirected is None:
        return entries
    chosen = np.flatnonzero(entries.undirected & (entries.targets != entries.sources))
    if not chosen.size:
        return entries
    entries.notes.append(f"{chosen.size:,} undirected edge(s) act both ways, as the file declares.")
    if not entries.parallel:
        n, pairs = entries.n, _sum_repeats(replace(select(entries, chosen), notes=[]))
        lone = _lacks_reverse(pairs, "Make the two agree, or list both in the same order to add them.")
        if not lone.all():
            entries.notes.append(f"{(~lone).sum() // 2:,} pair(s) listed both ways were not doubled.")
            keys = entries.targets[chosen] * n + entries.sources[chosen]
            chosen = chosen[~np.isin(keys, (pairs.targets * n + pairs.sources)[~lone])]
    return _with_reversed(entries, chosen)


def resolve_weights(entries: Entries, options: Options) -> Entries:
    """One entry for each edge with a nonzero weight, sorted, and still in the file's orientation."""
    if options.no_edge is None:
        _refuse_placeholder(entries)
    absent = is_absent(entries.values, options.absent)
    if absent.any():
        entries.notes.append(f"{absent.sum():,} entries of {options.absent:g} were read as no edge.")
    edges = select(entries, ~absent & (entries.values != 0))
    refuse_first(
        np.isnan(edges.values),
        lambda k: (
            f"{edges.place(k)}: the weight is empty or NaN. Fill it in, or set "
            'no_edge = "NA" if that means no edge.'
        ),
    )
    refuse_first(
        np.isinf(edges.values),
        lambda k: (
            f"{edges.place(k)}: the weight is {edges.values[k]}. Correct it, or set "
            f"no_edge = {edges.values[k]} if that means no edge."
        ),
    )
    edges = _sum_repeats(_as_declared(edges))
    if options.undirected and (edges.undirected is None or not edges.undirected.all()):
        if edges.undirected is not None:
            edges.notes.append("The file declares directed edges, which undirected = true overrides.")
        lone = _lacks_reverse(edges, "Leave undirected out, or make the two agree.")
        edges.notes.append(f"{lone.sum():,} edge(s) were mirrored; any listed both ways were not doubled.")
        return _sum_repeats(_with_reversed(edges, np.flatnonzero(lone)))
    if options.transpose is None and edges.corner:
        _refuse_sources_in_rows(edges)
    return edges
