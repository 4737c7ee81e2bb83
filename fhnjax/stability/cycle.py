"""A single neuron's limit cycle, and its Floquet multipliers."""

from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex

from fhnjax.batch.single import solve_run
from fhnjax.errors import InputError
from fhnjax.model.initial import Initial
from fhnjax.model.model import Model
from fhnjax.model.neurons.forms import AbstractNeuron
from fhnjax.solve.devices import on_cpu
from fhnjax.solve.planning.exponent_time import time_for_exponents
from fhnjax.solve.time import Time
from fhnjax.stability.lone_neuron import Point, alone, rates, system_of

_SAMPLES = 100_000
_NEWTON_STEPS = 12


class Cycle(NamedTuple):
    """`state` is a point on the cycle. The Floquet `multipliers` come largest first, and one is 1.

    The `exponents` are log |multiplier| / period. They keep their digits where a multiplier underflows.
    """

    period: float
    state: dict[str, float]
    multipliers: Complex[np.ndarray, " variable"]
    exponents: np.ndarray


def limit_cycle(neuron: AbstractNeuron, *, initial: Initial | None = None, end: float | None = None) -> Cycle:
    """The cycle on which an uncoupled neuron settles by the time `end`, refined by Newton's method.

    The default `end` is about a hundred cycles. The default start lies well outside a spike.

    Args:
        neuron: A neuron, such as `fhnjax.Classic()`.
        initial: The state to start from.
        end: How long the neuron may take to settle.
    """
    model = alone(neuron)
    with on_cpu():
        system = system_of(model)
        far = float(np.ravel(system.landmarks.u + 2 * system.landmarks.knee)[0])
        model = Model(neuron, initial=initial or Initial(u=far))
        point, period = _first_return(
            model, time_for_exponents({} if end is None else {"end": end}, model).end
        )

        @jax.jit
        def flow(point: Point, period: Any) -> tuple[Any, Any]:
            """The state, its Jacobian and the integral of the divergence after `period`; and the rates."""

            def field(t: Any, y: Any, args: None) -> Any:
                jacobian = jax.jacfwd(rates, 1)(system, y[0])
                return rates(system, y[0]), jacobian @ y[1], jnp.trace(jacobian)

            start, control = (point, jnp.eye(len(point)), 0.0), diffrax.PIDController(1e-12, 1e-13)
            solved = diffrax.diffeqsolve(
                diffrax.ODETerm(field),
                diffrax.Tsit5(),
                0.0,
                period,
                None,
                start,
                stepsize_controller=control,
                max_steps=10**7,
                throw=False,
                adjoint=diffrax.ForwardMode(),
            )
            last = jax.tree.map(lambda x: x[0], solved.ys)
            return last, rates(system, last[0])

        for _ in range(_NEWTON_STEPS):
            (last, monodromy, divergence), slope = jax.device_get(flow(point, period))
            # u stays on the section, and the period takes its place among the unknowns.
            step = np.linalg.solve(
                np.column_stack([slope, (monodromy - np.eye(len(point)))[:, 1:]]), point - last
            )
            period, point = period + step[0], point + np.append(0, step[1:])
            if not np.abs(step).max() > 1e-9 * period:
                break
    values = np.linalg.eigvals(np.nan_to_num(monodromy)).astype(complex)
    if not (np.abs(step).max() <= 1e-9 * period and np.abs(values - 1).min() < 1e-6):
        raise InputError(
            "Newton's method found no cycle near the run. Give a later end, or another initial state."
        )
    values = values[np.argsort(-abs(values))]
    logarithms = np.log(values[:-1])
    # Rounding swamps the smallest multiplier. Liouville's formula gives the product of all.
    logarithms = np.append(logarithms, divergence - logarithms.sum())
    state = dict(zip(neuron.state_names, point.tolist(), strict=True))
    return Cycle(float(period), state, np.real_if_close(np.exp(logarithms)), logarithms.real / period)


def _first_return(model: Model, end: float) -> tuple[np.ndarray, float]:
    """A point at which u rises through its middle, and the time that it took to come round to there."""
    solved = solve_run(model, Time(end=end, save_every=end / _SAMPLES))
    times = solved.times[_SAMPLES // 2 :]
    states = np.stack([solved.states[name][_SAMPLES // 2 :, 0] for name in model.variables], 1)
    swing = np.ptp(states, axis=0)
    u = states[:, 0] - states[:, 0].min() - swing[0] / 2
    before = np.flatnonzero((u[:-1] < 0) & (u[1:] >= 0))
    share = u[before] / (u[before] - u[before + 1])
    points = states[before] + share[:, None] * (states[before + 1] - states[before])
    moments = times[before] + share * (times[1] - times[0])
    returns = np.flatnonzero((abs(points[:-1] - points[-1:]) <= 1e-3 * swing).all(1))
    if not (swing[0] > 1e-5 and returns.size):
        raise InputError(
            f"The neuron is not on a cycle by t = {end:g}: it rests, diverges or is irregular. "
            "Give another initial state, or a later end."
        )
    return points[-1], moments[-1] - moments[returns[-1]]
