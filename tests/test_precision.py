"""JAX's two precisions in one process. JAX remembers in which of them it first traced a NumPy array."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import fhnjax as fhn


def both_precisions(model, measure, first):
    found = {}
    with jax.enable_x64(False):
        simulate = fhn.simulator(model, measures=measure, end=2, dt=0.05, gradients="forward")
    for wide in (first, not first):
        with jax.enable_x64(wide):
            found[wide] = np.asarray(simulate(model).values[measure])
    assert (found[False].dtype, found[True].dtype) == (np.float32, np.float64)
    return found[False], found[True]


@pytest.mark.slow
def test_a_mesh_serves_both_precisions():
    model = fhn.Model(fhn.Classic(), coupling=fhn.Boundary(0.4), space=fhn.Space(2, cells=2, degree=4))
    model = model.replace({"initial.u": [1, -1]})
    narrow, wide = both_precisions(model, "sync_error", first=False)
    assert narrow == pytest.approx(wide, rel=1e-4)


def test_the_options_of_a_measure_serve_both_precisions():
    model = fhn.Model(fhn.Classic(), fhn.networks.pair(), fhn.Diffusive(3), initial=fhn.Initial(u=[1, 1.01]))
    narrow, wide = both_precisions(model, "sync_time", first=True)
    assert narrow == pytest.approx(wide, rel=1e-4)


def linear(matrix):
    neuron = fhn.CustomNeuron(lambda u, v, input: tuple(jnp.asarray(matrix) @ jnp.array([u, v]) + input))
    return fhn.Model(neuron, initial=fhn.Initial(u=1, v=1))


@pytest.mark.parametrize("fault", ["made", "met"])
def test_an_array_that_jax_has_rounded_is_warned_of(fault):
    matrix = -np.eye(2) / 3
    with jax.enable_x64(False):
        earlier = jax.jit(lambda x: x * matrix)
        product = earlier(1.0)
    with pytest.warns(fhn.FhnjaxWarning, match="computes with float32"):
        fhn.run(linear(product if fault == "made" else matrix), end=1, dt=0.01)


def test_a_fresh_array_keeps_every_digit():
    with warnings.catch_warnings(action="error"):
        run = fhn.run(linear(-np.eye(2) / 3), end=1, dt=0.01)
    assert float(run.u[-1, 0]) == pytest.approx(np.exp(-1 / 3), rel=1e-11)


def test_a_float32_simulator_finds_regular_spikes_regular_or_warns():
    model = fhn.Model(fhn.Classic(current=0.5), initial=fhn.Initial(u=-1, v=0))
    options = {"discard": 200, "dt": 0.1, "gradients": "forward"}
    measures = ["isi_cv", "order_parameter", "amplitude"]
    with jax.enable_x64(False):
        with warnings.catch_warnings(action="error"):
            found = fhn.simulator(model, measures=measures, end=10_000, **options)(model).values
        with pytest.warns(fhn.FhnjaxWarning, match="too coarse for the times and sums of 1,000,000 steps"):
            longer = fhn.simulator(model, measures="isi_cv", end=100_000, **options)(model).values
    assert found["isi_cv"] < 5e-5 and longer["isi_cv"] < 5e-4
    assert float(found["order_parameter"]) == pytest.approx(1, abs=1e-5)
