"""The couplings and bounds that the theorems give, against hand calculations and SciPy's runs."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fhnjax as fhn
from fhnjax.papers import yang_park_2023
from fhnjax.theory import hierarchy_guarantee, pair_guarantee

# The leaders' eigenvalue is 2, and the follower's 0.25.
WEIGHTS = [[0, 1, 0], [1, 0, 0], [0, 0.25, 0]]


def hierarchy_model(strength=10, **parts):
    return fhn.Model(fhn.FastSlow(eps=0.1, a=[0.5, 0.7, 0], b=0.5), WEIGHTS, fhn.Diffusive(strength), **parts)


def test_strength_and_energy_level_by_hand():
    found = hierarchy_guarantee(hierarchy_model(), margin=0.5)
    assert found.strength == pytest.approx(1.5 / 0.25)
    assert found.limit.neurons.tolist() == [2]
    level = 2 * 0.2**2 / (8 * 0.5**2 * 0.5 * 0.5)
    assert (found.energy, found.precision_u, found.precision_v) == pytest.approx(
        (level, np.sqrt(2 * level / 0.1), np.sqrt(2 * level))
    )


def test_a_thin_margin_lowers_eta_and_none_promises_nothing():
    eta = (0.505 * 2 - 1) / (0.5 * 0.1)
    level = 2 * 0.2**2 / (8 * 0.5**2 * eta * (1 - eta))
    assert hierarchy_guarantee(hierarchy_model(0.505)).energy == pytest.approx(level)
    assert hierarchy_guarantee(hierarchy_model(0.499)).energy == np.inf


@pytest.mark.parametrize(
    ("neuron", "slope"),
    [(fhn.Classic(), 1), (fhn.Ramsay(), 1), (fhn.Nagumo(r=10, c=0.1), 11**2 / 30 - 1)],
    ids=["classic", "ramsay", "nagumo"],
)
def test_every_form_gives_its_largest_slope(neuron, slope):
    assert hierarchy_guarantee(fhn.Model(neuron, WEIGHTS)).strength == pytest.approx(slope / 0.25)


@pytest.mark.slow
def test_any_f_with_a_least_slope():
    model = yang_park_2023.model(graph=WEIGHTS, f=lambda u: 0.7 * u + 0.3 * jnp.sin(u))
    assert hierarchy_guarantee(model, least_slope=0.4).strength == pytest.approx(0.6 / 0.25)
    with pytest.raises(fhn.InputError, match=r"f' goes down to 0\.4"):
        hierarchy_guarantee(model, least_slope=0.5)
    with pytest.raises(fhn.InputError, match="needs least_slope"):
        hierarchy_guarantee(model)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (hierarchy_model(noise=fhn.Noise(1e-3)), "has noise"),
        (hierarchy_model(stimulus=fhn.Step(amplitude=1)), "has stimulus"),
        (hierarchy_model().replace({"coupling.delay": 1}), "no delays"),
        (hierarchy_model().replace({"neuron.b": 0}), "b > 0"),
        (hierarchy_model().replace({"neuron.current": [0, 0, 1]}), "current ranges"),
        (hierarchy_model([1, 2, 3]), "strength ranges"),
        (fhn.Model(fhn.Classic(), WEIGHTS, fhn.Additive(1)), "needs Diffusive"),
        (fhn.Model(fhn.Cubic(c3=1, beta=1), WEIGHTS), "c3 < 0"),
    ],
)
def test_models_outside_the_theorem_are_refused(model, words):
    with pytest.raises(fhn.InputError, match=words):
        hierarchy_guarantee(model)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (fhn.Model(fhn.Classic(), WEIGHTS), "two neurons"),
        (fhn.Model(fhn.Classic(a=[0.6, 0.7]), fhn.networks.pair()), "Make them equal"),
        (fhn.Model(fhn.Classic(), [[0, -1], [1, 0]]), "at least 0"),
    ],
)
def test_pairs_outside_the_theorem_are_refused(model, words):
    with pytest.raises(fhn.InputError, match=words):
        pair_guarantee(model)


def test_decay_rate_of_a_pair_by_hand():
    def found(strength, weights=((0, 1), (0.5, 0))):
        neuron = fhn.Cubic(eps=0.1, c3=-1, c1=3, beta=2)
        return pair_guarantee(fhn.Model(neuron, np.array(weights), fhn.Diffusive(strength)))

    assert found(1).strength == 2 and found(2).decay_rate is None
    assert found(2.1).decay_rate == pytest.approx(2 * 0.15 / 0.1)
    assert found(5).decay_rate == pytest.approx(2 * 2)
    assert found(5, np.zeros((2, 2))).strength == np.inf


@pytest.mark.parametrize("seed", range(4))
def test_a_random_pair_obeys_its_decay_rate_and_attractor(seed):
    random = np.random.default_rng(seed)
    eps, c1, sigma, alpha, beta = random.uniform(0.3, 1.5, 5)
    c2, gamma, current = random.uniform(-1, 1, 3)
    weights = np.array([[0, 1], [seed % 2 * 0.4, 0]])
    neuron = fhn.Cubic(
        eps=eps, c3=-0.5, c2=c2, c1=c1, sigma=sigma, alpha=alpha, beta=beta, gamma=gamma, current=current
    )
    strength = 1.1 * pair_guarantee(fhn.Model(neuron, weights)).strength
    found = pair_guarantee(fhn.Model(neuron, weights, fhn.Diffusive(strength)))

    def rates(t, y):
        u, v = y.reshape(2, 2)
        drive = current + strength * (weights @ u - weights.sum(1) * u)
        return *(-0.5 * u**3 + c2 * u**2 + c1 * u - sigma * v + drive) / eps, *alpha * u - beta * v + gamma

    solved = solve_ivp(rates, (0, 60), random.uniform(-20, 20, 4), "LSODA", rtol=1e-9, atol=1e-11)
    u, v = solved.y.reshape(2, 2, -1)
    w = eps * (u[0] - u[1]) ** 2 + sigma / alpha * (v[0] - v[1]) ** 2
    assert np.all(w <= w[0] * np.exp(-found.decay_rate * solved.t) + 1e-12)
    late = solved.t > 40
    assert abs(u[:, late]).max() <= found.bound_u and abs(v[:, late]).max() <= found.bound_v
