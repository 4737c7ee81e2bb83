"""A sweep from start to end: solve what is not yet known, refine, and check.

Which tiles it solves follows from the experiment and the tiling alone. So a sweep resumes by starting
over, and skipping each tile whose points are all known.
"""

import contextlib
import functools
from collections.abc import Generator, Iterator, Sequence
from typing import Protocol

import numpy as np

from fhnjax.analysis.drift import observer_with_drift
from fhnjax.analysis.measure import Measure
from fhnjax.batch.executor import Executor, InProgress
from fhnjax.batch.experiment import Experiment
from fhnjax.batch.grid import Points, Variant
from fhnjax.batch.point_results import PointResults, TileResults, read
from fhnjax.batch.refinement import Refiner
from fhnjax.batch.schedule import Schedule, Tiling, announce_solving
from fhnjax.batch.step_check import StepCheck, check_step
from fhnjax.batch.tiles import Tile
from fhnjax.batch.work import Snapshot, Work
from fhnjax.solve.devices import on_cpu
from fhnjax.solve.kernel import needs_of
from fhnjax.solve.observer import AbstractObserver
from fhnjax.solve.planning.corners import slowest
from fhnjax.solve.status import EXPLANATIONS, NO_CATEGORY, Status

_SETTLE = "Raise time.discard and time.end, or give sweep.settle to solve just these points for longer."
_RAISE = "Raise sweep.settle. If the points oscillate slowly, measure them over a longer time."
_BIASED = " An exponent there may be biased, and its option stderr tells by how much."


class Listener(Protocol):
    def expect(self, points: int, known: int) -> None:
        """More `points` are asked for, of which some are `known` already. 0 points: no more will be."""

    def advanced(self, tile: Tile, share: float, snapshot: Snapshot | None) -> None:
        """This `share` of the tile is done."""

    def found(self, tile: Tile, points: Points) -> None:
        """The tile is done, and these of its points are new among the results."""


class Sweeper:
    def __init__(self, experiment: Experiment, tiling: Tiling) -> None:
        self.experiment, self.tiling, measures = experiment, tiling, experiment.measures
        with on_cpu():
            self.grid = experiment.grid()
            self._refiner = Refiner(self.grid, experiment.refine) if experiment.refine else None
            sample = self._refiner.coarse if self._refiner else None
            self.schedule = Schedule(
                self.grid, tiling, needs_of(measures), checked=experiment.check, sample=sample
            )
            if experiment.settle > 1:
                self.schedule.require_longer(experiment.settle)
            model = self.schedule.largest_model
            by_lane = {self.grid.paths[d]: self.grid.coordinates[d] for d in self.grid.lane_places}
            typical = slowest(model, by_lane) if any(each.has_defaults for each in measures) else model
            self.measures = [each.with_defaults(typical, experiment.timing) for each in measures]
            self.point_results = PointResults(
                self.grid,
                self.measures,
                model,
                refined=bool(experiment.refine),
                settles=experiment.settle > 1,
            )
        self.step_check: StepCheck | None = None
        # The snapshots of an interrupted sweep, by their tiles' keys.
        self.snapshots: dict[str, Snapshot] = {}
        self._shows_drift = True
        self._observers: dict[Variant, list[AbstractObserver]] = {}

    def _observers_of(self, variant: Variant) -> list[AbstractObserver]:
        if variant not in self._observers:
            self._observers[variant] = [observer_with_drift(each, variant.model) for each in self.measures]
        return self._observers[variant]

    def work(self, tile: Tile) -> Work:
        with on_cpu():
            work = tile.work(self._observers_of(tile.variant))
        return work._replace(snapshot=self.snapshots.pop(tile.key, None)) if self.snapshots else work

    def sweep(self, executor: Executor, listeners: Sequence[Listener]) -> None:
        used: list[Tile] = []
        ends = self.schedule.ends

        def solve_up_to(points: Points, factor: int) -> None:
            tiles, known = self.schedule.tiles(points, factor), self.point_results
            used.extend(tiles)
            for listener in listeners:
                listener.expect(len(points), int(known.has(points, factor * ends[points]).sum()))
            open_tiles = [tile for tile in tiles if not known.has(tile.every_point, tile.time.end).all()]
            if len(used) == len(tiles) and open_tiles:
                announce_solving(open_tiles[0])
            with contextlib.closing(self._solved(executor, open_tiles, listeners)) as tile_results:
                for number, of_tile in tile_results:
                    self._shows_drift = of_tile.shows_drift
                    new = known.add(open_tiles[number].every_point, of_tile.columns)
                    for listener in listeners:
                        listener.found(open_tiles[number], new)

        def solve(points: Points) -> None:
            solve_up_to(points, factor := 1)
            while factor < self.experiment.settle:
                factor, known = min(2 * factor, self.experiment.settle), self.point_results
                # Points that an interrupted sweep has taken further stay in, so that the tiles are the same.
                points = points[known.columns["drifting"][points] | known.has(points, factor * ends[points])]
                if len(points):
                    solve_up_to(points, factor)

        def again(tiles: Sequence[Tile]) -> list[TileResults]:
            return [x for _, x in sorted(self._solved(executor, tiles, []), key=lambda x: x[0])]

        if self._refiner is None:
            solve(np.arange(self.grid.size))
        else:
            self._refiner.refine(self.point_results, solve)
        if self.experiment.check and self.step_check is None:
            for listener in listeners:
                listener.expect(0, 0)
            self.step_check = check_step(
                self.schedule, self.point_results, self.tiling.capacity.workers, used, again
            )

    def _solved(
        self, executor: Executor, tiles: Sequence[Tile], listeners: Sequence[Listener]
    ) -> Generator[tuple[int, TileResults], None, None]:
        with contextlib.closing(executor.map(enumerate(map(self.work, tiles)))) as finished:
            for number, outcome in finished:
                if not isinstance(outcome, InProgress):
                    yield number, read(tiles[number], outcome, self.point_results)
                    continue
                for listener in listeners:
                    listener.advanced(tiles[number], *outcome)

    def warnings(self) -> Iterator[str]:
        """What the user should know of the finished sweep."""
        columns = self.point_results.columns

        def share(where: np.ndarray) -> str:
            return f"{np.count_nonzero(where):,} of {self.grid.size:,} points"

        for kind, explanation in EXPLANATIONS.items():
            if (failed := columns["status"] == kind).any():
                yield f"{share(failed)} {explanation}."
        for measure in self.experiment.measures:
            values = columns[measure.name]
            undefined = values == NO_CATEGORY if measure.categories else np.isnan(values)
            undefined = undefined.reshape(len(values), -1).all(1)
            undefined &= columns["status"] == Status.FINE
            if measure.undefined_where and undefined.any():
                yield f"{measure.name} has no value at {share(undefined)}, where {measure.undefined_where}."
        with on_cpu():
            notes = [
                observer.window_warning(functools.partial(variant.batch, variant.points), variant.time)
                for variant in self.schedule.variants
                for observer in self._observers_of(variant)
                if isinstance(observer, Measure)
            ]
        yield from dict.fromkeys(filter(None, notes))
        if self.experiment.settle > 1 and not self._shows_drift:
            yield (
                "sweep.settle had no effect, since none of these measures can show that a point still "
                "drifts. Add one that can, such as sync_error."
            )
        if self.step_check is not None:
            yield from self.step_check.warnings()
            if columns["drifting"].any():
                advice = _RAISE if self.experiment.settle > 1 else _SETTLE
                advice += _BIASED if needs_of(self.experiment.measures).tangents else ""
                yield (
                    f"{share(columns['drifting'])} are still drifting at the end, and are marked in "
                    f"`drifting`. {advice}"
                )
