"""Both modes of differentiation against fourth-order finite differences, to 1e-5."""

import subprocess
import sys

import jax
import numpy as np
import pytest

import fhnjax as fhn
from tests.support import ROOT

SLOW = pytest.mark.slow
INITIAL = fhn.Initial(u=[1.0, -1.0], v=[0.0, 0.2])
PAIR = fhn.Model(fhn.Classic(current=0.5), [[0, 1], [0.5, 0]], fhn.Diffusive(0.1), initial=INITIAL)
TIME = {"end": 10, "dt": 0.05, "save_every": 0.5}
SMOOTH = {"coupling.strength": 0.1, "neuron.a": 0.7, "initial.u.0": 1.0, "network.weights.1.0": 0.5}
DELAYED = SMOOTH | {"coupling.delay": 1.23}
ADAPTIVE = {"dt": None, "rtol": 1e-12}


def changed(**parts):
    return fhn.Model(**PAIR.sections() | parts)


PULSED = changed(stimulus=fhn.Pulse(0.8, 2.03, 1.51))
PULSE = {"stimulus.amplitude": 0.8, "stimulus.start": 2.03, "stimulus.duration": 1.51}
UNEQUAL = changed(neuron=fhn.FastSlow(eps=0.01, a=[0.5, 0.7], b=0.5))
STIFF = {"coupling.strength": 400.0, "neuron.a.0": 0.5, "neuron.eps": 0.01}
CONTROLLED = changed(control=fhn.control.Linear(0.3, start=2.03, toward="self", delay=0.77))
SPATIAL = changed(network=None, coupling=fhn.Boundary(0.4), space=fhn.Space(2, dimensions=2, cells=2))

CASES = {
    "delay and noise": (PAIR, DELAYED | {"noise.intensity": 1e-3}, {}),
    "ordinary": (PAIR, SMOOTH, {}),
    "adaptive": (PAIR, SMOOTH, ADAPTIVE),
    "stiff": (UNEQUAL, STIFF, {"end": 2, "discard": 0.5, "dt": 0.001, "solver": "kvaerno5"}),
    "stiff, adaptive": (
        UNEQUAL,
        STIFF,
        {"end": 2, "discard": 0.5, "dt": None, "rtol": 1e-10, "solver": None},
    ),
    "fourth order delay": (PAIR, DELAYED, {}),
    "delay within a step": (PAIR, {"coupling.delay": 0.02}, {}),
    "history that jumps": (PAIR, {"coupling.delay": 1.23, "history.u": 0.3}, {}),
    "control": (CONTROLLED, {"control.gain": 0.3, "control.delay": 0.77}, {"measures": "control_effort"}),
    "space": (SPATIAL, {"coupling.strength": 0.4, "space.diffusion": 1.0, "space.size": 2.0}, {}),
    # On a step the result has a kink of the size of the solver's error, which is 1e-5 at the usual step.
    "delay on a step": (PAIR, {"coupling.delay": 1.0}, {"dt": 0.025}),
    "delay on a block's end": (PAIR, {"coupling.delay": 2.4}, {}),
    "delay on a step, with noise": (PAIR, {"coupling.delay": 1.0, "noise.intensity": 1e-3}, {}),
    "pulse on a step": (PULSED, {"stimulus.start": 2.1, "stimulus.duration": 4.3}, {"dt": 0.025}),
    "pulse": (PULSED, PULSE, {}),
    "adaptive pulse": (PULSED, PULSE, ADAPTIVE),
    "order parameter": (PAIR, SMOOTH, {"measures": "order_parameter"}),
    "lag error": (PAIR, DELAYED, {"measures": "lag_error"}),
    "spike times": (PAIR, SMOOTH, {"end": 150, "measures": "isi_cv"}),
    "exponent": (
        PAIR,
        {"coupling.strength": 0.1, "neuron.a": 0.7},
        {"end": 60, "measures": "transverse_lyapunov"},
    ),
}
# A jump's echo is interpolated differently just off a step, so this difference goes from step to step.
# The interpolation leaves an error of first order in the step.
KINKED = {
    "history that jumps on a step": (PAIR.replace({"history.u": 0.3}), {"coupling.delay": 1.1}, {"dt": 0.005})
}
QUICK = [("ordinary", "reverse")]


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


@pytest.mark.parametrize(
    ("case", "mode"),
    [
        pytest.param(case, mode, marks=() if (case, mode) in QUICK else SLOW)
        for case in CASES | KINKED
        for mode in ("reverse", "forward")
    ],
)
def test_gradients_equal_finite_differences(case, mode):
    model, point, options = (CASES | KINKED)[case]
    options = {"measures": "sync_error"} | TIME | options
    simulate = fhn.simulator(model.replace(point), gradients=mode, **options)

    def measure(values):
        return simulate(model.replace(dict(zip(point, values, strict=True)))).values[options["measures"]]

    at = np.array(list(point.values()))
    found = (jax.jacfwd if mode == "forward" else jax.grad)(measure)(at)
    # Newton's method and step control leave a trace of noise, which a wider difference outweighs. So does
    # rounding, where the slope in the history is only 2e-5.
    spacing = (
        0.005 / 1.1
        if case in KINKED
        else 1e-3
        if "solver" in options
        else 1e-4
        if "rtol" in options or case == "history that jumps"
        else 1e-6
    )
    expected = [
        (8 * (measure(at + h) - measure(at - h)) - measure(at + 2 * h) + measure(at - 2 * h)) / (12 * h.sum())
        for h in np.diag(spacing * at)
    ]
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-6 * (case in KINKED))


@SLOW
def test_the_gradient_at_no_delay_is_the_one_from_above():
    simulate = fhn.simulator(PAIR.replace({"coupling.delay": 0}), measures="sync_error", **TIME)

    def error(delay):
        return simulate(PAIR.replace({"coupling.delay": delay})).values["sync_error"]

    expected = (4 * error(1e-6) - error(2e-6) - 3 * error(0.0)) / 2e-6
    assert jax.grad(error)(0.0) == pytest.approx(float(expected), rel=1e-5)


@SLOW
def test_the_gradient_at_exact_synchrony_is_zero_and_not_nan():
    model = PAIR.replace({"initial.u": [1, 1], "initial.v": [0, 0]})
    simulate = fhn.simulator(model, measures="sync_error", **TIME)
    found = jax.value_and_grad(
        lambda g: simulate(model.replace({"coupling.strength": g})).values["sync_error"]
    )(0.1)
    assert found == (0, 0)


def test_a_measure_that_jumps_refuses_to_be_differentiated():
    simulate = fhn.simulator(PAIR, measures="rate", **TIME)
    with pytest.raises(fhn.InputError, match="Differentiate amplitude"):
        jax.grad(lambda g: simulate(PAIR.replace({"coupling.strength": g})).values["rate"])(0.1)


LONG_GRADIENT = """
import jax, fhnjax as fhn
from benchmarks.worker import peak_bytes
jax.config.update("jax_enable_x64", True)
coupling = fhn.Diffusive(0.1, delay=fhn.Uniform(3, 35))
model = fhn.Model(fhn.Classic(current=0.5), fhn.networks.ring(1000), coupling)
simulate = fhn.simulator(model, measures="sync_error", end=5000, dt=0.05, solver="heun")
slope = jax.grad(lambda g: simulate(model.replace({"coupling.strength": g})).values["sync_error"])(0.1)
print(float(slope), peak_bytes())
"""


@SLOW
@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the peak may be the parent process's")
def test_a_thousand_delayed_neurons_for_100_000_steps_take_under_2_gb():
    printed = subprocess.run(
        [sys.executable, "-c", LONG_GRADIENT], cwd=ROOT, capture_output=True, check=True
    ).stdout
    slope, peak = map(float, printed.split())
    print(slope, peak)
    assert np.isfinite(slope) and slope != 0
    assert peak < 2e9
