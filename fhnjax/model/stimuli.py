"""Inputs that depend on time alone."""

import abc
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Int

from fhnjax.errors import InputError
from fhnjax.labels import BY_POSITION, are_positions, axes_of, side_by_side, unlabelled
from fhnjax.model.arrays import Field, Lanes, Value
from fhnjax.model.expressions.expression import evaluated
from fhnjax.model.interfaces import WholeModel, require_variable_and_group
from fhnjax.model.part import Part, number, require_used, without_default_target
from fhnjax.model.user_functions import (
    UserCall,
    own_arguments,
    per_lane,
    require_arguments,
    shaped,
    shapes_of,
)
from fhnjax.model.values import as_floats, brief, is_traced

# Unevenly spaced, so that no wave has the same phase at all of them.
_PROBES = np.geomspace(0.01, 1000, 128)


class AbstractStimulus(Part):
    """An input that is added to the rate of the variable `on`, for the neurons in `group`.

    By default `on` is "u", which means the neuron's input, and the stimulus reaches all neurons.
    """

    section: ClassVar[str] = "stimulus"
    on: str = eqx.field(static=True, default="u", kw_only=True)
    group: str | None = eqx.field(static=True, default=None, kw_only=True)

    def check_model(self, model: WholeModel) -> None:
        require_variable_and_group(self, model)

    def given_settings(self) -> dict[str, Any]:
        return without_default_target(super().given_settings())

    @abc.abstractmethod
    def at(self, t: Lanes) -> Field: ...

    def next_break(self, t: Lanes) -> Field | None:
        """The first time after `t` at which the stimulus jumps or kinks; None if it is always smooth."""
        return None

    def sample_times(self) -> Value | None:
        """All of its breaks, if they are the times of its samples, which no gradient moves."""
        return None

    def placed(self, members: Int[Any, " member"], n: int) -> "AbstractStimulus":
        """A copy whose values for the group's `members` are spread over all `n` neurons."""
        return self

    def pace(self) -> Value:
        """The angular frequency between breaks, in radians per unit time."""
        return 0.0

    def break_rate(self) -> Value:
        """How many breaks it has per unit time, if they go on without end."""
        return 0.0


def first_after(t: Lanes, *times: Value) -> Field:
    """The earliest of `times` that is later than `t`, or infinity."""
    earliest = jnp.asarray(jnp.inf)
    for time in times:
        earliest = jnp.minimum(earliest, jnp.where(time > t, time, jnp.inf))
    return earliest


class AbstractWave(AbstractStimulus):
    amplitude: Value = number()
    frequency: Value = number()
    phase: Value = number(0.0)

    def _angle(self, t: Lanes) -> Field:
        return 2 * math.pi * self.frequency * t + self.phase

    def pace(self) -> Value:
        return 2 * math.pi * jnp.abs(self.frequency)


class Cosine(AbstractWave):
    """amplitude · cos(2π frequency t + phase).

    Args:
        amplitude: The amplitude of the wave. It may differ by neuron.
        frequency: In cycles per unit time.
        phase: At t = 0, in radians.
        on: The variable to whose rate the stimulus is added. The default, "u", means the input.
        group: The name of the group that gets the stimulus. Default: all neurons.
    """

    def at(self, t: Lanes) -> Field:
        return self.amplitude * jnp.cos(self._angle(t))


class Sine(AbstractWave):
    """amplitude · sin(2π frequency t + phase).

    Args:
        amplitude: The amplitude of the wave. It may differ by neuron.
        frequency: In cycles per unit time.
        phase: At t = 0, in radians.
        on: The variable to whose rate the stimulus is added. The default, "u", means the input.
        group: The name of the group that gets the stimulus. Default: all neurons.
    """

    def at(self, t: Lanes) -> Field:
        return self.amplitude * jnp.sin(self._angle(t))


class Step(AbstractStimulus):
    """`amplitude` from `start` on, and 0 before.

    Args:
        amplitude: The height of the step. It may differ by neuron.
        start: The time of the step.
        on: The variable to whose rate the stimulus is added. The default, "u", means the input.
        group: The name of the group that gets the stimulus. Default: all neurons.
    """

    amplitude: Value = number()
    start: Value = number(0.0, role="onset")

    def at(self, t: Lanes) -> Field:
        return jnp.where(t >= self.start, self.amplitude, 0.0)

    def next_break(self, t: Lanes) -> Field:
        return first_after(t, self.start)


class Pulse(AbstractStimulus):
    """`amplitude` for `duration` from `start`, and again every `period` if one is given.

    Args:
        amplitude: The height of the pulse. It may differ by neuron.
        start: When the first pulse begins.
        duration: How long each pulse lasts.
        period: The time from one pulse's start to the next. Default: a single pulse.
        on: The variable to whose rate the stimulus is added. The default, "u", means the input.
        group: The name of the group that gets the stimulus. Default: all neurons.
    """

    amplitude: Value = number()
    start: Value = number(role="onset")
    duration: Value = number(bound="non-negative", role="duration")
    period: Value = number(None, bound="positive", role="onset")

    def _onset(self, t: Lanes) -> Field:
        """When the latest pulse began, or the first one will."""
        if self.period is None:
            return self.start
        return self.start + self.period * jnp.maximum(jnp.floor((t - self.start) / self.period), 0)

    def check(self) -> None:
        plain = all(isinstance(x, np.ndarray) for x in (self.duration, self.period))
        comparable = plain and (
            self.duration.shape == self.period.shape or 0 in (self.duration.ndim, self.period.ndim)
        )
        if comparable and np.any(self.duration > self.period):
            raise InputError(
                f"stimulus.duration is {self.duration}, longer than stimulus.period, {self.period}, so the "
                "pulses would overlap. Shorten it, or give several stimuli."
            )

    def at(self, t: Lanes) -> Field:
        onset = self._onset(t)
        return jnp.where((t >= onset) & (t < onset + self.duration), self.amplitude, 0.0)

    def next_break(self, t: Lanes) -> Field:
        onset = self._onset(t)
        following = () if self.period is None else (onset + self.period,)
        return first_after(t, onset, onset + self.duration, *following)

    def break_rate(self) -> Value:
        return 0.0 if self.period is None else 2 / self.period


class Samples(AbstractStimulus):
    """amplitude · the straight lines through the points (`times`, `values`), and 0 outside them.

    Args:
        times: At least two, in rising order.
        values: One for each time, or one number for all times. For a waveform of each neuron's own, a row
            for each time with a column for each neuron, or for each neuron of the `group`.
        amplitude: A factor, which may differ by neuron.
        on: The variable to whose rate the stimulus is added. The default, "u", means the input.
        group: The name of the group that gets the stimulus. Default: all neurons.
    """

    times: Value
    values: Value
    amplitude: Value = number(1.0)

    def check(self) -> None:
        if is_traced((self.times, self.values)):
            return
        if len(axes := axes_of(self.values)) == 2 and not are_positions(axes[1][1]):
            raise InputError(
                f"The columns of stimulus.values have labels, such as {axes[1][1][0]!r}. They are taken in "
                f"the order of the group's neurons. {BY_POSITION}"
            )
        lists = side_by_side({"stimulus.times": self.times, "stimulus.values": self.values})
        for name, given in zip(("times", "values"), lists, strict=True):
            self._store(name, as_floats(given, f"stimulus.{name}"))
        if not self.values.ndim:
            self._store("values", np.full(self.times.shape, self.values))
        fits = self.values.ndim <= 2 and self.values.shape[:1] == self.times.shape
        if not fits or self.times.ndim != 1 or len(self.times) < 2:
            raise InputError(
                f"stimulus.times and stimulus.values have shapes {self.times.shape} and {self.values.shape}. "
                "Give two lists of the same length, at least 2. For several waveforms, give the values as a "
                "row for each time, with a column for each neuron."
            )
        if (backward := np.flatnonzero(np.diff(self.times) <= 0)).size:
            earlier, later = self.times[backward[0] : backward[0] + 2]
            raise InputError(f"stimulus.times goes from {earlier:g} to {later:g}. Give increasing times.")

    def at(self, t: Lanes) -> Field:
        times, t = self.times[:, 0], jnp.atleast_1d(t)
        k = jnp.clip(jnp.searchsorted(times, t, side="right", method="scan_unrolled") - 1, 0, len(times) - 2)
        values = self.values if self.values.ndim == 3 else self.values[:, None]
        if len(t) == 1:
            before, after = jax.lax.dynamic_slice_in_dim(values, k[0], 2, allow_negative_indices=False)
        else:
            lanes = np.arange(values.shape[-1])
            before, after = (values[row, :, lanes].T for row in (k, k + 1))
        line = before + (t - times[k]) / (times[k + 1] - times[k]) * (after - before)
        return self.amplitude * jnp.where((t < times[0]) | (t > times[-1]), 0.0, line)

    def sample_times(self) -> Value:
        return self.times

    def placed(self, members: Int[Any, " member"], n: int) -> AbstractStimulus:
        if self.values.ndim < 3:
            return self
        spread = jnp.zeros((len(self.values), n, self.values.shape[-1]), self.values.dtype)
        return self.unchecked({"values": spread.at[:, members].set(self.values, unique_indices=True)})

    def check_model(self, model: WholeModel) -> None:
        super().check_model(model)
        count = model.network.n if self.group is None else len(model.groups[self.group])
        if np.ndim(self.values) == 2 and self.values.shape[1] != count:
            whose = "the model" if self.group is None else f"the group {self.group}"
            raise InputError(
                f"stimulus.values has {self.values.shape[1]} columns. Give one for each of the {count} "
                f"neurons of {whose}, or a plain list for them all."
            )

    def next_break(self, t: Lanes) -> Field:
        return _next_listed(self.times[:, 0], t)


def _next_listed(times: Value, t: Lanes) -> Lanes:
    return jnp.append(times, jnp.inf)[jnp.searchsorted(times, t, side="right", method="scan_unrolled")]


class CustomStimulus(AbstractStimulus):
    """`function(t, **parameters)`: a pure JAX function that returns a number, or one per neuron.

    List the times at which it jumps in `breaks`, and no solver will step over them. `on` and `group` are
    as for any stimulus.

    Args:
        function: The value at the time t.
        breaks: The times at which the value jumps.
        **parameters: Further values for the function. Each may differ by neuron, and can be swept and fitted.
    """

    function: Callable[..., Any] = eqx.field(static=True)
    breaks: tuple[float, ...] = eqx.field(static=True)
    parameters: dict[str, Value]

    def __init__(
        self, function: Callable[..., Any], *, breaks: Sequence[float] = (), **parameters: Value
    ) -> None:
        keys: dict[str, Any] = {key: parameters.pop(key) for key in ("on", "group") if key in parameters}
        own_arguments(function, keys, parameters)
        self.on, self.group = keys.get("on", "u"), keys.get("group")
        require_arguments(function, "stimulus.function", ("t",), parameters)
        self.function, self.parameters = function, parameters
        self.breaks = _sorted_breaks(breaks)

    def at(self, t: Lanes) -> Field:
        return per_lane(self.function, t, **self.parameters)

    def next_break(self, t: Lanes) -> Field | None:
        return _next_listed(jnp.asarray(self.breaks), t) if self.breaks else None

    def pace(self) -> Value:
        return turning_rate(self.at)

    def user_calls(self, model: WholeModel) -> Iterator[UserCall]:
        yield UserCall(brief(self.function), self.function, (shaped(),), shapes_of(self.parameters, model))


class EquationStimulus(AbstractStimulus):
    """A stimulus that is an expression of the time, such as "0.1 * cos(omega * t) * (t > 50)".

    No solver steps over the time in a comparison such as `t > 50`.

    Args:
        value: The expression. It may name `t`, the neuron's number `i`, and the parameters.
        breaks: Any further times at which the value jumps.
        on: The variable to whose rate the stimulus is added. The default, "u", means the input.
        group: The name of the group that gets the stimulus. Default: all neurons.
        **parameters: Per-neuron values, each of which is swept as `"stimulus.<name>"`.
    """

    value: Value = number(reads="time")
    breaks: tuple[float, ...] = eqx.field(static=True, default=())
    parameters: dict[str, Value] = eqx.field(default_factory=dict)

    def __init__(
        self,
        value: str,
        *,
        breaks: Sequence[float] = (),
        on: str = "u",
        group: str | None = None,
        **parameters: Value,
    ) -> None:
        self.value, self.breaks, self.parameters = value, _sorted_breaks(breaks), parameters
        self.on, self.group = on, group

    def check(self) -> None:
        require_used(self)

    def local_values(self) -> dict[str, Any]:
        return self.parameters

    def at(self, t: Lanes) -> Field:
        return jnp.atleast_1d(evaluated(self.value, {"t": t}))

    def next_break(self, t: Lanes) -> Field | None:
        return _next_listed(jnp.asarray(self.breaks), t) if self.breaks else None


def _sorted_breaks(breaks: Any) -> tuple[float, ...]:
    return tuple(sorted(as_floats(unlabelled(breaks), "stimulus.breaks").ravel().tolist()))


def turning_rate(function: Callable[[Lanes], Field]) -> Field:
    """An estimate of the angular frequency: the steepest slope over half the range, at a few times."""

    def probe(seen: Any, t: Lanes) -> tuple[Any, None]:
        value, slope = jax.jvp(function, (t,), (jnp.ones_like(t),))
        return (jnp.fmin(seen[0], value), jnp.fmax(seen[1], value), jnp.fmax(seen[2], abs(slope))), None

    nothing = jnp.full_like(function(jnp.ones(1)), jnp.nan)
    low, high, steepest = jax.lax.scan(probe, (nothing,) * 3, jnp.asarray(_PROBES)[:, None])[0]
    return jnp.where(high > low, 2 * steepest / (high - low), 0.0)


STIMULI: dict[str, type[AbstractStimulus]] = {
    "cosine": Cosine,
    "sine": Sine,
    "step": Step,
    "pulse": Pulse,
    "samples": Samples,
    "equations": EquationStimulus,
}
