"""Fitted waveforms, against closed forms, SciPy and CasADi."""

import json

import numpy as np
import pytest

import fhnjax as fhn
from benchmarks.sides import our_fits
from benchmarks.sides.control_problem import Control
from fhnjax import measures as m
from tests.support import ROOT, command, scipy_solution, sweep
from tests.test_stability import LINEAR

SLOW = pytest.mark.slow
PATH, TIMES = "stimulus.0.values", np.linspace(0, 4, 41)
# The integral of the square of a linear neuron's response, at t = 4, to an impulse at each time.
GRAMIAN = 1 - np.exp(-4)


def steer(model, **options):
    usual = {"measure": m.EquationMeasure("mean(u)", reduce="last"), "target": 1, "energy": 0.1, "end": 4}
    return fhn.fit(model, PATH, progress=False, **usual | options)


def linear(n=1, **parts):
    return fhn.Model(
        LINEAR, np.zeros((n, n)), initial=fhn.Initial(u=0), **{"stimulus": fhn.Samples(TIMES, 0)} | parts
    )


def test_the_cheapest_input_of_a_linear_neuron():
    found = steer(linear())
    np.testing.assert_allclose(found.parameters[PATH], np.exp((TIMES - 4) / 2) / (GRAMIAN + 0.1), atol=5e-4)
    assert found.loss == pytest.approx(0.1 / (GRAMIAN + 0.1), rel=1e-6)
    assert found.energy == pytest.approx(GRAMIAN / (GRAMIAN + 0.1) ** 2, rel=1e-5)
    assert found.converged and repr(found).startswith("Converged")


def test_a_bound_clips_the_cheapest_input():
    """By Pontryagin's principle it is the free input's shape, scaled by the miss, and clipped."""
    found = steer(linear(), bounds={PATH: (0, 0.7)})
    wanted = np.minimum(0.7, (1 - found.achieved) / 0.1 * np.exp((TIMES - 4) / 2))
    np.testing.assert_allclose(found.parameters[PATH], wanted, atol=5e-3)
    assert (wanted == 0.7).sum() > 5


@SLOW
@pytest.mark.parametrize("times", [TIMES, np.linspace(-0.5, 4.3, 40)], ids=["on steps", "between steps"])
def test_one_waveform_for_a_group_pays_for_each_neuron(times):
    model = linear(3, groups={"two": [2, 0]}, stimulus=fhn.Samples(times, 0, amplitude=2, group="two"))
    found = steer(model, measure=m.EquationMeasure("mean(u)", reduce="last", group="two"), starts=1)
    assert found.loss == pytest.approx(0.2 / (GRAMIAN + 0.2), rel=1e-5)


@SLOW
def test_sparsity_leaves_the_neuron_that_is_cheapest_to_drive():
    model = linear(4).replace({"neuron.c1": [-2, -1.5, -0.5, -1.5]})
    found = steer(model, separate=True, sparsity=0.5, measure=m.EquationMeasure("sum(u)", reduce="last"))
    assert (found.stimuli[PATH] != 0).any("time").values.tolist() == [False, False, True, False]
    assert found.loss == pytest.approx(0.1 / (GRAMIAN + 0.1), rel=1e-4)


@SLOW
def test_under_noise_the_input_serves_the_mean_over_seeds():
    found = steer(linear(noise=fhn.Noise(0.01)), starts=1)
    wanted = np.exp((TIMES - 4) / 2) / (GRAMIAN + 0.1)
    assert np.sqrt(np.mean((found.parameters[PATH] - wanted) ** 2)) < 0.04
    assert found.converged and found.carries_over and found.window is None


@SLOW
def test_the_cost_on_a_small_network_is_that_of_collocation():
    pytest.importorskip("casadi")
    from benchmarks.sides import with_casadi

    assert our_fits.cheapest_input(Control(4)).loss == pytest.approx(
        with_casadi.control(Control(4))(), rel=1e-3
    )


@SLOW
def test_the_example_desynchronizes_a_delayed_network(tmp_path):
    file = ROOT / "sweeps" / "control.toml"
    found = json.loads(command("fit", file, "--json", "--picture", tmp_path / "c.png").stdout)
    experiment = fhn.load_experiment(file)
    driven = experiment.model.replace({PATH: found["parameters"][PATH]["value"]})
    before, after = (
        sweep(x, measures="sync_error", **experiment.time).sync_error for x in (experiment.model, driven)
    )
    assert found["converged"] and before < 1e-9 and after == pytest.approx(found["achieved"], rel=1e-3)
    assert after > 0.9 * found["target"]


@pytest.mark.slow
def test_each_neuron_of_a_group_gets_its_own_column():
    times, values = [1, 2, 4], np.array([[1.0, 0], [0, -1], [2, 3]])
    model = linear(3, groups={"two": [2, 0]}, stimulus=fhn.Samples(times, values, [1, 1, 2], group="two"))

    def rates(t, u):
        first, second = (np.interp(t, times, x, left=0, right=0) for x in values.T)
        return -u / 2 + [second, 0, 2 * first]

    run = fhn.run(model, end=5, save_every=1)
    np.testing.assert_allclose(run.u, scipy_solution(rates, [0.0] * 3, run.time.values), atol=1e-6)
    assert (fhn.load_experiment(run).model.stimulus[0].values == values).all()
    grid = sweep(model, {f"{PATH}.2.1": [3, 0]}, measures="snapshot", end=5)
    np.testing.assert_allclose(grid.snapshot[0, 0], run.u[-1], atol=1e-6)
    assert grid.snapshot[1, 0, 0] < 0 < grid.snapshot[0, 0, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: linear(3, stimulus=fhn.Samples([0, 1], np.zeros((2, 2)))), "each of the 3 neurons"),
        (lambda: sweep(linear(), {PATH: [0, 1]}, end=1), "whole waveform"),
        (lambda: fhn.fit(linear(), [PATH, "stimulus.0.amplitude"], target=1, end=1), "do not fit it"),
        (lambda: steer(linear(), energy=-1), "fit.energy"),
    ],
)
def test_bad_waveforms_are_refused(call, message):
    with pytest.raises(fhn.InputError, match=message):
        call()
