"""Solving a few points again at half the step, to see whether the diagram depends on it."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from fhnjax.analysis.measure import Measure
from fhnjax.batch.point_results import PointResults, TileResults
from fhnjax.batch.reruns import Rerun, boundaries_first, choose_reruns, largest_finite
from fhnjax.batch.schedule import Schedule
from fhnjax.batch.tiles import Tile
from fhnjax.solve.planning.configuration import step_of
from fhnjax.solve.status import NO_CATEGORY
from fhnjax.solve.time import Time

# Changes are judged against the measure's largest size in the diagram. A point may change by the first
# share of it, or by up to the second if it fluctuates as much by itself. The mean may shift by the third.
_CHANGE, _CHANCE, _SHIFT = 0.05, 0.15, 0.02
# Beside a boundary the least difference flips some points. Those may be the first share of the sample, and
# the second share of the whole diagram.
_FLIPPED, _OF_DIAGRAM = 0.1, 0.01
_MOST_LISTED = 1000

Excess = Float[np.ndarray, " point"]


class _Sample(NamedTuple):
    """One quantity at the points that were rerun."""

    before: np.ndarray
    after: np.ndarray
    scatter: np.ndarray


@dataclasses.dataclass
class StepCheck:
    """docs/checks.md explains the fields. A result holds them as JSON."""

    points: int
    share_of_run: float
    changed: int = 0
    changed_at: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    largest_change: dict[str, float] = dataclasses.field(default_factory=dict)
    depends_on_step: list[str] = dataclasses.field(default_factory=list)
    advice: dict[str, float] = dataclasses.field(default_factory=dict)
    advised_halvings: int | None = None

    def warnings(self) -> list[str]:
        if not self.points:
            return [
                "The step could not be checked. Sweep time.halvings at a few points to see if it matters."
            ]
        if not self.depends_on_step:
            return []
        how = "with tighter tolerances" if "rtol" in self.advice else "at half the step"
        extent = f" over the first {self.share_of_run:.0%} of the run" * (self.share_of_run < 1)
        effect = f"{self.changed:,} changed" if self.changed else "their mean shifted"
        advice = " and ".join(f"time.{key} = {value:.9g}" for key, value in self.advice.items())
        if self.advised_halvings is not None:
            advice = f"time.halvings = {self.advised_halvings}, which keeps the noise path, unlike {advice}"
        return [
            f"The diagram depends on the step. Of {self.points:,} points solved again {how}{extent}, "
            f"{effect} (in {', '.join(self.depends_on_step)}). Use {advice}. If as many points change with "
            "that setting, those points are chaotic or have several attractors, and only statistics over "
            "seeds are reliable there."
        ]


@np.errstate(invalid="ignore", over="ignore")
def check_step(
    schedule: Schedule,
    point_results: PointResults,
    workers: int,
    solved: Sequence[Tile],
    solve: Callable[[Sequence[Tile]], list[TileResults]],
) -> StepCheck:
    """`solved` holds the sweep's own tiles, whose cost sets the budget."""
    reruns, share = choose_reruns(boundaries_first(schedule, point_results), solved, workers)
    if not reruns:
        return StepCheck(0, share)
    tile_results = solve([each.finer for each in reruns] + [each.same for each in reruns if share < 1])
    points = np.concatenate([each.finer.every_point.ravel() for each in reruns])

    finer, same = tile_results[: len(reruns)], tile_results[len(reruns) :]

    def joined(arrays: Iterable[np.ndarray]) -> np.ndarray:
        return np.concatenate([x.reshape(-1, *x.shape[2:]) for x in arrays])

    def sample(name: str, by_stretches: bool = False) -> _Sample:
        def values(some: Sequence[TileResults]) -> np.ndarray:
            return joined(x.stretches[name].mean(0) if by_stretches else x.columns[name] for x in some)

        after = values(finer)
        scatter = (
            joined(x.stretches[name].std(0) for x in finer) if name in finer[0].stretches else 0.0 * after
        )
        return _Sample(values(same) if same else point_results.columns[name][points], after, scatter)

    check, status = StepCheck(len(points), share), sample("status")
    excess = np.where(status.before != status.after, np.inf, 0.0)
    # A run that blows up at one step and not at the other is never a matter of chance.
    check.depends_on_step, worst = ["status"] * bool(excess.any()), [np.inf] * bool(excess.any())
    window = min(each.finer.time.end - each.finer.time.discard for each in reruns)
    has_value = excess > 0
    flipped = min(int(_FLIPPED * len(points)), max(1, int(_OF_DIAGRAM * schedule.grid.size)))
    for measure in point_results.measures:
        # The start of a run may be too short to tell a regime, but shows the number that it rests on.
        stands_in = bool(measure.categories and same)
        found = sample(measure.name, stands_in)
        diagram = found.before if stands_in else point_results.columns[measure.name]
        if found.after.ndim > 1:
            found, diagram = _as_distances(found, measure), measure.comparable(diagram)
        own, shift = _excess(found, diagram, measure.resolution(window), has_sign=diagram.ndim == 1)
        if stands_in:
            before, after, _ = sample(measure.name)
            own[(before != after) & (before != NO_CATEGORY) & (after != NO_CATEGORY)] = np.inf
        has_value |= np.isfinite(found.after) if found.after.dtype == float else found.after != NO_CATEGORY
        excess = np.maximum(excess, own)
        if (typical := max(np.sort(own)[-1 - flipped], shift)) > 1:
            check.depends_on_step.append(measure.name)
            worst.append(typical)
        if not measure.categories and (changes := _changes(found)).size:
            check.largest_change[measure.name] = float(np.abs(changes).max())
    changed = np.sort(points[excess > 1])
    check.points, check.changed = int((has_value | (excess > 1)).sum()), len(changed)
    check.changed_at = list(map(schedule.grid.place_of, changed[:_MOST_LISTED]))
    if worst:
        check.advice, check.advised_halvings = _advice(reruns, max(worst))
    return check


def _as_distances(found: _Sample, measure: Measure) -> _Sample:
    """An array changes by the root mean square of its entries' changes."""
    before, after = (measure.comparable(x).reshape(len(x), -1) for x in found[:2])
    known = np.isfinite(before) & np.isfinite(after)
    squares = np.where(known, (after - before) ** 2, 0).sum(1) / np.maximum(known.sum(1), 1)
    ends = (np.where(np.isfinite(x).any(1), y, np.nan) for x, y in ((before, 0.0), (after, np.sqrt(squares))))
    return _Sample(*ends, np.zeros(len(squares)))  # type: ignore[call-arg]


def _changes(found: _Sample) -> np.ndarray:
    both = np.isfinite(found.before) & np.isfinite(found.after)
    return found.after[both] - found.before[both]


def _excess(
    found: _Sample, diagram: np.ndarray, resolution: float, *, has_sign: bool
) -> tuple[Excess, float]:
    """Each point's change, and that of their mean, as multiples of what is allowed."""
    before, after, scatter = found
    if after.dtype != float:  # categories
        return np.where(before != after, np.inf, 0.0), 0.0
    size = max(largest_finite(diagram), largest_finite(before))
    # One standard deviation among eight stretches is two standard errors of the difference of two means.
    allowed = np.fmax(np.fmin(1.5 * np.nan_to_num(scatter), _CHANCE * size), max(_CHANGE * size, resolution))
    excess = np.nan_to_num(np.abs(after - before) / allowed, posinf=np.inf)
    excess[np.isfinite(before) != np.isfinite(after)] = np.inf
    changes = _changes(found)
    if len(changes) < 8 or not has_sign:
        return excess, 0.0
    noise = 4 * changes.std(ddof=1) / math.sqrt(len(changes))
    return excess, abs(changes.mean()) / max(_SHIFT * size, resolution, noise)


def _advice(reruns: Sequence[Rerun], excess: float) -> tuple[dict[str, float], int | None]:
    """Enough halvings to bring the change to half of what is allowed, if the solver keeps its order.

    With noise the advice also comes as `time.halvings`, since another `dt` draws another noise path.
    """
    tile = max((each.same for each in reruns), key=lambda tile: (tile.time.dt and step_of(tile.time)) or 0)
    time: Time = tile.time
    is_noisy = tile.variant.model.is_noisy
    order = 1 if is_noisy else min(tile.config.method.order, 2)
    halvings = 2 if math.isinf(excess) else min(4, math.ceil(math.log2(2 * excess) / order))
    if time.dt is None:
        return {key: getattr(time, key) / 10 ** (halvings + 1) for key in ("rtol", "atol")}, None
    return {"dt": step_of(time) / 2**halvings}, tile.variant.time.halvings + halvings if is_noisy else None
