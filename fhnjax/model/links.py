"""Edges with their delays: the sums that every coupling is built from."""

import dataclasses
from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from fhnjax.model.arrays import Field, Series
from fhnjax.model.past import Past
from fhnjax.model.wiring import Slots, Wiring


@dataclasses.dataclass
class Links:
    """One table of edges. A delay of None is no delay at all."""

    wiring: Wiring
    delay: Slots | None
    self_delay: Slots | None

    def __post_init__(self) -> None:
        self.degree: Field = self.wiring.degree(self.wiring.weights)

    def source_sum(self, past: Past, name: str, through: Callable[[Series], Series] = lambda x: x) -> Series:
        """Σ_j W[i, j] through(x_j(t - delay[i, j]))."""
        wiring = self.wiring
        return wiring.total(lambda pick: through(past.read(name, pick(wiring.sources), pick(self.delay))))

    def own_sum(self, past: Past, name: str) -> Series:
        """Σ_j W[i, j] x_i(t - self_delay[i, j])."""
        wiring = self.wiring
        return wiring.total(lambda pick: past.read(name, wiring.owners, pick(self.self_delay)))

    def each_source(self, past: Past, name: str) -> Series:
        """x_j(t - delay[i, j]) for every slot, flattened."""
        return self._each(past, name, self.wiring.sources, self.delay)

    def each_own(self, past: Past, name: str) -> Series:
        """x_i(t - self_delay[i, j]) for every slot, flattened."""
        return self._each(past, name, self.wiring.targets, self.self_delay)

    def _each(self, past: Past, name: str, neurons: Array, delay: Slots | None) -> Series:
        shape = self.wiring.sources.shape
        if delay is not None:
            delay = jnp.broadcast_to(delay, (*shape, delay.shape[-1])).reshape(-1, delay.shape[-1])
        return past.read(name, neurons.ravel(), delay)

    def weighted(self, values: Float[Array, "flat lane"]) -> Field:
        """Σ_j W[i, j] values[i, j], from one value per flattened slot."""
        weights = self.wiring.weights
        return self.wiring.fold((weights * values.reshape(*weights.shape[:2], -1)).sum(0))

    def between_neurons(self) -> Bool[Array, "flat #lane"]:
        """Which flattened slots hold an edge that is not a self-loop."""
        wiring = self.wiring
        present = (wiring.weights != 0) & (wiring.sources != wiring.targets)[..., None]
        return present.reshape(-1, present.shape[-1])
