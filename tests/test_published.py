"""Results computed by others, without JAX."""

import numpy as np
import pytest

import fhnjax as fhn
from tests.support import reference, reference_case, sweep


def pair_model(case):
    p, (u1, v1, u2, v2) = case["params"], case["initial"]
    neuron = fhn.Cubic(eps=p["eps"], c3=-1, c1=3, alpha=p["a"], beta=p["b"], gamma=p["c"])
    return fhn.Model(neuron, [[0, p["g1"]], [p["g2"], 0]], initial=fhn.Initial(u=[u1, u2], v=[v1, v2]))


def hierarchy_model(case):
    p = case["params"]
    targets, sources, weights = np.array(case["W_nonzero_i_j_w"]).T
    return fhn.Model(
        fhn.FastSlow(eps=p["eps"], a=p["a"], b=p["b"]),
        fhn.networks.from_edges(len(p["a"]), targets=targets, sources=sources, weights=weights),
        fhn.Diffusive(p["c"]),
        initial=fhn.Initial(u=case["u0"], v=case["v0"]),
    )


@pytest.mark.parametrize("name", ["bidirectional", pytest.param("unidirectional", marks=pytest.mark.slow)])
@pytest.mark.parametrize("time", [{}, {"dt": 1e-3, "solver": "tsit5"}], ids=["chosen", "fixed"])
def test_phan_nguyen_trajectories(name, time):
    case = reference_case("phan-nguyen-2022", name)
    run = fhn.run(pair_model(case), end=20, **time).sel(time=case["times"])
    states = np.stack([run.u, run.v], -1).reshape(-1, 4)
    np.testing.assert_allclose(states, case["states"], atol=1e-6, rtol=0)


@pytest.mark.parametrize(("name", "solver"), [("hier6", "tsit5"), ("hier53", "rodas5p")])
def test_yang_park_trajectories_with_nothing_chosen_by_hand(name, solver):
    case = reference_case("yang-park-2023", name)
    run = fhn.run(hierarchy_model(case), end=5).sel(time=case["times"])
    np.testing.assert_allclose(run.u, case["u"], atol=1e-6, rtol=0)
    np.testing.assert_allclose(run.v, case["v"], atol=1e-6, rtol=0)
    assert fhn.load_experiment(run).time["solver"] == solver


def upward_crossings(times, u):
    i = np.flatnonzero((u[:-1] < 0) & (u[1:] >= 0))
    return times[i] - u[i] * (times[i + 1] - times[i]) / (u[i + 1] - u[i])


@pytest.mark.slow
def test_period_of_the_uncoupled_neuron():
    neuron = fhn.Cubic(eps=0.1, c3=-1, c1=3, beta=0.001)
    run = fhn.run(fhn.Model(neuron), end=60, save_every=0.001)
    period = np.diff(upward_crossings(run.time.values, run.u.values[:, 0]))[-1]
    assert period == pytest.approx(reference("phan-nguyen-2022")["scalars"]["period"], abs=1e-5)


def test_delay_induced_oscillation():
    """Dahlem et al. 2009: two excitable neurons keep firing each other, in anti-phase."""
    model = fhn.Model(
        fhn.FastSlow(eps=0.01, a=1.3, b=0),
        fhn.networks.pair(),
        fhn.Diffusive(0.5, delay=3),
        initial=fhn.Initial(u=[1, 0], v=0),
    )
    run = fhn.run(model, end=200, save_every=0.002).sel(time=slice(150, None))
    first, second = (upward_crossings(run.time.values, u) for u in run.u.values.T)
    assert np.diff(first).mean() == pytest.approx(6.02378, abs=2e-5)
    assert abs(first[-1] - second[-1]) == pytest.approx(6.02378 / 2, abs=1e-3)


@pytest.mark.slow
def test_coherence_resonance():
    """Pikovsky and Kurths 1997: spikes are most regular at a middling intensity."""
    model = fhn.Model(fhn.FastSlow(eps=0.01, a=1.05, b=0), noise=fhn.Noise(0, on="v"))
    axes = {"noise.intensity": [0.0002, 0.0018, 0.08]}
    result = sweep(model, axes, seeds=16, measures="isi_cv", end=1500, discard=20, dt=1e-3, solver="heun")
    np.testing.assert_allclose(result.isi_cv.mean("seed"), [0.51, 0.19, 0.34], atol=0.025)
