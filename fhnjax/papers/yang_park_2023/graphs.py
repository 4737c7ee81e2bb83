"""What the report finds from graphs alone, without a run."""

import math
from typing import Any

import numpy as np

import fhnjax as fhn
from fhnjax.papers.yang_park_2023 import network

GRAPHS = 100
DELTA = 0.5
# With f = u³/3 the least slope α is 0, so the theorems ask for c λ above this.
NEEDED = 1 + DELTA


def survey() -> dict[str, np.ndarray]:
    """Over (graph, component): the eigenvalue, and the paper's bound with and without the arcs' weights."""
    rows = []
    for seed in range(GRAPHS):
        graph = network(seed)
        weights = graph.matrix().toarray()
        for each in fhn.theory.hierarchy(graph).components:
            assert each.lower_bound is not None
            incoming = weights[each.neurons]
            inside = incoming[:, each.neurons]
            ratio = inside[inside > 0].min() / incoming[incoming > 0].min()
            rows.append((each.eigenvalue, each.lower_bound, each.lower_bound * ratio))
    columns = np.array(rows).T.reshape(3, GRAPHS, -1)
    return dict(zip(("eigenvalue", "with_arcs", "edges_only"), columns, strict=True))


def quotient_ratios(graph: fhn.Network) -> list[float]:
    """For each component, the infimum in equation 2.1 or 2.2 over the eigenvalue.

    As in section 2.1 the weights are symmetric, so the double sum meets every arc in both directions.
    """
    directed = graph.matrix().toarray()
    weights, incoming = np.maximum(directed, directed.T), directed > 0
    ratios = []
    for each in fhn.theory.hierarchy(graph).components:
        closure = np.union1d(each.neurons, np.flatnonzero(incoming[each.neurons].any(0)))
        # Row k is the function that is 1 on the component's k-th neuron.
        basis = (each.neurons[:, None] == closure).astype(float)
        steps = basis[:, :, None] - basis[:, None, :]
        form = np.einsum("ij,kij,lij->kl", weights[np.ix_(closure, closure)], steps, steps)
        ratios.append(float(np.linalg.eigvalsh(form)[0 if each.layer else 1] / each.eigenvalue))
    return ratios


def printed_choice() -> dict[str, Any]:
    """The most that section 6's own figures can give: the least weight, and the largest diameter × size."""
    strength, least_weight, product, neurons = 4000, 0.0125, 35, 53
    size = min(n for n in range(math.isqrt(product) + 1, neurons + 1) if product % n == 0)
    bound = least_weight / (product + size)
    return {
        "size": size,
        "diameter": product // size,
        "product": strength * bound,
        "product_without_size": strength * least_weight / product,
        "needed": NEEDED,
        "enough_strength": NEEDED / bound,
    }
