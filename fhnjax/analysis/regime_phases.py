"""Differences between the neurons' phases. Phases are in cycles, with a spike at each whole number."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from fhnjax.model.arrays import Field, Lanes, Value

# Each neuron's mean phase in each stretch, not wrapped, less a term that all neurons share.
Phases = Float[Array, "neuron stretch lane"]

# Groups are distinct if the distance between them is this many times their width. In an even wave it is 2.
_CLEAR = 3


def from_spikes(
    counts: Phases, times: Phases, known: Bool[Array, "neuron stretch lane"]
) -> tuple[Phases, Lanes]:
    """count + (t - time) / period without the term in t, from the means of the count and the latest time.

    The period is the mean over the network, and is returned too.
    Before its first spike a neuron's phase is not `known`, and is continued back from later on.
    """
    stretches = jnp.arange(counts.shape[1])[:, None]
    source = jnp.maximum(stretches, known.argmax(1, keepdims=True))
    counts, times = (jnp.take_along_axis(x, source, 1) for x in (counts, times))
    spikes, elapsed = ((x[:, -1] - x[:, 0]).sum(0) for x in (counts, times))
    frequency = spikes / jnp.where(elapsed > 0, elapsed, 1.0)
    return counts - times * frequency, 1 / frequency


def _pairwise(values: Phases) -> Lanes:
    """The root mean square difference, over stretches and pairs of different neurons."""
    return jnp.sqrt(2 * values.var(0, ddof=int(len(values) > 1)).mean(0))


def lag(phases: Phases) -> Lanes:
    """How far apart two neurons fire. Whole cycles do not count, so one missed spike does little."""
    relative = phases - phases[0]
    return _pairwise(relative - jnp.round(relative))


def wander(phases: Phases) -> Lanes:
    """How much the phase difference of two neurons changes."""
    return _pairwise(phases - phases.mean(1, keepdims=True))


def _distance(difference: Phases) -> Field:
    return jnp.sqrt(((difference - jnp.round(difference.mean(1, keepdims=True))) ** 2).mean(1))


def in_groups(phases: Phases, most: int, width: Value) -> Bool[Array, " lane"]:
    """Whether the neurons fall into 2 to `most` distinct groups, none wider than `width`.

    This is farthest-first clustering: each new group starts at the neuron that is furthest from the earlier
    groups' first members. That distance drops sharply once every true group has been found.
    """

    def add_group(_: int, found: tuple[Field, Array]) -> tuple[Field, Array]:
        distances, grouped = found
        first = jnp.take_along_axis(phases, distances.argmax(0)[None, None], 0)
        closer = jnp.minimum(distances, _distance(phases - first))
        between, within = distances.max(0), closer.max(0)
        return closer, grouped | ((within <= width) & (between > jnp.maximum(width, _CLEAR * within)))

    start = (_distance(phases - phases[0]), jnp.zeros(phases.shape[-1], bool))
    return lax.fori_loop(1, most, add_group, start)[1]
