"""A network read as layers of components, with the eigenvalue of each (Yang and Park 2023, section 2)."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse
from jaxtyping import Int
from scipy.sparse import csgraph

from fhnjax.analysis.theorems.eigenvalue import first_eigenvalue
from fhnjax.model.model import Model
from fhnjax.model.networks.layers import Layers, find_layers
from fhnjax.model.networks.network import Network
from fhnjax.model.neurons.forms import Cubic
from fhnjax.model.values import checked_seed

Neurons = Int[np.ndarray, " member"]

_MOST_NAMED = 20
_ASYMMETRY = 1e-12


@dataclasses.dataclass(frozen=True, eq=False)
class Component:
    """A largest set of neurons that all reach each other.

    Attributes:
        layer: 0 if no arc enters it, and otherwise one more than the deepest layer that feeds it.
        neurons: Their numbers, ascending.
        eigenvalue: In layer 0 the Laplacian's first eigenvalue above 0, or infinity for a single neuron.
            Further down, the first Dirichlet eigenvalue. None if one of the `obstacles` lies in it.
    """

    layer: int
    neurons: Neurons
    eigenvalue: float | None
    _weights: scipy.sparse.csr_array = dataclasses.field(repr=False)

    @functools.cached_property
    def lower_bound(self) -> float | None:
        """The paper's bound on `eigenvalue`: the least weight over (diameter + 1) × size.

        The least weight is taken over the incoming arcs too, without which it is no bound. Finding the
        diameter can take one search from every neuron.
        """
        if self.eigenvalue is None or self.eigenvalue == math.inf:
            return self.eigenvalue
        rows = self._weights[self.neurons]
        return float(rows.data.min() / ((_diameter(rows[:, self.neurons]) + 1) * len(self.neurons)))


@dataclasses.dataclass(frozen=True, eq=False)
class Hierarchy:
    """What `hierarchy` finds.

    Attributes:
        components: By layer, and within a layer by their first neuron.
        leaders: The neurons of the component in layer 0. Of several, the one that reaches most neurons.
        unreachable: The neurons to which no path leads from the leaders.
        obstacles: One sentence for each way in which the network is not a hierarchy in the paper's sense.
    """

    components: tuple[Component, ...]
    leaders: Neurons
    unreachable: Neurons
    obstacles: tuple[str, ...]

    @property
    def layers(self) -> tuple[Neurons, ...]:
        """The neurons of each layer."""
        members: list[list[Neurons]] = [[] for _ in range(self.components[-1].layer + 1)]
        for component in self.components:
            members[component.layer].append(component.neurons)
        return tuple(np.sort(np.concatenate(each)) for each in members)

    def __repr__(self) -> str:
        counts = f"layers: {self.components[-1].layer + 1}, components: {len(self.components)}"
        return "\n  ".join([f"Hierarchy({counts}, leaders: {len(self.leaders)})", *self.obstacles])


def hierarchy(network: Any, *, seed: int = 0) -> Hierarchy:
    """The layers and components of any directed graph, and each component's first eigenvalue.

    Edges of weight 0 and self-loops play no part, as in diffusive coupling.

    Args:
        network: Whatever `Model` takes as one: a network, a matrix or a NetworkX graph.
        seed: The run's seed, for a random network that has none of its own.

    >>> import fhnjax as fhn
    >>> found = fhn.theory.hierarchy([[0, 1, 0], [1, 0, 0], [0, 0.5, 0]])
    >>> [(c.layer, c.neurons.tolist(), round(c.eigenvalue, 9)) for c in found.components]
    [(0, [0, 1], 2.0), (1, [2], 0.5)]
    """
    network = Model(Cubic(), network).network.for_seed(checked_seed(seed))
    weights = acting_weights(network)
    edges = weights.tocoo()
    found = find_layers(network.n, edges.row, edges.col)
    members = found.members()

    inside = found.component[edges.row] == found.component[edges.col]
    inflow = np.bincount(edges.row[~inside], edges.data[~inside], network.n)
    faults = _faults(network, weights, found, inside)
    components = []
    for k, neurons in enumerate(members):
        eigenvalue = None
        if k not in faults and len(neurons) == 1:
            eigenvalue = float(inflow[neurons[0]]) or math.inf
        elif k not in faults:
            eigenvalue = first_eigenvalue(weights[neurons][:, neurons], inflow[neurons])
            if eigenvalue is None:
                faults[k] = (
                    f"The eigenvalue of the component of {named(network, neurons)} is lost in rounding, "
                    "since its weights span too many decades."
                )
        components.append(Component(int(found.layer[k]), neurons, eigenvalue, weights))

    first, reached = _leading(found)
    unreachable = np.flatnonzero(~np.isin(found.component, reached))
    cut = (
        f"No path leads from the leaders ({named(network, members[first])}) to {named(network, unreachable)}."
    )
    obstacles = [cut] * bool(unreachable.size) + [faults[k] for k in sorted(faults)]
    return Hierarchy(tuple(components), members[first], unreachable, tuple(obstacles))


def acting_weights(network: Network) -> scipy.sparse.csr_array:
    """W without self-loops and zeros."""
    weights = network.matrix()
    weights = scipy.sparse.csr_array(weights - scipy.sparse.diags_array(weights.diagonal()))
    weights.eliminate_zeros()
    return weights


def named(network: Network, neurons: Sequence[int] | Neurons) -> str:
    names = [network.labels[i] if network.labels else str(i) for i in neurons[:_MOST_NAMED]]
    rest = f" and {len(neurons) - _MOST_NAMED:,} more" * (len(neurons) > _MOST_NAMED)
    return f"neuron{'s' * (len(neurons) != 1)} {', '.join(names)}{rest}"


def _faults(network: Network, weights: scipy.sparse.csr_array, found: Layers, inside: Any) -> dict[int, str]:
    """For each component that breaks the paper's assumptions, the first edge that does."""
    edges = weights.tocoo()
    back = weights[edges.col, edges.row] if edges.nnz else edges.data
    uneven = inside & (abs(edges.data - back) > _ASYMMETRY * abs(edges.data))
    faults = {}
    bad = np.flatnonzero(uneven | (edges.data < 0))
    for e in bad[np.unique(found.component[edges.row[bad]], return_index=True)[1]]:
        source, target = named(network, [edges.col[e]]), named(network, [edges.row[e]])
        flaw = (
            "is negative" if edges.data[e] < 0 else f"differs from the {back[e]:.12g} back, in one component"
        )
        faults[int(found.component[edges.row[e]])] = (
            f"The weight {edges.data[e]:.12g} from {source} to {target} {flaw}."
        )
    return faults


def _leading(found: Layers) -> tuple[int, Int[np.ndarray, " component"]]:
    """The component of layer 0 that reaches most neurons, and the components that it reaches."""
    down, sizes = found.feeds.T.tocsr(), np.bincount(found.component)

    def reached(k: int) -> Int[np.ndarray, " component"]:
        if down.indptr[k] == down.indptr[k + 1]:
            return np.array([k])
        return csgraph.breadth_first_order(down, k, return_predecessors=False)

    first = max(np.flatnonzero(found.layer == 0).tolist(), key=lambda k: sizes[reached(k)].sum())
    return first, reached(first)


def _diameter(weights: scipy.sparse.csr_array) -> int:
    """The diameter in hops. Each search bounds all eccentricities, which spares most further searches."""
    diameter, ceilings = 0.0, np.full(weights.shape[0], np.inf)
    while ceilings.max() > diameter:
        hops = csgraph.dijkstra(weights, indices=ceilings.argmax(), unweighted=True)
        diameter = max(diameter, hops.max())
        # A search from a central neuron gives the lowest ceilings.
        central = csgraph.dijkstra(weights, indices=abs(hops - hops.max() / 2).argmin(), unweighted=True)
        ceilings = np.minimum.reduce([ceilings, hops + hops.max(), central + central.max()])
    return int(diameter)
