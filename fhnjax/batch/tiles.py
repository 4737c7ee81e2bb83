"""Cutting points into tiles: the batches that one call of the compiled solver takes.

A tile is fastest when it fits the cache and its points share their delays and their seed, since one
read of the history, or one random draw, then serves every lane.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from fhnjax.batch.grid import Points, Variant
from fhnjax.model.batch import Batch
from fhnjax.model.coupling import CustomCoupling
from fhnjax.model.distributions import AbstractDistribution
from fhnjax.model.space.mesh import mesh_of
from fhnjax.solve.imex import MOST_DENSE_CONTACTS
from fhnjax.solve.plan import Clock, Scheme, history_bytes

Positions = Int[np.ndarray, " member"]

# The settings that decide when the history is read, or where a step is split.
_TIMING = {
    "coupling": ("delay", "self_delay", "speed"),
    "response": ("delay", "self_delay"),
    "control": ("delay", "start"),
    "stimulus": ("start", "duration", "period"),
}
_WIDTHS = sorted({1, 2, 4, 8} | {factor << power for factor in (3, 4) for power in range(2, 20)})
# A step's fixed cost, in neurons.
_OVERHEAD = 400
# How much dearer a lane is when it reads the history, or draws noise, for itself alone.
_OWN_TIMING, _OWN_NOISE = 2.0, 1.5


class Capacity(NamedTuple):
    """What the machine offers."""

    workers: int
    # Neurons times lanes that one tile should have, and the bytes that its history may take.
    elements: int
    memory: int
    # The user's own number of lanes per tile.
    lanes: int | None = None


@dataclasses.dataclass
class Tile:
    variant: Variant
    points: Points
    # Tiles are padded to one width, so that they share compiled code.
    lanes: int
    shared: frozenset[int]
    scheme: Scheme
    clock: Clock

    def batch(self) -> Batch:
        batch = self.variant.batch(np.resize(self.points, self.lanes), self.shared)
        return batch if self.scheme.capacity else dataclasses.replace(batch, delayed=False)


def cut(
    variant: Variant, scheme: Scheme, groups: Sequence[Points], capacity: Capacity
) -> tuple[int, frozenset[int], list[tuple[int, Positions]]]:
    """The cheapest way to tile groups of points that cannot be mixed.

    Returns the lanes per tile, the dimensions along which a tile's points agree, and for each tile its
    group and its positions there.
    """
    widest = _widest(variant, scheme, capacity)
    widths = [capacity.lanes] if capacity.lanes else [w for w in _WIDTHS if w <= widest]
    overhead = _OVERHEAD / (variant.model.points + variant.model.network.edges / 4)
    options = []
    for shared, penalty in _ways_to_share(variant, scheme):
        sets = [
            (g, members) for g, points in enumerate(groups) for members in _alike(variant, points, shared)
        ]
        sizes = np.array([len(members) for _, members in sets])
        for width in widths:
            rounds = math.ceil(np.sum(-(-sizes // width)) / capacity.workers)
            # Vector instructions take four lanes at a time, and are not used for fewer.
            cost = rounds * (overhead + penalty * (width if width >= 4 else 1.5 * width))
            options.append((cost, width, shared, sets))
    _, width, shared, sets = min(options, key=lambda option: option[0])
    return (
        width,
        shared,
        [(g, members[i : i + width]) for g, members in sets for i in range(0, len(members), width)],
    )


def _widest(variant: Variant, scheme: Scheme, capacity: Capacity) -> int:
    model = variant.model
    n = model.network.n
    if model.space is not None:
        contacts = min(len(mesh_of(model.space, model.coupling).contacts.node), MOST_DENSE_CONTACTS)
        return max(1, min(2 * capacity.elements // model.points, capacity.memory // (32 * contacts**2 + 1)))
    if scheme.method.implicit:  # Each lane factors a matrix of its own.
        return max(1, capacity.elements // (16 * n * n))
    per_lane = history_bytes(scheme, model) + 8 * max(1, scheme.block) * n
    if isinstance(model.coupling, CustomCoupling) or scheme.capacity:
        per_lane += 64 * model.network.edges
    # Lanes that step adaptively wait for the slowest among them.
    elements = capacity.elements // 2 if scheme.adaptive else capacity.elements
    return max(1, min(max(elements // n, 8 if n <= elements else 1), capacity.memory // per_lane))


def _ways_to_share(variant: Variant, scheme: Scheme) -> list[tuple[frozenset[int], float]]:
    """Sets of dimensions that a tile's points might share, each with the cost of a lane if they do."""
    model, grid = variant.model, variant.grid
    seed = frozenset([len(grid.paths)])
    timing = frozenset(
        d for d, place in grid.lane_places.items() if place.name in _TIMING.get(place.section, ())
    )
    drawn = (
        isinstance(getattr(part, name, None), AbstractDistribution)
        for _, part in model.parts()
        for name in _TIMING.get(part.section, ())
    )
    timing = (timing | seed if any(drawn) else timing) if scheme.capacity else frozenset()
    noise = seed if model.noise is not None else frozenset()
    return [
        (shared, 1 + _OWN_TIMING * (not timing <= shared) + _OWN_NOISE * (not noise <= shared))
        for shared in dict.fromkeys([timing | noise, timing, noise, frozenset()])
    ]


def _alike(variant: Variant, points: Points, shared: frozenset[int]) -> list[Positions]:
    """The positions in `points`, in sets that agree along the `shared` dimensions."""
    shape = variant.grid.shape
    indices = np.unravel_index(points, shape)
    keys = np.zeros(len(points), np.int64)
    for d in sorted(shared):
        keys = keys * shape[d] + indices[d]
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
