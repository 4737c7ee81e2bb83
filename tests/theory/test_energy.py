"""The Lyapunov energy, as a measure and along a run, against NumPy."""

import jax.numpy as jnp
import numpy as np
import pytest

import fhnjax as fhn
from fhnjax.measures import LyapunovEnergy
from fhnjax.papers import yang_park_2023
from fhnjax.theory import hierarchy_guarantee, layer_energy
from tests.support import sweep

pytestmark = pytest.mark.slow

EPS, B = 0.1, 0.5
TIME = {"end": 10, "dt": 5e-4, "solver": "rk4", "save_every": 0.01}
# Leaders 0 and 1 feed 2 and 3, which are apart. The pair 4, 5 hears neurons 0 and 2.
WEIGHTS = np.zeros((6, 6))
WEIGHTS[[0, 1, 2, 3, 4, 5, 4, 5], [1, 0, 0, 1, 5, 4, 0, 2]] = [1, 1, 0.5, 0.7, 0.9, 0.9, 0.4, 0.6]
BOUNDARIES = [[0, 1]] * 4 + [[0, 1, 2]] * 2
LAYERS = [[0, 1], [2, 3], [4, 5]]


def model_of(graph, strength, a):
    initial = fhn.Initial(u=fhn.Uniform(-3, 3), v=fhn.Uniform(-3, 3))
    return fhn.Model(fhn.FastSlow(eps=EPS, a=a, b=B), graph, fhn.Diffusive(strength), initial=initial)


MODEL = model_of(WEIGHTS, 5, np.linspace(0.5, 0.7, 6))


@pytest.fixture(scope="module")
def run():
    return fhn.run(MODEL, **TIME)


def bound_3_6(run, leaders, a, margin):
    u, v = (x - x.mean(1, keepdims=True) for x in (run.u.values[:, leaders], run.v.values[:, leaders]))
    energy = (EPS * u**2 + v**2).sum(1) / 2
    eta = min(0.5, margin / (B * EPS))
    level = len(leaders) * np.ptp(a[leaders]) ** 2 / (4 * B * (1 - eta)) / (2 * B * eta)
    return energy, (energy[0] - level) * np.exp(-2 * B * eta * run.time.values) + level


def test_layer_energy_is_its_formula(run):
    found = layer_energy(run)
    u, v = (
        x - np.stack([x[:, each].mean(1) for each in BOUNDARIES], 1) for x in (run.u.values, run.v.values)
    )
    for layer, neurons in enumerate(LAYERS):
        expected = {
            "energy": (EPS * u**2 + v**2)[:, neurons].sum(1) / 2,
            "squares_u": (u**2)[:, neurons].sum(1),
            "squares_v": (v**2)[:, neurons].sum(1),
            "precision_u": abs(u[:, neurons]).max(1),
            "precision_v": abs(v[:, neurons]).max(1),
        }
        for name, values in expected.items():
            np.testing.assert_allclose(found[name].sel(layer=layer), values, rtol=1e-9, atol=1e-14)
    _, bound = bound_3_6(run, [0, 1], np.linspace(0.5, 0.7, 6), 5 * 2 - 1)
    np.testing.assert_allclose(found.bound.sel(layer=0), bound, rtol=1e-10)
    assert np.isfinite(found.bound).all() and (found.energy <= found.bound).all() and not found.obstacles


def test_the_measure_is_layer_energy_of_the_run(run):
    measures = [
        "lyapunov_energy",
        LyapunovEnergy(layer=0, reduce="max", name="first"),
        LyapunovEnergy(layer=1, reduce="min", name="second"),
        LyapunovEnergy(layer=2, reduce="last", name="third"),
        LyapunovEnergy(layer=3, name="absent"),
    ]
    found = sweep(MODEL, measures=measures, discard=2, **TIME).squeeze()
    energy = layer_energy(run).energy.sel(time=slice(2, None)).values
    expected = [energy.sum(1).mean(), energy[:, 0].max(), energy[:, 1].min(), energy[-1, 2], np.nan]
    names = ["lyapunov_energy", "first", "second", "third", "absent"]
    np.testing.assert_allclose([found[name] for name in names], expected, rtol=1e-9)


def test_too_low_a_strength_gives_no_bound_and_says_where():
    found = layer_energy(fhn.run(MODEL.replace({"coupling.strength": 1.5}), **TIME))
    assert np.isfinite(found.bound).all("time").values.tolist() == [True, False, False]
    assert "too low for neuron 2." in found.obstacles and "neuron 3" not in found.obstacles


def test_part_of_a_run_is_refused_unless_it_is_a_stretch_of_time(run):
    stretch = layer_energy(run.sel(time=slice(5, None)))
    np.testing.assert_array_equal(stretch.bound[0], stretch.energy[0])
    with pytest.raises(fhn.InputError, match="all 6 neurons"):
        layer_energy(run.isel(neuron=[0, 1]))
    with pytest.raises(fhn.InputError, match=r"result of fhnjax\.run"):
        layer_energy(run.u)


@pytest.mark.parametrize("seed", range(8))
def test_above_the_guarantee_a_random_hierarchy_stays_under_its_bounds(seed):
    random = np.random.default_rng(seed)
    # A tree has one count of edges, so that graphs can share compiled code. In half of the cases the
    # followers are strongly held, which puts the leaders just above their own limit.
    graph = fhn.networks.layered([5, 2, 2], probability=0, arcs=4, reach=2, lowest_weight=0.1, seed=seed)
    weights = graph.matrix().toarray()
    weights[5:] *= 10 ** (seed % 2)
    a = random.uniform(0.4, 0.8, 9)
    strength = 1.01 * hierarchy_guarantee(model_of(weights, 1, a)).strength
    run = fhn.run(model_of(weights, strength, a), seed=seed, **TIME | {"dt": 1e-4})
    eigenvalue = np.linalg.eigvalsh(np.diag(weights[:5].sum(1)) - weights[:5, :5])[1]
    energy, bound = bound_3_6(run, np.arange(5), a, strength * eigenvalue - 1)
    assert np.all(energy[1:] < bound[1:])
    found = layer_energy(run)
    np.testing.assert_allclose(found.bound.sel(layer=0), bound, rtol=1e-9)
    assert np.isfinite(found.bound).all() and (found.energy <= found.bound).all()


def test_each_seed_of_a_sweep_is_measured_on_its_own_graph():
    graph = fhn.networks.layered([2, 2, 1, 1], components=[1, 2, 1], probability=0)
    model = model_of(graph, 5, fhn.Uniform(0.5, 0.7))
    found = sweep(model, measures=LyapunovEnergy(layer=2), seeds=4, **TIME).lyapunov_energy
    expected = [layer_energy(fhn.run(model, seed=seed, **TIME)).energy[:, 2].mean() for seed in range(4)]
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_a_custom_f_has_the_energy_and_bound_of_the_same_built_in_one():
    built_in, custom = (
        yang_park_2023.model(5, graph=WEIGHTS, f=f) for f in (None, lambda u: jnp.power(u, 3) / 3)
    )
    time = {"end": 2, "dt": 1e-5, "save_every": 0.01}
    expected = layer_energy(fhn.run(built_in, **time))
    found = layer_energy(fhn.run(custom, **time), model=custom, least_slope=0)
    np.testing.assert_allclose(found.to_array(), expected.to_array(), rtol=1e-7)
