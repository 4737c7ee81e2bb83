"""Planning a sweep: each point is solved just as its single run would be, in a tile with similar points."""

import collections
import dataclasses
import functools
import itertools
import math
from time import monotonic
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from fhnjax import limits
from fhnjax.announcements import announce
from fhnjax.batch.grid import Grid, Points, Variant
from fhnjax.batch.tiles import Tile, spare_steps, tile_cost
from fhnjax.batch.tiling import GPU_SPEED, Capacity, Layout, cheapest_layout
from fhnjax.model.model import Model
from fhnjax.solve.config import SolverConfig
from fhnjax.solve.planning.choice import Needs, RoundedScales, choose, require_steps, rounded_scales
from fhnjax.solve.planning.configuration import (
    config_for,
    history_bytes,
    lookahead,
    ring_length,
    step_of,
    stepping_for,
)
from fhnjax.solve.planning.time_scales import TimeScales, time_scales
from fhnjax.solve.time import Time

# Neurons and slots, times lanes, in one estimate of the time scales.
_ESTIMATED_ELEMENTS = 2**19
# Neuron-steps that take about as long as one compilation.
_WORTH_COMPILING = 4e8
# A GPU's blocks below this size launch about as many kernels as those for delays shorter than the step.
_SMALL_BLOCK = 4
# The `Tile.cost` below which bundles take longer to compile than they save.
_BRIEF = 2e8
# The `Tile.cost` of one compilation.
_COMPILING = 3e9
# Neurons times points up to which a sweep is compiled for a quick start.
_SMALL = 512
# A run's history up to this size gets room for half the step, which spares the step check a compilation.
_DOUBLED_BYTES = 2**23
# Seconds that planning takes for each neuron or edge.
_PLANNING = 1e-6
# The most seconds that planning goes without a message.
_SILENCE = 5
# The least memory that a planned network keeps for each edge.
_EDGE_BYTES = 32


class Tiling(NamedTuple):
    """What decides which points share a tile. With the same tiling a sweep gives the same bits."""

    capacity: Capacity
    # The number of seeds each time that more were added. Old and new ones never share a tile.
    earlier_seeds: tuple[int, ...] = ()
    # For a store whose solver or step would not be chosen today: its choices, and each point's among them.
    # A point with -1 gets today's.
    recorded: tuple[list[Time], Int[np.ndarray, " point"]] | None = None


class _Group(NamedTuple):
    """Points with the same solver settings, and the same lookahead: None without delays."""

    time: Time
    ahead: int | None
    members: Int[np.ndarray, " member"]  # positions among the variant's points
    has_undelayed: bool = False  # as in `SolverConfig`


class _TileGroup(NamedTuple):
    """Points that could all share a tile, if one were wide enough."""

    variant: Variant
    config: SolverConfig
    time: Time
    layout: Layout


class Schedule:
    """Making a schedule raises every error that can be foreseen, before any tile is solved."""

    def __init__(
        self, grid: Grid, tiling: Tiling, needs: Needs, *, checked: bool, sample: Points | None = None
    ) -> None:
        """If the points will be asked for a few at a time, `sample` is a typical few."""
        self.grid, self._tiling, self._checked, self._sample = grid, tiling, checked, sample
        self._needs, self._for_gpu = needs, tiling.capacity.is_gpu
        size = grid.model.size + grid.model.listed_edges
        seconds = grid.variant_count * size * _PLANNING + grid.size * (
            size * _PLANNING / 100 + 10 * _PLANNING
        )
        _require_room(grid, grid.variant_count * grid.model.listed_edges)
        announce(seconds, f"Planning {_runs(grid)}")
        began, edges = monotonic(), 0
        # Which of the distinct solver settings each point has.
        self.choice = np.zeros(grid.size, np.int32)
        self._tile_groups: list[_TileGroup] = []
        self._compiled: dict[tuple[Variant, SolverConfig], list[Layout]] = {}
        # Only the first point of a scan's line has a tile group.
        self._tile_group = np.full(grid.size, -1, np.int32)
        self._longest, self._rate = np.zeros(grid.size), np.zeros(grid.size)
        choices: dict[Time, int] = {}
        notes: dict[str, None] = {}
        for number, variant in enumerate(grid.variants()):
            _require_room(grid, edges := edges + variant.model.listed_edges)
            if number and (waited := monotonic() - began) > _SILENCE:
                announce(waited, f"Planned {number:,} of the sweep's {grid.variant_count:,} models")
                began = monotonic()
            if not number or variant.model.network.n > self.largest_model.network.n:
                self.largest_model: Model = variant.model
            found = _time_scales(variant)
            self._longest[variant.points], self._rate[variant.points] = (
                found.longest_delay,
                found.coupled_rate,
            )
            groups = _groups(variant, found, needs, notes, tiling)
            for group in groups:
                points = grid.legs[:, None] + variant.points[group.members]
                self.choice[points] = choices.setdefault(group.time, len(choices))
            for config, sharing in self._by_config(variant, groups).items():
                self._add_tile_groups(variant, config, sharing)
        self.choices, self.notes = list(choices), list(notes)

    @property
    def variants(self) -> list[Variant]:
        return list(dict.fromkeys(each.variant for each in self._tile_groups))

    @property
    def ends(self) -> Float[np.ndarray, " point"]:
        return np.array([time.end for time in self.choices], float)[self.choice]

    def tiles(self, points: Points, factor: int = 1) -> list[Tile]:
        """Tiles that hold `points`. Those that come first share the first tiles.

        With a `factor`, the runs end so many times as late, and are measured over a window of the same
        length.
        """
        points = points[self._tile_group[points] >= 0]
        points = points[np.argsort(self._tile_group[points], kind="stable")]
        tiles = []
        for members in filter(len, np.split(points, np.flatnonzero(np.diff(self._tile_group[points])) + 1)):
            variant, config, time, layout = self._tile_groups[self._tile_group[members[0]]]
            if factor > 1:
                time = dataclasses.replace(
                    time, end=factor * time.end, discard=time.discard + (factor - 1) * time.end
                )
                layout = self._layout_for_few(_TileGroup(variant, config, time, layout), members)
            for own, lanes in layout.place(variant, members):
                reach = self._longest[own].max(), self._rate[own].max()
                tiles.append(Tile(variant, own, lanes, layout, config, time, *reach))
        return tiles

    def _layout_for_few(self, group: _TileGroup, points: Points) -> Layout:
        """Scattered points leave the usual tiles mostly empty, so other tiles may be worth a compilation."""
        variant, config, time, usual = group
        compiled, capacity = self._compiled.setdefault((variant, config), [usual]), self._tiling.capacity
        new = cheapest_layout(variant, config, [points], capacity, self._needs, with_bundles=True)

        def cost(layout: Layout) -> float:
            rounds = math.ceil(sum(1 for _ in layout.place(variant, points)) / capacity.workers)
            solving = rounds * tile_cost(variant, layout, config, time, self._rate[points].max())
            return solving + _COMPILING * (layout not in compiled)

        compiled.append(best := min([*compiled, new], key=cost))
        return best

    def require_longer(self, factor: int) -> None:
        for time in self.choices:
            steps = factor * float(stepping_for(time, 0, 0).steps)
            require_steps(steps, "The number of steps with sweep.settle", "Lower sweep.settle.")

    def _add_tile_groups(self, variant: Variant, config: SolverConfig, groups: list[_Group]) -> None:
        tile_groups = []
        for group in groups:
            points = variant.points[group.members]
            age = np.searchsorted(self._tiling.earlier_seeds, points % self.grid.shape[-1], side="right")
            tile_groups += [(group.time, points[age == each]) for each in np.unique(age)]
        typical = [points for _, points in tile_groups]
        if self._sample is not None:
            sampled = (points[np.isin(points, self._sample)] for points in typical)
            typical = list(filter(len, sampled)) or [typical[0][:16]]
        cheapest = functools.partial(
            cheapest_layout, variant, config, typical, self._tiling.capacity, self._needs
        )
        layout = cheapest(with_bundles=False)
        # A single run's code must not depend on its length, or a continued one would round differently.
        if self.grid.size > 1:
            tiles = (
                tile_cost(variant, layout, config, time, self._rate[points].max())
                * math.ceil(len(points) / layout.lanes)
                for time, points in tile_groups
            )
            if self._for_gpu or sum(tiles) * self.grid.size / len(variant.points) >= _BRIEF:
                layout = cheapest(with_bundles=True)
            layout = layout._replace(
                is_small=not self._for_gpu and self.grid.size * variant.model.size <= _SMALL
            )
        _require_fits(variant, config, layout.lanes)
        for time, points in tile_groups:
            self._tile_group[points] = len(self._tile_groups)
            self._tile_groups.append(_TileGroup(variant, config, time, layout))

    def _by_config(self, variant: Variant, groups: list[_Group]) -> dict[SolverConfig, list[_Group]]:
        """Groups that differ only in their step are given one config, and so one compilation."""
        model, for_gpu, spare = variant.model, self._for_gpu, spare_steps(self.grid, self._for_gpu)
        fixed = [group for group in groups if group.time.dt is not None]
        # Code that serves the step check too spares a compilation, but on a GPU it slows the sweep itself.
        serves_check = self._checked and not (
            for_gpu and any(_is_worth_compiling(variant, x.time, len(x.members), True) for x in fixed)
        )
        times = [dataclasses.replace(x.time, halvings=x.time.halvings + 1) for x in fixed if serves_check]
        steppings = [stepping_for(time, 0, 0) for time in (*times, *(group.time for group in fixed))]
        rings = [
            0 if ahead is None else ring_length(time, self._longest[variant.points[members]].max(), spare)
            for time, ahead, members, _ in groups
        ]
        configs = collections.defaultdict(list)
        for group, own in zip(groups, rings, strict=True):
            steps = len(self.grid.legs) * float(stepping_for(group.time, 0, 0).steps)
            require_steps(steps, "The number of steps along the scan", "Scan fewer values.")
            ring = max(
                r for g, r in zip(groups, rings, strict=True) if g.ahead == group.ahead and r <= 8 * own
            )
            config = config_for(group.time, model, group.ahead, ring, for_gpu=for_gpu)
            if (
                serves_check
                and ring
                and history_bytes(config, model) <= min(_DOUBLED_BYTES, limits.HISTORY_BYTES / 4)
            ):
                config = config_for(group.time, model, group.ahead, 2 * ring, for_gpu=for_gpu)
            for stepping in steppings if not config.adaptive else ():
                config = config.covering(stepping, is_noisy=model.is_noisy)
            has_undelayed = any(x.has_undelayed for x in groups if x.ahead == group.ahead)
            configs[dataclasses.replace(config, has_undelayed=has_undelayed)].append(group)
        return configs


def _is_worth_compiling(variant: Variant, time: Time, points: int, for_gpu: bool) -> bool:
    """Whether so many points take long enough to deserve code of their own."""
    work = points * time.end / step_of(time) * variant.size
    return work >= _WORTH_COMPILING * (GPU_SPEED if for_gpu else 1)


def _require_room(grid: Grid, edges: int) -> None:
    if grid.variant_count > 1:
        what = f"Planning {grid.variant_count:,} networks, with {edges:,} edges or more,"
        limits.require_memory(_EDGE_BYTES * edges, what, "Use fewer seeds or sizes, or give network.seed.")


def _runs(grid: Grid) -> str:
    n = grid.model.network.n
    return f"{grid.size:,} run{'s' * (grid.size > 1)} of {n:,} neuron{'s' * (n > 1)}"


def announce_solving(first: Tile) -> None:
    steps = "adaptive steps" if first.config.adaptive else f"{first.stepping.steps:,} steps"
    announce(first.cost / 1e9, f"Solving {_runs(first.variant.grid)} to t = {first.time.end:g}, in {steps}")


def _require_fits(variant: Variant, config: SolverConfig, lanes: int) -> None:
    model, fix = (
        variant.model,
        "Use a smaller network or mesh" + ", or a smaller tile_size" * (lanes > 1) + ".",
    )
    limits.require_countable(lanes * model.size, "The number of neurons or nodes in a tile", fix)
    if config.for_gpu:  # A tile that outgrows a GPU is split as it is solved.
        return
    # A step holds at least the state, a stage and its rates.
    state = 3 * model.state_size * np.dtype(config.dtype).itemsize
    limits.require_memory(lanes * (state + history_bytes(config, model)), f"A tile of {lanes:,} runs", fix)


def _time_scales(variant: Variant) -> TimeScales:
    """A scan's line is planned for the worst of its points."""
    points = (variant.grid.legs[:, None] + variant.points).ravel()
    lanes = 1 << max(
        0, min(10, (_ESTIMATED_ELEMENTS // (variant.model.size + variant.slots)).bit_length() - 1)
    )
    lanes = 1 if len(points) == 1 else lanes
    chunks: list[Points] = np.split(
        np.resize(points, -(-len(points) // lanes) * lanes), range(lanes, len(points), lanes)
    )
    parts = [time_scales(variant.batch(chunk)) for chunk in chunks]
    columns = (
        np.concatenate(x)[: len(points)].reshape(-1, len(variant.points)) for x in zip(*parts, strict=True)
    )
    found = TimeScales._make(columns)
    return TimeScales._make(x.max(0) for x in found)._replace(shortest_delay=found.shortest_delay.min(0))


def _groups(
    variant: Variant, found: TimeScales, needs: Needs, notes: dict[str, None], tiling: Tiling
) -> list[_Group]:
    model, recorded, for_gpu = variant.model, tiling.recorded, tiling.capacity.is_gpu
    kept = np.full(len(variant.points), -1) if recorded is None else recorded[1][variant.points]
    distinct, kind = np.unique(np.column_stack([rounded_scales(found), kept]), axis=0, return_inverse=True)
    kinds = collections.defaultdict(list)
    for index, row in enumerate(distinct):
        run = RoundedScales(*row[:-1].tolist())
        time, new_notes = choose(
            variant.time if recorded is None or row[-1] < 0 else recorded[0][int(row[-1])], run, model, needs
        )
        notes |= dict.fromkeys(new_notes)
        kinds[time, bool(run.delayed)].append(index)

    members = {key: np.flatnonzero(np.isin(kind.ravel(), indices)) for key, indices in kinds.items()}
    groups = []
    for time in dict.fromkeys(time for time, _ in members):
        own = _by_lookahead(variant, time, members.get((time, True)), found, for_gpu)
        if (undelayed := members.get((time, False))) is None:
            groups += own
        elif for_gpu and own and not _needs_own_code(variant, time, len(undelayed)):
            joined = np.union1d(own[0].members, undelayed)
            groups += [own[0]._replace(members=joined, has_undelayed=bool(own[0].ahead)), *own[1:]]
        else:
            groups += [_Group(time, None, undelayed), *own]
    return groups


def _needs_own_code(variant: Variant, time: Time, points: int) -> bool:
    """Of points without delays on a GPU, where a few would leave most of it idle."""
    control = variant.model.control
    return _is_worth_compiling(variant, time, points, True) or (control is not None and control.reads_input)


def _by_lookahead(
    variant: Variant, time: Time, members: Int[np.ndarray, " member"] | None, found: TimeScales, for_gpu: bool
) -> list[_Group]:
    """Points with delays, from the shortest lookahead on."""
    if members is None:
        return []
    ahead = lookahead(time, found.shortest_delay[members])
    # A few points are better off with their neighbours' smaller block than with code of their own.
    classes = (ahead[ahead >= _SMALL_BLOCK], ahead[ahead < _SMALL_BLOCK]) if for_gpu else (ahead[ahead > 0],)
    for sizes in classes:
        for size, smaller in itertools.pairwise(np.unique(sizes)[::-1]):
            if not _is_worth_compiling(variant, time, int(np.sum(ahead == size)), for_gpu):
                ahead[ahead == size] = smaller
    return [_Group(time, int(size), members[ahead == size]) for size in np.unique(ahead)]
