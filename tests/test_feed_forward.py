"""Exponents of networks with one-way links, where a perturbation grows for a while as it is passed along."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import fhnjax as fhn
from fhnjax import networks, stability
from tests.support import sweep

SLOW = pytest.mark.slow
# u' = u + input, beside a v that decays by itself. An exponent is 1 - strength × an eigenvalue.
GROWING = fhn.Cubic(c3=0, c1=1, sigma=0, alpha=0, beta=5)
AT_REST = fhn.Initial(u=0, v=0)
BOTH = ["transverse_lyapunov", fhn.measures.TransverseLyapunov(stderr=True)]
TIME = {"end": 120, "discard": 30, "dt": 0.05, "solver": "rk4"}
ROTATING = fhn.Rotational(0.1, angle=np.pi / 2 - 0.1)


def linear(network, coupling=None, **parts):
    return fhn.Model(GROWING, network, coupling or fhn.Diffusive(1.5), initial=AT_REST, **parts)


def shuffled(weights):
    order = np.random.default_rng(0).permutation(len(weights))
    return weights[order][:, order]


def chain(n, back=0.0):
    return np.eye(n, k=-1) + back * np.eye(n, k=1)


def tree(n):
    return (np.arange(n) == (np.arange(n)[:, None] - 1) // 2).astype(float)


def stacked_pairs(layers):
    """Each pair hears its partner with weight 2, and its first neuron the pair above."""
    return np.kron(np.eye(layers), [[0, 2], [2, 0]]) + np.kron(np.eye(layers, k=-1), [[0, 3], [0, 0]])


def measured(model, axes=None, **options):
    grid = sweep(model, axes, measures=BOTH, **TIME | options)
    return grid.transverse_lyapunov.values.ravel(), grid.transverse_lyapunov_stderr.values.ravel(), grid


# The block of a lower pair is [[5, -2], [-2, 2]], whose eigenvalues are 1 and 6.
@pytest.mark.parametrize("weights", [chain(300), tree(63), stacked_pairs(40)], ids=["chain", "tree", "pairs"])
@pytest.mark.slow
def test_a_deep_hierarchy_has_the_exponent_of_its_slowest_block(weights):
    value, stderr, grid = measured(linear(shuffled(weights)))
    assert value == pytest.approx(-0.5, abs=1e-6)
    assert stderr < 1e-6 and not grid.drifting.any()


GATES = [0] + [1.5] * 29
BY_STRENGTH = {
    "a list": fhn.Diffusive(GATES),
    "an expression": fhn.Diffusive("1.5 * (i > 0)"),
    "a parameter": fhn.CustomCoupling(lambda u_j, u_i, gate: gate * (u_j - u_i), gate=GATES),
}


@pytest.mark.parametrize("case", ["a list", *(pytest.param(x, marks=SLOW) for x in list(BY_STRENGTH)[1:])])
@pytest.mark.filterwarnings("ignore:.*still drifting")
def test_a_ring_that_its_coupling_cuts_open_is_a_chain(case):
    value, stderr, _ = measured(linear(networks.ring(30, directed=True), BY_STRENGTH[case]))
    # A slope of 0 in a user's function does not prove an edge absent, so there the error bar covers it.
    assert abs(value + 0.5) < (2 * stderr if case == "a parameter" else 1e-6)


@SLOW
def test_two_couplings_make_one_hierarchy():
    halves = {"odd": chain(40) * (np.arange(40) % 2), "even": chain(40) * (1 - np.arange(40) % 2)}
    couplings = {name: fhn.Diffusive(1.5, network=weights) for name, weights in halves.items()}
    value, stderr, _ = measured(fhn.Model(GROWING, couplings=couplings, initial=AT_REST))
    assert value == pytest.approx(-0.5, abs=1e-6) and stderr < 1e-6


@pytest.mark.slow
def test_a_chain_of_spiking_neurons_has_the_floquet_exponent_of_a_pair():
    def rates(t, y):
        u, v = y[:2]
        jacobian = np.array([[1 - u * u - 0.02, -1], [0.08, -0.064]])
        return [u - u**3 / 3 - v + 0.5, 0.08 * (u + 0.7 - 0.8 * v), *(jacobian @ y[2:].reshape(2, 2)).ravel()]

    period, tight = 39.47441498, {"rtol": 1e-10, "atol": 1e-12, "method": "DOP853"}
    on_cycle = solve_ivp(rates, (0, 200), [1, 0, 0, 0, 0, 0], **tight).y[:2, -1]
    monodromy = solve_ivp(rates, (0, period), [*on_cycle, 1, 0, 0, 1], **tight).y[2:, -1].reshape(2, 2)
    right = np.log(abs(np.linalg.eigvals(monodromy)).max()) / period
    model = fhn.Model(fhn.Classic(current=0.5), chain(20), fhn.Diffusive(0.02), initial=fhn.Initial(u=1, v=0))
    grid = sweep(model, measures=["transverse_lyapunov", "lyapunov"], end=2000, discard=500)
    assert grid.transverse_lyapunov.item() == pytest.approx(right, abs=1e-7)
    assert grid.lyapunov.item() == pytest.approx(0, abs=1e-5)  # the leader's phase


@pytest.mark.filterwarnings("ignore:transverse_lyapunov")
@pytest.mark.slow
def test_a_delayed_chain_has_lamberts_root():
    delays = np.array([0.03, 0.2, 0.3])
    model = linear(shuffled(chain(30)), fhn.Diffusive(1.5, delay=0.2, self_delay=0.2))
    value, _, grid = measured(model, {"coupling.delay": delays, "coupling.self_delay": delays[1:]}, dt=0.02)
    # λ = 1 - 1.5 exp(-λ self_delay), whatever the delay between the neurons. Synchrony needs the two equal.
    right = 1 + lambertw(-1.5 * delays[1:] * np.exp(-delays[1:])).real / delays[1:]
    np.testing.assert_allclose(value[[2, 5]], right, atol=2e-5)
    assert np.isnan(value[[0, 1, 3, 4]]).all() and not grid.status.any()


@SLOW
@pytest.mark.parametrize(
    "coupling",
    [
        fhn.Additive(2, delay=fhn.Uniform(0.5, 3)),
        fhn.CustomCoupling(lambda u_j, u_i: 2 * jnp.sin(u_j), delay=1.0),
        fhn.Synaptic(2, reversal=0.0),
    ],
    ids=["random delays", "custom", "synaptic"],
)
def test_the_largest_exponent_of_any_coupling_is_that_of_a_block(coupling):
    model = fhn.Model(
        fhn.Cubic(c3=0, c1=-0.5, sigma=0, alpha=0, beta=5), chain(40), coupling, initial=AT_REST
    )
    grid = sweep(model, seeds=2, measures="lyapunov", **TIME)
    np.testing.assert_allclose(grid.lyapunov, -0.5, atol=1e-6)


@SLOW
def test_the_spectrum_of_a_chain_repeats_one_exponent():
    found = stability.lyapunov_spectrum(linear(chain(12)), 4, **TIME)
    np.testing.assert_allclose(found.exponent, [1, -0.5, -0.5, -0.5], atol=1e-5)
    found = stability.lyapunov_spectrum(linear(chain(12)), 12, transverse=True, **TIME | {"dt": 0.02})
    np.testing.assert_allclose(found.exponent, [-0.5] * 11 + [-5], atol=1e-4)


@SLOW
def test_two_leaders_never_synchronize():
    weights = chain(12)
    weights[1, 0], weights[2, 0] = 0, 1
    assert measured(linear(weights))[0] == pytest.approx(1, abs=1e-6)


@SLOW
def test_a_response_a_reference_and_a_space_are_split_too():
    following = linear(chain(30), response=fhn.Response(), control=fhn.control.Linear([3] + [0.25] * 29))
    assert measured(following)[0] == pytest.approx(-0.75, abs=1e-6)
    pinned = linear(chain(30), control=fhn.control.Pinning(3, toward="reference"))
    assert measured(pinned)[0] == pytest.approx(-0.5, abs=1e-6)
    spatial = linear(chain(15), space=fhn.Space(2, cells=2))
    assert measured(spatial, solver=None)[0] == pytest.approx(-0.5, abs=1e-5)


@SLOW
def test_an_implicit_solver_gets_through_a_deep_stiff_chain():
    weights = np.diag(np.append(np.full(33, 1e4), 1.0), -1)
    neuron = fhn.Cubic(c3=0, c1=-0.1, sigma=0, alpha=0, beta=5)
    model = fhn.Model(neuron, weights, fhn.Diffusive(0.4), stimulus=fhn.Cosine(1, 0.1), initial=AT_REST)
    time = {"end": 72, "discard": 20, "dt": 0.05}
    assert measured(model, solver="kvaerno5", **time)[0] == pytest.approx(-0.5, abs=1e-6)
    with pytest.raises(fhn.InputError, match="no exact gradient"):
        fhn.fit(model, "neuron.c1", measure="lyapunov", target=0, solver="kvaerno5", progress=False, **time)


def test_each_lane_is_split_by_its_own_weights():
    ring = networks.ring(30, directed=True)
    value, *_ = measured(linear(ring), {"network.weights.0.29": [0, 1]}, end=600, discard=300)
    np.testing.assert_allclose(value, [-0.5, 1 - 1.5 * (1 - np.cos(2 * np.pi / 30))], atol=1e-6)


@SLOW
@pytest.mark.parametrize("gradients", ["forward", "reverse"])
def test_an_exponents_gradient_sees_the_edges_between_layers(gradients):
    """The driven neuron's exponent depends on the leader's current through the edge alone."""
    neuron = fhn.Classic(current=[0.0, 0.0], b=[2.0, 0.8], eps=[0.5, 0.08])
    model = fhn.Model(neuron, chain(2), fhn.Additive(0.1, delay=1.0), initial=fhn.Initial(u=-1.5, v=-0.5))
    with jax.enable_x64(True):
        simulate = fhn.simulator(model, measures="lyapunov", gradients=gradients, **TIME)

        def exponent(current):
            return simulate(model.replace({"neuron.current.0": current})).values["lyapunov"]

        slope = (jax.jacfwd if gradients == "forward" else jax.grad)(exponent)(0.0)
        assert abs(slope) > 1e-3
        assert slope == pytest.approx(float(exponent(1e-5) - exponent(-1e-5)) / 2e-5, rel=1e-6)


def closed(n, weight):
    weights = chain(n)
    weights[0, -1] = weight
    return weights


def defective(n):
    """A chain among neurons that all hear the last. Every transverse eigenvalue is 2.01."""
    return 2 * chain(n) + 0.01 * (np.arange(n) == n - 1)


def follow_next(t, state):
    u = state("u")
    return jnp.append(u[1:] - u[:-1], 0.0)


UNSPLIT = {
    "weak links back": (linear(chain(200, 0.01)), -0.5 - 0.015 + 0.3 * np.cos(np.pi / 200)),
    "a weak link round": (linear(closed(200, 1e-12)), None),
    "a Jordan block": (linear(defective(4), fhn.Diffusive(0.75)), 1 - 0.75 * 2.01),
    "a long Jordan block": (linear(chain(100) + 0.01), -2.0),
    "one-way lag coupling": (linear(networks.chain(60), fhn.Lag(1.5, next_strength=0)), -0.5),
    "feedback on the mean": (linear(chain(200), control=fhn.control.Linear(0.5)), -1.0),
    "a one-way controller": (
        linear(np.zeros((200, 200)), control=fhn.control.CustomControl(follow_next, gain=1.5)),
        -0.5,
    ),
}


@pytest.mark.parametrize(
    "name", [name if name == "weak links back" else pytest.param(name, marks=SLOW) for name in UNSPLIT]
)
@pytest.mark.slow
def test_where_the_network_cannot_be_split_the_error_bar_covers_the_bias(name):
    model, right = UNSPLIT[name]
    if right is None:  # (1 - λ)^199 (1e-12 - λ) = 1e-12 has its roots near a circle about 1
        right = 1 - 1.5 * (1 - 1e-12 ** (1 / 199))
    value, stderr, grid = measured(model)
    assert abs(value - right) <= 2.36 * stderr + 1e-6
    assert grid.drifting.item() == (abs(value - right) > 0.01)


@SLOW
def test_a_long_run_removes_the_bias_of_weak_links_back():
    value, stderr, grid = measured(linear(chain(12, 0.01)), end=2400, discard=1200)
    assert value == pytest.approx(-0.5 - 0.015 + 0.3 * np.cos(np.pi / 12), abs=1e-6)
    assert stderr < 1e-6 and not grid.drifting.any()


@pytest.mark.slow
@pytest.mark.parametrize(
    "weights", [chain(20), chain(20).T, shuffled(chain(20)), shuffled(stacked_pairs(30))]
)
def test_a_stable_range_does_not_depend_on_the_numbering(weights):
    found = stability.stable_ranges(linear(weights), (0.5, 2), probes=3, end=100, dt=0.05, progress=False)
    assert found == [(pytest.approx(1, abs=1e-6), 2)]


@SLOW
def test_a_stable_range_with_weak_links_back_is_right_or_refused():
    options = {"probes": 3, "end": 100, "dt": 0.05, "progress": False}
    found = stability.stable_ranges(linear(shuffled(chain(40, 0.01))), (0.5, 2), **options)
    assert found == [(pytest.approx(1 / (1.01 - 0.2 * np.cos(np.pi / 40)), abs=2e-4), 2)]
    with pytest.raises(fhn.InputError, match="cannot be told precisely"):
        stability.stable_ranges(linear(np.ones((12, 12)) + shuffled(chain(12))), (0.01, 2), **options)


@SLOW
@pytest.mark.parametrize("network", [chain(10), shuffled(tree(31))], ids=["chain", "tree"])
def test_the_threshold_of_a_hierarchy_is_the_zero_of_the_master_stability_function(network):
    model = fhn.Model(fhn.FastSlow(), network, ROTATING, initial=fhn.Initial(u=1, v=0))
    found = fhn.threshold(model, "coupling.strength", bracket=(0.1, 0.4), progress=False)
    assert found.converged
    assert found.value == pytest.approx(0.2038262, abs=1e-5)


@SLOW
@pytest.mark.parametrize("seeds", [1, 3])
def test_a_biased_threshold_is_not_called_converged_at_a_wrong_value(seeds):
    model = linear(chain(200, 0.01))
    found = fhn.threshold(model, "coupling.strength", bracket=(0.5, 4), seeds=seeds, progress=False, **TIME)
    assert found.status == "uncertain" or found.interval[0] < 1 / 0.81 < found.interval[1]
