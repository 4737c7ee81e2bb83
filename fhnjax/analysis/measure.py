"""What all measures share."""

import abc
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from fhnjax.model.arrays import Lanes, safe_root
from fhnjax.model.part import Bound, Rule, convert
from fhnjax.model.system import System
from fhnjax.solve.observer import AbstractObserver, Sample
from fhnjax.solve.plan import Clock

REDUCTIONS = ("mean", "rms", "max", "min", "last")


class AbstractMeasure(AbstractObserver):
    """One number per run, accumulated while it is solved. `name` is its variable in a result."""

    name: eqx.AbstractVar[str]


class AbstractReduction(AbstractMeasure):
    """One number per sample, reduced over the samples."""

    reduce: ClassVar[str]  # one of REDUCTIONS

    @abc.abstractmethod
    def instant(self, system: System, sample: Sample) -> Lanes:
        """The number for one sample; its square if the reduction is "rms"."""

    def begin(self, system: System) -> Lanes:
        return jnp.full(system.shape[1], {"max": -jnp.inf, "min": jnp.inf}.get(self.reduce, 0.0), float)

    def at_sample(self, tally: Lanes, system: System, sample: Sample) -> Lanes:
        value = jnp.broadcast_to(self.instant(system, sample), tally.shape).astype(tally.dtype)
        if self.reduce == "last":
            return value
        return {"max": jnp.maximum, "min": jnp.minimum}.get(self.reduce, jnp.add)(tally, value)

    def finish(self, tally: Lanes, system: System, clock: Clock) -> Lanes:
        if self.reduce not in ("mean", "rms"):
            return tally
        mean = tally / (clock.last_sample - clock.first_sample + 1)
        return mean if self.reduce == "mean" else safe_root(mean)

    def over_space(self, result: Lanes, weights: Float[Array, " node"]) -> Lanes:
        if self.reduce == "rms":
            return safe_root(super().over_space(result**2, weights))
        if self.reduce in ("max", "min"):
            return getattr(result, self.reduce)(keepdims=True)
        return super().over_space(result, weights)


def option(path: str, default: float | None, bound: Bound = None) -> Any:
    """A numeric option of a measure, checked when it is given."""
    rule = Rule("model", bound, optional=default is None)
    return eqx.field(default=default, converter=lambda value: convert(value, path, rule))
