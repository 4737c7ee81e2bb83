"""Measures of spatial neurons (Skrzypek and You 2021)."""

from dataclasses import KW_ONLY
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from fhnjax.analysis.measure import AbstractReduction, Measure
from fhnjax.errors import InputError
from fhnjax.model.arrays import Lanes, safe_root
from fhnjax.model.space.boundary import Boundary
from fhnjax.solve.config import Stepping
from fhnjax.solve.observer import Sample
from fhnjax.system.system import System

Pairs = Float[Array, "neuron neuron"]


class AsynchronousDegree(Measure):
    """Σ_i Σ_j of the largest, over samples, of the L² distance between the neurons' (u, v).

    Args:
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    name: str = eqx.field(static=True, default="asynchronous_degree")

    def begin(self, system: System) -> Pairs:
        if not system.geometry.mesh_shape:
            raise InputError(f"{self.name} compares fields, and the model has no space. Add [space].")
        return jnp.zeros((system.n, system.n), system.dtype)

    def at_sample(self, tally: Pairs, system: System, sample: Sample) -> Pairs:
        domain: Any = system.geometry

        def squares_from(i: Array) -> Array:
            fields = (sample.state[name] for name in system.variables)
            return domain.integral(sum((x - x[i]) ** 2 for x in fields))[:, 0]

        return jnp.maximum(tally, jax.lax.map(squares_from, jnp.arange(system.n), batch_size=8))

    def finish(self, tally: Pairs, system: System, stepping: Stepping) -> Lanes:
        return safe_root(tally).sum()[None]


class BoundarySignal(AbstractReduction):
    """The least, over samples, of strength · Σ_{i<j} ∫_Γ (u_i - u_j)².

    This is the left side of condition 5.2 of Skrzypek and You (2021).

    Args:
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    _: KW_ONLY
    name: str = eqx.field(static=True, default="boundary_signal")
    reduce: ClassVar[str] = "min"

    def instant(self, system: System, sample: Sample) -> Lanes:
        domain: Any = system.geometry
        if not isinstance(system.coupling, Boundary):
            raise InputError(
                f'{self.name} needs spatial neurons with coupling.kind = "boundary". Give the model a '
                "[space] and that coupling."
            )
        relative = sample.state["u"] - sample.state["u"][0]
        squares = system.n * ((relative - relative.mean(0)) ** 2).sum(0)
        return domain.strength * domain.boundary_integral(squares)
