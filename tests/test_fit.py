"""Fits to a target, checked by ordinary sweeps and closed forms."""

import numpy as np
import pytest

import fhnjax as fhn
from fhnjax import networks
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
    ],
)
def test_bad_settings_are_refused(parameters, options, message):
    with pytest.raises(fhn.InputError, match=message):
        fit(UNEQUAL, parameters, **{"target": 0.1} | options)
