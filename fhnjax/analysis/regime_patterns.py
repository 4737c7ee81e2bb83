"""Patterns in snapshots of the phases: order in space, and how synchrony comes and goes.

The neurons lie on a ring in the order of their numbers. The curvature of the phase along the ring tells a
coherent domain from an incoherent one (Kemeth et al. 2016), and is blind to the slope of a wave.
"""

import functools
import math
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from fhnjax.model.arrays import Field, Lanes, Value

Verdict = Bool[Array, " lane"]
BySnapshot = Bool[Array, "snapshot #lane"]

# A neuron that has not fired for so many mean periods has no phase.
_STALE = 1.5
# An incoherent site has this many times the largest curvature of a coherent one.
_CONTRAST = 1.5
# A profile that keeps its shape may have this many times that curvature, and still be coherent.
_BENT = 5
# The least share of the ring that the incoherent domain covers.
_INCOHERENT = 0.1
# A solitary neuron is at least _APART times as far from the mean field as the median neuron, and at least
# _FAR gaps from it.
_APART, _FAR = 2.5, 0.75
# Unless all are locked, every solitary neuron is _CLEAR times as far out as any other neuron. At most the
# share _MOST_SOLITARY of the neurons is solitary.
_CLEAR, _MOST_SOLITARY = 1.3, 0.2


def _wrapped(cycles: Array) -> Array:
    return cycles - jnp.round(cycles)


def _count_ahead(marks: Array, width: int, axis: int) -> Array:
    """How many of the `width` sites from each one on are marked."""
    return functools.reduce(jnp.add, (jnp.roll(marks, -k, axis).astype(jnp.int32) for k in range(width)))


class Snapshots(NamedTuple):
    """The phases, in cycles, at moments spread over the window. With few samples, some were not `taken`."""

    phases: Float[Array, "snapshot neuron lane"]
    has_phase: Bool[Array, "snapshot neuron lane"]
    taken: BySnapshot

    @staticmethod
    def of(times: Float[Array, " snapshot"], latest: Array, has_fired: Array, period: Lanes) -> "Snapshots":
        """From the time of each neuron's `latest` spike."""
        phases = (times[:, None, None] - latest) / period
        return Snapshots(jnp.nan_to_num(phases), has_fired & (phases < _STALE), ~jnp.isnan(times)[:, None])

    def share(self, holds: Bool[Array, "snapshot lane"] | Array, among: BySnapshot | bool = True) -> Lanes:
        """The share of the snapshots in which `holds` is true. If it holds numbers, their mean."""
        counted = jnp.broadcast_to(self.taken & among, holds.shape)
        return jnp.where(counted, holds, 0).sum(0) / jnp.maximum(counted.sum(0), 1)

    def _steps(self) -> tuple[Array, Array]:
        """The phase difference from each neuron to the next, and whether both have a phase."""
        steps = _wrapped(jnp.roll(self.phases, -1, 1) - self.phases)
        return steps, self.has_phase & jnp.roll(self.has_phase, -1, 1)

    def local_order(self, lag: Value) -> Lanes:
        """The share of neighbours that fire within `lag` of each other."""
        steps, known = self._steps()
        return self.share((known & (abs(steps) <= lag)).mean(1))

    def has_both_domains(self, smooth: Value, share: Value, domain: int) -> Bool[Array, "snapshot lane"]:
        """Whether a coherent and an incoherent domain lie side by side, each of `domain` neurons or more."""
        (steps, known), n = self._steps(), self.phases.shape[1]
        curvature, known = _wrapped(steps - jnp.roll(steps, 1, 1)), known & jnp.roll(known, 1, 1)
        # A profile that keeps its shape for a quarter of the window may bend, and still be coherent.
        earlier, was_known = (jnp.roll(x, len(x) // 4, 0) for x in (curvature, known))
        change = jnp.where(was_known, abs(_wrapped(curvature - earlier)), jnp.inf)
        roughness = jnp.minimum(abs(curvature), _CONTRAST * change)
        starts = (
            _count_ahead(known & (roughness <= smooth) & (abs(curvature) <= _BENT * smooth), domain, 1)
            == domain
        )
        coherent = (_count_ahead(starts, domain, 1) > 0).sum(1)
        rough = known & (roughness > _CONTRAST * smooth)
        incoherent = (_count_ahead(rough, domain, 1) >= math.ceil(2 * domain / 3)).sum(1)
        return (coherent >= jnp.maximum(domain, share * n)) & (incoherent >= max(2, _INCOHERENT * n))

    def order(self) -> Float[Array, "snapshot lane"]:
        """Kuramoto's r, to which a neuron without a phase adds nothing."""
        return abs(jnp.where(self.has_phase, jnp.exp(2j * math.pi * self.phases), 0).mean(1))

    def coherence(self) -> Lanes:
        """The root mean square of r, less what independent neurons would show by chance."""
        n = max(2, self.phases.shape[1])
        of_pairs = (n * self.share(self.order() ** 2) - 1) / (n - 1)
        chance = 2 / jnp.sqrt(n * (n - 1) * self.taken.sum())
        return jnp.sqrt(jnp.maximum(of_pairs - chance, 0))


def has_solitary(distances: Field, domain: int, is_locked: Verdict) -> Verdict:
    """Whether a few scattered neurons stand apart. `distances` are those from the mean field, in gaps."""
    apart = distances > jnp.maximum(_APART * jnp.median(distances, 0), _FAR)
    is_scattered = _count_ahead(apart, domain, 0).max(0) < domain
    is_clear = jnp.where(apart, distances, jnp.inf).min(0) > _CLEAR * jnp.where(apart, 0, distances).max(0)
    return apart.any(0) & (is_clear | is_locked) & (apart.mean(0) <= _MOST_SOLITARY) & is_scattered
