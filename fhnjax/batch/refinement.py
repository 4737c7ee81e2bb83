"""Simulating a coarse grid, and then only the cells of it in which points disagree.

Each level halves the cells of the one before. A cell is split if any two simulated points in it or on its
border disagree. The border matters: it lets a thin feature that one cell finds lead into the next.
Every seed is refined by itself.
"""

import dataclasses
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from jaxtyping import Bool, Float, Int

from fhnjax.analysis.measure import Measure
from fhnjax.batch.grid import Grid, Points
from fhnjax.batch.point_results import PointResults
from fhnjax.errors import InputError, unknown
from fhnjax.labels import unlabelled
from fhnjax.model.values import Rule, as_floats, brief, convert, whole

# The positions along each axis that belong to one level.
Knots = list[Int[np.ndarray, " knot"]]
Mask = Bool[np.ndarray, "..."]


@dataclasses.dataclass(frozen=True)
class Refinement:
    """The table sweep.refine. docs/sweeps.md explains its keys."""

    coarse_points: int = 17
    tolerance: float = 0.1
    measures: tuple[str, ...] | None = None
    contours: Mapping[str, Sequence[float]] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, given: Any) -> "Refinement | Literal[False]":
        if isinstance(given, cls):
            return given
        if isinstance(given, bool | np.bool_):
            return cls() if given else False
        if not isinstance(given, Mapping):
            raise InputError(
                f"sweep.refine is {brief(given)}. Give true, or a table such as {{ tolerance = 0.02 }}."
            )
        options = dataclasses.asdict(cls())
        for key in given.keys() - options.keys():
            raise unknown("key in sweep.refine", key, options)
        options |= given
        names, contours = options["measures"], options["contours"]
        if not isinstance(contours, Mapping):
            raise InputError(
                f"sweep.refine.contours is {brief(contours)}. Give a table such as {{ sync_error = 0.01 }}."
            )
        if names is not None and not (isinstance(names, str | list | tuple) and names):
            raise InputError(
                f"sweep.refine.measures is {brief(names)}. Name at least one of the sweep's measures."
            )
        return cls(
            whole(options["coarse_points"], "sweep.refine.coarse_points", 2),
            float(convert(options["tolerance"], "sweep.refine.tolerance", Rule("model", "positive"))),
            names and ((names,) if isinstance(names, str) else tuple(names)),
            {
                name: sorted(as_floats(unlabelled(x), f"sweep.refine.contours.{name}").ravel().tolist())
                for name, x in contours.items()
            },
        )

    def require_among(self, measures: Sequence[Measure]) -> None:
        names = [each.name for each in measures]
        for name in self.measures or ():
            if name not in names:
                raise unknown("measure in sweep.refine.measures", name, names)
        numeric = [each.name for each in self.watched(measures) if not each.categories]
        for name in self.contours:
            if name not in numeric:
                raise unknown("measure in sweep.refine.contours", name, numeric)

    def watched(self, measures: Sequence[Measure]) -> list[Measure]:
        return [each for each in measures if self.measures is None or each.name in self.measures]


class Refiner:
    def __init__(self, grid: Grid, options: Refinement) -> None:
        self.options, self.numbers = options, grid.in_order()
        self.window = grid.time.end - grid.time.discard
        sizes = grid.shape[:-1]
        self.levels: list[Knots] = [
            [np.linspace(0, n - 1, min(n, options.coarse_points)).round().astype(int) for n in sizes]
        ]
        while tuple(map(len, self.levels[-1])) != sizes:
            self.levels.append([np.union1d(x, (x[1:] + x[:-1]) // 2) for x in self.levels[-1]])
        self.coarse: Points = self.numbers[np.ix_(*self.levels[0])].ravel()

    def refine(self, point_results: PointResults, solve: Callable[[Points], None]) -> None:
        """`solve` puts points into `point_results`. Only those asked for count, so that a repeat is exact."""
        if arrays := [name for name in self.options.contours if point_results.dimensions[name]]:
            raise InputError(
                f"{arrays[0]} is an array, and has no contour. Take it out of sweep.refine.contours."
            )
        asked = np.zeros(self.numbers.shape, bool)
        wanted = asked.copy()
        wanted[np.ix_(*self.levels[0])] = True
        while (new := wanted & ~asked).any():
            solve(self.numbers[new])
            asked |= new
            indicators = self._indicators(point_results, asked)
            for knots, finer in itertools.pairwise(self.levels):
                split = _over_cells(np.minimum, asked[np.ix_(*knots)], [np.arange(len(x)) for x in knots])
                spreads = (
                    _over_cells(np.fmax, x, knots) - _over_cells(np.fmin, x, knots) for x in indicators
                )
                split &= np.any([(spread > 1).any(-1) for spread in spreads], 0)
                wanted[np.ix_(*finer)] |= _touching(split, knots, finer)
        self._fill(point_results, asked)

    def _indicators(self, point_results: PointResults, asked: Mask) -> list[Float[np.ndarray, "..."]]:
        """Arrays with a last axis over each point's values, of which some differ by more than 1 between
        points that disagree. NaN where nothing was simulated.
        """
        indicators = [2.0 * point_results.columns["status"][self.numbers]]
        for measure in self.options.watched(point_results.measures):
            values = point_results.comparable(measure)[self.numbers]
            if measure.categories:
                indicators.append(2.0 * values)
                continue
            indicators.append(2.0 * np.isfinite(values))
            if measure.name in self.options.contours:
                indicators.append(2.0 * np.searchsorted(self.options.contours[measure.name], values))
                continue
            values = np.where(np.isfinite(values), values, np.nan)
            # For each seed, over the coarse points and over the measure's own dimensions.
            coarse, others = values[np.ix_(*self.levels[0])], set(range(values.ndim)) - {len(self.levels[0])}
            span = np.fmax.reduce(coarse, tuple(others), keepdims=True) - np.fmin.reduce(
                coarse, tuple(others), keepdims=True
            )
            indicators.append(
                values / np.fmax(self.options.tolerance * span, measure.resolution(self.window))
            )
        return [np.where(asked[..., None], x.reshape(*asked.shape, -1), np.nan) for x in indicators]

    def _fill(self, point_results: PointResults, asked: Mask) -> None:
        """Level by level and axis by axis, a new point is interpolated between its two neighbours."""
        columns = {
            name: x.reshape(len(x), -1)[self.numbers]
            for name, x in point_results.columns.items()
            if name != "simulated"
        }
        for knots, finer in itertools.pairwise(self.levels):
            for d, old in enumerate(knots):
                new = np.setdiff1d(finer[d], old)
                right = np.searchsorted(old, new)
                here, *sides = (
                    np.ix_(*finer[:d], x, *knots[d + 1 :]) for x in (new, old[right - 1], old[right])
                )
                share = ((new - old[right - 1]) / np.diff(old)[right - 1]).reshape(
                    -1, *[1] * (len(knots) - d + 1)
                )
                for name, x in columns.items():
                    between = (
                        (1 - share) * x[sides[0]] + share * x[sides[1]]
                        if x.dtype == float and name in point_results.dimensions
                        else x[sides[0]]
                    )
                    x[here] = np.where(asked[here][..., None], x[here], between)
        for name, x in (columns | {"simulated": asked}).items():
            column = point_results.columns[name]
            column[self.numbers] = x.reshape(*self.numbers.shape, *column.shape[1:])


def _over_cells(pick: np.ufunc, values: np.ndarray, knots: Knots) -> np.ndarray:
    """`pick` over each cell, its whole border included."""
    for d, x in enumerate(knots):
        if len(x) > 1:
            values = pick(pick.reduceat(values, x[:-1], d), values.take(x[1:], d))
    return values


def _touching(cells: Mask, knots: Knots, finer: Knots) -> Mask:
    """Which points of the finer level lie in or on one of the marked cells."""
    for d, (x, y) in enumerate(zip(knots, finer, strict=True)):
        sides = (np.searchsorted(x, y, side) - 1 for side in ("left", "right"))  # type: ignore[call-overload]
        cells = np.logical_or(*(cells.take(side, d, mode="clip") for side in sides))
    return cells
