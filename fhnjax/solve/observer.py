"""Whatever watches a run and keeps a running tally of it."""

import abc
from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from fhnjax.model.arrays import State
from fhnjax.model.past import Past
from fhnjax.model.system import System
from fhnjax.solve.plan import Clock

Scalar = Float[Array, ""]


class Sample(NamedTuple):
    number: Int[Array, ""]
    t: Scalar
    state: State
    past: Past


class Interval(NamedTuple):
    """One step of the solver."""

    start: Scalar
    end: Scalar
    before: State
    after: State


class AbstractObserver(eqx.Module):
    """A tally is any pytree of arrays. Its shapes must not change."""

    @abc.abstractmethod
    def begin(self, system: System) -> Any: ...

    def at_sample(self, tally: Any, system: System, sample: Sample) -> Any:
        """Called at each sample from `discard` on."""
        return tally

    def at_step(self, tally: Any, system: System, clock: Clock, step: Interval) -> Any:
        """Called after every step from t = 0, and perhaps a few past the end."""
        return tally

    @abc.abstractmethod
    def finish(self, tally: Any, system: System, clock: Clock) -> Any:
        """The result, with lanes on its last axis."""


class Watch:
    """Several observers of one run, handled as one."""

    def __init__(self, observers: Sequence[AbstractObserver], system: System, clock: Clock) -> None:
        self.observers, self.system, self.clock = observers, system, clock

    def begin(self, past: Past) -> list[Any]:
        tallies = [observer.begin(self.system) for observer in self.observers]
        return self.at_sample(tallies, jnp.array(True), jnp.int32(0), self.system.start, past)

    def at_sample(self, tallies: list[Any], due: Array, number: Array, state: State, past: Past) -> list[Any]:
        """Take sample `number`, if it is `due` and in the measured window."""
        clock = self.clock
        sample = Sample(number, number * clock.save_every, state, past)

        def take(tallies: list[Any]) -> list[Any]:
            pairs = zip(self.observers, tallies, strict=True)
            return [observer.at_sample(tally, self.system, sample) for observer, tally in pairs]

        wanted = due & (number >= clock.first_sample) & (number <= clock.last_sample)
        return lax.cond(wanted, take, lambda tallies: tallies, tallies)

    def at_step(self, tallies: list[Any], step: Interval) -> list[Any]:
        pairs = zip(self.observers, tallies, strict=True)
        return [observer.at_step(tally, self.system, self.clock, step) for observer, tally in pairs]

    def finish(self, tallies: list[Any]) -> list[Any]:
        pairs = zip(self.observers, tallies, strict=True)
        return [observer.finish(tally, self.system, self.clock) for observer, tally in pairs]


class Trajectory(AbstractObserver):
    """Keeps every variable at each of `samples` samples, over (time, neuron, lane)."""

    samples: int = eqx.field(static=True)

    def begin(self, system: System) -> State:
        return {
            name: jnp.full((self.samples, *x.shape), jnp.nan, x.dtype) for name, x in system.start.items()
        }

    def at_sample(self, tally: State, system: System, sample: Sample) -> State:
        return jax.tree.map(lambda kept, x: kept.at[sample.number].set(x), tally, sample.state)

    def finish(self, tally: State, system: System, clock: Clock) -> State:
        return tally
