"""The equations of a user's own neuron, and the rates that are found by trying them."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from fhnjax.errors import InputError
from fhnjax.model.arrays import Field, State, Value, safe_root
from fhnjax.model.expressions.expression import evaluated
from fhnjax.model.neurons.dynamics import AbstractDynamics, Landmarks, Pace
from fhnjax.model.neurons.landmarks import Spike, find_spike, self_excitation, slopes_by
from fhnjax.model.user_functions import per_element

# Euler steps of a trial run, before and again after the kick that starts a spike.
_TRIAL_STEPS = 256


@dataclasses.dataclass
class OwnDynamics(AbstractDynamics):
    variables: tuple[str, ...]
    parameters: dict[str, Value]
    given_landmarks: tuple[float, ...] | None

    def input_gain(self, state: State, drive: float = 0.0, t: float = 0.0) -> State:
        ones = jnp.ones_like(state["u"])
        return jax.jvp(lambda drive: self.rates(state, drive, t), (drive * ones,), (ones,))[1]

    def _uncoupled(self, state: State) -> State:
        return self.rates(state, 0.0)

    def _spike(self) -> Spike:
        if self.given_landmarks is not None:
            return Spike(Landmarks(*self.given_landmarks), jnp.array(False))
        numbers = jax.tree.leaves((self.current, self.parameters))
        shape = jnp.broadcast_shapes((1, 1), *map(jnp.shape, numbers))
        return find_spike(self._uncoupled, self.variables, shape, jnp.result_type(self.current))

    def landmarks(self) -> Landmarks:
        return self._spike().landmarks

    def pace(self, state: State) -> Pace:
        (middle, _, knee), is_found = self._spike()
        state = {name: state[name] for name in self.variables}
        spans = jnp.stack([middle + k * knee + 0 * state["u"] for k in (-2, -1, 0, 1, 2)])
        # nanmax passes over probes at which the function is undefined.
        rates, recoveries = jax.vmap(lambda u: self._pace_at(state | {"u": u}))(spans)
        cycle, recovery = jnp.nanmax(rates, 0), jnp.nanmax(recoveries, 0)
        if self.given_landmarks is None:
            cycle = jnp.where(is_found, jnp.fmax(cycle, self._fastest_in_a_spike(middle, knee)), cycle)
            slowest = self._slowest_recovery(middle)
            recovery = jnp.where(is_found & jnp.isfinite(slowest), slowest, recovery)
        return Pace(cycle, self._pace_at(state)[0], recovery, jnp.fmin(jnp.nanmax(rates[1:-1], 0), cycle))

    def _pace_at(self, state: State) -> tuple[Field, Field]:
        """An estimate of the Jacobian's largest eigenvalue, and the size of its rows other than u's."""
        names = self.variables
        size: dict[tuple[str, str], Field] = {}
        for column in names:
            slopes = slopes_by(self._uncoupled, state, column)[1]
            size |= {(row, column): jnp.abs(slopes[row]) for row in names}
        diagonal = functools.reduce(jnp.maximum, (size[name, name] for name in names))
        loops = sum(size[row, column] * size[column, row] for row, column in size if row < column)
        recovery = sum((slope for (row, _), slope in size.items() if row != "u"), jnp.zeros(()))
        return diagonal + jnp.sqrt(loops), recovery

    def _fastest_in_a_spike(self, middle: Field, knee: Field) -> Field:
        """The fastest rate during a trial spike. Gates open only in a spike, so no fixed state shows it."""

        def step(k: Any, now: tuple[State, Field]) -> tuple[State, Field]:
            state, fastest = now
            state = state | {"u": jnp.where(k == _TRIAL_STEPS, middle + 2 * knee, state["u"])}
            rate, rates = self._pace_at(state)[0], self._uncoupled(state)
            dt = 0.3 / jnp.maximum(rate, jnp.abs(rates["u"]) / knee)
            is_near = jnp.abs(state["u"] - middle) < 20 * knee
            moved = {name: x + dt * rates[name] for name, x in state.items()}
            return moved, jnp.where(is_near, jnp.fmax(fastest, rate), fastest)

        nothing = jnp.zeros_like(middle)
        start = dict.fromkeys(self.variables, nothing) | {"u": middle - 2 * knee}
        return lax.fori_loop(0, 2 * _TRIAL_STEPS, step, (start, nothing))[1]

    def _slowest_recovery(self, middle: Field) -> Field:
        """The slowest recovery variable's rate: its decay plus its loop through u. Units affect neither."""
        state = dict.fromkeys(self.variables, jnp.zeros_like(middle)) | {"u": middle}
        by_u = slopes_by(self._uncoupled, state, "u")[1]
        fast = jnp.abs(self_excitation(self._uncoupled, self.variables[1:], middle))
        slowest = jnp.inf + middle
        for name in self.variables[1:]:
            slopes = slopes_by(self._uncoupled, state, name)[1]
            # Where u is not the faster of the two, the loop is a rotation at the root of its gain.
            loop = jnp.abs(slopes["u"] * by_u[name])
            rate = jnp.abs(slopes[name]) + loop / jnp.maximum(fast, safe_root(loop))
            slowest = jnp.where(rate > 0, jnp.fmin(slowest, rate), slowest)
        return slowest


@dataclasses.dataclass
class FunctionDynamics(OwnDynamics):
    function: Callable[..., Any]

    def rates(self, state: State, drive: Value, t: Value = 0.0) -> State:
        values = [state[name] for name in self.variables]
        rates = per_element(self.function, *values, self.current + drive, **self.parameters)
        if not isinstance(rates, tuple | list) or len(rates) != len(values):
            raise InputError(
                f"neuron.function must return a tuple of {len(values)} rates, "
                f"one for each of {', '.join(self.variables)}."
            )
        return {name: rate.astype(values[0].dtype) for name, rate in zip(self.variables, rates, strict=True)}


@dataclasses.dataclass
class EquationDynamics(OwnDynamics):
    """`parameters` holds each variable's formula."""

    def rates(self, state: State, drive: Value, t: Value = 0.0) -> State:
        u = state["u"]
        now = {**state, "input": self.current + drive, "t": jnp.asarray(t, u.dtype)}
        rates = {name: jnp.asarray(evaluated(self.parameters[name], now), u.dtype) for name in self.variables}
        return {
            name: jnp.broadcast_to(x, jnp.broadcast_shapes(x.shape, u.shape)) for name, x in rates.items()
        }
