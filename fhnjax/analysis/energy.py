"""The Lyapunov energy of a hierarchy (Yang and Park 2023), as a measure and along a run.

E = ½ Σ (eps û² + v̂²) for the fast-slow form. In layer 0 a hat is the distance from that layer's mean.
Further down it is the distance from the mean over the components that feed the neuron's own.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from fhnjax.analysis.measure import Measure
from fhnjax.errors import InputError, unknown
from fhnjax.model.arrays import Field, Lanes, State
from fhnjax.model.model import Model
from fhnjax.model.networks.layers import Layers, find_layers
from fhnjax.model.neurons.dynamics import AbstractDynamics
from fhnjax.model.one_coupling import all_edges
from fhnjax.model.values import whole
from fhnjax.solve.config import Stepping
from fhnjax.solve.observer import Sample
from fhnjax.system.system import System

_REDUCTIONS = {"mean": 0.0, "max": -np.inf, "min": np.inf, "last": 0.0}


class Boundaries(NamedTuple):
    """`Layers` as arrays of fixed size. Component `feeding[p]` feeds `fed[p]`, and n pads both."""

    component: Int[Any, " neuron"]
    layer: Int[Any, " neuron"]
    fed: Int[Any, " pair"]
    feeding: Int[Any, " pair"]

    @staticmethod
    def of(layers: Layers, length: int) -> "Boundaries":
        pairs, n = layers.feeds.tocoo(), len(layers.component)
        padded = (np.pad(x, (0, length - len(x)), constant_values=n) for x in (pairs.row, pairs.col))
        arrays = (layers.component, layers.layer[layers.component], *padded)
        return Boundaries(*(x.astype(np.int32) for x in arrays))

    def hat(
        self, x: Float[Array, " neuron"], sum_by: Callable[..., Array] | None = None
    ) -> Float[Array, " neuron"]:
        """x minus its mean over the boundary. Compiled runs pass `System.sum_by` for the sums."""
        sum_by = sum_by or (lambda owners, rows, count: jax.ops.segment_sum(rows, owners, count))

        def over_boundary(values: Array) -> Array:
            totals = sum_by(self.component, values, len(x) + 1)
            fed = sum_by(self.fed, totals[self.feeding], len(x) + 1)[self.component]
            return jnp.where(self.layer == 0, jnp.where(self.layer == 0, values, 0).sum(), fed)

        x = x - x[0]  # which makes the result exactly 0 for equal neurons
        return x - over_boundary(x) / over_boundary(jnp.ones_like(x))


def neuron_energies(dynamics: AbstractDynamics, state: State, u_hat: Field, v_hat: Field) -> Field:
    """½ (eps û² + sigma / alpha v̂²) in the terms of the cubic form. NaN unless both weights are positive.

    These weights cancel the terms in û v̂ from E'. Taking them from derivatives serves custom neurons too.
    """
    if set(state) != {"u", "v"}:
        raise InputError(f"The Lyapunov energy needs a neuron with just u and v, not {', '.join(state)}.")

    def slope(of: str, by: str) -> Field:
        direction = {name: jnp.full_like(x, name == by) for name, x in state.items()}
        return jax.jvp(lambda state: dynamics.rates(state, 0.0), (state,), (direction,))[1][of]

    eps = 1 / dynamics.input_gain(state)["u"]
    v_weight = -eps * slope("u", "v") / slope("v", "u")
    sound = (eps > 0) & (v_weight > 0) & jnp.isfinite(eps * v_weight)
    return jnp.where(sound, (eps * u_hat**2 + v_weight * v_hat**2) / 2, jnp.nan)


class LyapunovEnergy(Measure):
    """The Lyapunov energy of one `layer`, counted from 0 for the leaders, or by default of all together.

    `reduce` is "mean", "max", "min" or "last", over the samples. The layers follow the network's edges,
    including edges to which a sweep gives the weight 0. A layer that the network lacks gives NaN.
    docs/theory.md has the formula.

    Args:
        layer: The layer's number. Default: all layers.
        reduce: How the samples' values are combined.
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    layer: int | None = eqx.field(
        static=True, default=None, converter=lambda x: x if x is None else whole(x, "The energy's layer", 0)
    )
    reduce: str = eqx.field(static=True, default="mean")
    name: str = eqx.field(static=True, default="lyapunov_energy")
    sees_whole_network: ClassVar[bool] = True

    def __check_init__(self) -> None:
        if self.reduce not in list(_REDUCTIONS):
            raise unknown("reduce", self.reduce, _REDUCTIONS)

    def for_model(self, model: Model) -> Measure:
        if model.space is not None:
            raise InputError(
                f"{self.name} is defined for neurons without a space. Ask for asynchronous_degree."
            )
        network = all_edges(model)
        layers = find_layers(network.n, network.targets, network.sources)
        boundaries = Boundaries.of(layers, max(network.n, layers.feeds.nnz))
        return _LayeredEnergy(measure=self, boundaries=boundaries, name=self.name)

    def begin(self, system: System) -> Lanes:
        return jnp.full(system.shape[1], _REDUCTIONS[self.reduce], float)

    def finish(self, tally: Lanes, system: System, stepping: Stepping) -> Lanes:
        return tally / (stepping.last_sample - stepping.first_sample + 1 if self.reduce == "mean" else 1)


class _LayeredEnergy(Measure):
    """The measure, with the layers of one network."""

    measure: LyapunovEnergy
    boundaries: Boundaries
    name: str = eqx.field(static=True)

    def begin(self, system: System) -> Lanes:
        return self.measure.begin(system)

    def at_sample(self, tally: Lanes, system: System, sample: Sample) -> Lanes:
        layer, reduce = self.measure.layer, self.measure.reduce
        found = jax.tree.map(jnp.asarray, self.boundaries)
        state = {name: sample.state[name] for name in system.variables}
        hat = jax.vmap(lambda x: found.hat(x, system.sum_by), 1, 1)
        energies = neuron_energies(system.dynamics, state, hat(state["u"]), hat(state["v"]))
        chosen = system.members(self.measure.group) & (layer is None or (found.layer == layer)[:, None])
        value = jnp.where(chosen.any(), jnp.where(chosen, energies, 0).sum(0), jnp.nan)
        if reduce != "last":
            value = {"max": jnp.maximum, "min": jnp.minimum, "mean": jnp.add}[reduce](tally, value)
        return value.astype(tally.dtype)

    def finish(self, tally: Lanes, system: System, stepping: Stepping) -> Lanes:
        return self.measure.finish(tally, system, stepping)
