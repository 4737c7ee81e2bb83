"""Whatever watches a run and keeps a running tally of it."""

import abc
import functools
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from fhnjax.errors import InputError
from fhnjax.model.arrays import State
from fhnjax.model.interfaces import Past
from fhnjax.model.model import Model
from fhnjax.model.user_functions import UserCall
from fhnjax.solve.config import Stepping
from fhnjax.system.system import System

Scalar = Float[Array, ""]


# The measured samples fall into this many stretches of equal length, which show whether a run has settled.
STRETCHES = 8
Stretches = Float[Array, "stretch lane"]


class Sample(NamedTuple):
    number: Int[Array, ""]
    stretch: Int[Array, ""]
    t: Scalar
    state: State
    past: Past


class Interval(NamedTuple):
    """One step of the solver. In a lane that did not move, its two ends are the same."""

    start: Float[Array, "*lane"]
    end: Float[Array, "*lane"]
    before: State
    after: State


def stretch_of(number: Int[Array, ""], stepping: Stepping) -> Int[Array, ""]:
    """Counted back from the end, so that the last stretch is never empty."""
    return (
        STRETCHES - 1 - jnp.sum(stepping.last_sample - number >= _stretch_ends(stepping)[1:], dtype=jnp.int32)
    )


def stretch_sizes(stepping: Stepping) -> Int[Array, "stretch 1"]:
    """The number of samples in each."""
    return jnp.diff(_stretch_ends(stepping))[::-1, None]


def _stretch_ends(stepping: Stepping) -> Int[Array, " end"]:
    whole, rest = jnp.divmod(stepping.last_sample - stepping.first_sample + 1, STRETCHES)
    k = jnp.arange(STRETCHES + 1, dtype=jnp.int32)
    return k * whole + jnp.minimum(k, rest)


def in_stretch(sample: Sample, new: Array, kept: Stretches) -> Stretches:
    """`kept`, with `new` in the sample's stretch."""
    return jnp.where(jnp.arange(STRETCHES)[:, None] == sample.stretch, new, kept)


class AbstractObserver(eqx.Module):
    """A tally is any pytree of arrays. Its shapes must not change."""

    # For a result that moves in jumps, the smooth measures to differentiate in its place.
    smooth_instead: ClassVar[str | None] = None

    # Whether it goes through the edges one by one, and so needs their table.
    reads_edges: ClassVar[bool] = False

    def require_gradient(self, name: str) -> None:
        if self.smooth_instead is not None:
            raise InputError(
                f"{name} moves in jumps, so its gradient is 0 wherever it has one. "
                f"Differentiate {self.smooth_instead} instead."
            )

    def user_calls(self, model: Model) -> Iterator[UserCall]:
        """Each Python function of the user's that it holds."""
        return iter(())

    def for_model(self, model: Model) -> "AbstractObserver":
        """This observer with whatever it must work out from the model's edges, outside compiled code."""
        return self

    @abc.abstractmethod
    def begin(self, system: System) -> Any: ...

    def at_sample(self, tally: Any, system: System, sample: Sample) -> Any:
        """Called at each sample from `discard` on."""
        return tally

    def at_step(self, tally: Any, system: System, stepping: Stepping, step: Interval) -> Any:
        """Called after every step from t = 0, and perhaps a few past the end."""
        return tally

    @property
    def watches_steps(self) -> bool:
        return type(self).at_step is not AbstractObserver.at_step

    @abc.abstractmethod
    def finish(self, tally: Any, system: System, stepping: Stepping) -> Any:
        """The result, with lanes on its last axis."""

    def over_space(self, result: Any, weights: Float[Array, " node"]) -> Any:
        """For spatial neurons, the result of the one lane from those at the nodes. The weights sum to 1."""
        return (result * weights).sum(-1, keepdims=True)


class Watch:
    """Several observers of one run, handled as one."""

    def __init__(self, observers: Sequence[AbstractObserver], system: System, stepping: Stepping) -> None:
        self.observers, self.system, self.stepping = observers, system, stepping

    def begin(self, past: Past) -> list[Any]:
        tallies = [observer.begin(self.system) for observer in self.observers]
        number, rest = jnp.divmod(self.stepping.first_step, self.stepping.stride)
        return self.at_sample(tallies, rest == 0, number, self.system.start, past)

    def at_sample(self, tallies: list[Any], due: Any, number: Array, state: State, past: Past) -> list[Any]:
        """Take sample `number`, if it is `due` and in the measured window."""
        stepping = self.stepping
        sample = Sample(number, stretch_of(number, stepping), number * stepping.save_every, state, past)

        def take(tallies: list[Any], sample: Sample = sample) -> list[Any]:
            pairs = zip(self.observers, tallies, strict=True)
            return [observer.at_sample(tally, self.system, sample) for observer, tally in pairs]

        wanted = due & (number >= stepping.first_sample) & (number <= stepping.last_sample)
        if all(isinstance(observer, Trajectory) for observer in self.observers):
            # A branch would copy the trajectory.
            return take(tallies, sample._replace(number=jnp.where(wanted, number, -1)))
        return lax.cond(wanted, take, lambda tallies: tallies, tallies)

    def of_steps(self, tallies: list[Any]) -> list[Any]:
        """None in the place of each tally that no step changes."""
        return [x if each.watches_steps else None for each, x in zip(self.observers, tallies, strict=True)]

    def at_step(self, tallies: list[Any], step: Interval) -> list[Any]:
        pairs = zip(self.observers, tallies, strict=True)
        return [observer.at_step(tally, self.system, self.stepping, step) for observer, tally in pairs]

    def finish(self, tallies: list[Any]) -> list[Any]:
        system, pairs = self.system, zip(self.observers, tallies, strict=True)
        return [
            system.geometry.result(x.over_space, x.finish(own, system, self.stepping)) for x, own in pairs
        ]


def observed(system: System, t: Scalar, state: State, past: Past) -> State:
    """What a trajectory holds of one time."""
    return state if system.control is None else state | {"control": system.control_signal(t, state, past)}


class Trajectory(AbstractObserver):
    """Keeps every variable and the control signal over (time, neuron or edge, lane).

    Sample k is in row k modulo `samples`. One numbered -1 goes to a spare row, and is dropped.
    """

    samples: int = eqx.field(static=True)

    def begin(self, system: System) -> State:
        shapes = {name: x.shape for name, x in system.start.items()}
        shapes |= {} if system.control is None else {"control": system.shape}
        return {
            name: jnp.full((self.samples + 1, *shape), jnp.nan, system.dtype)
            for name, shape in shapes.items()
        }

    def at_sample(self, tally: State, system: System, sample: Sample) -> State:
        values = observed(system, sample.t, sample.state, sample.past)
        row = jnp.where(sample.number < 0, self.samples, lax.rem(sample.number, jnp.int32(self.samples)))
        store = functools.partial(lax.dynamic_update_index_in_dim, index=row, axis=0)
        return jax.tree.map(lambda kept, x: store(kept, x, allow_negative_indices=False), tally, values)

    def finish(self, tally: State, system: System, stepping: Stepping) -> State:
        return {name: x[:-1] for name, x in tally.items()}

    def over_space(self, result: State, weights: Float[Array, " node"]) -> State:
        return {name: x[..., None] for name, x in result.items()}
