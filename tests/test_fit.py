"""Fits to a target, checked by ordinary sweeps and closed forms."""

import numpy as np
import pytest
import scipy.linalg
import xarray

import fhnjax as fhn
from fhnjax import networks
from fhnjax.batch import linearizer
from fhnjax.batch.unknowns import Unknowns
from fhnjax.inverse.fit.targets import targets_of
from fhnjax.solve.time import Time
from tests.support import ROOT, sweep
from tests.test_stability import LINEAR

SLOW = pytest.mark.slow
TIME = {"end": 200, "discard": 100, "dt": 0.1, "save_every": 0.5, "solver": "heun"}
# The ends of the chain are the odd ones out.
UNEQUAL = fhn.Model(
    fhn.Classic(current=[0.9, 0.6, 0.6, 0.6, 0.6, 0.45]),
    networks.chain(6),
    fhn.Diffusive(0.3),
    initial=fhn.Initial(u=1),
)


def fit(*arguments, **options):
    return fhn.fit(*arguments, progress=False, **TIME | options)


def error_of(model):
    return sweep(model, measures="sync_error", **TIME).sync_error.item()


@pytest.mark.parametrize("guess", [pytest.param(0, marks=SLOW), 0.01, pytest.param(2, marks=SLOW)])
def test_a_strength_is_fitted_from_far_off(guess):
    found = fit(
        UNEQUAL.replace({"coupling.strength": guess}),
        "coupling.strength",
        target=0.1,
        bounds={"coupling.strength": (0, 3)},
    )
    assert found.converged and found.carries_over
    assert error_of(found.model) == pytest.approx(0.1, rel=1e-3)
    assert len(found.learning_curve) < 40


@SLOW
def test_fitted_weights_beat_uniform_weights_of_the_same_total():
    """With one odd neuron, the edges among the equal ones are wasted, so the best network is a star."""
    model = fhn.load_experiment(ROOT / "sweeps" / "fit.toml").model
    found = fit(model, "network.weights", target=0, total=30, symmetric=True, starts=2)
    weights = found.model.network.matrix().toarray()
    np.testing.assert_allclose(weights, 3 * networks.star(6).matrix().toarray(), atol=1e-3)
    assert not found.converged and repr(found).startswith("Target not reached")
    assert error_of(found.model) == pytest.approx(found.achieved, rel=1e-9)
    assert found.achieved < error_of(model) / 2


@SLOW
def test_a_penalty_removes_edges_and_keeps_the_target():
    model = fhn.Model(
        **UNEQUAL.sections() | {"network": networks.complete(6), "coupling": fhn.Diffusive(0.1)}
    )
    found = fit(model, "network.weights", target=0.1, sparsity=0.1, starts=2)
    assert found.converged
    assert np.mean(found.parameters["network.weights"] == 0) > 0.5


@SLOW
def test_a_gain_fitted_under_noise_meets_the_closed_form_on_other_seeds():
    """The variance of each neuron about the pair's mean is D / (2 (1/2 + gain))."""
    model = fhn.Model(LINEAR, np.zeros((2, 2)), noise=fhn.Noise(0.01), control=fhn.control.Linear(0.2))
    found = fit(model, "control.gain", target=0.05, end=1000, dt=0.02)
    assert found.parameters["control.gain"] == pytest.approx(1.5, rel=0.05)
    assert found.held_out != found.achieved
    assert found.carries_over


@SLOW
def test_a_delay_is_fitted_within_its_bounds():
    model = UNEQUAL.replace({"coupling.delay": 0.5})
    target = error_of(model.replace({"coupling.delay": 1.7}))
    found = fit(model, "coupling.delay", target=target, bounds={"coupling.delay": (0.4, 2)}, tolerance=1e-8)
    assert found.parameters["coupling.delay"] == pytest.approx(1.7, abs=1e-4)


@pytest.mark.parametrize(
    ("parameters", "options", "message"),
    [
        ("coupling.strength", {"measure": "sync_time"}, "Differentiate sync_error"),
        ("coupling.strength", {"target": None}, "fit.target is missing"),
        ("coupling.strength", {"bounds": {"coupling.strength": (1, 2)}}, "outside its bounds"),
        ("coupling.strength", {"bounds": {"coupling.strenght": (0, 2)}}, "Did you mean"),
        ("coupling.strength", {"total": 3}, "network.weights"),
        ("coupling.delay", {}, "first guess"),
        ("network.n", {}, "no gradient"),
        ("network.weights", {"total": 30, "bounds": {"network.weights": (0, 2)}}, "only 0 to 20"),
        ("network.weights", {"total": 10, "sparsity": 1}, "Keep one"),
        ("coupling.strength", {"energy": 1}, "stimulus.0.values"),
        ("coupling.strength", {"measure": ["sync_error", "amplitude"], "target": [0]}, "each of the 2"),
        ("coupling.strength", {"measure": "phase_velocity", "target": [1, 2]}, r"shape \(6,\)"),
        (
            "coupling.strength",
            {"measure": "functional_connectivity", "target": np.tri(6) / 2 + np.tri(6).T},
            "not symmetric",
        ),
        ("coupling.strength", {"target": 0, "scale": "log"}, "positive values"),
        ("coupling.strength", {"separate": ["neuron.a"]}, "fit.separate"),
        ("coupling.strength", {"measure": "lyapunov", "window": 10}, "Leave fit.window out"),
    ],
)
def test_bad_settings_are_refused(parameters, options, message):
    with pytest.raises(fhn.InputError, match=message):
        fit(UNEQUAL, parameters, **{"target": 0.1} | options)


WEIGHTS = np.array([[0, 1, 0, 0.5], [1, 0, 2, 0], [0, 2, 0, 0.7], [0.5, 0, 0.7, 0]])
NOISY = {"end": 600, "discard": 20, "dt": 0.1, "starts": 1}


def exact_correlations(weights):
    drift = weights - np.diag(0.5 + weights.sum(1))
    covariance = scipy.linalg.solve_continuous_lyapunov(drift, -np.eye(len(weights)))
    return covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2))


@pytest.mark.slow
def test_the_strength_of_a_linear_network_follows_from_its_correlations():
    model = fhn.Model(LINEAR, WEIGHTS, fhn.Diffusive(0.05), noise=fhn.Noise(0.01))
    measure = fhn.measures.FcError(exact_correlations(0.3 * WEIGHTS))
    found = fit(model, "coupling.strength", measure=measure, target=0, **NOISY)
    assert found.parameters["coupling.strength"] == pytest.approx(0.3, rel=0.05)
    assert found.status == "minimum" and found.window < 300


@SLOW
def test_the_weights_of_a_linear_network_follow_from_its_correlations():
    """The target's rows are in another order, and matched by label."""
    network = networks.from_matrix(1 - np.eye(4), labels=list("abcd"))
    model = fhn.Model(LINEAR, network, fhn.Diffusive(0.3), noise=fhn.Noise(0.01))
    target = xarray.DataArray(exact_correlations(0.3 * WEIGHTS), [("x", list("abcd")), ("y", list("abcd"))])
    options = {"measure": "functional_connectivity", "target": target[[2, 0, 3, 1]], "symmetric": True}
    found = fit(model, "network.weights", **options, **NOISY)
    edges = found.edges["network.weights"]
    np.testing.assert_allclose(edges, WEIGHTS[edges.target, edges.source], atol=0.1)
    assert found.converged and "c → b: " in repr(found)


@SLOW
def test_one_layer_is_brought_into_step_and_the_other_is_not():
    groups, ring = {"top": range(4), "bottom": range(4, 8)}, networks.ring()
    model = fhn.Model(
        fhn.Classic(current=[0.5, 0.6, 0.7, 0.8] * 2),
        groups=groups,
        couplings={name: fhn.Diffusive(0.1, within=[name], network=ring) for name in groups}
        | {"across": fhn.Diffusive(0.005, between=list(groups), network=networks.one_to_one())},
        initial=fhn.Initial(u=1),
    )
    measures = [fhn.measures.SyncError(group=name, name=name) for name in groups]
    paths = ["couplings.top.strength", "couplings.bottom.network.weights", "couplings.across.network.weights"]
    found = fit(model, paths, measure=measures, target=[0.03, 0.4], measure_weights=[100, 1])
    again = sweep(found.model, measures=measures, **TIME)
    assert [again.top.item(), again.bottom.item()] == pytest.approx([0.03, 0.4], rel=2e-3)
    assert found.status == "reached" and found.measure == ["top", "bottom"]
    assert set(found.edges[paths[1]].source.values) == {4, 5, 6, 7}
    assert (abs(found.edges[paths[2]].source - found.edges[paths[2]].target) == 4).all()


@SLOW
def test_each_neurons_current_follows_from_a_profile():
    model = fhn.Model(
        fhn.Classic(current=0.6), networks.ring(3), fhn.Diffusive(0.0), initial=fhn.Initial(u=1)
    )
    truth = sweep(model.replace({"neuron.current": [0.5, 0.7, 0.9]}), measures="phase_velocity", **TIME)
    target = truth.phase_velocity[0].where(truth.neuron != 2)
    options = {"measure": "phase_velocity", "target": target, "tolerance": 1e-6, "starts": 1}
    found = fit(model, "neuron.current", separate=True, **options)
    assert found.parameters["neuron.current"] == pytest.approx([0.5, 0.7, 0.6], abs=2e-3)


@SLOW
def test_a_spectrum_from_a_file_gives_the_decay_and_the_noise(tmp_path):
    frequency = np.linspace(0.03, 0.5, 200)
    density = 4 * 0.02 / (0.8**2 + (2 * np.pi * frequency) ** 2)
    np.savetxt(tmp_path / "s.csv", np.c_[frequency, density], delimiter=",", header="f,S", comments="")
    (tmp_path / "x.toml").write_text(
        """
        neuron = { form = "cubic", c3 = 0, c1 = -0.4, sigma = 0, alpha = 0, beta = 3 }
        noise = { intensity = 0.005 }
        time = { end = 1000, discard = 20, dt = 0.05 }
        [fit]
        parameters = ["neuron.c1", "noise.intensity"]
        measure = { kind = "spectrum", segment = 60, highest = 0.6 }
        target = "s.csv"
        scale = "log"
        starts = 1
        """
    )
    found = fhn.fit(fhn.load_experiment(tmp_path / "x.toml"), progress=False)
    assert list(found.parameters.values()) == pytest.approx([-0.8, 0.02], rel=0.04)
    assert len(fhn.plot.fit_overview(found).axes) == 2


@SLOW
def test_the_number_of_iterations_does_not_change_the_steps():
    short, long = (fit(UNEQUAL, "coupling.strength", target=0, starts=1, iterations=k) for k in (6, 12))
    np.testing.assert_array_equal(short.learning_curve, long.learning_curve[:6])
    assert short.status == "unfinished" and "Raise fit.iterations" in repr(short)


def gradient(model, paths, window, reverse, monkeypatch, **time):
    monkeypatch.setattr(linearizer, "_REVERSE_NEURONS", 0)
    monkeypatch.setattr(linearizer, "_REVERSE_RUNS", 0 if reverse else 10**6)
    unknowns = Unknowns(model, paths)
    runs = linearizer.Linearizer(unknowns, Time.of(time), [fhn.measures.SyncError()], 1, 2, window, None)
    found = runs.linearized(np.repeat(unknowns.guess[:, None], 2, 1), np.arange(2))
    return found.values[0].mean(), found.pull_back([np.full(2, 0.5)])[0]


@SLOW
@pytest.mark.parametrize("reverse", [False, True])
def test_windows_tame_the_gradient_of_a_chaotic_run_and_leave_its_value(reverse, monkeypatch):
    """The largest exponent is 0.007, so a change grows 1e15 times over the run."""
    neuron = fhn.Cubic(c3=-1, c2=0.974206, c1=0.025794, alpha=[0.0065, 0.0135], beta=0.02)
    model = fhn.Model(neuron, networks.pair(), fhn.Diffusive(0.128), initial=fhn.Initial(u=[0.1, 0.2]))
    time = {"end": 5000, "discard": 500, "dt": 0.25, "save_every": 2, "solver": "heun"}
    whole, cut = (
        gradient(model, ["coupling.strength"], x, reverse, monkeypatch, **time) for x in (None, 200)
    )
    assert cut[0] == pytest.approx(whole[0], rel=1e-2)
    assert abs(whole[1]) > 1e5 and 0 < abs(cut[1]) < 30


@SLOW
@pytest.mark.parametrize("delay", [None, "1 + (i + j) / 20"])
def test_the_gradient_in_dense_weights_matches_finite_differences(delay, monkeypatch):
    weights = np.random.default_rng(0).random((20, 20)) * (1 - np.eye(20))
    model = fhn.Model(
        fhn.Classic(current=0.5), weights, fhn.Diffusive(0.01, delay=delay), noise=fhn.Noise(1e-3)
    )
    time = {"end": 30, "dt": 0.1, "save_every": 0.5}
    slopes = gradient(model, ["network.weights"], None, True, monkeypatch, **time)[1]
    direction = np.random.default_rng(1).normal(size=len(slopes))
    moved = (model.replace({"network.weights": model.network.weights + h * direction}) for h in (1e-5, -1e-5))
    ahead, behind = (sweep(x, measures="sync_error", seeds=2, **time).sync_error.mean() for x in moved)
    assert slopes @ direction == pytest.approx(float(ahead - behind) / 2e-5, rel=1e-5)


def test_an_array_on_a_log_scale_is_reached_only_once_its_small_entries_are():
    wanted = np.logspace(0, -6, 6)
    options = {"target": wanted, "measure_weights": 1, "tolerance": None}
    tail_off = wanted * [1, 1, 1, 1, 1, 100]
    for scale in ("linear", "log"):
        (target,) = targets_of(UNEQUAL, Time.of(TIME), "snapshot", scale=scale, **options)
        assert target.is_met(wanted * 1.0005)
        assert target.is_met(tail_off) == (scale == "linear")
