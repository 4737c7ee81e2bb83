"""Measures of how u varies in time: its spectrum, its autocorrelation, and its response at one frequency."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from fhnjax import limits
from fhnjax.analysis.forcing import AbstractForcedMeasure
from fhnjax.analysis.measure import Dimensions, Measure, cycles, option
from fhnjax.errors import InputError, unknown
from fhnjax.model.arrays import Field, Lanes, Value, safe_root
from fhnjax.model.model import Model
from fhnjax.model.values import flag, whole
from fhnjax.solve.config import Stepping
from fhnjax.solve.devices import on_cpu
from fhnjax.solve.observer import Sample, stretch_sizes
from fhnjax.solve.planning.choice import sample_spacing
from fhnjax.solve.time import Time
from fhnjax.system.batch import Batch
from fhnjax.system.reductions import row_mean
from fhnjax.system.system import System

_SIGNALS = ("u", "mean")
_FREQUENCIES = 256
# The share of the mean of u that may pass for a response without a warning.
_LEAK = 2e-4


def _signal(given: Any) -> str:
    if not isinstance(given, str) or given not in _SIGNALS:
        raise unknown("signal", given, _SIGNALS)
    return given


class AbstractSignalMeasure(Measure):
    """A measure of each neuron's u, averaged over neurons, or with `signal="mean"` of the mean field."""

    _: KW_ONLY
    signal: str = eqx.field(static=True, default="u", converter=_signal)

    def _values(self, state: dict[str, Field]) -> Field:
        return (state["u"] if self.signal == "u" else row_mean(state["u"])[None]).astype(float)


class FourierResponse(AbstractForcedMeasure):
    """|2 ⟨ū(t) exp(2πi frequency t)⟩|: the amplitude of the mean of u at one frequency.

    Unless the window holds whole cycles, the mean of ū over time leaks into the result. `subtract_mean` takes
    that mean off first.

    Args:
        frequency: In cycles per unit time. Default: that of the model's one periodic stimulus.
        stimulus: In place of `frequency`: the number of the stimulus whose frequency is used.
        subtract_mean: Whether to take off the mean over time first.
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    subtract_mean: bool = eqx.field(static=True, default=False, converter=lambda x: flag(x, "subtract_mean"))
    name: str = eqx.field(static=True, default="fourier_response")

    def window_warning(self, runs: Callable[[], Batch], time: Time) -> str | None:
        if self.subtract_mean:
            return None
        with on_cpu():
            look = jax.jit(lambda batch: self.forcing_frequency(System(batch, float)))
            counts = np.asarray(look(runs())) * (time.end - time.discard)
        if not (abs(np.sinc(counts)) > _LEAK).any():
            return None
        return (
            f"The window from time.discard to time.end holds no whole number of the cycles of {self.name}, "
            "so the mean of u leaks into that measure. Give it subtract_mean = true, or a window of whole "
            "cycles."
        )

    def begin(self, system: System) -> tuple[Array, Array, Lanes]:
        """The sums of ū times the wave, of the wave, and of ū."""
        self.forcing_frequency(system)
        return jnp.zeros((2, system.shape[1])), jnp.zeros((2, system.shape[1])), jnp.zeros(system.shape[1])

    def at_sample(self, tally: Any, system: System, sample: Sample) -> Any:
        angle, mean = 2 * math.pi * self.forcing_frequency(system) * sample.t, row_mean(sample.state["u"])
        wave = jnp.stack([jnp.cos(angle), jnp.sin(angle)])
        others = (tally[1] + wave, tally[2] + mean) if self.subtract_mean else tally[1:]
        return tally[0] + mean * wave, *others

    def finish(self, tally: Any, system: System, stepping: Stepping) -> Lanes:
        is_seen = 2 * abs(self.forcing_frequency(system)) * stepping.save_every < 1
        (products, waves, total), count = tally, stretch_sizes(stepping).sum()
        return jnp.where(
            is_seen, 2 * safe_root(((products - waves * total / count) ** 2).sum(0)) / count, jnp.nan
        )

    @property
    def undefined_where(self) -> str:  # type: ignore[override]
        return "a cycle of its frequency has two samples or fewer. Lower time.save_every"


class _Transform(NamedTuple):
    """The sums within the present segment, and the power of those before."""

    of_signal: Float[Array, "2 frequency neuron lane"]  # the real and the imaginary part
    of_window: Float[Array, "2 frequency 1 1"]
    total: Field
    power: Float[Array, "frequency lane"]


class Spectrum(AbstractSignalMeasure):
    """The one-sided power spectral density, over `frequency` in cycles per unit time.

    It follows Welch's method: the window is cut into segments, each of which loses its mean and is tapered by
    a Hann window, and their periodograms are averaged. The segments do not overlap.

    Args:
        segment: The duration of a segment. The frequencies are the multiples of 1 / `segment`. Default: about
            16 of the neuron's cycles, and at most a quarter of the window.
        highest: The highest frequency. Default: 256 / `segment`, or the Nyquist frequency if that is lower.
        signal: "u" averages the result over the neurons. "mean" analyses the mean of u over neurons.
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    segment: Value = option("spectrum's segment", None, "positive")
    highest: Value = option("spectrum's highest", None, "positive")
    name: str = eqx.field(static=True, default="spectrum")
    _count: int = eqx.field(static=True, default=0, init=False, repr=False)
    undefined_where: ClassVar[str] = "the window is shorter than its segment. Raise time.end"

    def with_defaults(self, model: Model, time: Time) -> Measure:
        window, spacing = time.end - time.discard, sample_spacing(time)
        segment = self.segment
        if segment is None:
            segment = spacing * max(
                4, min(round(min(cycles(model, 16), window) / spacing), int(window / spacing / 4))
            )
        if not 4 * spacing <= segment * (1 + 1e-9) <= (window + spacing) * (1 + 2e-9):
            raise InputError(
                f"{self.name} has a segment of {segment:g}, which must hold 4 samples and fit into the "
                f"window of {window:g} from time.discard to time.end. Change the segment, time.end or "
                "time.save_every."
            )
        if self.highest is not None and 2 * self.highest * spacing > 1 + 1e-9:
            raise InputError(
                f"{self.name} has highest = {self.highest:g}, but samples {spacing:g} apart show nothing "
                f"above {1 / (2 * spacing):g}. Lower it, or lower time.save_every."
            )
        highest = min(_FREQUENCIES / segment, 1 / (2 * spacing)) if self.highest is None else self.highest
        count = 1 + math.floor(highest * segment * (1 + 1e-9))
        limits.require_memory(
            32 * count * model.size, f"{self.name} at {count:,} frequencies", "Lower its highest."
        )
        return self.but(segment=segment, highest=highest).holding(_count=count)

    def result_dimensions(self, model: Model) -> Dimensions:
        return {"frequency": np.arange(self._count) / self.segment}

    def _length(self, stepping: Stepping) -> Int[Array, ""]:
        """The number of samples in a segment."""
        return jnp.maximum(jnp.round(self.segment / stepping.save_every), 2).astype(jnp.int32)

    def begin(self, system: System) -> _Transform:
        total, count = jnp.zeros_like(self._values(system.start)), self._count
        zeros = (jnp.zeros(shape) for shape in ((2, count, *total.shape), (2, count, 1, 1)))
        return _Transform(*zeros, total, jnp.zeros((count, system.shape[1])))  # type: ignore[call-arg]

    def at_sample(self, tally: _Transform, system: System, sample: Sample) -> _Transform:
        stepping, values = sample.stepping, self._values(sample.state)
        length = self._length(stepping)
        place = jnp.mod(sample.number - stepping.first_sample, length)
        angles = 2 * math.pi * place * stepping.save_every / self.segment * jnp.arange(self._count)
        waves = jnp.sin(math.pi * place / length) ** 2 * jnp.stack([jnp.cos(angles), jnp.sin(angles)])
        # Without the barrier, XLA would compute the waves again for every neuron.
        waves = lax.optimization_barrier(waves)[..., None, None]
        of_signal, of_window, total = (
            jnp.where(place > 0, old, 0) + new
            for old, new in zip(tally, (waves * values, waves, values), strict=False)
        )

        def power() -> Array:
            return ((of_signal - of_window * total / length) ** 2).sum(0).mean(1)

        is_last = place == length - 1
        more = is_last * power() if system.for_gpu else lax.cond(is_last, power, lambda: 0 * tally.power)
        return _Transform(of_signal, of_window, total, tally.power + more)

    def finish(self, tally: _Transform, system: System, stepping: Stepping) -> Float[Array, "frequency lane"]:
        length = self._length(stepping)
        segments = stretch_sizes(stepping).sum() // length
        # In units of the Nyquist frequency. That frequency and 0 have no negative twin, so are not doubled.
        heights = 2 * stepping.save_every * jnp.arange(self._count)[:, None] / self.segment
        sides = jnp.where((heights == 0) | (abs(heights - 1) < 1e-6), 1.0, 2.0)
        density = sides * tally.power * stepping.save_every / (jnp.maximum(segments, 1) * 3 / 8 * length)
        return jnp.where((segments > 0) & (heights < 1 + 1e-6), density, jnp.nan)

    def resolution(self, window: float) -> float:
        return 1e-9


Lagged = Float[Array, "lag neuron lane"]


class _Products(NamedTuple):
    """All values are relative to the `origin`, so that a small variance is not lost to rounding."""

    samples: Int[Array, ""]
    origin: Field
    total: Field
    products: Lagged
    latest: Lagged  # the last value first
    earliest: Lagged


class CorrelationTime(AbstractSignalMeasure):
    """∫ C(τ)² dτ from 0 to `longest`, where C is the autocorrelation of u, and C(0) = 1.

    Args:
        longest: The longest lag. Default: about 8 of the neuron's cycles, and at most a quarter of the
            window.
        lags: The most lags in the integral. If `longest` spans more samples, only every k-th sample is used.
        signal: "u" averages the result over the neurons. "mean" analyses the mean of u over neurons.
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    longest: Value = option("correlation_time's longest", None, "positive")
    lags: int = eqx.field(
        static=True, default=512, converter=lambda x: whole(x, "correlation_time's lags", 2, 2**20)
    )
    name: str = eqx.field(static=True, default="correlation_time")
    undefined_where: ClassVar[str] = "u is constant, or the window is shorter than twice the longest lag"

    def with_defaults(self, model: Model, time: Time) -> Measure:
        window, spacing = time.end - time.discard, sample_spacing(time)
        longest = min(cycles(model, 8), window / 4) if self.longest is None else self.longest
        if not spacing <= longest <= window / 2:
            raise InputError(
                f"The longest lag of {self.name} is {longest:g}. It must lie between time.save_every, "
                f"{spacing:g}, and half the window from time.discard to time.end, {window / 2:g}. Change "
                "one of them."
            )
        return self.but(
            longest=longest, lags=max(2, min(self.lags, math.ceil(longest / spacing * (1 - 1e-9))))
        )

    def _thinning(self, stepping: Stepping) -> Int[Array, ""]:
        return jnp.ceil(self.longest / (self.lags * stepping.save_every) * (1 - 1e-6)).astype(jnp.int32)

    def begin(self, system: System) -> _Products:
        zero = jnp.zeros_like(self._values(system.start))
        return _Products(jnp.int32(0), zero, zero, *[jnp.zeros((self.lags + 1, *zero.shape))] * 3)

    def at_sample(self, tally: _Products, system: System, sample: Sample) -> _Products:
        is_used = jnp.mod(sample.number - sample.stepping.first_sample, self._thinning(sample.stepping)) == 0
        origin = jnp.where(tally.samples == 0, self._values(sample.state), tally.origin)
        value = jnp.where(is_used, self._values(sample.state) - origin, 0)
        latest = jnp.where(is_used, jnp.concatenate([value[None], tally.latest[:-1]]), tally.latest)
        earliest = tally.earliest.at[tally.samples].set(value, mode="drop")
        products = tally.products + value * latest
        return _Products(tally.samples + is_used, origin, tally.total + value, products, latest, earliest)

    def finish(self, tally: _Products, system: System, stepping: Stepping) -> Lanes:
        lags = jnp.arange(self.lags + 1)[:, None, None]
        spacing = self._thinning(stepping) * stepping.save_every
        mean, pairs = tally.total / jnp.maximum(tally.samples, 1), jnp.maximum(tally.samples - lags, 1)
        # At lag k the first k values have no earlier partner, and the last k no later one.
        ends = tally.earliest + tally.latest
        paired = 2 * tally.total - (ends.cumsum(0) - ends)
        covariance = (tally.products - mean * paired) / pairs + mean**2
        # A resting neuron's u still varies by rounding.
        varies = covariance[0] > (16 * jnp.finfo(system.dtype).eps * tally.origin) ** 2
        last = jnp.floor(self.longest / spacing * (1 + 1e-6))
        weights = spacing * jnp.where((lags == 0) | (lags == last), 0.5, lags < last)
        found = (weights * (covariance / jnp.where(varies, covariance[0], 1)) ** 2).sum(0).mean(0)
        return jnp.where(varies.all(0) & (tally.samples > 2 * last) & (last > 0), found, jnp.nan)
