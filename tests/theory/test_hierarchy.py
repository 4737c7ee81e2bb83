"""Layers and eigenvalues, against NetworkX, dense algebra and closed forms."""

import networkx
import numpy as np
import pytest

import fhnjax as fhn
from fhnjax.theory import hierarchy


def dense_eigenvalue(weights, component):
    block = (np.diag(weights.sum(1)) - weights)[np.ix_(component.neurons, component.neurons)]
    return np.linalg.eigvalsh(block)[0 if component.layer else 1]


@pytest.mark.parametrize("seed", range(5))
def test_layers_of_any_directed_graph(seed):
    graph = networkx.gnp_random_graph(30, 0.05, seed, directed=True)
    condensed = networkx.condensation(graph)
    expected = {
        (layer, tuple(sorted(condensed.nodes[k]["members"])))
        for layer, generation in enumerate(networkx.topological_generations(condensed))
        for k in generation
    }
    found = hierarchy(graph)
    assert {(each.layer, tuple(each.neurons)) for each in found.components} == expected
    reached = {k: networkx.descendants(graph, k) | {k} for k in graph}
    assert len(reached[found.leaders[0]]) == max(map(len, reached.values()))
    assert set(found.unreachable) == set(graph) - reached[found.leaders[0]]


@pytest.mark.parametrize("seed", range(3))
def test_eigenvalues_and_bounds_of_a_shuffled_hierarchy(seed):
    graph = fhn.networks.layered([6, 9, 1, 12], arcs=2, reach=2, probability=0.05, lowest_weight=0, seed=seed)
    order = np.random.default_rng(seed).permutation(graph.n)
    weights = graph.matrix().toarray()[np.ix_(order, order)]
    for each in hierarchy(weights).components:
        assert each.eigenvalue == pytest.approx(dense_eigenvalue(weights, each), rel=1e-10)
        heard = weights[each.neurons]
        diameter = networkx.diameter(networkx.from_numpy_array(heard[:, each.neurons]))
        assert each.lower_bound == pytest.approx(heard[heard > 0].min() / (diameter + 1) / len(each.neurons))
        assert each.lower_bound <= each.eigenvalue


@pytest.mark.parametrize("probability", [0, 0.03], ids=["trees", "well-connected"])
def test_sparse_eigenvalues_are_the_dense_ones(probability):
    graph = fhn.networks.layered([450, 500], probability=probability, arcs=3, lowest_weight=0.05, seed=1)
    weights = graph.matrix().toarray()
    for each in hierarchy(graph).components:
        assert each.eigenvalue == pytest.approx(dense_eigenvalue(weights, each), rel=1e-7)


@pytest.mark.slow
def test_long_chains_have_their_closed_forms():
    n = 3000
    links = np.delete(np.arange(2 * n - 1), n - 1)
    graph = fhn.networks.from_edges(2 * n, targets=[*links, *links + 1, n], sources=[*links + 1, *links, 0])
    free, held = hierarchy(graph).components
    assert free.eigenvalue == pytest.approx(4 * np.sin(np.pi / (2 * n)) ** 2, rel=1e-8, abs=0)
    assert held.eigenvalue == pytest.approx(4 * np.sin(np.pi / (4 * n + 2)) ** 2, rel=1e-8, abs=0)
    assert held.lower_bound == pytest.approx(1 / n**2)


def test_unreachable_neurons_are_named():
    graph = networkx.DiGraph([("A", "B"), ("B", "A"), ("B", "C"), ("X", "Y"), ("Y", "C")])
    graph.add_edge("A", "D")
    found = fhn.theory.hierarchy_guarantee(fhn.Model(fhn.FastSlow(b=0.5), graph))
    assert found.strength == np.inf and found.limit is None
    assert found.hierarchy.unreachable.tolist() == [3, 4]
    assert found.hierarchy.obstacles == ("No path leads from the leaders (neurons A, B) to neurons X, Y.",)


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        ([[0, 1], [2, 0]], "weight 1 from neuron 1 to neuron 0 differs from the 2 back"),
        ([[0, 0, 1], [1, 0, 0], [0, 1, 0]], "differs from the 0 back"),
        ([[0, 0], [-1, 0]], "is negative"),
        ([[0, 1, 0], [1, 0, 1e-20], [0, 1e-20, 0]], "lost in rounding"),
    ],
)
def test_what_is_no_hierarchy_gets_a_reason_and_no_eigenvalue(weights, words):
    found = hierarchy(weights)
    assert words in found.obstacles[0]
    assert found.components[-1].eigenvalue is None and found.components[-1].lower_bound is None


def test_self_loops_and_zero_weights_play_no_part():
    graph = fhn.networks.from_edges(2, targets=[0, 0, 1, 1], sources=[0, 1, 0, 1], weights=[5, 0, 0.5, 7])
    assert [(each.layer, each.eigenvalue) for each in hierarchy(graph).components] == [(0, np.inf), (1, 0.5)]
