"""What is recorded during a run to classify its regime."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Complex, Float

from fhnjax.analysis.activity import spike_count
from fhnjax.model.arrays import Field
from fhnjax.solve.observer import STRETCHES, Sample
from fhnjax.system.reductions import row_mean

# The real part is the signed count of `spike_count`, and the imaginary part the time of the latest spike. One
# array in place of two saves a kernel in every step.
Spikes = Complex[Array, "neuron lane"]
ByStretch = Float[Array, "stretch neuron lane"]

SNAPSHOTS = 32
# In gaps. A smaller rise and fall of u is no oscillation.
_LEAST_PEAK = 0.1


class Sums(NamedTuple):
    """Over the samples of each stretch."""

    spikes: ByStretch
    latest: ByStretch  # the time of the latest spike
    has_fired: ByStretch
    apart: ByStretch  # (u - ū)²
    u: ByStretch
    squares: ByStretch
    # Only in a run with noise, where the kurtosis tells noise from an oscillation.
    cubes: ByStretch | None = None
    fourths: ByStretch | None = None


class Record(NamedTuple):
    stacked: Float[Array, "stretch sum neuron lane"]
    earlier: Field  # the spikes before the window
    # The real part is the signed count of the peaks of u, and the imaginary part is u's latest extreme.
    peaks: Complex[Array, "neuron lane"]
    snapshots: Complex[Array, "snapshot neuron lane"]
    times: Float[Array, " snapshot"]

    @staticmethod
    def empty(shape: tuple[int, ...], *, is_noisy: bool) -> "Record":
        return Record(
            jnp.zeros((STRETCHES, 8 if is_noisy else 6, *shape)),
            jnp.full(shape, jnp.inf, float),
            lax.complex(jnp.zeros(shape), jnp.full(shape, -jnp.inf, float)),
            jnp.zeros((SNAPSHOTS, *shape), complex),
            jnp.full(SNAPSHOTS, jnp.nan, float),
        )

    @property
    def sums(self) -> Sums:
        return Sums(*jnp.unstack(self.stacked, axis=1))

    def after(self, sample: Sample, spikes: Spikes, gap: Field) -> "Record":
        u, count, stepping = sample.state["u"].astype(float), spike_count(spikes.real), sample.stepping
        # Taking one neuron off first makes the distance exactly 0 for equal neurons.
        relative = u - u[0]
        terms = [count, spikes.imag, count > 0, (relative - row_mean(relative)) ** 2, u, u**2, u**3, u**4]
        # A choice by row is vectorised on a CPU, and `jnp.stack` is not.
        which, added = jnp.arange(self.stacked.shape[1])[:, None, None], terms[0]
        for k, term in enumerate(terms[1 : len(which)], 1):
            added = jnp.where(which == k, term, added)
        row = self.stacked[sample.stretch] + added
        # Counted back from the end, so that the last snapshot is always taken.
        left = (stepping.last_sample - sample.number) / (stepping.last_sample - stepping.first_sample + 1)
        slot = SNAPSHOTS - 1 - (SNAPSHOTS * left).astype(jnp.int32)
        return Record(
            lax.dynamic_update_index_in_dim(self.stacked, row, sample.stretch, 0),
            jnp.minimum(self.earlier, count),
            _peaks_after(self.peaks, u, _LEAST_PEAK * gap),
            lax.dynamic_update_index_in_dim(self.snapshots, spikes, slot, 0),
            lax.dynamic_update_index_in_dim(self.times, sample.t.astype(float), slot, 0),
        )


def _peaks_after(peaks: Array, u: Field, least: Field) -> Array:
    """Count the peaks of u. It has turned once it is back from its latest extreme by more than `least`.

    While u rises the real part is the number of peaks, and while u falls it is -1 - that number.
    """
    signed, extreme = peaks.real, peaks.imag
    rises = signed >= 0
    back = jnp.where(rises, extreme - u, u - extreme)
    turns = back > least
    return lax.complex(
        jnp.where(turns, -1 - signed - rises, signed), jnp.where(turns | (back < 0), u, extreme)
    )
