"""Generated networks against NetworkX and against matrices written out by hand."""

import networkx as nx
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

import fhnjax as fhn
from fhnjax import networks
from tests.support import final_u, sweep

W = np.array([[0.0, 1.0, 3.0], [0.0, 0.0, 0.0], [-8.0, 10.0, 0.0]])


def dense(network):
    return network.matrix().toarray()


def adjacency(graph):
    """NetworkX puts sources in rows."""
    return nx.to_numpy_array(graph, sorted(graph)).T


@pytest.mark.parametrize(
    ("network", "graph"),
    [
        (networks.pair(), nx.path_graph(2)),
        (networks.pair(directed=True), nx.DiGraph([(0, 1)])),
        (networks.chain(1), nx.empty_graph(1)),
        (networks.chain(5), nx.path_graph(5)),
        (networks.chain(5, directed=True), nx.path_graph(5, nx.DiGraph)),
        (networks.ring(1), nx.empty_graph(1)),
        (networks.ring(2), nx.path_graph(2)),
        (networks.ring(7), nx.cycle_graph(7)),
        (networks.ring(7, directed=True), nx.cycle_graph(7, nx.DiGraph)),
        (networks.ring(9, reach=3), nx.circulant_graph(9, [1, 2, 3])),
        (networks.ring(6, reach=3), nx.complete_graph(6)),
        (networks.star(5), nx.star_graph(4)),
        (networks.star(3, directed=True), nx.DiGraph([(0, 1), (0, 2)])),
        (networks.lattice([3, 4]), nx.grid_2d_graph(3, 4)),
        (networks.lattice([2, 4], periodic=True), nx.grid_2d_graph(2, 4, periodic=True)),
        (networks.lattice([3, 4, 5], periodic=True), nx.grid_graph([5, 4, 3], periodic=True)),
        (networks.complete(5), nx.complete_graph(5)),
        (networks.random(5, probability=1, directed=True), nx.complete_graph(5)),
        (networks.random(5, probability=0), nx.empty_graph(5)),
        (networks.small_world(9, probability=0, reach=2), nx.circulant_graph(9, [1, 2])),
    ],
    ids=str,
)
def test_a_generator_gives_its_graph(network, graph):
    np.testing.assert_array_equal(dense(network), adjacency(graph))


def test_a_directed_ring_hears_the_neurons_before():
    np.testing.assert_array_equal(dense(networks.ring(5, reach=2, directed=True))[3], [0, 1, 1, 0, 0])


@pytest.mark.parametrize("directed", [False, True])
def test_a_random_graph_has_the_density_asked_for(directed):
    matrix = dense(networks.random(200, probability=0.1, directed=directed, seed=1))
    pairs = 200 * 199
    assert matrix.sum() / pairs == pytest.approx(0.1, abs=4 * np.sqrt(0.1 * 0.9 / (pairs / 2)))
    assert (matrix == matrix.T).all() != directed
    assert not matrix.diagonal().any()


def test_a_small_world_keeps_its_edges_and_rewires_the_share_asked_for():
    matrix = dense(networks.small_world(500, probability=0.2, reach=3, seed=1))
    kept = (matrix * adjacency(nx.circulant_graph(500, [1, 2, 3]))).sum()
    assert matrix.sum() == 3000
    assert kept / 3000 == pytest.approx(0.8, abs=4 * np.sqrt(0.2 * 0.8 / 1500))


def test_a_scale_free_graph_has_hubs():
    degrees = dense(networks.scale_free(500, links=3, seed=1)).sum(1)
    assert degrees.sum() == 2 * 3 * (500 - 3)
    assert degrees.max() > 6 * np.median(degrees)


@pytest.mark.parametrize(
    "given",
    [
        W,
        W.tolist(),
        W.astype(int),
        np.asfortranarray(W),
        scipy.sparse.csc_matrix(W),
        scipy.sparse.coo_array(([1, 1, 2, -8, 10, 0], ([0, 0, 0, 2, 2, 1], [1, 2, 2, 0, 1, 0]))),
        nx.from_numpy_array(W.T, create_using=nx.DiGraph),
        networks.from_edges(3, targets=[2, 0, 2, 0], sources=[1, 2, 0, 1], weights=[10, 3, -8, 1]),
    ],
    ids=lambda given: type(given).__name__,
)
def test_every_way_to_give_a_network_has_one_orientation(given):
    network = fhn.Model(fhn.Classic(), given).network
    np.testing.assert_array_equal(dense(network), W)
    assert network.edges == 4


def test_a_graph_keeps_its_labels_and_lengths():
    graph = nx.DiGraph()
    graph.add_edge("b", "a", weight=2, length=7)
    graph.add_edge("a", "c", length=5)
    network = networks.from_networkx(graph)
    assert network.labels == ("b", "a", "c")
    np.testing.assert_array_equal(dense(network), [[0, 0, 0], [2, 0, 0], [0, 1, 0]])
    assert network.lengths[network.edge(1, 0)] == 7
    assert network.lengths[network.edge(2, 1)] == 5


def test_lengths_are_oriented_like_weights():
    lengths = np.arange(9.0).reshape(3, 3)
    network = networks.from_matrix(W, lengths=lengths)
    assert [network.lengths[network.edge(i, j)] for i, j in np.argwhere(W)] == [1, 2, 6, 7]


def test_a_network_does_not_follow_later_changes_to_its_matrix():
    matrix = scipy.sparse.csr_array(W)
    network = networks.from_matrix(matrix)
    matrix.data[:] = 5
    np.testing.assert_array_equal(dense(network), W)


def test_normalizing():
    np.testing.assert_allclose(dense(networks.from_matrix(-W, normalize="max")), -W / 10)
    np.testing.assert_allclose(dense(networks.from_matrix(W, normalize="rows")), W / [[4], [1], [2]])


def test_normalizing_rows_never_turns_inhibition_into_excitation():
    try:
        matrix = dense(networks.from_matrix([[0, -2], [1, 0]], normalize="rows"))
    except fhn.InputError as error:
        assert "neuron 0" in str(error)
    else:
        assert matrix[0, 1] < 0


def passive(u, v, drive):
    return drive, 0.0


def diffused(matrix, start):
    """u at t = 1 under u' = -0.1 L u."""
    return scipy.linalg.expm(0.1 * (matrix - np.diag(matrix.sum(1)))) @ start


def test_hubs_and_unconnected_neurons_are_summed_like_any_other():
    random = np.random.default_rng(0)
    matrix = random.uniform(size=(60, 60)) * (random.uniform(size=(60, 60)) < 0.03)
    matrix[7], matrix[30, :23], matrix[0] = random.uniform(size=60), 0.5, 0
    start = random.normal(size=60)
    model = fhn.Model(passive, matrix, fhn.Diffusive(0.1), initial=fhn.Initial(u=start))
    np.testing.assert_allclose(fhn.run(model, end=1, dt=0.002).u[-1], diffused(matrix, start), atol=1e-10)


@pytest.mark.parametrize("own_seed", [None, pytest.param(9, marks=pytest.mark.slow)])
def test_a_random_graph_follows_the_seed_of_the_run_unless_it_has_its_own(own_seed):
    start = np.arange(5.0) ** 2
    network = networks.random(5, probability=0.7, seed=own_seed)
    model = fhn.Model(passive, network, fhn.Diffusive(0.1), initial=fhn.Initial(u=start))
    found = sweep(model, seed=4, seeds=2, measures=final_u(), end=1, dt=0.002).u0
    graphs = [nx.fast_gnp_random_graph(5, 0.7, seed=own_seed or seed) for seed in (4, 5)]
    np.testing.assert_allclose(found, [diffused(adjacency(graph), start)[0] for graph in graphs], atol=1e-10)
    assert (found[0] == found[1]) == (own_seed is not None)


def test_a_swept_weight_may_be_a_new_edge_and_is_normalized_with_its_row():
    start, weights = np.array([1.0, 2.0, 7.0]), [0, 0.5, 3]
    network = networks.chain(3, normalize="rows")
    model = fhn.Model(passive, network, fhn.Diffusive(0.1), initial=fhn.Initial(u=start))
    found = sweep(model, {"network.weights.0.2": weights}, measures=final_u(), end=1, dt=0.002).u0[:, 0]
    matrices = [np.array([[0, 1 / (1 + w), w / (1 + w)], [0.5, 0, 0.5], [0, 1, 0]]) for w in weights]
    np.testing.assert_allclose(found, [diffused(matrix, start)[0] for matrix in matrices], atol=1e-10)
