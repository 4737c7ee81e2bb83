"""Sums by a network's structure, held to its list of edges."""

import copy
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy

import fhnjax as fhn
from fhnjax import networks as nets
from fhnjax.system.batch import Batch
from fhnjax.system.recognition import find_operator
from tests.support import sweep


def dense(network):
    return network.matrix().toarray()


def graded(n, random):
    return scipy.linalg.circulant(random.normal(size=n))


MATRICES = {
    "MeanField": [
        lambda random: dense(nets.complete(int(random.integers(8, 60)), normalize="rows")),
        lambda random: np.ones((40, 40)) + np.diag(random.normal(size=40)),
        lambda random: np.pad(np.ones((12, 30)), ((30, 0), (0, 12))),
    ],
    "Window": [
        lambda random: dense(nets.ring(int(random.integers(150, 1500)), reach=int(random.integers(17, 70)))),
        lambda random: dense(
            nets.ring(301, reach=int(random.integers(20, 290)), directed=True, normalize="rows")
        ),
        lambda random: np.kron(np.eye(3), dense(nets.ring(100, reach=35))),
    ],
    "Convolution": [
        lambda random: dense(nets.lattice([24, int(random.integers(20, 30))], radius=6.5, periodic=True)),
        lambda random: dense(nets.lattice([36, 40], radius=9, normalize="rows")),
        lambda random: graded(500, random),
    ],
    "Dense": [
        lambda random: random.normal(size=(50, 50)) * (random.random((50, 50)) < 0.5),
        lambda random: np.kron([[0, 1], [1, 0]], random.normal(size=(20, 20))),
    ],
}


def operator_of(weights):
    return find_operator(len(weights), *weights.nonzero(), weights[weights != 0])


def require_same(operator, weights, random):
    x = random.normal(size=(len(weights), 3))
    with jax.enable_x64(True):
        found = jax.jit(lambda operator, x: operator(x))(operator, jnp.asarray(x))
    np.testing.assert_allclose(found, weights @ x, atol=1e-11)


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 4))])
@pytest.mark.parametrize(
    ("kind", "case"), [(kind, k) for kind, each in MATRICES.items() for k in range(len(each))]
)
def test_each_structure_is_found_and_gives_the_sum_over_its_edges(kind, case, seed):
    random = np.random.default_rng(seed)
    weights = MATRICES[kind][case](random)
    weights *= random.uniform(0.5, 2, (len(weights), 1)) if seed % 2 else 1
    operator = operator_of(weights)
    assert {type(each).__name__ for each in operator.operators} == {kind}
    require_same(operator, weights, random)
    # One edge less, one more, or one that is a little off must not pass for the same structure.
    for change, places in [(0, weights != 0), (1, weights == 0), (1e-7, weights != 0)]:
        if places.any():
            changed, at = weights.copy(), tuple(random.choice(np.argwhere(places)))
            changed[at] = change and changed[at] + change
            if (operator := operator_of(changed)) is not None:
                require_same(operator, changed, random)


def test_a_sparse_network_keeps_its_table():
    assert operator_of(dense(nets.ring(100, reach=2))) is None
    assert operator_of(dense(nets.random(1000, probability=0.02, seed=0))) is None


COUPLINGS = {
    "delayed": fhn.Rotational(0.2, angle=1, delay=1.03, self_delay=0.5),
    "plain": fhn.Diffusive(0.2),
    "short": fhn.Synaptic(0.1, delay=0.02),
    "text": fhn.EquationCoupling("a_j * tanh(u_j) - u_i * j / n", strength=0.2, delay=1),
}


@pytest.mark.parametrize(
    "name", ["delayed", *(pytest.param(x, marks=pytest.mark.slow) for x in list(COUPLINGS)[1:])]
)
@pytest.mark.slow
def test_a_sweep_by_structure_is_the_sweep_by_edges(name, monkeypatch):
    neuron = fhn.Classic(a=fhn.Uniform(0.6, 0.8), current=0.5)
    model = fhn.Model(neuron, nets.ring(100, reach=30, normalize="rows"), COUPLINGS[name])
    axes = {"coupling.strength": [0.1, 0.3]} | (
        {} if name == "plain" else {"coupling.delay": [0.02, 1.03]} if name == "short" else {}
    )
    found = sweep(model, axes, end=10, dt=0.05)
    monkeypatch.setattr("fhnjax.system.batch.structure_of", lambda *_: None)
    np.testing.assert_allclose(found.sync_error, sweep(model, axes, end=10, dt=0.05).sync_error, rtol=1e-11)


@pytest.mark.slow
def test_gradients_exponents_and_exact_synchrony_by_structure(monkeypatch):
    model = fhn.Model(
        fhn.Classic(current=0.5), nets.ring(100, reach=30, normalize="rows"), fhn.Diffusive(0.2, delay=1.03)
    )

    def results():
        with jax.enable_x64(True):
            simulate = fhn.simulator(model, measures="sync_error", end=10, dt=0.05)
            error = lambda x: simulate(model.replace({"coupling.strength": x[0], "coupling.delay": x[1]}))  # noqa: E731
            slopes = jax.grad(lambda x: error(x).values["sync_error"])(jnp.array([0.2, 1.03]))
        return [
            *slopes,
            sweep(model, measures="transverse_lyapunov", end=60, dt=0.05).transverse_lyapunov.item(),
        ]

    equal = fhn.run(model.replace({"initial.u": 0.3}), end=20).u
    assert (equal == equal[:, 0]).all()
    found = results()
    monkeypatch.setattr("fhnjax.system.batch.structure_of", lambda *_: None)
    np.testing.assert_allclose(found, results(), rtol=1e-8)


STENCILS = {
    "MeanField": [lambda **x: nets.complete(400, **x), lambda **x: nets.ring(400, reach=200, **x)],
    "Window": [
        lambda **x: nets.ring(701, reach=100, **x),
        lambda **x: nets.ring(700, reach=500, directed=True, **x),
    ],
    "Convolution": [
        lambda **x: nets.lattice([30, 41], radius=7.5, periodic=True, **x),
        lambda **x: nets.lattice([12, 10, 13], radius=4, **x),
        lambda **x: nets.lattice([900], radius=100, **x),
    ],
}


@pytest.mark.parametrize("normalize", ["none", "rows"])
@pytest.mark.parametrize(("kind", "case"), [(kind, k) for kind, x in STENCILS.items() for k in range(len(x))])
def test_a_generators_operator_needs_no_list_and_gives_the_sum_over_it(kind, case, normalize):
    network = STENCILS[kind][case](normalize=normalize)
    ((found,),) = Batch.of(fhn.Model(fhn.Classic(), network), 0).wirings.values()
    assert type(found.operator).__name__ == kind and not network.topology.listed_edges
    require_same(found.operator, dense(network), np.random.default_rng(0))
    np.testing.assert_allclose(found.row_sums()[:, 0], dense(network).sum(1), rtol=1e-13)
    assert network.topology == nets.from_matrix(dense(network)).topology


@pytest.mark.parametrize("seed", range(6))
def test_a_stencil_on_a_lattice_is_summed_by_its_diagonals(seed):
    random = np.random.default_rng(seed)
    shape = [[600], [25, 30], [8, 9, 10]][seed % 3]
    weights = dense(nets.lattice(shape, periodic=seed < 3, radius=1.5 if len(shape) == 2 else 1))
    weights *= random.normal(size=weights.shape) if seed % 2 else 1
    operator = operator_of(weights)
    assert type(operator).__name__ == "Diagonals"
    require_same(operator, weights, random)


def test_a_term_need_not_be_defined_at_a_neuron_that_is_no_source():
    def final(first):
        coupling = fhn.EquationCoupling("u_j / c_j - u_i", c=[first] + [1.0] * 19, strength=0.01)
        return fhn.run(
            fhn.Model(fhn.Classic(), np.ones((20, 20)) * (np.arange(20) > 0), coupling), end=1, dt=0.1
        ).u

    np.testing.assert_array_equal(final(0.0), final(1.0))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["complete", "torus"])
def test_huge_networks_run_without_their_edges(name, tmp_path):
    """Two kinds of neuron that each hear the same share of both act as a pair."""
    if name == "complete":
        network, kinds = nets.complete(100_000, normalize="rows"), np.arange(100_000) % 2
        share = 50_000 / 99_999
    else:
        network = nets.lattice([100, 100], radius=33, periodic=True, normalize="rows")
        kinds, (x, y) = np.indices((100, 100)).sum(0).ravel() % 2, np.indices((67, 67)) - 33
        share = np.mean((x + y)[(x * x + y * y <= 33**2) & (x * x + y * y > 0)] % 2)

    def model(network, strength, kinds):
        coupling = fhn.Rotational(strength, angle=1.0, delay=1.03)
        return fhn.Model(
            fhn.Classic(current=0.5), network, coupling, initial=fhn.Initial(u=0.3 + kinds, v=0.0)
        )

    def error(model):
        with jax.enable_x64(True):
            instant = model.replace({"coupling.delay": None})
            simulate = fhn.simulator(instant, measures="sync_error", end=2, dt=0.05)
            return jax.grad(lambda x: simulate(instant.replace({"coupling.angle": x})).values["sync_error"])(
                1.0
            )

    huge, pair = (
        model(network, 0.2, kinds),
        model([[1 - share, share], [share, 1 - share]], 0.2, np.arange(2)),
    )
    found = fhn.run(huge, end=5, dt=0.05, save_every=1, out=tmp_path / "x.zarr")
    np.testing.assert_allclose(found.u[:, :2], fhn.run(pair, end=5, dt=0.05, save_every=1).u, atol=1e-10)
    np.testing.assert_allclose(error(huge), error(pair), rtol=1e-8)
    assert fhn.load_experiment(tmp_path / "x.zarr").model.network.edges == network.edges
    assert not network.topology.listed_edges


def test_what_needs_the_edges_of_a_huge_network_is_refused_by_name():
    model = fhn.Model(fhn.Classic(), nets.complete(100_000))
    for changes, measures in [
        ({}, "lyapunov"),
        ({}, "regime"),
        ({"coupling.delay": fhn.Uniform(1, 2)}, None),
    ]:
        with pytest.raises(fhn.InputError, match=r"EDGES.*needs a list of the edges"):
            sweep(model.replace(changes), measures=measures, end=100)
    for call in (
        lambda: model.replace({"network.lengths": 1.0}),
        lambda: sweep(model, {"network.weights": [0.5, 1]}, end=100),
        lambda: fhn.fit(model, "network.weights", target=0, end=100),
    ):
        with pytest.raises(fhn.InputError, match="EDGES"):
            call()


def test_a_huge_network_is_copied_and_scaled_without_its_edges():
    model = fhn.Model(fhn.Classic(), nets.complete(100_000)).replace({"network.weights": 0.5})
    for other in (copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        ((found,),) = Batch.of(other, 0).wirings.values()
        assert other.network.weights.shape == (100_000 * 99_999,) and found.row_sums()[7] == 0.5 * 99_999


@pytest.mark.slow
def test_a_response_with_delays_by_edge_keeps_the_table():
    def run(delay):
        coupling, response = fhn.Diffusive(0.05, delay=1), fhn.Response(delay=delay)
        return fhn.run(
            fhn.Model(fhn.Classic(), nets.complete(20), coupling, response=response), end=3, dt=0.05
        )

    np.testing.assert_allclose(run(np.full((20, 20), 1.5)).response_u, run(1.5).response_u, atol=1e-12)


@pytest.mark.slow
def test_a_structure_that_was_traced_in_float32_serves_float64():
    model = fhn.Model(
        fhn.Classic(current=0.5), np.random.default_rng(0).random((20, 20)), fhn.Diffusive(0.02)
    )

    def error():
        simulate = fhn.simulator(model, measures="sync_error", end=5, dt=0.05)
        return float(
            jax.jit(lambda g: simulate(model.replace({"coupling.strength": g})).values["sync_error"])(0.02)
        )

    with jax.enable_x64(False):
        error()
    with jax.enable_x64(True):
        assert error() == pytest.approx(sweep(model, end=5, dt=0.05).sync_error.item(), rel=1e-12)
