"""Measures of each neuron's own activity: its spikes, its amplitude and its last state."""

import math
from dataclasses import KW_ONLY
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int

from fhnjax.analysis.forcing import AbstractForcedMeasure
from fhnjax.analysis.measure import AbstractReduction, Dimensions, Measure, cycles, option, over_neurons
from fhnjax.errors import InputError, unknown
from fhnjax.model.arrays import Field, Lanes, Value, safe_root
from fhnjax.model.model import Model
from fhnjax.model.values import whole
from fhnjax.solve.config import Stepping
from fhnjax.solve.observer import STRETCHES, Interval, Sample, Stretches, Tally, in_stretch, stretch_sizes
from fhnjax.solve.time import Time
from fhnjax.system.barrier import barrier
from fhnjax.system.reductions import row_mean
from fhnjax.system.system import System

Flags = Bool[Array, "neuron lane"]


class AbstractSpikeMeasure(Measure):
    """A spike is u rising through `threshold`. The next can come only after u has fallen below `reset`.

    By default the two lie halfway from the middle of the u-nullcline to its knees: at ±0.5 for the
    classic neuron. Spikes are found at the solver's steps, and timed by linear interpolation.
    """

    _: KW_ONLY
    threshold: Value = option("the spike threshold", None)
    reset: Value = option("the spike reset", None)

    def __check_init__(self) -> None:
        if (self.threshold is None) != (self.reset is None):
            raise InputError(f"{self.name} has only one of threshold and reset. Give both, or neither.")
        if self.threshold is not None and self.reset > self.threshold:
            raise InputError(
                f"{self.name} has reset {self.reset} above threshold {self.threshold}. Swap them."
            )

    def _levels(self, system: System) -> tuple[Value, Value]:
        if self.threshold is not None:
            return self.threshold, self.reset
        middle = system.landmarks
        return middle.u + middle.knee / 2, middle.u - middle.knee / 2

    def _armed_at_start(self, system: System) -> Flags:
        return system.start["u"] < self._levels(system)[0]


def spike_count(signed: Field) -> Field:
    """The number of spikes in a signed count.

    A signed count is the number of spikes while the neuron is armed, and -1 - that number from a spike until
    u falls below the reset. Keeping the count and the flag in one array saves a kernel in every step.
    """
    return jnp.maximum(signed, -1 - signed)


class Rate(AbstractSpikeMeasure):
    """Spikes per neuron and unit time.

    Args:
        threshold, reset: A spike is u rising through `threshold`, once it has been below `reset`. Default:
            ±0.5 for the classic neuron, and in proportion for others.
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    name: str = eqx.field(static=True, default="rate")
    smooth_instead: ClassVar[str] = "amplitude or isi_cv"

    def begin(self, system: System) -> Tally:
        """Each neuron's signed count, and the spikes per neuron up to the end of each stretch."""
        signed = jnp.where(self._armed_at_start(system), jnp.zeros(system.shape), -1)
        return Tally(signed, jnp.zeros((STRETCHES, system.shape[1])))

    def at_step(self, tally: Field, system: System, stepping: Stepping, step: Interval) -> Field:
        (threshold, reset), signed = self._levels(system), tally
        before, after = step.before["u"], step.after["u"]
        # A spike counts if u was still below the threshold when the window opened.
        opening = (stepping.discard - step.start) / (step.end - step.start)
        opening = jnp.where(step.start + step.end < 2 * stepping.end, opening, jnp.inf)
        opening = barrier(jnp.clip(opening, -1, 2))
        counts = jnp.where(before + opening * (after - before) <= threshold, -2.0, -1.0)
        armed = jnp.where(after >= threshold, counts - signed, signed)
        return jnp.where(signed >= 0, armed, jnp.where(after < reset, -1 - signed, signed))

    def at_sample(self, tally: Tally, system: System, sample: Sample) -> Tally:
        return tally._replace(
            of_samples=in_stretch(sample, row_mean(spike_count(tally.of_steps)), tally.of_samples)
        )

    def finish(self, tally: Tally, system: System, stepping: Stepping) -> Lanes:
        return spike_count(tally.of_steps).mean(0) / (stepping.end - stepping.discard)

    def stretches(self, tally: Tally, system: System, stepping: Stepping) -> Stretches:
        spikes = jnp.diff(tally.of_samples, axis=0, prepend=0.0)
        return spikes / (stretch_sizes(stepping) * stepping.save_every)

    def resolution(self, window: float) -> float:
        """One spike per window, since the phase alone decides whether one more falls within it."""
        return 1.001 / window


class RotationNumber(AbstractForcedMeasure, Rate):
    """Spikes per neuron and cycle of the stimulus: p / q where p spikes lock to every q cycles.

    Args:
        threshold, reset: A spike is u rising through `threshold`, once it has been below `reset`. Default:
            ±0.5 for the classic neuron, and in proportion for others.
        frequency: In cycles per unit time. Default: that of the model's one periodic stimulus.
        stimulus: In place of `frequency`: the number of the stimulus whose frequency is used.
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    name: str = eqx.field(static=True, default="rotation_number")
    smooth_instead: ClassVar[str] = "fourier_response"

    def finish(self, tally: Tally, system: System, stepping: Stepping) -> Lanes:
        frequency = abs(self.forcing_frequency(system))
        return jnp.where(frequency > 0, super().finish(tally, system, stepping) / frequency, jnp.nan)

    def stretches(self, tally: Tally, system: System, stepping: Stepping) -> None:  # type: ignore[override]
        """None: the size of one spike depends on the frequency, so no one `resolution` fits all points."""

    def resolution(self, window: float) -> float:
        return 0.02


class Train(NamedTuple):
    """Each neuron's spikes within the window so far."""

    armed: Flags
    first: Field
    latest: Field
    spikes: Field


class AbstractTrainMeasure(AbstractSpikeMeasure):
    """A measure that needs the times of the spikes, and not only their number."""

    def no_spikes(self, system: System) -> Train:
        return Train(self._armed_at_start(system), *[jnp.zeros(system.shape)] * 3)

    def train_after(
        self, train: Train, system: System, stepping: Stepping, step: Interval
    ) -> tuple[Train, Flags]:
        """The train after a step, and for which neurons that step ended an interspike interval."""
        (threshold, reset), before, after = self._levels(system), step.before["u"], step.after["u"]
        spiked = train.armed & (after >= threshold)
        armed = (train.armed & ~spiked) | (after < reset)
        rise = jnp.where(spiked, after - before, 1.0)
        time = step.start + (step.end - step.start) * (threshold - before) / rise
        spiked &= (time >= stepping.discard) & (time <= stepping.end)
        latest, silent = jnp.where(spiked, time, train.latest), train.spikes == 0
        first = jnp.where(silent, latest, train.first)
        return Train(armed, first, latest, train.spikes + spiked), spiked & ~silent


class IsiCv(AbstractTrainMeasure):
    """The standard deviation of the interspike intervals divided by their mean.

    The intervals of all neurons are pooled. The result is NaN with fewer than two intervals.

    Args:
        threshold, reset: A spike is u rising through `threshold`, once it has been below `reset`. Default:
            ±0.5 for the classic neuron, and in proportion for others.
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    name: str = eqx.field(static=True, default="isi_cv")

    def begin(self, system: System) -> Tally:
        """The train, and the squares of the intervals' distances from their own neuron's mean."""
        return Tally((self.no_spikes(system), jnp.zeros(system.shape)), None)

    def at_step(self, tally: tuple[Train, Field], system: System, stepping: Stepping, step: Interval) -> Any:
        before, squares = tally
        after, ended = self.train_after(before, system, stepping, step)
        # Welford's update. A plain sum of squares would lose a regular neuron's small scatter to rounding.
        earlier = before.spikes - 1
        distance = earlier * (after.latest - before.latest) - (before.latest - before.first)
        return after, jnp.where(
            ended, squares + distance**2 / jnp.maximum(earlier * before.spikes, 1), squares
        )

    def finish(self, tally: Tally, system: System, stepping: Stepping) -> Lanes:
        (_, first, latest, spikes), squares = tally.of_steps
        counts, spans = jnp.maximum(spikes - 1, 0), latest - first
        enough = counts.sum(0) >= 2
        count = jnp.maximum(counts.sum(0), 1)
        mean = jnp.where(enough, spans.sum(0) / count, 1.0)
        between = counts * (spans / jnp.maximum(counts, 1) - mean) ** 2
        return jnp.where(enough, safe_root((squares + between).sum(0) / count) / mean, jnp.nan)


class PhaseVelocity(AbstractTrainMeasure):
    """For each neuron, 2π (spikes - 1) / (the time from its first spike to its last).

    A neuron with fewer than two spikes gets 0.

    Args:
        threshold, reset: A spike is u rising through `threshold`, once it has been below `reset`. Default:
            ±0.5 for the classic neuron, and in proportion for others.
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    name: str = eqx.field(static=True, default="phase_velocity")

    def result_dimensions(self, model: Model) -> Dimensions:
        return over_neurons(model)

    def begin(self, system: System) -> Tally:
        return Tally(self.no_spikes(system), None)

    def at_step(self, tally: Train, system: System, stepping: Stepping, step: Interval) -> Train:
        return self.train_after(tally, system, stepping, step)[0]

    def finish(self, tally: Tally, system: System, stepping: Stepping) -> Field:
        _, first, latest, spikes = tally.of_steps
        return 2 * math.pi * jnp.maximum(spikes - 1, 0) / jnp.where(spikes > 1, latest - first, 1.0)


class Intervals(AbstractTrainMeasure):
    """The histogram of all neurons' interspike intervals: their number in each bin, over the bins' centres.

    Args:
        shortest, longest: The ends of the histogram. Default: from 0 to about 4 of the neuron's cycles. An
            interval outside them counts in the first or in the last bin.
        bins: The number of bins.
        threshold, reset: A spike is u rising through `threshold`, once it has been below `reset`. Default:
            ±0.5 for the classic neuron, and in proportion for others.
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    shortest: Value = option("the shortest of intervals", 0.0, "non-negative")
    longest: Value = option("the longest of intervals", None, "positive")
    bins: int = eqx.field(
        static=True, default=128, converter=lambda x: whole(x, "the bins of intervals", 1, 2**20)
    )
    name: str = eqx.field(static=True, default="intervals")
    smooth_instead: ClassVar[str] = "phase_velocity or isi_cv"

    def __check_init__(self) -> None:
        if self.longest is not None and self.shortest >= self.longest:
            raise InputError(
                f"{self.name} has shortest = {self.shortest:g} and longest = {self.longest:g}. Give a "
                "larger longest."
            )

    def with_defaults(self, model: Model, time: Time) -> Measure:
        if self.longest is not None:
            return self
        return self.but(longest=self.shortest + min(cycles(model, 4), time.end - time.discard))

    def result_dimensions(self, model: Model) -> Dimensions:
        centres = self.shortest + (np.arange(self.bins) + 0.5) * (self.longest - self.shortest) / self.bins
        return {"interval": centres}

    def begin(self, system: System) -> Tally:
        return Tally((self.no_spikes(system), jnp.zeros((self.bins, system.shape[1]), jnp.int32)), None)

    def at_step(self, tally: tuple[Train, Array], system: System, stepping: Stepping, step: Interval) -> Any:
        before, counts = tally
        after, ended = self.train_after(before, system, stepping, step)
        share = (after.latest - before.latest - self.shortest) / (self.longest - self.shortest)
        places = (
            jnp.clip((share * self.bins).astype(jnp.int32), 0, self.bins - 1),
            jnp.arange(system.shape[1]),
        )
        return after, counts.at[places].add(ended.astype(jnp.int32), mode="promise_in_bounds")

    def finish(self, tally: Tally, system: System, stepping: Stepping) -> Array:
        return tally.of_steps[1].astype(float)

    def comparable(self, values: np.ndarray) -> np.ndarray:
        """The cumulative distribution, which changes little if an interval moves into the next bin."""
        return values.cumsum(-1) / np.maximum(values.sum(-1, keepdims=True), 1)


class Snapshot(AbstractReduction):
    """Each neuron's value of `variable` at the end of the run.

    Args:
        variable: The name of the variable.
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    variable: str = eqx.field(static=True, default="u")
    name: str = eqx.field(static=True, default="snapshot")
    reduce: ClassVar[str] = "last"

    def result_dimensions(self, model: Model) -> Dimensions:
        if not isinstance(self.variable, str) or self.variable not in model.variables:
            raise unknown(f"variable of {self.name}", self.variable, model.variables)
        return over_neurons(model)

    def own_shape(self, system: System) -> tuple[int, ...]:
        return (system.n,)

    def instant(self, system: System, sample: Sample) -> Field:
        return sample.state[self.variable]


class _Extremes(NamedTuple):
    extremes: tuple[Field, Field]
    stretch: Int[Array, ""]
    latest: tuple[Field, Field]  # the extremes within that stretch
    amplitudes: Stretches


class Amplitude(Measure):
    """The largest u_i minus the smallest, over the samples, averaged over neurons.

    Args:
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    name: str = eqx.field(static=True, default="amplitude")

    def begin(self, system: System) -> _Extremes:
        high = jnp.full(system.shape, -jnp.inf, system.dtype)
        amplitudes = jnp.full((STRETCHES, system.shape[1]), jnp.nan, system.dtype)
        return _Extremes((-high, high), jnp.int32(-1), (-high, high), amplitudes)

    def at_sample(self, tally: _Extremes, system: System, sample: Sample) -> _Extremes:
        u, is_new = sample.state["u"], sample.stretch != tally.stretch

        def widened(low: Field, high: Field) -> tuple[Field, Field]:
            return jnp.minimum(low, u), jnp.maximum(high, u)

        low, high = widened(*(jnp.where(is_new, u, x) for x in tally.latest))
        amplitudes = in_stretch(sample, row_mean(high - low), tally.amplitudes)
        return _Extremes(widened(*tally.extremes), sample.stretch, (low, high), amplitudes)

    def finish(self, tally: _Extremes, system: System, stepping: Stepping) -> Lanes:
        return (tally.extremes[1] - tally.extremes[0]).mean(0)

    def stretches(self, tally: _Extremes, system: System, stepping: Stepping) -> Stretches:
        return tally.amplitudes
