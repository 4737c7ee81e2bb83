"""What is known of each point of a sweep."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

from fhnjax import limits
from fhnjax.analysis.drift import ValueAndDrift, is_drifting
from fhnjax.analysis.measure import Dimensions, Measure
from fhnjax.batch.grid import Grid
from fhnjax.batch.tiles import Tile
from fhnjax.errors import InputError
from fhnjax.model.model import Model
from fhnjax.solve.kernel import Solved
from fhnjax.solve.status import NO_CATEGORY, Status, blank


class TileResults(NamedTuple):
    """One tile's results, over its legs and points. `columns` are as in `PointResults`."""

    columns: dict[str, np.ndarray]
    # Of the measures that have them.
    stretches: dict[str, Float[np.ndarray, "stretch leg point"]]
    # Whether any measure could have shown a drift.
    shows_drift: bool


def read(tile: Tile, legs: Sequence[Solved], known: "PointResults") -> TileResults:
    def joined(parts: Any) -> np.ndarray:
        return np.stack([x[..., tile.lanes] for x in parts], -2)

    status = joined(leg.status for leg in legs)
    # Once a scan has failed, its later points have no state to start from.
    status = np.maximum.accumulate(status, 0)
    fine, window = status == Status.FINE, tile.time.end - tile.time.discard
    columns, kept = {"status": status, "drifting": np.zeros_like(fine)}, {}
    if "end" in known.columns:
        columns["end"] = np.full(fine.shape, float(tile.time.end))
    for i, measure in enumerate(known.measures):
        results = [leg.results[i] for leg in legs]
        values = np.where(fine, joined(value for value, _ in results), np.nan)
        if measure.categories:
            values[status == Status.DIVERGED] = measure.categories.index("diverged")
            values = np.nan_to_num(values, nan=NO_CATEGORY).astype(np.int8)
        columns[measure.name] = _padded(values, known.columns[measure.name].shape[1:], measure.name)
        if isinstance(results[0], ValueAndDrift):
            columns["drifting"] |= fine & joined(each.drifting for each in results)
        elif results[0][1] is not None:
            stretches = np.where(fine, joined(x for _, x in results), np.nan).astype(float)
            columns["drifting"] |= is_drifting(stretches, measure.resolution(window), tile.time.dtype)
            kept[measure.name] = stretches
    shows_drift = bool(kept) or any(isinstance(each, ValueAndDrift) for each in legs[0].results)
    return TileResults(columns, kept, shows_drift)


def _padded(values: Shaped[np.ndarray, "*own leg point"], own: tuple[int, ...], name: str) -> np.ndarray:
    """Over (leg, point, *own). A smaller network than the sweep's largest has NaN for what it lacks."""
    missing = [wanted - size for wanted, size in zip(own, values.shape, strict=False)]
    if values.ndim != 2 + len(own) or min(missing, default=0) < 0:
        raise InputError(
            f"The measure {name!r} has the shape {values.shape[:-2]} at some points, and {own} at the "
            "largest network. Return one shape, or one that grows with the network."
        )
    values = np.moveaxis(values, (-2, -1), (0, 1))
    return (
        np.pad(values, [(0, x) for x in (0, 0, *missing)], constant_values=np.nan) if any(missing) else values
    )


def distinct_dimensions(
    measures: Sequence[Measure], model: Model, taken: Sequence[str]
) -> dict[str, Dimensions]:
    """Each measure's own, by its name. One whose coordinates differ from an earlier one's is renamed."""
    found: dict[str, Dimensions] = {}
    shared: Dimensions = {}
    for measure in measures:
        own = found[measure.name] = {}
        for name, values in measure.result_dimensions(model).items():
            name = name if np.array_equal(shared.get(name, values), values) else f"{measure.name}_{name}"
            own[name] = shared[name] = values
    if clashes := sorted(shared.keys() & {*taken, *found}):
        raise InputError(
            f"{clashes[0]!r} names a dimension of a measure, and something else too. Rename one of them."
        )
    return found


class PointResults:
    """Columns over the points: the measures, `status`, `drifting`, and perhaps `simulated` and `end`.

    A measure's own `dimensions` follow that of the points.
    """

    def __init__(
        self, grid: Grid, measures: Sequence[Measure], model: Model, *, refined: bool, settles: bool
    ) -> None:
        """`model` is the sweep's largest."""
        self.measures = measures
        kinds: dict[str, Any] = {"status": np.int8, "drifting": bool} | (
            {"simulated": bool} if refined else {}
        )
        kinds |= {"end": float} if settles else {}
        if settles and "end" in [each.name for each in measures]:
            raise InputError(
                "With sweep.settle the result has a coordinate end. Give the measure another name."
            )
        self.dimensions = distinct_dimensions(measures, model, [*grid.dimensions, *kinds, "choice"])
        shapes = {name: tuple(map(len, own.values())) for name, own in self.dimensions.items()}
        size = 8 * grid.size * sum(math.prod(shape) for shape in shapes.values() if shape)
        fix = "Use fewer points or seeds, or measures that are one number."
        limits.require("RESULT_BYTES", size, "The size in bytes of the measures that are arrays", fix)
        limits.require_memory(2 * size, "The result", fix)
        kinds = {each.name: np.int8 if each.categories else float for each in measures} | kinds
        self.columns = {
            name: np.full((grid.size, *shapes.get(name, ())), blank(name, np.dtype(x)), x)
            for name, x in kinds.items()
        }

    def comparable(self, measure: Measure) -> np.ndarray:
        return measure.comparable(self.columns[measure.name])

    def has(self, points: Int[np.ndarray, "*shape"], end: Any = 0.0) -> Bool[np.ndarray, "*shape"]:
        """Whether they are solved, and if points settle, at least up to this `end`."""
        solved = self.columns["status"][points] != Status.MISSING
        return solved & (self.columns["end"][points] >= end) if "end" in self.columns else solved

    def add(
        self, points: Int[np.ndarray, "*shape"], columns: dict[str, np.ndarray]
    ) -> Int[np.ndarray, " new"]:
        """Take in simulated points, and say which were new. Only a longer run replaces a known one."""
        new = ~self.has(points, columns.get("end", 0.0))
        for name, column in self.columns.items():
            column[points[new]] = True if name == "simulated" else columns[name][new]
        return points[new]
