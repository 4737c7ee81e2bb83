"""From a file's entries to edges: absent values dropped, repeats summed, pairs mirrored."""

import re
from dataclasses import replace

import numpy as np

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
    off_diagonal = np.count_nonzero(entries.targets != entries.sources)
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
    """A corner such as "from/to" says that the rows are sources, against the convention."""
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
    refuse_first(np.isinf(totals), lambda k: f"{summed.place(k)}: its weights sum to infinity. Rescale them.")
    return select(summed, totals != 0)


def _refuse_missing_length(entries: Entries, lengths: np.ndarray) -> None:
    refuse_first(np.isnan(lengths), lambda k: f"{entries.place(k)}: the length is missing. Fill it in.")


def _mirror(entries: Entries) -> Entries:
    """Add the reverse of every edge that lacks one. A pair listed both ways is one connection."""
    n, values = entries.n, entries.values
    reverse = look_up(entries.targets * n + entries.sources, values, entries.sources * n + entries.targets)
    lone = np.isnan(reverse)
    refuse_first(
        ~lone & ~np.isclose(values, reverse, rtol=1e-12, atol=0),
        lambda k: (
            f"{entries.place(k)}: the weight is {values[k]} one way and {reverse[k]} the other, so the "
            "network is not undirected. Leave undirected out, or make the two agree."
        ),
    )
    count = len(values)
    require_size(entries.name, n, count + int(lone.sum()))
    entries.notes.append(f"{lone.sum():,} edge(s) were mirrored; any listed both ways were not doubled.")
    both = select(entries, np.concatenate([np.arange(count), np.flatnonzero(lone)]))
    both.targets[count:], both.sources[count:] = entries.sources[lone], entries.targets[lone]
    return select(both, np.argsort(both.targets * n + both.sources))


def settle_weights(entries: Entries, options: Options) -> Entries:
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
    edges = _sum_repeats(edges)
    if options.undirected:
        return _mirror(edges)
    if options.transpose is None and edges.corner:
        _refuse_sources_in_rows(edges)
    return edges
