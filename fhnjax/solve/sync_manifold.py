"""The synchronous states of a model, for following a run that stays among them."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from fhnjax.errors import InputError
from fhnjax.model.arrays import Lanes, Series, State, over_rows
from fhnjax.model.response import PREFIX
from fhnjax.system.system import System
from fhnjax.system.wiring import take_rows


class Synchrony:
    """All neurons are equal; or, where the model has them, equal to their drive or their reference.

    The variables on each coupling's edges are equal too, but are never made so: unequal ones may stand for
    weights that differ for good.

    Its methods take arrays by variable, or tuples of them, whose first axis starts with the neuron or edge.
    """

    def __init__(self, system: System) -> None:
        self.system, names = system, system.variables
        self._on_edges = system.edge_targets()
        self.leaders = {} if system.control is None else system.control.leaders(names)
        if system.response is not None:
            of_edges = (name for name in self._on_edges if PREFIX + name in self._on_edges)
            self.leaders = {PREFIX + name: name for name in (*names, *of_edges)}
        if system.n < 2 and not self.leaders:
            raise InputError(
                "The transverse exponent compares neurons, and the model has one. Give a network."
            )

    def _changed(self, change: Callable[[str, Array], Array], values: dict[str, Any]) -> dict[str, Any]:
        """`change` gets a variable's name, and its values with a first axis over the neurons or edges."""

        def changed(name: str, x: Array) -> Array:
            rows = x.reshape(len(x) if name in self._on_edges else self.system.n, -1, *x.shape[1:])
            return jnp.broadcast_to(change(name, rows), rows.shape).reshape(x.shape)

        return {name: jax.tree.map(functools.partial(changed, name), x) for name, x in values.items()}

    def _equalized(self, values: dict[str, Any]) -> dict[str, Any]:
        if self.leaders:
            return {name: values.get(self.leaders.get(name, name), x) for name, x in values.items()}
        return self._changed(lambda _, rows: rows[:1], values)

    def onto(self, values: dict[str, Any]) -> dict[str, Any]:
        kept = {name: x for name, x in values.items() if name in self._on_edges and name not in self.leaders}
        return self._equalized(values) | kept

    def across(self, tangent: Any) -> Any:
        """Without its part along synchrony, which cannot affect the rest. Leaders are never perturbed."""
        if self.leaders:
            return tangent
        if (components := self.system.components) is None:
            return self._changed(lambda _, rows: rows - rows.mean(0), tangent)
        # A plain mean would carry the large perturbations downstream back to the neurons upstream.
        shares = components.leading * components.weights
        # Where the tangent stays within its component, synchrony is a direction among the leaders alone.
        moved = jnp.ones_like(shares) if components.numbers is None else components.leading

        def without_synchrony(name: str, rows: Array) -> Array:
            own, owners = shares, self._on_edges.get(name, slice(None))
            own = own[owners] / jnp.where(own[owners].any(0), own[owners].sum(0), 1)
            share, move = (
                jnp.expand_dims(x, range(1, rows.ndim - 1)).astype(rows.dtype) for x in (own, moved[owners])
            )
            return rows - move * (share * rows).sum(0)

        return self._changed(without_synchrony, tangent)

    @property
    def perturbed(self) -> tuple[str, ...]:
        own_edges = (name for name in self._on_edges if name not in self.leaders.values())
        return tuple(dict.fromkeys([*(self.leaders or self.system.variables), *own_edges]))

    def distance(self, state: State) -> Lanes:
        gaps = (jnp.abs(x - state[name]) / (1 + jnp.abs(x)) for name, x in self._equalized(state).items())
        return over_rows(jnp.max, jnp.concatenate(list(gaps)))

    def imbalance(self, t: Array) -> Lanes:
        """How unlike the rates are in an arbitrary synchronous state. A run at rest would not show that."""
        system = self.system
        state = self.onto({name: x + 0.37 for name, x in system.start.items()})
        recalled = jax.tree.map(lambda x: x[:, 0], system.recall(ProbePast(state)))
        rates = system.rates(t, state, recalled)
        return self.distance({name: jnp.broadcast_to(x, state[name].shape) for name, x in rates.items()})


@dataclasses.dataclass
class ProbePast:
    """A synchronous past that differs from one delay to the next."""

    state: State

    def read(
        self, name: str, neurons: Int[Array, " row"], delay: Float[Array, "#row #lane"] | None
    ) -> Series:
        now = take_rows(self.state.get(name, self.state["u"]), neurons)
        return (now if delay is None else now + 0.3 * jnp.sin(delay).astype(now.dtype))[:, None]
