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

from fhnjax.batch import scan
from fhnjax.batch.grid import Points, Variant
from fhnjax.batch.work import Work
from fhnjax.model.batch import Batch
from fhnjax.model.coupling import CustomCoupling
from fhnjax.model.distributions import AbstractDistribution
from fhnjax.model.model import Model
from fhnjax.model.space.mesh import mesh_of
from fhnjax.solve.imex import MOST_DENSE_CONTACTS
from fhnjax.solve.observer import AbstractObserver
from fhnjax.solve.scheme import RING_UNIT, Clock, Scheme, clock_for, history_bytes, ring_length
from fhnjax.solve.time import Time

# The settings that decide when the history is read, or where a step is split.
_TIMING = {
    "coupling": ("delay", "self_delay", "speed"),
    "response": ("delay", "self_delay"),
    "control": ("delay", "start"),
    "stimulus": ("start", "duration", "period"),
}
_WIDTHS = sorted({1, 2, 4, 8} | {factor << power for factor in (3, 4) for power in range(2, 20)})
# Neurons times lanes whose state stays in a core's second-level cache.
CPU_ELEMENTS = 2**12
# A step's fixed cost on a CPU, in neurons. On a GPU it is larger, as its tiles are.
_OVERHEAD = 400
# How much dearer a lane is when it reads the history, or draws noise, for itself alone.
_OWN_TIMING, _OWN_NOISE = 2.0, 1.5
# Nanoseconds per neuron and step.
_DIFFRAX_EFFORT, _SPATIAL_EFFORT = 60.0, 100.0


class Capacity(NamedTuple):
    """What the machine offers."""

    workers: int
    # Neurons times lanes that one tile should have, and the bytes that its history may take.
    elements: int
    memory: int
    # The user's own number of lanes per tile.
    lanes: int | None = None


class Layout(NamedTuple):
    """Tiles are padded to one width, so that they share compiled code."""

    lanes: int
    # The dimensions along which a tile's points agree.
    shared: frozenset[int]
    # Whether all its tiles together take less time than their compilation.
    is_brief: bool = False


@dataclasses.dataclass
class Tile:
    variant: Variant
    # In a scan, the first point of each line.
    points: Points
    layout: Layout
    scheme: Scheme
    time: Time
    # Among its points. 0 without delays.
    longest_delay: float
    rate: float

    @property
    def every_point(self) -> Int[np.ndarray, "leg point"]:
        return self.variant.grid.legs[:, None] + self.points

    @property
    def ring(self) -> int:
        scanned = self.variant.grid.scanned is not None
        return ring_length(self.time, self.longest_delay, scanned=scanned) if self.scheme.capacity else 0

    @property
    def clock(self) -> Clock:
        return clock_for(self.time, self.ring, self.rate)

    @property
    def cost(self) -> float:
        """A rough estimate, in units of about a nanosecond on one core."""
        model, method, clock = self.variant.model, self.scheme.method, self.clock
        steps, effort = float(clock.steps), _SPATIAL_EFFORT if method.spatial else _DIFFRAX_EFFORT
        if method.implicit:
            effort *= 10 + model.size
        elif self.scheme.adaptive:
            steps = max(steps, self.time.end * self.rate)
        elif method.unrolled is not None:
            effort = 2.0 * len(method.unrolled.nodes)
        return len(self.variant.grid.legs) * steps * effort * (_OVERHEAD + self.layout.lanes * _size(model))

    def work(self, observers: Sequence[AbstractObserver]) -> Work:
        def batch(points: Points) -> Batch:
            whole = self.variant.batch(np.resize(points, self.layout.lanes), self.layout.shared)
            return whole if self.scheme.capacity else dataclasses.replace(whole, delayed=False)

        elements = self.layout.lanes * self.variant.model.size
        legs, grid = list(map(batch, self.every_point)), self.variant.grid
        if grid.scanned is not None:
            legs = scan.joined(
                legs, self.variant.model, grid.lane_places[grid.scanned], float(self.clock.end)
            )
        return Work(legs, self.clock, tuple(observers), self.scheme, elements, self.layout.is_brief)


def cheapest_layout(variant: Variant, scheme: Scheme, groups: Sequence[Points], capacity: Capacity) -> Layout:
    """For groups of points that cannot be mixed."""
    widest = _widest(variant, scheme, capacity)
    widths = [capacity.lanes] if capacity.lanes else [w for w in _WIDTHS if w <= widest]
    overhead = _OVERHEAD * capacity.elements / CPU_ELEMENTS / _size(variant.model)
    options = []
    for shared, penalty in _ways_to_share(variant, scheme):
        sizes = np.array([len(each) for points in groups for each in alike(variant, points, shared)])
        for width in widths:
            rounds = math.ceil(np.sum(-(-sizes // width)) / capacity.workers)
            # Vector instructions take four lanes at a time, and are not used for fewer.
            cost = rounds * (overhead + penalty * (width if width >= 4 else 1.5 * width))
            options.append((cost, Layout(width, shared)))
    return min(options, key=lambda option: option[0])[1]


def _size(model: Model) -> float:
    return model.size + model.network.edges / 4


def _widest(variant: Variant, scheme: Scheme, capacity: Capacity) -> int:
    model = variant.model
    n = model.network.n
    if model.space is not None:
        contacts = min(len(mesh_of(model.space, model.coupling).contacts.node), MOST_DENSE_CONTACTS)
        return max(1, min(2 * capacity.elements // model.size, capacity.memory // (32 * contacts**2 + 1)))
    if scheme.method.implicit:  # Each lane factors a matrix of its own.
        return max(1, capacity.elements // (16 * n * n))
    per_lane = history_bytes(scheme, model) + 8 * max(1, scheme.block) * n
    if isinstance(model.coupling, CustomCoupling) or scheme.capacity:
        per_lane += 64 * model.network.edges
    # Lanes that step adaptively wait for the slowest among them.
    elements = capacity.elements // 2 if scheme.adaptive else capacity.elements
    lanes = max(elements // n, 8 if n <= elements else 1)
    if scheme.capacity and scheme.block == RING_UNIT and elements == CPU_ELEMENTS:
        # A block's delayed values and new steps must stay in the cache too.
        lanes = min(lanes, max(elements // (3 * n), 32))
    return max(1, min(lanes, capacity.memory // per_lane))


def _ways_to_share(variant: Variant, scheme: Scheme) -> list[tuple[frozenset[int], float]]:
    """Sets of dimensions that a tile's points might share, each with the cost of a lane if they do."""
    model, grid = variant.model, variant.grid
    seed = frozenset([len(grid.shape) - 1])
    scanned = frozenset([] if grid.scanned is None else [grid.scanned])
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
        (
            shared | scanned,
            1 + _OWN_TIMING * (not timing - scanned <= shared) + _OWN_NOISE * (not noise <= shared),
        )
        for shared in dict.fromkeys([timing | noise, timing, noise, frozenset()])
    ]


def alike(variant: Variant, points: Points, shared: frozenset[int]) -> list[Points]:
    """`points` in sets that agree along the `shared` dimensions, each in the order given."""
    shape = variant.grid.shape
    indices = np.unravel_index(points, shape)
    keys = np.zeros(len(points), np.int64)
    for d in sorted(shared):
        keys = keys * shape[d] + indices[d]
    order = np.argsort(keys, kind="stable")
    return np.split(points[order], np.flatnonzero(np.diff(keys[order])) + 1)
