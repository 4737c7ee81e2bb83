"""A phase that advances evenly along the cycle of an uncoupled neuron (Gerster et al. 2020).

The geometric angle races through a spike's jumps and lingers on its slow branches. So the neuron's cycle is
solved first, and the angles that it passes at even times make a table. A state's phase is then the place of
its angle in that table.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from fhnjax.model.arrays import Field, State
from fhnjax.model.model import Model
from fhnjax.solve.planning.corners import scales_of
from fhnjax.system.system import System

# The angle at even times over one cycle, which rises from 0 to 2π, or falls to -2π if the cycle turns
# clockwise. NaN for a neuron without such a cycle.
Table = Float[Array, "time #neuron #lane"]
Offsets = Callable[[State], tuple[Field, Field]]

_ENTRIES = 512
# How long the neuron may settle, in time scales of recovery: about ten cycles.
_SETTLING = 48
# The largest relative change between the last two periods, and the largest step back of the angle.
_UNSETTLED, _BACKWARDS = 1e-3, 1e-3


def steps_for(model: Model) -> int:
    """The number of steps for settling on the cycle, with a margin for sweeps to a stiffer neuron."""
    scales = scales_of(model)
    stiffness = float(scales.neuron_rate[0] / max(scales.recovery_rate[0], 1e-300))
    return 2 ** min(20, max(13, math.ceil(math.log2(4 * _SETTLING * max(stiffness, 1)))))


def angle_table(system: System, offsets: Offsets, steps: int) -> Table:
    """`offsets` gives a state's place relative to the centre. Neurons with equal values share one table."""
    landmarks, dynamics = system.whole.landmarks, system.whole.dynamics

    def rates(state: State) -> State:
        return dynamics.rates(state, 0.0, jnp.zeros(1))

    def advanced(state: State, dt: Array) -> State:
        """The state after one step of the classical Runge-Kutta method."""
        first = slope = rates(state)
        total = first
        for node, weight in ((0.5, 2), (0.5, 2), (1.0, 1)):
            slope = rates(jax.tree.map(lambda y, k, node=node: y + node * dt * k, state, slope))
            total = jax.tree.map(lambda x, k, weight=weight: x + weight * k, total, slope)
        return jax.tree.map(lambda y, k: y + dt / 6 * k, state, total)

    far = {name: jnp.zeros((1, 1)) for name in system.variables}
    far |= {"u": far["u"] + landmarks.u + 2 * landmarks.knee, "v": far["v"] + landmarks.v}
    shape = jnp.broadcast_shapes(
        *(x.shape for x in jax.tree.leaves(jax.eval_shape(lambda: (rates(far), offsets(far)))))
    )
    state = {name: jnp.broadcast_to(x, shape).astype(float) for name, x in far.items()}
    # The cycle turns anticlockwise if u drives v up, and clockwise if u drives v down.
    push = {name: jnp.full_like(x, name == "u") for name, x in state.items()}
    turn = jnp.where(jax.jvp(rates, (state,), (push,))[1]["v"] < 0, -1.0, 1.0)

    def mirrored(state: State) -> tuple[Field, Field]:
        x, y = offsets(state)
        return x, turn * y

    pace = dynamics.pace(state)
    # The pace of a user's neuron is probed where it may be undefined, so gradients take the step as fixed.
    dt = lax.stop_gradient(jnp.broadcast_to(_SETTLING / (pace.recovery * steps), shape))

    def settle(now: tuple[State, State, Array], step: Array) -> tuple[Any, None]:
        """One step. Records the state at the latest crossing of angle 0, and the last three such times."""
        before, crossing, times = now
        after = advanced(before, dt)
        (x, low), (_, high) = mirrored(before), mirrored(after)
        crosses = (x > 0) & (low < 0) & (high >= 0)
        share = jnp.where(crosses, low / jnp.where(crosses, low - high, 1), 0)
        crossing = jax.tree.map(
            lambda old, a, b: jnp.where(crosses, a + share * (b - a), old), crossing, before, after
        )
        times = jnp.where(crosses, jnp.concatenate([times[1:], ((step + share) * dt)[None]]), times)
        return (after, crossing, times), None

    _, state, times = lax.scan(settle, (state, state, jnp.zeros((3, *shape))), jnp.arange(steps))[0]
    earlier, period = jnp.diff(times, axis=0)
    is_cycle = (times[0] > 0) & (abs(period - earlier) < _UNSETTLED * period) & (dt * pace.cycle < 1)
    within = max(1, steps // (4 * _ENTRIES))

    def entry(state: State, _: None) -> tuple[State, Array]:
        later = lax.fori_loop(0, within, lambda _, y: advanced(y, period / (_ENTRIES * within)), state)
        return later, _angle(*mirrored(later))

    angles = lax.scan(entry, state, length=_ENTRIES - 1)[1]
    table = jnp.concatenate([jnp.zeros((1, *shape)), angles, jnp.full((1, *shape), 2 * math.pi)])
    is_cycle &= (jnp.diff(table, axis=0) > -_BACKWARDS).all(0)
    return jnp.where(is_cycle, turn * table, jnp.nan)


def dynamical_phase(table: Table, x: Field, y: Field) -> Field:
    """The phase in radians, found by bisection in the table."""
    turn = jnp.sign(table[-1])
    angle, low = _angle(x, turn * y), jnp.zeros(x.shape, jnp.int32)

    def entry(index: Array) -> Field:
        return turn * jnp.take_along_axis(table, index[None], 0, mode="promise_in_bounds")[0]

    for power in reversed(range(_ENTRIES.bit_length() - 1)):
        low = jnp.where(entry(low + 2**power) <= angle, low + 2**power, low)
    below, above = entry(low), entry(low + 1)
    return (low + (angle - below) / jnp.maximum(above - below, 1e-30)) * (2 * math.pi / _ENTRIES)


def _angle(x: Field, y: Field) -> Field:
    return jnp.mod(jnp.arctan2(y, x), 2 * math.pi)
