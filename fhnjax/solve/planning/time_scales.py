"""An estimate for each run before it is solved: how fast it moves, and how far back it reads."""

import functools
from collections.abc import Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from fhnjax.errors import InputError
from fhnjax.model.arrays import State, Value, over_rows
from fhnjax.model.expressions.expression import evaluated
from fhnjax.model.stimuli import turning_rate
from fhnjax.model.values import require_bound
from fhnjax.solve import compiler
from fhnjax.system.batch import Batch
from fhnjax.system.domain import holds_one_run
from fhnjax.system.resolver import FINITE
from fhnjax.system.system import System

PerRun = Float[np.ndarray, " lane"]


class TimeScales(NamedTuple):
    """Rates are upper estimates of the Jacobian's eigenvalues, per unit time."""

    neuron_rate: PerRun  # of an uncoupled neuron during a spike, or of a stimulus
    coupled_rate: PerRun  # the same with coupling
    start_rate: PerRun  # of an uncoupled neuron at its initial state
    recovery_rate: PerRun
    stimulus_rate: PerRun  # the fewest steps per unit time that follow the stimuli's turns and breaks
    dwell_rate: PerRun  # as `neuron_rate`, but at rest and near the threshold
    shortest_delay: PerRun
    longest_delay: PerRun
    last_onset: PerRun  # when the last stimulus or controller sets in


def time_scales(batch: Batch) -> TimeScales:
    """Also refuses what only shows once random values are drawn."""
    found, smallest, additive = jax.device_get(_compiled_estimate()(batch))
    for (what, bound), lowest in sorted(smallest.items(), key=lambda item: "control" in item[0][0]):
        if bound == FINITE:
            if np.min(lowest) < 0:
                raise InputError(f"{what} is not a finite number everywhere. Check the values of its names.")
            continue
        try:
            require_bound(np.min(lowest), what, bound)
        except InputError as error:
            hint = " Narrow the distribution, or use a uniform one." * ("drawn" in what)
            raise InputError(f"{error}{hint}") from None
    if not additive.all():
        raise InputError(
            "Noise joins the input, but the effect of the input on the neuron's rates depends on the state, "
            "the time or the input itself, so the noise would not be additive. "
            'Make it a plain term, or use noise.on = "v". For multiplicative noise give noise.factor.'
        )
    return found


def delay_range(system: System) -> tuple[jax.Array, jax.Array]:
    """The shortest and the longest delay of each lane: infinity and 0 if there is none."""
    shortest = functools.reduce(
        jnp.minimum, (over_rows(jnp.min, x) for x in system.delays), jnp.array([jnp.inf])
    )
    longest = functools.reduce(jnp.maximum, (over_rows(jnp.max, x) for x in system.delays), jnp.zeros(1))
    return shortest, longest


def _estimate(batch: Batch) -> tuple[TimeScales, dict, jax.Array]:
    if batch.lanes > 1 and holds_one_run(batch):
        return batch.lane_by_lane(_estimate)
    system = System(batch, float)
    start = {name: system.start[name] for name in system.variables}
    pace, gains = system.dynamics.pace(start), system.dynamics.input_gain(start)
    turns = _largest([*(each.pace() for each in system.stimuli), *_turning_rates(system)])
    breaks = _largest(each.break_rate() for each in system.stimuli)
    neuron, stimulus = jnp.maximum(turns, pace.cycle), jnp.maximum(turns / jnp.pi, breaks)
    coupled = neuron + _added_rate(system, jnp.abs(gains["u"]))
    found = TimeScales._make(
        jnp.broadcast_to(system.geometry.per_run(jnp.max, over_rows(jnp.max, x)), batch.lanes)
        for x in (
            *(neuron, coupled, pace.start, pace.recovery, stimulus, jnp.maximum(turns, pace.dwell)),
            *delay_range(system),
            _largest(over_rows(jnp.max, x) for x in system.onsets()),
        )
    )
    return found, system.lowest, _is_additive(system, start, gains)[None]


def _largest(values: Iterable[Value]) -> Value:
    return functools.reduce(jnp.maximum, values, jnp.zeros(1))


def _turning_rates(system: System) -> list[Value]:
    """Of the equations that name the time, with every variable held at one value."""

    def of(formula: Any) -> Value:
        held = {name: jnp.full(1, 0.37 + 0.11 * k) for k, name in enumerate(sorted(formula.changing))}
        return over_rows(jnp.max, turning_rate(lambda t: evaluated(formula, held | {"t": t}) + 0 * t))

    return list(map(of, system.timed))


def _added_rate(system: System, input_gain: Value) -> Value:
    """How much faster the couplings, the noises and the controller can make each neuron."""
    total, (middle, _, knee) = (
        sum(noise.pace(system.start) for noise in system.noises.values()),
        system.landmarks,
    )
    for links in system.links:
        slopes = links.coupling.stiffness(links, system.heard(links, system.start), middle, knee)
        gain = _largest(input_gain if name == "u" else 1.0 for name in links.coupling.driven_variables())
        total = total + gain * slopes.drive + jnp.sqrt(gain * slopes.loop) + slopes.edges
    return total if system.control is None else total + input_gain * system.control.steepness(system)


def _is_additive(system: System, start: State, gains: State) -> jax.Array:
    if not any(noise.joins_input for noise in system.noises.values()):
        return jnp.array(True)
    moved = system.dynamics.input_gain({name: x + 0.37 for name, x in start.items()}, 0.61, 977.3)
    return jnp.array([jnp.allclose(moved[name], gains[name], rtol=1e-6, atol=0) for name in gains]).all()


@functools.cache
def _compiled_estimate() -> jax.stages.Wrapped:
    return jax.jit(_estimate, compiler_options=compiler.quickest_options())
