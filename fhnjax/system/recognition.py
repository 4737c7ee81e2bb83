"""Recognising a mean field, a window, a stencil, a convolution or a dense matrix in a network.

Only the weights are looked at, so a plain matrix is as fast as the generator that would give it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Bool, Float, Int

from fhnjax.model.networks.stencil import Stencil
from fhnjax.system.operators import (
    CONVOLUTION_COST,
    DENSE_COST,
    DIAGONAL_COST,
    Blocks,
    Convolution,
    Dense,
    Diagonals,
    MeanField,
    Operator,
    Window,
)

Ends = Int[np.ndarray, " edge"]
PerRow = Float[np.ndarray, " row"]

_FEWEST_EDGES_PER_NEURON = 6
# A small network has wide tiles, in which the table is as fast as the diagonals.
_FEWEST_FOR_DIAGONALS, _MOST_DIAGONALS = 512, 32
_MOST_BLOCKS, _MOST_DENSE_ENTRIES = 16, 2**26
# Weights count as equal if they differ by no more than normalizing them can.
_ROUNDING = 1e-14


class _Matrix(NamedTuple):
    """Its entries are sorted by row. Except for `_diagonals`, no row is empty."""

    shape: tuple[int, int]
    rows: Ends
    columns: Ends
    weights: Float[np.ndarray, " edge"]

    def diagonal(self) -> Float[np.ndarray, " row"]:
        return np.bincount(self.rows, self.weights * (self.rows == self.columns), self.shape[0])


def find_operator(
    n: int, targets: Ends, sources: Ends, weights: Float[np.ndarray, " edge"]
) -> Operator | None:
    """None if a pass over the edges is the fastest. The edges are sorted by target."""
    present = weights != 0
    targets, sources, weights = targets[present], sources[present], weights[present]
    if not len(targets):
        return None
    if (diagonals := _diagonals(_Matrix((n, n), targets, sources, weights))) is not None:
        return diagonals
    if len(targets) < _FEWEST_EDGES_PER_NEURON * np.count_nonzero(np.bincount(targets)):
        return None
    # As targets and as sources the neurons are separate nodes, so that a block may join two groups.
    graph = scipy.sparse.coo_array(
        (present[present], (targets, n + sources.astype(np.int64))), (2 * n, 2 * n)
    )
    block = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
    names = np.unique(block[:n][np.bincount(targets, minlength=n) > 0])
    if len(names) > _MOST_BLOCKS:
        return None
    operators, heard, rows = [], [], np.full(n, -1)
    for name in names:
        hearing, acting = (block.reshape(2, n) == name).cumsum(1) - 1
        own, shape = block[targets] == name, (int(hearing[-1]) + 1, int(acting[-1]) + 1)
        options = list(_options(_Matrix(shape, hearing[targets[own]], acting[sources[own]], weights[own])))
        if not options:
            return None
        operators.append(min(options, key=lambda option: option.cost))
        heard.append(None if shape[1] == n else np.flatnonzero(block[n:] == name).astype(np.int32))
        rows[block[:n] == name] = rows.max() + 1 + np.arange(shape[0])
    if sum(each.cost for each in operators) >= len(targets):
        return None
    order = np.where(rows < 0, rows.max() + 1, rows).astype(np.int32)
    return Blocks(tuple(operators), tuple(heard), None if (rows == np.arange(n)).all() else order)


def is_worth_a_matrix(n: int, edges: int) -> bool:
    return edges >= _FEWEST_EDGES_PER_NEURON * n and n * n <= min(_MOST_DENSE_ENTRIES, edges / DENSE_COST)


def _options(matrix: _Matrix) -> Iterator[Operator]:
    (targets, sources), rows, columns, weights = matrix
    others = rows != columns if targets == sources else np.ones(len(rows), bool)
    scale = np.zeros(targets)
    scale[rows[others]] = weights[others]
    is_uniform = _are_equal(weights[others], scale[rows[others]])
    if is_uniform and others.sum() == targets * (sources - (targets == sources)):
        diagonal = (matrix.diagonal() - scale)[:, None] if targets == sources else None
        yield MeanField(scale[:, None], diagonal)
        return
    if is_uniform and targets == sources and (window := _window(matrix, others, scale)) is not None:
        yield window
    elif targets == sources and min(len(rows) / targets, DENSE_COST * sources) > CONVOLUTION_COST:
        yield from _convolutions(matrix)
    if targets * sources <= min(_MOST_DENSE_ENTRIES, len(rows) / DENSE_COST):
        dense = np.zeros((targets, sources, 1))
        dense[rows, columns, 0] = weights
        yield Dense(dense)


def _diagonals(matrix: _Matrix) -> Diagonals | None:
    n = matrix.shape[0]
    if n < _FEWEST_FOR_DIAGONALS or len(matrix.rows) > _MOST_DIAGONALS * n:
        return None
    if not np.bincount(matrix.columns, minlength=n).all():
        return None  # A term need not be defined at a neuron that is no source, and 0 × NaN is NaN.
    gaps = (matrix.columns.astype(np.int64) - matrix.rows + n // 2) % n
    present = np.flatnonzero(np.bincount(gaps))
    if len(present) > _MOST_DIAGONALS or DIAGONAL_COST * len(present) * n >= len(gaps):
        return None
    weights = np.zeros((len(present), n, 1))
    weights[np.searchsorted(present, gaps), matrix.rows, 0] = matrix.weights
    kept = tuple(x[:1] if (x == x[0]).all() else x for x in weights)
    return Diagonals(kept, tuple((present - n // 2).tolist()), n)


def _are_equal(a: np.ndarray, b: np.ndarray) -> bool:
    return bool((abs(a - b) <= _ROUNDING * abs(a)).all())


def _window(matrix: _Matrix, others: np.ndarray, scale: np.ndarray) -> Window | None:
    n = matrix.shape[0]
    counts = np.bincount((matrix.columns - matrix.rows)[others] % n, minlength=n)
    if not np.isin(counts, (0, n)).all():
        return None
    return _window_of(counts > 0, scale, matrix.diagonal())


def _window_of(heard: Bool[np.ndarray, " offset"], scale: PerRow, own: PerRow | float) -> Window | None:
    """Where target i hears source i + offset with the weight `scale`, and itself with its `own`."""
    for has_own in (False, True):
        inside = np.append(has_own, heard[1:])
        if len(starts := np.flatnonzero(inside & ~np.roll(inside, 1))) == 1:
            diagonal = own - has_own * scale
            return Window(scale[:, None], diagonal[:, None], int(starts[0]), int(inside.sum()))
    return None


def _convolutions(matrix: _Matrix) -> Iterator[Operator]:
    n, degrees = matrix.shape[0], np.bincount(matrix.rows)
    largest = np.maximum.reduceat(abs(matrix.weights), np.cumsum(degrees) - degrees)
    side = round(n ** (1 / 3))
    shapes = [
        (n,),
        *((k, n // k) for k in range(2, n // 2 + 1) if n % k == 0),
        *[(side,) * 3] * (side**3 == n),
    ]
    for shape in shapes:
        for is_periodic in (True, False) if np.ptp(degrees) == 0 else (False,):
            # A few edges from all over rule most shapes out.
            few = slice(None, None, 1 + len(matrix.rows) // (8 * n))
            sample, _ = _offsets(matrix, shape, is_periodic, few)
            if len(np.unique(sample)) > degrees.max() * (1 if is_periodic else 1.5):
                continue
            for scale in (largest, np.ones(n)):
                if (found := _convolution(matrix, shape, is_periodic, scale)) is not None:
                    yield found
                    return


def _offsets(
    matrix: _Matrix, shape: tuple[int, ...], is_periodic: bool, edges: slice = slice(None)
) -> tuple[Ends, tuple[int, ...]]:
    """Each edge's place in the kernel, and the kernel's shape."""
    targets, sources = (np.array(np.unravel_index(x[edges], shape)) for x in (matrix.rows, matrix.columns))
    gaps = targets - sources
    padded = shape if is_periodic else tuple(map(scipy.fft.next_fast_len, shape + abs(gaps).max(1)))
    return np.ravel_multi_index(tuple(gaps), padded, mode="wrap"), padded


def _convolution(
    matrix: _Matrix, shape: tuple[int, ...], is_periodic: bool, scale: np.ndarray
) -> Convolution | None:
    places, padded = _offsets(matrix, shape, is_periodic)
    kernel, relative = np.zeros(padded), matrix.weights / scale[matrix.rows]
    kernel.flat[places] = relative
    # The kernel must also give no edge that the matrix lacks.
    if _degrees(kernel, shape).sum() != len(places) or not _are_equal(relative, kernel.flat[places]):
        return None
    return _convolution_of(kernel, shape, scale)


def _degrees(kernel: np.ndarray, shape: tuple[int, ...]) -> PerRow:
    """How many sources the kernel gives each neuron."""
    padded, axes = kernel.shape, range(len(shape))
    reached = np.fft.rfftn(kernel != 0) * np.fft.rfftn(np.ones(shape), padded, axes)
    return np.fft.irfftn(reached, padded, axes)[*map(slice, shape)].round().ravel()


def _convolution_of(kernel: np.ndarray, shape: tuple[int, ...], scale: PerRow) -> Convolution:
    spectrum = np.fft.rfftn(kernel)[..., None]
    return Convolution(scale[:, None], np.stack([spectrum.real, spectrum.imag]), shape, kernel.shape)


def stencil_operator(stencil: Stencil, weight: float | None) -> tuple[Operator, PerRow]:
    """The operator of a wide stencil, and its row sums. Without a `weight`, each row sums to 1."""
    shape, offsets, n = stencil.shape, stencil.offsets, stencil.n
    padded = shape if stencil.periodic else tuple(map(scipy.fft.next_fast_len, shape + abs(offsets).max(0)))
    kernel = np.zeros(padded)
    kernel.flat[np.ravel_multi_index(tuple(offsets.T), padded, mode="wrap")] = 1
    degrees = np.full(n, float(len(offsets))) if stencil.periodic else _degrees(kernel, shape)
    scale = 1 / degrees if weight is None else np.full(n, weight)
    operator: Operator | None = None
    if stencil.edges == n * (n - 1):
        operator = MeanField(scale[:, None], -scale[:, None])
    elif stencil.periodic and len(shape) == 1:
        operator = _window_of(np.roll(kernel[::-1], 1) != 0, scale, 0.0)
    return operator or _convolution_of(kernel, shape, scale), scale * degrees
