"""A network's edges, laid out for summing.

Edges sit in a table of *slots* with one row per neuron, so that a sum over sources is a few passes of
gather, multiply and add. The edges of a hub spill into extra rows. An empty slot repeats the first edge
with weight 0, so that its delay is one that really occurs.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from fhnjax.model.arrays import Field, Series
from fhnjax.model.interfaces import Slots
from fhnjax.model.networks.placement import Projection
from fhnjax.model.part import Frozen
from fhnjax.system.barrier import barrier
from fhnjax.system.reductions import row_sum
from fhnjax.system.segments import Segments
from fhnjax.system.structure import Structure

# Slots fused into one pass. With more, the loop runs out of registers: 4 was twice as fast as 16.
_FUSED = 4
# On a GPU, more slots than this are summed in one reduction, since a loop launches a kernel per pass.
_FUSED_ON_GPU = 8
# Adding a spilled row to its neuron costs about as much as this many slots.
_SPILL_COST = 4
# Read at once for a block of steps, a larger table would not fit in the cache.
_MOST_AT_ONCE = 2**16

Pick = Callable[[Any], Any]


class Wiring(Frozen):
    """`instant` marks edges whose source is never delayed, such as those of length zero."""

    sources: Int[Array, "slot row"]
    targets: Int[Array, "slot row"]
    owners: Int[Array, " row"]
    weights: Float[Array, "slot row #lane"]
    lengths: Float[Array, "slot row 1"] | None
    # For a coupling with variables on its edges: the edge in each slot, and the flattened slot of each edge.
    edge_of_slot: Int[Any, "slot row"]
    slot_of_edge: Int[Any, " edge"]
    # The same sum by the network's structure, if it has any and its weights are the same in every lane.
    structure: Structure | None
    n: int = eqx.field(static=True)
    instant: bool = eqx.field(static=True)
    for_gpu: bool = eqx.field(static=True, default=False)
    # Whether a CPU too reads all slots in one pass. In reverse, a loop over them stores every pass's values.
    at_once: bool = eqx.field(static=True, default=False)
    # On a GPU, the spilled rows by neuron.
    spills: Segments | None = None

    def total(self, term: Callable[[Pick], Series]) -> Series:
        """Σ_j W[i, j] term(i, j) for each neuron i.

        `term` is called for one slot of every row at a time. It is given a function that picks that
        slot out of any array over (slot, row), and must read its rows through that.
        """

        def add(first: Any, count: int, total: Any) -> Series:
            for offset in range(count):
                pick = functools.partial(_pick, first + offset)
                product = pick(self.weights)[:, None] * term(pick)
                total = product if total is None else total + product
            return total

        slots = len(self.sources)
        if self.for_gpu and slots <= _FUSED_ON_GPU:
            return self.fold(add(0, slots, None))
        if self.for_gpu or (self.at_once and slots > _FUSED and self.sources.size <= _MOST_AT_ONCE):
            terms = self._flattened(self.weights)[:, None] * term(self._flattened)
            terms = terms.reshape(*self.sources.shape, *terms.shape[1:])
            return self.fold(terms.sum(0) if self.for_gpu else row_sum(terms))
        total = add(0, min(slots, _FUSED), None)
        if slots > _FUSED:
            starts = jnp.arange(_FUSED, slots, _FUSED, dtype=jnp.int32)
            total, _ = lax.scan(lambda total, first: (add(first, _FUSED, total), None), total, starts)
        return self.fold(total)

    def _flattened(self, array: Any) -> Any:
        """A pick of all slots at once, as if each were a row."""
        if array is None or array.shape[:2] == (1, 1):
            return _pick(0, array)
        return jnp.broadcast_to(array, (*self.sources.shape, *array.shape[2:])).reshape(-1, *array.shape[2:])

    def fold(self, rows: Float[Array, "row ..."]) -> Float[Array, "neuron ..."]:
        """Add the spilled rows to their neurons'."""
        if len(rows) == self.n:
            return rows
        if self.spills is not None:
            return rows[: self.n] + self.spills.sum(rows[self.n :])
        # With two readers, XLA would otherwise write out each slot's values before it sums them.
        rows = barrier(rows)
        spilled = rows[: self.n].at[self.owners[self.n :]]
        return spilled.add(rows[self.n :], mode="promise_in_bounds", wrap_negative_indices=False)

    def degree(self, weights: Slots) -> Field:
        return self.fold(weights.sum(0))

    def row_sums(self, *, absolute: bool = False) -> Field:
        return self.degree(jnp.abs(self.weights) if absolute else self.weights)

    def hears(self) -> Bool[Array, "neuron 1"]:
        return jnp.zeros((self.n, 1), bool).at[self.targets].set(True)


def _pick(slot: Any, array: Any) -> Any:
    if array is None:
        return None
    if len(array) == 1:
        return array[0]
    return lax.dynamic_index_in_dim(array, slot, keepdims=False, allow_negative_indices=False)


def take_rows(array: Float[Array, "neuron ..."], rows: Any) -> Float[Array, "..."]:
    return array.at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


def wire(
    edges: Projection,
    weights: Float[Any, "edge lane"],
    instant: Bool[np.ndarray, " edge"],
    structure: Structure | None,
    *,
    numbers_edges: bool,
) -> tuple[Wiring, ...]:
    """A coupling's edges as at most two tables: those that may be delayed, and the `instant` ones.

    Keeping them apart lets the delayed ones be read far ahead. Weights and lengths may be traced. With a
    `structure` no edge may be instant.
    """
    weights, topology, tables = edges.weights(weights), edges.topology, []
    for is_instant in (False, True):
        chosen = np.flatnonzero(instant == is_instant)
        if not len(chosen):
            continue
        held, filled, owners = _layout(topology.targets[chosen], topology.n)
        held, numbering = chosen[held], (None, None)
        if numbers_edges:
            slots = np.flatnonzero(filled)
            numbering = held.astype(np.int32), slots[np.argsort(held.flat[slots])].astype(np.int32)  # type: ignore[assignment]
        lengths = None if edges.lengths is None else edges.lengths[held][..., None]
        arrays: Any = (
            topology.sources[held],
            topology.targets[held],
            owners,
            weights[held] * filled[..., None],
        )
        tables.append(Wiring(*arrays, lengths, *numbering, structure, n=topology.n, instant=is_instant))  # type: ignore[misc, call-arg]
    return tuple(tables)


def unit_table(n: int, targets: Int[np.ndarray, " edge"], sources: Int[np.ndarray, " edge"]) -> Wiring:
    """Edges of weight 1, sorted by target."""
    held, filled, owners = _layout(targets, n)
    ends: Any = (x[held].astype(np.int32) for x in (sources, targets))
    return Wiring(*ends, owners, filled[..., None].astype(float), None, None, None, None, n=n, instant=False)  # type: ignore[misc, call-arg]


def _layout(
    targets: Int[np.ndarray, " edge"], n: int
) -> tuple[Int[np.ndarray, "slot row"], Bool[np.ndarray, "slot row"], Int[np.ndarray, " row"]]:
    """Which edge each slot holds, whether it holds one, and the neuron of each row."""
    degrees = np.bincount(targets, minlength=n)

    def spills(width: int) -> Int[np.ndarray, " neuron"]:
        return np.maximum(degrees - 1, 0) // width

    def cost(width: int) -> int:
        return n * width + _bucket(spills(width).sum()) * (width + _SPILL_COST)

    widest = int(degrees.max())
    widths = {1, 2, 3, _FUSED * math.ceil(widest / _FUSED)}
    widths |= {_FUSED * _bucket(round(1.5**power)) for power in range(math.ceil(math.log(widest, 1.5)))}
    width = min(sorted(widths), key=cost)

    extra = spills(width)
    rank = np.arange(len(targets)) - (np.cumsum(degrees) - degrees)[targets]
    first_spill = n + np.cumsum(extra) - extra
    rows = np.where(rank < width, targets, first_spill[targets] + rank // width - 1)
    owners = np.zeros(n + _bucket(extra.sum()), np.int32)
    owners[: n + extra.sum()] = np.concatenate([np.arange(n), np.repeat(np.arange(n), extra)])
    edges, filled = np.zeros((width, len(owners)), np.int64), np.zeros((width, len(owners)), bool)
    edges[rank % width, rows], filled[rank % width, rows] = np.arange(len(targets)), True
    return edges, filled, owners


def _bucket(count: int) -> int:
    """`count` rounded up to two significant bits, so that similar graphs share compiled code."""
    unit = 1 << max(0, int(count).bit_length() - 2)
    return -(-int(count) // unit) * unit


def prepared(wiring: Any, dtype: Any, *, for_gpu: bool, at_once: bool = False) -> Any:
    """A `Wiring` or a `Structure` of JAX arrays, with weights in the precision of the state."""
    wiring = jax.tree.map(jnp.asarray, wiring)
    converted = jax.tree.map(lambda x: x if x.dtype == jnp.int32 else x.astype(dtype), wiring)
    if isinstance(wiring, Structure):
        return converted.for_gpu() if for_gpu else converted
    if for_gpu and converted.structure is not None:
        converted = dataclasses.replace(converted, structure=converted.structure.for_gpu())
    spilled = wiring.owners[wiring.n :]
    spills = Segments.of(spilled, wiring.n) if for_gpu and len(spilled) else None
    return dataclasses.replace(
        converted, lengths=wiring.lengths, for_gpu=for_gpu, at_once=at_once, spills=spills
    )
