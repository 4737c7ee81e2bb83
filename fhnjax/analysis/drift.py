"""Whether a measure has settled, judged from its values over successive stretches of the run."""

import itertools
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Array, Bool, Float

from fhnjax.analysis.grouping import AbstractWrapper, observer_for_model
from fhnjax.analysis.measure import Measure
from fhnjax.model.model import Model
from fhnjax.solve.config import Stepping
from fhnjax.solve.observer import STRETCHES, AbstractObserver, Interval, Sample, Samples
from fhnjax.solve.tangent import AbstractTangentObserver, Exponents
from fhnjax.system.system import System

_PAIRS = np.array(list(itertools.combinations(range(STRETCHES), 2))).T
# A trend needs this many more rising than falling pairs of stretches, or the reverse, among the 28 pairs.
# Independent values reach that once in 600 times.
_LEAST_TREND = 24
_CHANGE = 0.05
# An exponent's bias counts only if bias × window, the logarithm of a growth, exceeds this.
_LEAST_GROWTH = 0.5
# An error that doubles is on its way up, however small it still is, unless it is mere rounding.
_ROUNDING = {"float64": 1e-11, "float32": 1e-5}


class WithStretches(AbstractWrapper):
    """A measure whose result is its value and its stretches."""

    measure: Any
    name: str = eqx.field(static=True, default="", kw_only=True)

    def begin(self, system: System) -> Any:
        return self.measure.begin(system)

    def at_sample(self, tally: Any, system: System, sample: Sample) -> Any:
        return self.measure.at_sample(tally, system, sample)

    def at_samples(self, tally: Any, system: System, samples: Samples) -> Any:
        return self.measure.at_samples(tally, system, samples)

    def at_step(self, tally: Any, system: System, stepping: Stepping, step: Interval) -> Any:
        return self.measure.at_step(tally, system, stepping, step)

    def finish(self, tally: Any, system: System, stepping: Stepping) -> tuple[Any, Any]:
        return self.measure.finish(tally, system, stepping), self.measure.stretches(tally, system, stepping)

    def over_space(self, result: tuple[Any, Any], weights: Float[Array, " node"]) -> tuple[Any, Any]:
        value, stretches = (None if x is None else self.measure.over_space(x, weights) for x in result)
        return value, stretches


class ValueAndDrift(NamedTuple):
    value: Any
    drifting: Any


class WithBiasCheck(AbstractTangentObserver):
    """An exponent whose result is its value, and whether its bias matters."""

    measure: AbstractTangentObserver
    transverse: bool = eqx.field(static=True, default=False)

    def finish(self, tally: Exponents, system: System, stepping: Stepping) -> ValueAndDrift:
        bias, window = tally.bias[0], stepping.end - stepping.discard
        drifting = (bias > _CHANGE * abs(tally.value[0])) & (bias * window > _LEAST_GROWTH)
        return ValueAndDrift(self.measure.finish(tally, system, stepping), drifting)


def observer_with_drift(measure: Measure, model: Model) -> AbstractObserver:
    """The observer for a sweep, whose result also tells whether the measure has settled.

    An exponent is found in a pass of its own, which has no stretches, so its bias is checked instead.
    """
    ready = observer_for_model(measure, model)
    if isinstance(ready, AbstractTangentObserver):
        return WithBiasCheck(ready, ready.transverse)
    return WithStretches(ready)


def is_drifting(
    stretches: Float[np.ndarray, "stretch *point"], resolution: float, dtype: str
) -> Bool[np.ndarray, "*point"]:
    """Whether the stretches have a steady trend, and the window's two halves differ enough to matter."""
    with np.errstate(invalid="ignore", over="ignore"):
        trend = np.sign(stretches[_PAIRS[1]] - stretches[_PAIRS[0]]).sum(0)
        early, late = (half.mean(0) for half in np.split(stretches, 2))
        moved = np.abs(late - early) > np.maximum(_CHANGE * np.maximum(abs(early), abs(late)), resolution)
        growing = (early >= 0) & (late > np.maximum(2 * early, _ROUNDING[dtype]))
    return (np.abs(trend) >= _LEAST_TREND) & (moved | growing)
