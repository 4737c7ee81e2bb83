"""Minimising a fit's loss from one start.

Optax's Adam explores first, since it copes with gradients of any size and with plateaus. If the loss is
deterministic, SciPy's quasi-Newton methods finish: unlike those of Optax and Optimistix, they keep to bounds.
If the noise is resampled at every call, Adam goes on with ever shorter steps, and its last points are
averaged.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
import optax
import scipy.optimize
import scipy.stats

from fhnjax.batch.unknowns import Vector
from fhnjax.inverse.constraints import Constraints
from fhnjax.inverse.fit.lockstep import Stopped
from fhnjax.inverse.fit.penalties import Flags, Penalties
from fhnjax.solve import compiler
from fhnjax.solve.devices import on_cpu

# The most iterations of Adam before a quasi-Newton method takes over.
_EXPLORING = 20
# Adam ends at this share of the first learning rate, and then averages this many iterations.
_SLOWEST, _AVERAGED = 1 / 16, 24
# A quasi-Newton method has stalled once _STALL steps together lower the loss by less than the share _GAIN.
_STALL, _GAIN = 10, 1e-4
# One quasi-Newton search moves an unknown by at most this many times its size. Far away, the model could need
# any number of solver steps.
_REACH = 2.0
# The most unknowns for SLSQP, which can keep a total weight but works with dense matrices.
_MOST_DENSE = 400


class Evaluation(NamedTuple):
    """The loss and its gradient at `x`. The loss is NaN where a run failed.

    In a fit of one number, `side` is the sign of the measure minus its target. Otherwise it is 0.
    """

    x: Vector
    loss: float
    gradient: Vector
    is_met: bool
    side: float = 0.0


class Settings(NamedTuple):
    """What the descents of one fit share.

    `sizes(x)` is the scale on which each unknown moves from `x`. If `resamples`, each iteration has new
    seeds.
    """

    constraints: Constraints
    penalties: Penalties
    sizes: Callable[[Vector], Vector]
    learning_rate: float
    iterations: int
    resamples: bool


class _OutOfIterations(Exception):
    pass


class _Met(Exception):
    pass


class Descent:
    """`x` is the answer so far, with `loss`. `has_ended` says that more iterations would not change it."""

    def __init__(self, x: Vector, settings: Settings) -> None:
        self.settings, self.constraints = settings, settings.constraints
        self.x, self.loss, self.is_met, self.has_ended = x, math.inf, False, False
        self.losses: list[float] = []
        self._with_sparsity, self._frozen = bool(settings.penalties.sparsity), np.zeros(len(x), bool)

    def run(self, ask: Callable[[Vector], Evaluation]) -> None:
        self._ask = ask
        if self._with_sparsity:
            self._minimise(3 * self.settings.iterations // 4)
            # Freeze at 0 what the penalty switched off, and refit the rest without the penalty's bias.
            may_vanish = (self.constraints.low <= 0) & (self.constraints.high >= 0)
            self._frozen = self.constraints.in_pairs(
                self.settings.penalties.switched_off(self.x) & may_vanish
            )
            self.x, self.loss, self._with_sparsity = np.where(self._frozen, 0.0, self.x), math.inf, False
        self.has_ended = self._minimise(self.settings.iterations)

    def _minimise(self, limit: int) -> bool:
        self._limit = limit
        try:
            if self.settings.resamples:
                return self._averaged()
            if not self.settings.penalties.waveforms:
                self._explore()
            # A line search fails on a rough loss, so Adam is the fallback.
            return self._quasi_newton() or any(rate <= _SLOWEST for _, rate in self._adam())
        except _Met:
            return True
        except _OutOfIterations:
            return False

    def _at(self, x: Vector) -> Evaluation:
        if len(self.losses) >= self._limit:
            raise _OutOfIterations
        point, (penalty, slope) = self._ask(x), self.settings.penalties(x, with_sparsity=self._with_sparsity)
        loss = point.loss + penalty if np.isfinite(point.gradient).all() else math.nan
        # Chaos can make a slope so steep that its square overflows.
        point = point._replace(
            loss=loss, gradient=np.clip(np.nan_to_num(point.gradient + slope), -1e100, 1e100)
        )
        self.losses.append(loss)
        if self.settings.resamples:
            return point
        is_enough = point.is_met and not (self._with_sparsity or self.settings.penalties.energy)
        if loss < self.loss or is_enough:
            self.x, self.loss, self.is_met, self._best = x, loss, is_enough, point
        if is_enough:
            raise _Met
        return point

    def _first(self) -> Evaluation:
        return self._at(self.x) if self.settings.resamples or math.isinf(self.loss) else self._best

    def _adam(self, share: float = 1.0) -> Iterator[tuple[Evaluation, float]]:
        """Yield each point that has a loss, with the remaining share of the learning rate.

        The rate halves on a plateau. A step that makes a run fail is halved until the run succeeds.
        """
        begin, update = _adam(self.settings.resamples)
        point, lengths = self._first(), []
        if math.isnan(point.loss):
            raise Stopped
        with on_cpu():
            state = begin(point.x)
        while True:
            sizes = self.settings.sizes(point.x)
            downhill = self.constraints.allowed(point.x, -point.gradient * sizes, self._frozen)
            # Clip outliers: one huge gradient would inflate Adam's mean square, and stall it for many steps.
            lengths.append(float(np.linalg.norm(downhill)))
            if lengths[-1] > (longest := 3 * np.median(lengths[-10:])) > 0:
                downhill *= longest / lengths[-1]
            with on_cpu():
                step, state = update(downhill, state, point.loss)
                step, rate = np.asarray(step), float(state[1].scale)
            yield point._replace(gradient=-downhill), share * rate
            step = step * max(share, _SLOWEST / rate) * self.settings.learning_rate * sizes * ~self._frozen
            while math.isnan((moved := self._at(self.constraints.nearest(point.x + step))).loss):
                step = step / 2
            point = moved

    def _explore(self) -> None:
        """Run Adam until it slows down, or the measure passes its target."""
        for k, (point, rate) in enumerate(self._adam()):
            if k >= _EXPLORING or rate < 1 or (point.side * self._best.side < 0 and not self._with_sparsity):
                return

    def _averaged(self) -> bool:
        """Run Adam and average its last points. Return whether their mean gradient is 0 to within noise."""
        for share in [1.0, *[4 * _SLOWEST] * self.settings.iterations]:
            recent: list[Evaluation] = []
            slow = 0
            for point, rate in self._adam(share):
                slow += rate <= _SLOWEST
                recent = [*recent, point][-max(slow, 4) :]
                self.x = np.mean([each.x for each in recent], 0)
                self.loss = float(np.mean(self.losses[-8:], where=~np.isnan(self.losses[-8:])))
                if slow == _AVERAGED:
                    break
            if _is_noise(np.array([each.gradient for each in recent])):
                return True
        return False

    def _quasi_newton(self) -> bool:
        """Repeat quasi-Newton searches while they lower the loss. Return whether they end at a minimum."""
        free = self.constraints.independent() & ~self._frozen
        if self.constraints.total is not None and free.sum() > _MOST_DENSE:
            return False
        while not math.isnan((first := self._first()).loss):
            if self._is_flat(first, 1e-7) or not free.any():
                return True
            is_held, has_stalled = self._within_reach(first, free)
            if not is_held and (has_stalled or self._is_flat(self._best, 1e-3)):
                return True
            if self.loss >= (1 - _GAIN) * first.loss:
                return is_held
        raise Stopped

    def _is_flat(self, point: Evaluation, share: float) -> bool:
        """Whether a step as long as the unknowns' own size would gain under this share of the loss."""
        sizes = self.settings.sizes(point.x)
        slopes = self.constraints.allowed(point.x, -point.gradient * sizes, self._frozen)
        return bool(abs(slopes).sum() <= share * point.loss)

    def _within_reach(self, first: Evaluation, free: Flags) -> tuple[bool, bool]:
        """Run one quasi-Newton search. Return whether _REACH held it back, and whether it stalled."""
        constraints, sizes, losses = self.constraints, self.settings.sizes(first.x), [first.loss]
        reach = _REACH * sizes
        for each in self.settings.penalties.waveforms:
            reach[each.rows] = np.inf
        low, high = (
            np.maximum(constraints.low, first.x - reach),
            np.minimum(constraints.high, first.x + reach),
        )
        # In these units the first step is as long as one of Adam's.
        units = (self.settings.learning_rate * sizes)[free]
        height = float(np.linalg.norm(constraints.gathered(first.gradient)[free] * units))

        def loss(z: Vector) -> tuple[float, Vector]:
            x = first.x.copy()
            x[free] = np.clip(first.x[free] + z * units, low[free], high[free])
            point = self._at(constraints.nearest(constraints.spread(x))) if z.any() else first
            if math.isnan(point.loss):
                return 2 * first.loss / height, np.zeros(len(z))
            return point.loss / height, constraints.gathered(point.gradient)[free] * units / height

        def has_stalled() -> bool:
            return len(losses) > _STALL and losses[-1 - _STALL] - losses[-1] <= _GAIN * losses[-1]

        def watch(z: Vector) -> None:
            losses.append(self.loss)
            if has_stalled():
                raise StopIteration

        method: dict[str, Any] = {"method": "L-BFGS-B", "options": {"ftol": 1e-13, "gtol": 0, "maxcor": 30}}
        if constraints.total is not None:
            row = constraints.gathered(1.0 * constraints.summed)[free] * units
            kept = scipy.optimize.LinearConstraint(row[None], 0, 0)
            method = {"method": "SLSQP", "constraints": kept, "options": {"ftol": 1e-12, "maxiter": 10**6}}
        ends = scipy.optimize.Bounds(*((x - first.x)[free] / units for x in (low, high)))
        scipy.optimize.minimize(loss, 0 * units, jac=True, bounds=ends, callback=watch, **method)
        return bool((abs(self.x - first.x) >= 0.999 * reach).any()), has_stalled()


def _is_noise(gradients: np.ndarray) -> bool:
    """Whether the mean of these rows is within their own scatter of 0, at the level of 1%."""
    count, moving = len(gradients), gradients[:, abs(gradients).max(0) > 0]
    scores = count * moving.mean(0) ** 2 / np.maximum(moving.var(0, ddof=1), 1e-300)
    return not scores.size or scores.mean() <= scipy.stats.f.ppf(0.99, len(scores), count - 1)


@functools.cache
def _adam(resamples: bool) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """Under noise a plateau shows only in the mean of several losses."""
    patience, averaged = (1, 6) if resamples else (5, 1)
    plateau = optax.contrib.reduce_on_plateau(
        0.5, patience, rtol=1e-3, accumulation_size=averaged, min_scale=_SLOWEST
    )
    chain = optax.chain(optax.scale_by_adam(b1=0.7, b2=0.95, eps=1e-100), plateau)
    jit = functools.partial(jax.jit, compiler_options=compiler.quickest_options())
    return jit(chain.init), jit(lambda gradient, state, loss: chain.update(gradient, state, value=loss))
