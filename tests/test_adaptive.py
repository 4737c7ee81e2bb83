"""Adaptive steps, with the runs of a tile side by side."""

import jax
import numpy as np
import pytest

import fhnjax as fhn
from tests.support import classic, final_u, scipy_solution, sweep

NEURON, START = fhn.Classic(current=0.5), fhn.Initial(u=[1.5, -1.0], v=0.0)
PAIR = fhn.Model(NEURON, fhn.networks.pair(), fhn.Diffusive(0.1), initial=START)


def exact(strength, start, end):
    def rates(t, y):
        u, v = y.reshape(2, 2)
        return np.concatenate(classic(u, v, strength * (u[::-1] - u) + 0.4 * (start <= t < start + 2)))

    return scipy_solution(rates, [1.5, -1.0, 0, 0], np.array([0, end]), (start, start + 2))[-1][0]


@pytest.mark.parametrize(
    "solver", [None, *(pytest.param(x, marks=pytest.mark.slow) for x in ("dopri8", "kvaerno5"))]
)
def test_each_lane_has_its_own_steps_and_breaks(solver):
    model = PAIR.replace({"stimulus": fhn.Pulse(0.4, start=1, duration=2)})
    # On a sample, between two, and a rounding error away from one.
    axes = {"coupling.strength": [0.01, 20], "stimulus.0.start": [1, 3.3137, 0.1 * 3 * 10]}
    found = sweep(model, axes, measures=final_u(), end=20, save_every=1, solver=solver, tile_size=6)
    expected = [
        [exact(g, start, 20) for start in axes["stimulus.0.start"]] for g in axes["coupling.strength"]
    ]
    np.testing.assert_allclose(next(iter(found.data_vars.values()))[..., 0], expected, atol=2e-7)


def test_a_lane_that_blows_up_leaves_its_neighbours_alone():
    model = fhn.Model(
        fhn.EquationNeuron({"u": "k * u^2 - v", "v": "u"}, k=0.0), initial=fhn.Initial(u=1.0, v=0.0)
    )
    with pytest.warns(fhn.FhnjaxWarning, match="diverged"):
        found = sweep(model, {"neuron.k": [0, 5]}, measures=final_u(), end=10, tile_size=2)
    assert found.status[:, 0].values.tolist() == [fhn.Status.FINE, fhn.Status.DIVERGED]
    assert next(iter(found.data_vars.values()))[0].item() == pytest.approx(np.cos(10), abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("gradients", ["reverse", "forward"])
@pytest.mark.parametrize("start", [3.0, 3.3137])
def test_the_gradient_in_an_onset_holds_on_a_sample_too(gradients, start):
    model = PAIR.replace({"stimulus": fhn.Pulse(0.4, start=start, duration=2)})
    with jax.enable_x64(True):
        simulate = fhn.simulator(model, end=10, save_every=1, rtol=1e-10, gradients=gradients)
        differentiate = jax.grad if gradients == "reverse" else jax.jacfwd
        found = differentiate(lambda x: simulate(model.replace({"stimulus.0.start": x})).values["u"][-1, 0])(
            start
        )
    assert found == pytest.approx(
        (exact(0.1, start + 1e-4, 10) - exact(0.1, start - 1e-4, 10)) / 2e-4, rel=1e-5
    )
