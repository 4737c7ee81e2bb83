"""Where a fit starts from, and which of its starts wins."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from jaxtyping import Float

from fhnjax.batch.grid import is_waveform
from fhnjax.batch.linearizer import Linearizer
from fhnjax.batch.unknowns import Unknowns, Vector
from fhnjax.inverse.constraints import Constraints
from fhnjax.inverse.fit.descent import Descent, Evaluation, Settings
from fhnjax.inverse.fit.lockstep import in_lockstep
from fhnjax.inverse.fit.targets import Target

Starts = Float[np.ndarray, "start unknown"]

# Iterations to wait for the user's own start once another has reached the target.
_PATIENCE = 10
# With resampled noise, only the best start goes on after _TRIAL iterations. The user's own start counts as
# the best unless another has less than the share _CLEARLY of its loss.
_TRIAL, _CLEARLY = 20, 0.8
# A start that lags behind is judged by its progress over this many iterations.
_RECENT = 40
# Resampled seeds count from here, far beyond the seeds on which the answer is validated.
_RESAMPLED_SEEDS = 2**20
# The size of a number whose first guess is 0 and that has no bounds.
_USUAL = 0.1


class Sizes:
    """The scale on which each unknown moves: the mean size of the numbers at its path, or a floor."""

    def __init__(self, unknowns: Unknowns, constraints: Constraints) -> None:
        self._rows = [each.rows for each in unknowns.each]
        first, width = self._means(constraints.start(unknowns.guess)), constraints.high - constraints.low
        self._floor = np.where(first > 0, first / 20, np.minimum(_USUAL, width / 10))

    def _means(self, x: Vector) -> Vector:
        return np.concatenate([np.full(len(x[rows]), abs(x[rows]).mean()) for rows in self._rows])

    def __call__(self, x: Vector) -> Vector:
        return np.maximum(self._means(x), self._floor)


def first_points(unknowns: Unknowns, constraints: Constraints, sizes: Sizes, count: int, seed: int) -> Starts:
    """The user's guess, followed by `count` - 1 random starts.

    Each path is drawn between its bounds, or else scaled by a common factor, and the entries of an array are
    then perturbed one by one. A waveform gets added noise instead.
    """
    random, starts = np.random.default_rng(seed), np.tile(unknowns.guess, (count, 1))
    for each in unknowns.each:
        rows, shares = each.rows, (random.permutation(count - 1)[:, None] + 0.5) / max(1, count - 1)
        low, high = constraints.low[rows], constraints.high[rows]
        if is_waveform(unknowns.model, each.place):
            starts[1:, rows] += (
                2 * shares * sizes(unknowns.guess)[rows] * random.normal(size=starts[1:, rows].shape)
            )
            continue
        if np.isfinite(high - low).all():
            starts[1:, rows] = low + shares * (high - low)
        else:
            starts[1:, rows] = (starts[0, rows] if starts[0, rows].any() else _USUAL) * 30 ** (shares - 0.4)
        if each.shape:
            starts[1:, rows] *= random.uniform(0.7, 1.3, starts[1:, rows].shape)
    return np.array([constraints.start(x) for x in starts])


class MultiStart:
    """A descent from each start. All use the same `count` seeds in any one iteration."""

    def __init__(
        self,
        runs: Linearizer,
        targets: list[Target],
        first: Starts,
        settings: Settings,
        seed: int,
        count: int,
    ) -> None:
        self.runs, self.targets, self.settings, self.seed, self.count = runs, targets, settings, seed, count
        self.descents = [Descent(x, settings) for x in first]
        # For each iteration and start, the mean of the first measure.
        self.values: list[np.ndarray] = []
        self._has_slope = np.zeros(first.shape[1], bool)

    def run(self, progress: Callable[[], None]) -> Descent:
        """Run all descents in lockstep, and return the best."""

        def answer(asked: dict[int, Vector]) -> dict[int, Evaluation]:
            if not (asked := {k: x for k, x in asked.items() if self._goes_on(k)}):
                return {}
            found = dict(zip(asked, self._evaluate(asked), strict=True))
            progress()
            return found

        self._chosen: Descent | None = None
        in_lockstep([each.run for each in self.descents], answer)
        return self._chosen or self._leader()

    def _goes_on(self, k: int) -> bool:
        if self.settings.resamples:
            if len(self.values) == _TRIAL and self._chosen is None:
                self._chosen = self._leader()
                self.runs.plan_afresh()
            return self._chosen in (None, self.descents[k])
        if self._is_hopeless(self.descents[k]):
            return False
        met = [len(each.losses) for each in self.descents if each.is_met]
        if not met or self.settings.penalties.sparsity:
            return True
        return not self.descents[0].is_met and len(self.values) < min(met) + _PATIENCE

    def _is_hopeless(self, descent: Descent) -> bool:
        """Whether three times its recent progress would still leave it behind another start."""
        if len(descent.losses) < 2 * _RECENT or self.settings.penalties.sparsity:
            return False
        gain = np.nanmin(descent.losses[:-_RECENT]) - descent.loss
        return bool(descent.loss - 3 * gain > min(each.loss for each in self.descents))

    def _leader(self) -> Descent:
        """Many answers may meet one target. The sparsest is preferred, and then the user's own."""
        penalties, own = self.settings.penalties, self.descents[0]

        def rank(each: Descent) -> tuple[bool, float]:
            price = penalties(each.x, with_sparsity=True)[0] - penalties(each.x, with_sparsity=False)[0]
            favour = (_CLEARLY if self.settings.resamples else 1 - 1e-4) if each is own else 1
            return not each.is_met, favour * (price + (0 if each.is_met else each.loss))

        return min(self.descents, key=rank)

    def _evaluate(self, asked: dict[int, Vector]) -> list[Evaluation]:
        count, resamples = self.count, self.settings.resamples
        seeds = self.seed + np.arange(count) + resamples * (_RESAMPLED_SEEDS + count * len(self.values))
        x = np.array(list(asked.values()))
        values, pull_back = self.runs.linearized(np.repeat(x.T, count, axis=1), np.tile(seeds, len(x)))
        by_start = [[own[..., k * count : (k + 1) * count] for own in values] for k in range(len(x))]
        misfits = [
            [target.misfit(own, resamples=resamples) for target, own in zip(self.targets, each, strict=True)]
            for each in by_start
        ]
        slopes = [np.concatenate([each[m][1] for each in misfits], -1) for m in range(len(values))]
        gradients = pull_back(slopes)
        self._has_slope |= (abs(gradients) > 0).any(0)
        self.values.append(np.full(len(self.descents), np.nan))
        points, first = [], self.targets[0]
        for k, start in enumerate(asked):
            means = [own.mean(-1) for own in by_start[k]]
            self.values[-1][start] = means[0].mean()
            is_met = all(target.is_met(mean) for target, mean in zip(self.targets, means, strict=True))
            side = float(np.sign(means[0] - first.wanted)) if len(means) == 1 and not first.dimensions else 0
            points.append(Evaluation(x[k], sum(loss for loss, _ in misfits[k]), gradients[k], is_met, side))
        return points

    def losses(self) -> Float[np.ndarray, "iteration start"]:
        return np.array(list(itertools.zip_longest(*(x.losses for x in self.descents), fillvalue=math.nan)))

    def notes(self) -> list[str]:
        idle = [each.path for each in self.runs.unknowns.each if not self._has_slope[each.rows].any()]
        if not idle or any(each.is_met and len(each.losses) == 1 for each in self.descents):
            return []
        return [
            f"No measure had a slope in {', '.join(idle)}, so the fit says nothing of it. Start from another "
            "guess, or check that the parameter acts on the neurons that are measured."
        ]
