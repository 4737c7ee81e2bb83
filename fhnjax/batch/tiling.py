"""Which points of a sweep are solved side by side.

A tile is fastest when it fits the cache and its points share their delays and their seed, since one
read of the history, or one random draw, then serves every lane. Where only a few points share them, a tile
is made of several bundles that each do. A GPU has no cache to fit: its tiles are as wide as its memory
allows, up to a width that keeps it busy.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from fhnjax.batch.grid import Points, Variant
from fhnjax.model.space.mesh import mesh_of
from fhnjax.solve.config import RING_UNIT, SolverConfig
from fhnjax.solve.methods.imex import MOST_DENSE_CONTACTS
from fhnjax.solve.planning.choice import Needs
from fhnjax.solve.planning.configuration import history_bytes
from fhnjax.system.batch import Bundles

DimensionSet = frozenset[int]

_WIDTHS = sorted({1, 2, 4, 8} | {factor << power for factor in (3, 4) for power in range(2, 20)})
# Neurons times lanes whose state stays in a core's second-level cache.
CPU_ELEMENTS = 2**12
# A step's fixed cost, in neurons.
_OVERHEAD, _GPU_OVERHEAD = 400, 100_000
# A guess at the number of cores that a full GPU is worth. It only decides what is worth a compilation.
GPU_SPEED = 200
_WARP = 32
# How much dearer a lane is when it reads the history, or draws noise, for itself alone.
_OWN_TIMING, _OWN_NOISE = 4.0, 1.5
# The same when it takes its part of what was read, or drawn, for its bundle.
_BUNDLED_TIMING, _BUNDLED_NOISE = 1.2, 0.25
_BUNDLE_WIDTHS = (16, 8, 4)
# A matrix product reads the whole matrix, however few lanes it serves.
_DENSE_LANES = 128


class Capacity(NamedTuple):
    """What the machine offers."""

    workers: int
    # Neurons times lanes that one tile should have, and the bytes that it may take.
    elements: int
    memory: int
    # The user's own number of lanes per tile.
    lanes: int | None = None
    is_gpu: bool = False


class Layout(NamedTuple):
    """Tiles are padded to one width, so that they share compiled code."""

    lanes: int
    # The dimensions along which a tile's points agree, and those along which a bundle's points do.
    shared: DimensionSet
    bundled: DimensionSet
    bundles: Bundles
    # The cost of a lane, over that of one in a tile that shares everything.
    effort: float
    # Whether the sweep is so small that it is compiled for a quick start.
    is_small: bool = False
    # The bytes past which its compiled program is split. None: only if memory runs out.
    memory: int | None = None

    def step_cost(self, variant: Variant, config: SolverConfig) -> float:
        """In neurons on one core."""
        work = self.effort * self.lanes * variant.size
        return (_GPU_OVERHEAD + work) / GPU_SPEED if config.for_gpu else _OVERHEAD + work

    def place(self, variant: Variant, points: Points) -> Iterator[tuple[Points, Int[np.ndarray, " point"]]]:
        """The points of each tile, and their rising lanes. Those that come first share the first tiles."""
        keys = _keys(variant, points, self.shared)
        order = np.argsort(keys, kind="stable")
        for alike in np.split(points[order], np.flatnonzero(np.diff(keys[order])) + 1):
            lanes = _lanes(_keys(variant, alike, self.bundled), max(self.bundles))
            alike, lanes = alike[np.argsort(lanes)], np.sort(lanes)
            cuts = np.flatnonzero(np.diff(lanes // self.lanes)) + 1
            yield from zip(np.split(alike, cuts), np.split(lanes % self.lanes, cuts), strict=True)


def cheapest_layout(
    variant: Variant,
    config: SolverConfig,
    groups: Sequence[Points],
    capacity: Capacity,
    needs: Needs,
    *,
    with_bundles: bool,
) -> Layout:
    """For groups of points that cannot be mixed."""
    widest = (
        _widest_on_gpu(variant, config, capacity, needs)
        if capacity.is_gpu
        else _widest(variant, config, capacity)
    )
    timing = _timing_dimensions(variant) if config.capacity else frozenset()
    overhead = (_GPU_OVERHEAD if capacity.is_gpu else _OVERHEAD) / variant.size

    @functools.cache
    def sets(dimensions: DimensionSet) -> list[tuple[Points, Int[np.ndarray, " set"]]]:
        """In each group, one point of every set that agrees along the dimensions, and the sets' sizes."""
        found = (
            np.unique(_keys(variant, x, dimensions), return_index=True, return_counts=True) for x in groups
        )
        return [(points[first], sizes) for points, (_, first, sizes) in zip(groups, found, strict=True)]

    def filled(way: Layout) -> Int[np.ndarray, " set"]:
        """The lanes taken by each set of points that may share a tile."""
        found, bundle = [], max(way.bundles)
        for points, sizes in sets(way.shared | way.bundled):
            _, owner = np.unique(_keys(variant, points, way.shared), return_inverse=True)
            found.append(np.bincount(owner, -(-sizes // bundle) * bundle))
        return np.concatenate(found)

    options = []
    for way in _ways_to_share(variant, config, timing, with_bundles):
        # Unless it is read for all lanes at once, the history takes more of the cache.
        sizes, most = filled(way), widest if timing <= way.shared or capacity.is_gpu else widest // 2
        widths = (
            [capacity.lanes] if capacity.lanes else [w for w in _widths(sizes, most, capacity) if w <= most]
        )
        for width in (w for w in widths if w % max(way.bundles) == 0):
            rounds = math.ceil(np.sum(-(-sizes // width)) / capacity.workers)
            # Vector instructions take four lanes at a time, and are not used for fewer.
            cost = rounds * (overhead + way.effort * (width if width >= 4 else 1.5 * width))
            options.append((cost, way._replace(lanes=width)))
    memory = capacity.memory if capacity.is_gpu and not capacity.lanes else None
    return min(options, key=lambda option: option[0])[1]._replace(memory=memory)


def _widths(sizes: Int[np.ndarray, " set"], most: int, capacity: Capacity) -> list[int]:
    """Few widths mean few compilations. A GPU's few tiles may also divide the largest set evenly."""
    if not capacity.is_gpu:
        return _WIDTHS
    warps = math.ceil(sizes.max() / _WARP)
    fewest = math.ceil(warps / max(1, most // _WARP))
    counts = fewest, capacity.workers * math.ceil(fewest / capacity.workers)
    return sorted({*_WIDTHS, *(_WARP * math.ceil(warps / count) for count in counts)})


def _widest_on_gpu(variant: Variant, config: SolverConfig, capacity: Capacity, needs: Needs) -> int:
    """By a guess at the memory. The compiled program has the last word: see `work.fitting_width`."""
    model, state = variant.model, variant.model.state_size
    values = (3 * RING_UNIT * state + 4 * variant.slots) * np.dtype(config.dtype).itemsize
    per_lane = values + history_bytes(config, model)
    if needs.tangents:  # Each exponent has a run and a tangent of its own.
        per_lane *= 5
    if model.space is not None:
        per_lane += (
            32 * min(len(mesh_of(model.space, model.coupling).contacts.node), MOST_DENSE_CONTACTS) ** 2
        )
    elif config.method.implicit:
        per_lane += 32 * state**2
    return max(1, min(capacity.elements // model.size, capacity.memory // per_lane))


def _widest(variant: Variant, config: SolverConfig, capacity: Capacity) -> int:
    model = variant.model
    n = model.network.n
    if model.space is not None:
        contacts = min(len(mesh_of(model.space, model.coupling).contacts.node), MOST_DENSE_CONTACTS)
        return max(1, min(2 * capacity.elements // model.size, capacity.memory // (32 * contacts**2 + 1)))
    if config.method.implicit:  # Each lane factors a matrix of its own.
        return max(1, capacity.elements // max(16 * n * n, model.state_size**2))
    edge_values = model.state_size - n * len(model.variables)
    per_lane = history_bytes(config, model) + 8 * max(1, config.block) * n * max(1, len(model.all_noises()))
    if config.capacity or any(each.is_edgewise for each in model.all_couplings().values()):
        per_lane += 64 * (min(model.edge_count, variant.slots) + edge_values)
    # Lanes that step adaptively wait for the slowest among them.
    elements = capacity.elements // 2 if config.adaptive else capacity.elements
    lanes = max(elements // (n + edge_values // 2), 8 if n <= elements else 1)
    if variant.has_dense_sums and not config.adaptive:
        lanes = max(lanes, _DENSE_LANES)
    if config.capacity and config.block == RING_UNIT:
        # A block's delayed values and new steps must stay in the cache too.
        lanes = min(lanes, max(elements // (3 * n), 32))
    return max(1, min(lanes, capacity.memory // per_lane))


def _ways_to_share(
    variant: Variant, config: SolverConfig, timing: DimensionSet, with_bundles: bool
) -> Iterator[Layout]:
    """Layouts that are yet to be given a width."""
    grid = variant.grid
    scanned = frozenset([] if grid.scanned is None else [grid.scanned])
    noise = frozenset([len(grid.shape) - 1] * variant.model.is_noisy)
    choices = list(dict.fromkeys([timing | noise, timing, noise, frozenset()]))

    def way(shared: DimensionSet, bundled: DimensionSet, width: int) -> Layout:
        bundles = Bundles(*(width if x <= bundled and not x <= shared else 1 for x in (timing, noise)))
        reads = _OWN_TIMING if bundles.delays == 1 else _BUNDLED_TIMING
        draws = _OWN_NOISE / bundles.seeds + _BUNDLED_NOISE * (bundles.seeds > 1)
        effort = 1 + reads * (not timing <= shared) + draws * (not noise <= shared)
        return Layout(0, shared | scanned, bundled, bundles, effort)

    yield from (way(shared, shared, 1) for shared in choices)
    # Adaptive steps have no delays or noise to share, and an implicit solver takes each lane by itself.
    if with_bundles and not (config.adaptive or config.method.implicit):
        for shared, bundled, width in itertools.product(choices, choices, _BUNDLE_WIDTHS):
            if shared < bundled:
                yield way(shared, bundled, width)


def _timing_dimensions(variant: Variant) -> DimensionSet:
    """Those along which the points of one leg differ in their timing."""
    grid, model = variant.grid, variant.model
    reached = {d: place.reaches(model.sections()) for d, place in grid.lane_places.items()}
    swept = [d for d in reached if any(rule.is_timing for *_, rule in reached[d])]
    timings = (value for _, part in model.parts() for _, value, rule in part.numbers() if rule.is_timing)
    is_drawn = any(map(model.parameters.is_random, timings))
    return frozenset(swept + [len(grid.shape) - 1] * is_drawn) - {grid.scanned}


def _keys(variant: Variant, points: Points, dimensions: DimensionSet) -> Int[np.ndarray, " point"]:
    """Equal for points that agree along the dimensions."""
    shape = variant.grid.shape
    indices, keys = np.unravel_index(points, shape), np.zeros(len(points), np.int64)
    for d in sorted(dimensions):
        keys = keys * shape[d] + indices[d]
    return keys


def _lanes(keys: Int[np.ndarray, " point"], width: int) -> Int[np.ndarray, " point"]:
    """A lane for each point, such that each bundle of `width` lanes has one key. Early points lead."""
    order, count = np.argsort(keys, kind="stable"), np.arange(len(keys))
    within = (count - np.searchsorted(keys[order], keys[order])) % width
    _, bundle = np.unique(order[count - within], return_inverse=True)
    lanes = np.empty_like(order)
    lanes[order] = bundle * width + within
    return lanes
