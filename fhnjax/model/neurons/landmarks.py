"""Finding where a user's own neuron spikes, from its equations.

A spike starts where u feeds itself: between the two knees of an N-shaped u-nullcline. Variables that
amplify u, as sodium's gate does, are counted at their steady state. Those that oppose u are held fixed.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool

from fhnjax.model.arrays import Field, State
from fhnjax.model.neurons.dynamics import Landmarks

Rates = Callable[[State], State]

# Both signs of u from 1e-4 to 1e4, in steps of under 5%.
_GRID = np.concatenate([-np.geomspace(1e4, 1e-4, 400), np.geomspace(1e-4, 1e4, 400)])
_HALVINGS = 20
# The most values that are evaluated at once: grid points times neurons times lanes.
_AT_ONCE = 2**15


class Spike(NamedTuple):
    landmarks: Landmarks
    # False for a neuron without knees, whose landmarks are then the classic neuron's.
    is_found: Bool[Array, "#neuron #lane"]


def slopes_by(rates: Rates, state: State, name: str) -> tuple[State, State]:
    """The rates, and their derivatives by one variable."""
    return jax.jvp(lambda x: rates(state | {name: x}), (state[name],), (jnp.ones_like(state[name]),))


def self_excitation(rates: Rates, others: tuple[str, ...], u: Field) -> Field:
    """∂u'/∂u, plus the positive feedback through the variables that amplify u."""
    zero = {"u": u} | dict.fromkeys(others, jnp.zeros_like(u))
    steady, decay = dict(zero), {}
    for name in others:
        rate, slope = (x[name] for x in slopes_by(rates, zero, name))
        further = slopes_by(rates, zero | {name: jnp.ones_like(u)}, name)[1][name]
        # Only a variable that relaxes linearly, as a gate does, has a steady state in closed form.
        relaxes = (slope < 0) & (jnp.abs(further - slope) <= -1e-5 * slope)
        decay[name] = jnp.where(relaxes, -slope, jnp.inf)
        steady[name] = jnp.where(relaxes, rate / jnp.where(relaxes, -slope, 1.0), 0.0)
    by_u = slopes_by(rates, steady, "u")[1]
    loops = (slopes_by(rates, steady, name)[1]["u"] * by_u[name] / decay[name] for name in others)
    return by_u["u"] + sum(jnp.maximum(loop, 0) for loop in loops)


def find_spike(rates: Rates, variables: tuple[str, ...], shape: tuple[int, ...], dtype: Any) -> Spike:
    """Find the knees on a grid of u, then bisect. `shape` is that of the neuron's parameters, broadcast."""
    excitation = jax.vmap(functools.partial(self_excitation, rates, variables[1:]))
    grid, column = jnp.asarray(_GRID, dtype), (-1, *[1] * len(shape))
    width = max(k for k in (1, 2, 4, 8, 20, 80, 800) if k == 1 or k * math.prod(shape) <= _AT_ONCE)

    def scan(ends: tuple[Array, Array], places: Array) -> tuple[tuple[Array, Array], None]:
        places = jnp.broadcast_to(places.reshape(column), (width, *shape))
        excites = excitation(grid[places]) > 0
        first, last = jnp.where(excites, places, len(grid)).min(0), jnp.where(excites, places, -1).max(0)
        return (jnp.minimum(ends[0], first), jnp.maximum(ends[1], last)), None

    none = jnp.full(shape, len(grid), jnp.int32), jnp.full(shape, -1, jnp.int32)
    first, last = lax.scan(scan, none, jnp.arange(len(grid), dtype=jnp.int32).reshape(-1, width))[0]
    is_found = (first > 0) & (first <= last) & (last < len(grid) - 1)

    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        excites = excitation(middle) > 0
        return jnp.where(excites, middle, ends[0]), jnp.where(excites, ends[1], middle)

    places = jnp.where(is_found, jnp.stack([first, last, first - 1, last + 1]), 400)
    halvings = _HALVINGS if dtype == jnp.float64 else _HALVINGS // 3
    inner, outer = lax.fori_loop(0, halvings, halve, tuple(jnp.split(grid[places], 2)))
    # The last step is along the chord, which gives the knees their gradient.
    within, beyond = jnp.split(excitation(jnp.concatenate([inner, outer])), 2)
    is_fall = is_found & (within > beyond)
    low, high = inner + (outer - inner) * jnp.where(
        is_fall, within / jnp.where(is_fall, within - beyond, 1), 0
    )
    middle, knee = jnp.where(is_found, (low + high) / 2, 0.0), jnp.where(is_found, (high - low) / 2, 1.0)
    return Spike(
        Landmarks(middle, jnp.where(is_found, _on_nullcline(rates, variables, middle), 0.0), knee), is_found
    )


def _on_nullcline(rates: Rates, variables: tuple[str, ...], u: Field) -> Field:
    """The v at which u' vanishes, by Newton's method. One step is exact where v enters linearly."""
    state = dict.fromkeys(variables, jnp.zeros_like(u)) | {"u": u}

    def step(_: int, v: Field) -> Field:
        rate, slope = (x["u"] for x in slopes_by(rates, state | {"v": v}, "v"))
        is_usable = jnp.isfinite(rate) & jnp.isfinite(slope) & (slope != 0)
        return jnp.where(is_usable, v - rate / jnp.where(is_usable, slope, 1.0), v)

    return lax.fori_loop(0, 4, step, state["v"])
