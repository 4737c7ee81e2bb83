"""A coupling's edges as one operator, where the network has the structure for that."""

import dataclasses
import functools
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from fhnjax.model.arrays import Field, Series
from fhnjax.model.networks.network import common_weight, weights_digest
from fhnjax.model.networks.placement import Projection
from fhnjax.model.part import Frozen
from fhnjax.system.operators import SMALL_MATRIX, Dense, Operator, SmallMatrix
from fhnjax.system.recognition import find_operator, is_worth_a_matrix, stencil_operator

# A stencil with at most so many edges, in all or per neuron, is listed and searched as any network is.
_MOST_SEARCHED, _NARROW_STENCIL = 2**17, 32


class Structure(Frozen):
    """A coupling's edges as an operator alone. It takes the place of a `Wiring` that nothing would read."""

    operator: Operator
    # For each neuron, the sum of its weights and of their sizes.
    sums: Float[Any, "2 neuron 1"]
    n: int = eqx.field(static=True)
    first_source: int = eqx.field(static=True)
    # Whether a weight that is 0 may yet have a gradient, which a `SmallMatrix` would mask.
    weights_move: bool = eqx.field(static=True, default=False)
    instant: ClassVar[bool] = False

    def total(self, values: Series, row_sums: Field) -> Series:
        """Σ_j W[i, j] values[j]."""
        if self.operator.keeps_equal:
            return self.operator(values.reshape(self.n, -1)).reshape(values.shape)
        # Taken relative to one source, equal neurons get sums that are equal to the last bit.
        reference = values[self.first_source]
        relative = self.operator((values - reference).reshape(self.n, -1))
        return relative.reshape(values.shape) + row_sums[:, None] * reference

    def for_gpu(self) -> "Structure":
        if self.operator.keeps_equal or self.weights_move or self.n > SMALL_MATRIX:
            return self
        matrix = self.operator(jnp.eye(self.n, dtype=self.sums.dtype))
        return dataclasses.replace(self, operator=SmallMatrix.of(matrix, self.sums[0]))

    def row_sums(self, *, absolute: bool = False) -> Field:
        return self.sums[int(absolute)]

    def hears(self) -> Bool[Array, "neuron 1"]:
        return self.sums[1] != 0


def structure_of(edges: Projection, weights: Float[Any, "edge lane"]) -> Structure | None:
    """None if there is none, or if the weights differ between lanes."""
    if weights.shape[1] != 1 or not edges.topology.edges:
        return None
    if not isinstance(weights, np.ndarray):
        return _dense(edges, weights)
    picks = None if edges.picks is None else weights_digest(edges.picks)
    key = edges.topology, edges.network.topology, edges.network.normalize, edges.path == "network", picks
    found = _structure(_Keyed((*key, weights_digest(weights)), (edges, weights)))
    # New views, for the reason that `arrays.copied` gives.
    return jax.tree.map(lambda x: x.view(), found)


def _dense(edges: Projection, weights: Float[Array, "edge 1"]) -> Structure | None:
    """Of traced weights nothing is known but their places."""
    topology, n = edges.topology, edges.topology.n
    if not is_worth_a_matrix(n, topology.edges):
        return None
    places = topology.targets, topology.sources
    matrix = jnp.zeros((n, n, 1), weights.dtype).at[places].set(edges.weights(weights), unique_indices=True)
    sums = jnp.stack([matrix.sum(1), abs(matrix).sum(1)])
    return Structure(Dense(matrix), sums, n, int(topology.sources[0]), weights_move=True)


@dataclasses.dataclass(unsafe_hash=True)
class _Keyed:
    """Arguments that a cache knows by their `key`."""

    key: Any
    arguments: Any = dataclasses.field(compare=False)


# A search over a million edges takes as long as a small sweep on them.
@functools.lru_cache(8)
def _structure(keyed: _Keyed) -> Structure | None:
    (edges, given), keyed.arguments = keyed.arguments, None
    topology, weight, normalize = edges.topology, common_weight(given), edges.network.normalize
    stencil, n = topology.stencil, topology.n
    if stencil and weight and weight > 0 and topology.edges > max(_MOST_SEARCHED, _NARROW_STENCIL * n):
        operator, sums = stencil_operator(stencil, {"none": weight, "max": 1.0, "rows": None}[normalize])
        return Structure(operator, np.stack([sums, sums])[..., None], n, 0)
    targets, sources, weights = topology.targets, topology.sources, edges.weights(given)[:, 0]
    if (found := find_operator(n, targets, sources, weights)) is None:
        return None
    sums = np.stack([np.bincount(targets, x, n) for x in (weights, abs(weights))])
    return Structure(found, sums[..., None], n, int(sources[np.argmax(weights != 0)]))
