"""The equations of an uncoupled neuron, and the scales that follow from them."""

import abc
import dataclasses
from typing import ClassVar, NamedTuple

import jax.numpy as jnp

from fhnjax.model.arrays import Field, State, Value


class Landmarks(NamedTuple):
    """The middle of the u-nullcline, and the distance in u from there to either knee."""

    u: Value
    v: Value
    knee: Value


class Pace(NamedTuple):
    """Rates, per unit time, from which a step is chosen."""

    cycle: Field  # the fastest during a spike
    start: Field  # the fastest on the way from the initial state to the cycle
    recovery: Field  # that of the slow variables
    dwell: Field  # at rest and near the threshold, where noise has its effect


@dataclasses.dataclass
class AbstractDynamics(abc.ABC):
    # Whether it has just u and v, of which only u takes the input, and its spikes are known in closed form.
    is_cubic: ClassVar[bool] = False
    current: Value

    @abc.abstractmethod
    def rates(self, state: State, drive: Value, t: Value = 0.0) -> State:
        """The time derivative of each variable, where input = current + `drive`."""

    @abc.abstractmethod
    def landmarks(self) -> Landmarks: ...

    @abc.abstractmethod
    def pace(self, state: State) -> Pace: ...

    @abc.abstractmethod
    def input_gain(self, state: State, drive: float = 0.0, t: float = 0.0) -> State:
        """The derivative with respect to the input of each rate that may depend on it."""


@dataclasses.dataclass
class CubicDynamics(AbstractDynamics):
    """u' = gain (c3 u³ + c2 u² + c1 u - sigma v + input) and v' = alpha u - beta v + gamma.

    The coefficients that a form fixes stay Python floats, so the compiler drops its ones and zeros.
    """

    is_cubic: ClassVar[bool] = True
    gain: Value = 1.0
    c3: Value = -1 / 3
    c2: Value = 0.0
    c1: Value = 1.0
    sigma: Value = 1.0
    alpha: Value = 1.0
    beta: Value = 0.0
    gamma: Value = 0.0

    def rates(self, state: State, drive: Value, t: Value = 0.0) -> State:
        u, v = state["u"], state["v"]
        return {
            "u": self.gain * (self._cubic(u) - self.sigma * v + self.current + drive),
            "v": self.alpha * u - self.beta * v + self.gamma,
        }

    def input_gain(self, state: State, drive: float = 0.0, t: float = 0.0) -> State:
        return {"u": self.gain}

    def _cubic(self, u: Value) -> Value:
        return ((self.c3 * u + self.c2) * u + self.c1) * u

    def _slope(self, u: Value) -> Value:
        return (3 * self.c3 * u + 2 * self.c2) * u + self.c1

    def landmarks(self) -> Landmarks:
        u = _ratio(-self.c2, 3 * self.c3)
        knee_squared = _ratio(-self._slope(u), 3 * self.c3)
        knee = jnp.sqrt(jnp.where(knee_squared > 0, knee_squared, 1.0))
        return Landmarks(u, _ratio(self._cubic(u) + self.current, self.sigma), knee)

    def pace(self, state: State) -> Pace:
        middle = self.landmarks()
        recovery = jnp.abs(self.alpha) + jnp.abs(self.beta)
        rotation = jnp.sqrt(jnp.abs(self.gain * self.sigma * self.alpha)) + jnp.abs(self.beta)

        def rate_within(distance: Value) -> Field:
            slope = jnp.maximum(jnp.abs(self._slope(middle.u + distance)), jnp.abs(self._slope(middle.u)))
            return self.gain * slope + rotation

        # A jump from a knee lands twice as far from the middle. A far-off v, at the start or at rest,
        # pushes u further out along the cubic.
        def reach(v_offset: Value) -> Value:
            return jnp.cbrt((2 * middle.knee) ** 3 + jnp.abs(_ratio(self.sigma * v_offset, self.c3)))

        imbalance = self.alpha * middle.u - self.beta * middle.v + self.gamma
        rest = jnp.abs(_ratio(imbalance, self.alpha))
        rest = jnp.where(self.beta == 0, rest, jnp.minimum(rest, reach(_ratio(imbalance, self.beta))))
        start = jnp.maximum(jnp.abs(state["u"] - middle.u), reach(state["v"] - middle.v))
        cycle = rate_within(jnp.maximum(2 * middle.knee, rest))
        return Pace(cycle, rate_within(start), recovery, rate_within(rest))


@dataclasses.dataclass
class WeightedCubicDynamics(CubicDynamics):
    """The input enters with the factor `weight`, which is 1, -1 or 0. `current` has that factor in it."""

    weight: Value = 1.0

    def rates(self, state: State, drive: Value, t: Value = 0.0) -> State:
        return super().rates(state, self.weight * drive)

    def input_gain(self, state: State, drive: float = 0.0, t: float = 0.0) -> State:
        return {"u": self.gain * self.weight}


def _ratio(top: Value, bottom: Value) -> Value:
    """top / bottom, and 0 for a neuron that lacks the term in `bottom`."""
    return jnp.where(bottom == 0, 0.0, top / jnp.where(bottom == 0, 1.0, bottom))
