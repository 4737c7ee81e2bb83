"""The length of each edge, from a column, a second matrix or a second file."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy
from jaxtyping import Float, Int

from fhnjax.errors import InputError
from fhnjax.io.readers.entries import Entries, from_dense, from_sparse, look_up, only_triangle, refuse_first
from fhnjax.io.readers.formats import read_entries
from fhnjax.io.readers.options import Options
from fhnjax.io.readers.unpack import FilePath
from fhnjax.io.readers.weights import is_absent, select


def lengths_in_memory(matrix: Any, n: int, labels: tuple[str, ...] | None) -> Entries:
    # These load JAX, which reading a file does not need.
    from fhnjax.labels import axes_of, matched, require_plain
    from fhnjax.model.values import as_labelled_floats

    name = "The matrix of lengths"
    if scipy.sparse.issparse(matrix):
        return from_sparse(name, matrix)
    if axes_of(matrix):
        matrix = matched(as_labelled_floats(matrix, name), n, labels, name)
    require_plain(matrix, name)
    try:
        array = np.asarray(matrix)
    except ValueError as error:
        raise InputError(f"{name} has rows of unequal size. Give n rows of n numbers.") from error
    return from_dense(name, array)


def lengths_in_file(path: FilePath, options: Options) -> Entries:
    """Read with the options of the weights, dropping those that do not fit this file."""
    columns = {role: column for role, column in (options.columns or {}).items() if role != "weight"}
    same = replace(options, columns=columns or None)
    unfiltered = replace(same, where=None)
    plain = replace(unfiltered, layout=None, columns=None, numbering=None, header=None, row_labels=None)
    attempts = [same, unfiltered] if options.where else [same]
    if plain != unfiltered and "length" not in columns:
        attempts.append(plain)
    errors = []
    for attempt in attempts:
        try:
            return read_entries(path, attempt, "length")
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _names(entries: Entries) -> tuple[str, ...] | None:
    """The labels, where an edge list counted from 0 has its numbers as labels."""
    if entries.labels is None and entries.layout == "edges":
        return tuple(map(str, range(entries.n)))
    return entries.labels


def _positions(edges: Entries, lengths: Entries) -> np.ndarray:
    """Where each neuron of `edges` is among those of `lengths`; -1 where an edge list lacks it."""
    ours, theirs = _names(edges), _names(lengths)
    if ours and theirs and ours != theirs:
        index = {label: k for k, label in enumerate(theirs)}
        if len(index) < len(theirs) or len(set(ours)) < len(ours):
            raise InputError(
                f"{lengths.name} and {edges.name} have different labels, some repeated. Label both alike."
            )
        positions = np.array([index.get(label, -1) for label in ours])
        linked = np.concatenate([edges.targets, edges.sources])
        refuse_first(
            positions[linked] < 0,
            lambda k: (
                f"{lengths.name} has no neuron {ours[linked[k]]!r}. Label it as {edges.name} is labelled."
            ),
        )
        return positions
    if not (ours and theirs):
        # Lengths given in memory have no format; their author can see the order of the labels.
        if lengths.format and not (edges.ordered and lengths.ordered):
            named, bare = (edges, lengths) if ours else (lengths, edges)
            raise InputError(
                f"{named.name} names its neurons in no fixed order, and {bare.name} does not name them. "
                "Label the rows and columns of the matrix."
            )
        if lengths.n != edges.n:
            raise InputError(
                f"{lengths.name} has {lengths.n} neurons, but {edges.name} has {edges.n}. "
                "Give the lengths of the same network."
            )
    return np.arange(edges.n)


def _from_entries(edges: Entries, lengths: Entries, options: Options) -> np.ndarray:
    positions = _positions(edges, lengths)
    n, targets, sources = lengths.n, positions[edges.targets], positions[edges.sources]
    keys = lengths.targets * n + lengths.sources
    order = np.argsort(keys, kind="stable")
    listed, keys = select(lengths, order), keys[order]
    refuse_first(
        (np.diff(keys, prepend=-1) == 0) & (listed.values != np.roll(listed.values, 1)),
        lambda k: f"{listed.place(k)}: the edge is repeated with another length. Give it one length.",
    )
    absent = is_absent(listed.values, options.absent or None) | np.isnan(listed.values)
    values = np.where(absent, -np.inf, listed.values)
    there, back = look_up(keys, values, targets * n + sources), look_up(keys, values, sources * n + targets)
    either_way = np.full(len(there), bool(options.undirected))
    if edges.undirected is not None:
        either_way |= edges.undirected
    if listed.undirected is not None:
        either_way |= look_up(keys, listed.undirected, sources * n + targets) == 1
    lacking = ~(there > 0) & ~(np.isfinite(there) & (there < 0))
    there = np.where(either_way & lacking & (back >= 0), back, there)
    if lengths.format and n > 2 and only_triangle(listed.targets[values > 0], listed.sources[values > 0]):
        refuse_first(
            np.isnan(there) & (back > 0),
            lambda k: (
                f"{edges.place(k)}: {lengths.name} fills one triangle and has this edge's length only the "
                "other way. Set undirected = true, or save the lengths as the weights are saved."
            ),
        )
    there[np.isnan(there) & (lengths.dense | (targets == sources))] = 0
    return np.where(there == -np.inf, np.nan, there)


def resolve_lengths(edges: Entries, options: Options) -> np.ndarray | None:
    """One length for each of `edges`: finite and not negative."""
    if edges.lengths is None:
        return None
    if isinstance(edges.lengths, Entries):
        lengths, origin = _from_entries(edges, edges.lengths, options), f" in {edges.lengths.name}"
    else:
        lengths, origin = edges.lengths, ""
    refuse_first(
        np.isnan(lengths),
        lambda k: f"{edges.place(k)}: the edge has a weight but no length{origin}. Fill in its length.",
    )
    refuse_first(
        (lengths < 0) | np.isinf(lengths),
        lambda k: (
            f"{edges.place(k)}: its length{origin} is {lengths[k]:g}. Give a finite length of 0 or more."
        ),
    )
    instant = np.count_nonzero((lengths == 0) & (edges.targets != edges.sources))
    if instant:
        edges.notes.append(f"{instant:,} edge(s) between different neurons have length 0.")
    return lengths


def read_lengths(
    path: FilePath,
    n: int,
    targets: Int[np.ndarray, " edge"],
    sources: Int[np.ndarray, " edge"],
    labels: tuple[str, ...] | None,
) -> tuple[Float[np.ndarray, " edge"], list[str]]:
    """The length of each edge of a network that came from no file, and notes on what was assumed."""
    lengths, notes = lengths_in_file(path, Options(layout="matrix")), []
    lengths.dense |= lengths.layout == "matrix"  # A sparse matrix leaves out its lengths of 0.
    if lengths.labels and set(lengths.labels) != set(labels or ()):
        countings = [tuple(map(str, range(base, base + n))) for base in (0, 1)]
        counting = next((each for each in countings if set(each) == set(lengths.labels)), None)
        if counting and not set(counting) & set(labels or ()):
            labels = counting  # The file numbers the neurons, perhaps out of order.
        elif labels is None and lengths.ordered:
            notes.append("The network has no labels, so the lengths were taken in the file's order.")
    edges = Entries(
        "The network",
        n,
        targets.astype(np.int64),
        sources.astype(np.int64),
        np.ones(len(targets)),
        layout=lengths.layout,
        labels=labels,
        lengths=lengths,
        notes=notes,
    )
    settled = resolve_lengths(edges, Options())
    assert settled is not None
    return settled, notes
