"""Choosing the solver, the step and the samples that the user left open."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from fhnjax import limits
from fhnjax.errors import InputError
from fhnjax.model.consistency import unused_edges_and_lengths
from fhnjax.model.model import Model
from fhnjax.solve.methods.table import METHODS
from fhnjax.solve.planning.soundness import MOST_IMPLICIT_UNKNOWNS, require_fits_space, require_sound
from fhnjax.solve.planning.time_scales import TimeScales
from fhnjax.solve.time import Time

_RTOL = {"float64": 1e-8, "float32": 1e-4}
_SAMPLE_SPACING = 0.1
# dt × rate for a chosen step. At 0.25 Heun's stationary variance is 2% off in the fastest mode, and
# there is a factor of 8 to the edge of stability.
_RESOLUTION = 0.25
_FIRST_ORDER_RESOLUTION = 0.02
# How much coarser the step may be for the brief fastest part of a spike, where noise or a mesh limits the
# accuracy anyway.
_COARSER = 3
# The ratio of the fastest rate to the slowest past which an implicit solver pays, in a small network.
_STIFFNESS, _FIXED_STIFFNESS = 1e4, 200
# Eight windows, each over eight renormalizations of the tangent.
FEWEST_TANGENT_STEPS = 1024
_NEEDED = "The number of steps that these rates need"
_FEWER_STEPS = "Shorten time.end, or check time.dt and the size of the model's numbers."


class RoundedScales(NamedTuple):
    """A run's `TimeScales`, rounded so that many runs of a sweep share one choice."""

    neuron_rate: float
    coupled_rate: float
    start_rate: float
    recovery_rate: float
    stimulus_rate: float
    dwell_rate: float
    delayed: float


class Needs(NamedTuple):
    """What the purpose of a run asks of its steps."""

    fixed_steps: bool = False  # unless the user gives a tolerance
    tangents: bool = False
    reverse_gradients: bool = False


def rounded_scales(found: TimeScales) -> Float[np.ndarray, "lane 7"]:
    """One row of `RoundedScales` per run, with rates rounded up to a quarter of an octave."""
    rates = np.stack(found[:6], axis=1).astype(float)
    rounded = 2 ** (np.ceil(4 * np.log2(np.clip(np.nan_to_num(rates), 1e-30, 1e30)) - 1e-9) / 4)
    return np.column_stack([rounded, found.longest_delay > 0])


def choose(time: Time, run: RoundedScales, model: Model, needs: Needs) -> tuple[Time, list[str]]:
    """`time` with nothing left open, and what the user should be warned of."""
    require_samples(time)
    fix = "Shorten time.end, or check the stimulus's frequency or period."
    limits.require("STEPS", time.end * run.stimulus_rate, "The number of steps that the stimulus needs", fix)
    delayed, notes = bool(run.delayed), list(unused_edges_and_lengths(model))
    must_be_fixed = delayed or model.is_noisy or needs.fixed_steps
    if needs.tangents and time.has_tolerances:
        raise InputError(
            "Lyapunov exponents are found with fixed steps, so time.rtol and time.atol cannot be met. "
            "Give time.dt in their place, or neither to have a step chosen."
        )
    solver = time.solver or (_solver(time, run, model, needs) if model.space is None else "kencarp4")
    require_fits_space(time, solver, run.neuron_rate, model, notes)
    require_sound(time, solver, model, delayed)
    if needs.reverse_gradients and solver == "rodas5p":
        # At rtol 1e-10 its reverse gradient is off by 7e-4, while the forward one is exact. The likely cause:
        # rounding moves its error estimate, so the steps solved again from a checkpoint are other ones.
        raise InputError(
            'time.solver "rodas5p" gives no reliable reverse gradient. Use "kvaerno5", or '
            'gradients="forward".'
        )
    method = METHODS[solver]
    prefers_adaptive = method.adaptive and (method.order > 2 or method.implicit) and not must_be_fixed
    time = dataclasses.replace(time, solver=solver)

    if time.has_tolerances or (time.dt is None and not time.halvings and prefers_adaptive):
        # An explicit step is bound by stability, and an implicit one by the slow variables.
        pace = max(run.recovery_rate, run.coupled_rate / method.stability)
        limits.require("STEPS", time.end * pace, _NEEDED, _FEWER_STEPS)
        rtol = time.rtol or _RTOL[time.dtype]
        time = dataclasses.replace(time, rtol=rtol, atol=time.atol or rtol / 100, save_every=_spacing(time))
    elif time.dt is None:
        time = _with_chosen_step(time, run, model.is_noisy, needs)
    else:
        time = _with_given_step(time, notes)
        step = time.dt / 2**time.halvings  # type: ignore[operator]
        if step * run.coupled_rate > 1.5 * method.stability:
            notes.append(
                f"time.dt = {step:g} may be too large for {solver} on some of these runs, which would then "
                "diverge or be wrong. Leave time.dt out to have a safe step chosen."
            )
    if time.dt is not None and not method.fixed:
        raise InputError(
            f"time.solver {solver!r} takes only adaptive steps, which time.dt, delays and Lyapunov exponents "
            'rule out. Use "kvaerno5", or give time.rtol.'
        )
    _check_samples(time, notes)
    if (
        needs.tangents
        and (steps := (time.end - time.discard) / (time.dt or 1) * 2**time.halvings) < FEWEST_TANGENT_STEPS
    ):
        raise InputError(
            f"A Lyapunov exponent needs {FEWEST_TANGENT_STEPS} steps after time.discard, and there are "
            f"{steps:.0f}. Raise time.end."
        )
    return time, notes


def _solver(time: Time, run: RoundedScales, model: Model, needs: Needs) -> str:
    if model.is_noisy:
        return "heun"
    unknowns = model.state_size
    can_be_implicit = unknowns <= MOST_IMPLICIT_UNKNOWNS
    if time.dt is not None:
        # An implicit step can outrun stiff coupling, but not a spike that it fails to resolve.
        outruns_coupling = 2 * run.neuron_rate < METHODS["rk4"].stability / time.dt < run.coupled_rate
        return "kvaerno5" if outruns_coupling and can_be_implicit else "rk4"
    if run.delayed or time.halvings:
        return "rk4"
    slow = max(run.recovery_rate, 3 / time.end)
    stiff = run.coupled_rate / slow > _STIFFNESS * (1 + (unknowns / 200) ** 2)
    if needs.fixed_steps and not time.has_tolerances:
        # A fixed step resolves the neuron in any case, so only stiff coupling makes an implicit one pay.
        stiff = run.coupled_rate / run.neuron_rate > _FIXED_STIFFNESS * (1 + (unknowns / 50) ** 2)
        return "kvaerno5" if stiff and can_be_implicit else "rk4"
    if not (stiff and can_be_implicit):
        return "tsit5"
    return "kvaerno5" if needs.reverse_gradients else "rodas5p"


def _ceiling(ratio: float) -> int:
    """ceil, forgiving the rounding in a quotient such as 0.3 / 0.1."""
    return max(1, math.ceil(ratio * (1 - 1e-12)))


def is_whole(ratio: float) -> bool:
    return abs(ratio - round(ratio)) <= 1e-12 * ratio


def fewest_samples(time: Time) -> float:
    """However the step is chosen."""
    return time.end / (time.save_every or max(time.dt or 0, _SAMPLE_SPACING))


def require_samples(time: Time) -> None:
    require_steps(fewest_samples(time), "The number of steps or samples", _FEWER_STEPS)


def require_steps(count: float, what: str, fix: str) -> None:
    limits.require("STEPS", count, what, fix)
    limits.require_countable(count, what, fix)


def _spacing(time: Time) -> float:
    return time.save_every or time.end / max(100, _ceiling(time.end / _SAMPLE_SPACING))


def sample_spacing(time: Time) -> float:
    """The `save_every` that a run will have. Unlike the step, it does not depend on the model."""
    return _spacing(time if time.dt is None else _with_given_step(time, []))


def _with_chosen_step(time: Time, run: RoundedScales, noisy: bool, needs: Needs) -> Time:
    method, spacing = METHODS[time.solver or ""], _spacing(time)
    resolution = _FIRST_ORDER_RESOLUTION if method.order == 1 else _RESOLUTION
    coupled = run.neuron_rate if method.implicit else run.coupled_rate
    added, resolved = coupled - run.neuron_rate, run.neuron_rate
    if method.order > 1 and (noisy or method.spatial) and not needs.tangents:
        resolved = max(run.dwell_rate, run.neuron_rate / _COARSER)

    def to_resolve(step: float, rate: float) -> int:
        return math.ceil(math.log2(_ceiling(step * rate)))

    # The neuron alone sets the base step. What coupling and initial state ask for beyond it is a
    # refinement of the same noise path, so that the points of a sweep keep one realization.
    base = spacing / 2 ** to_resolve(spacing, resolved / resolution)
    extra = to_resolve(base, max((resolved + added) / resolution, run.start_rate + added))
    require_steps(time.end / base * 2.0**extra, _NEEDED, _FEWER_STEPS)
    if noisy:
        return dataclasses.replace(time, dt=base, halvings=time.halvings + extra, save_every=spacing)
    return dataclasses.replace(time, dt=base / 2**extra, save_every=spacing)


def _with_given_step(time: Time, notes: list[str]) -> Time:
    assert time.dt is not None
    name, span = ("end", time.end) if time.save_every is None else ("save_every", time.save_every)
    require_steps(time.end / time.dt, "The number of steps", _FEWER_STEPS)
    steps = _ceiling(span / time.dt)
    fits = is_whole(span / time.dt * (1 if time.save_every is None else 2**time.halvings))
    dt = time.dt if fits else span / steps
    if dt != time.dt:
        notes.append(
            f"time.dt = {time.dt:g} does not divide time.{name} = {span:g}, so the step is {dt:.9g}."
        )
    if time.save_every is not None:
        return dataclasses.replace(time, dt=dt)
    widest = max(1, math.floor(_spacing(time) / dt * (1 + 1e-12)))
    stride = next(stride for stride in range(widest, 0, -1) if steps % stride == 0)
    return dataclasses.replace(time, dt=dt, save_every=min(stride * dt, time.end))


def sample_range(time: Time) -> tuple[int, int]:
    """The indices of the first sample that is measured, and of the last that is taken."""
    assert time.save_every is not None
    first = _ceiling(time.discard / time.save_every) if time.discard else 0
    return first, math.floor(time.end / time.save_every * (1 + 1e-12))


def _check_samples(time: Time, notes: list[str]) -> None:
    assert time.save_every is not None
    finest = time.save_every if time.dt is None else time.dt / 2**time.halvings
    require_steps(time.end / finest, "The number of steps", _FEWER_STEPS)
    last = sample_range(time)[1] * time.save_every
    if last <= time.discard:
        raise InputError(
            f"With time.save_every = {time.save_every:g} the last sample is at {last:g}, which is not after "
            f"time.discard, {time.discard:g}. Sample more often."
        )
    if not is_whole(time.end / time.save_every):
        notes.append(
            f"time.end = {time.end:g} is not a multiple of time.save_every = {time.save_every:g}, so the run "
            f"ends with the sample at {last:g}."
        )
