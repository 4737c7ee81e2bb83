"""A GPU's loops, run on the CPU, against the CPU's own. `pytest --gpu-loops` runs any test with them."""

import contextlib
import json

import jax
import numpy as np
import pytest

import fhnjax as fhn
from fhnjax.solve import devices
from fhnjax.system.segments import Segments
from tests.gpu_cases import CASES, HEUN, HUBS, NEURON, NOISE, RING, experiment
from tests.support import sweep

slow = pytest.mark.slow
DELAYED = fhn.Model(NEURON, RING, fhn.Diffusive(delay=fhn.Uniform(1, 9)), noise=NOISE)


@contextlib.contextmanager
def gpu_loops():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(devices, "_CPU_PLATFORMS", set())
        yield


def both(job):
    plain = job()
    with gpu_loops():
        return plain, job()


@pytest.mark.parametrize("name", [pytest.param(x, marks=[slow] * (i > 0)) for i, x in enumerate(CASES)])
def test_a_sweep_gives_the_same_with_either_loop(name):
    plain, counted = both(lambda: sweep(experiment(name)))
    tolerance = 1e-4 if "float32" in name else 1e-8
    assert not plain.status.any()
    for measure in plain.data_vars:
        assert np.isfinite(plain[measure]).any()
        np.testing.assert_allclose(counted[measure], plain[measure], rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("save_every", [0.15, *(pytest.param(x, marks=slow) for x in (0.05, 0.8, 20))])
def test_a_run_has_the_same_samples_and_either_loop_continues_it(save_every):
    def run(end, **more):
        return fhn.run(DELAYED, end=end, **HEUN | {"save_every": save_every}, **more)

    whole, (first, first_counted) = run(240), both(lambda: run(120))
    with gpu_loops():
        on_gpu = run(240, continue_from=first)
    for continued in (on_gpu, run(240, continue_from=first_counted)):
        np.testing.assert_allclose(continued.u, whole.u, atol=1e-9)


@slow
@pytest.mark.parametrize("mode", ["reverse", "forward"])
@pytest.mark.parametrize(
    ("model", "time"),
    [
        (DELAYED, HEUN),
        (fhn.Model(NEURON, HUBS, fhn.Diffusive(0.02, delay=0.12)), HEUN),
        (fhn.Model(NEURON, RING), {"solver": "tsit5", "rtol": 1e-10, "atol": 1e-10}),
    ],
)
def test_gradients_are_the_same_with_either_loop(model, time, mode):
    def slope():
        simulate = fhn.simulator(model, measures=["sync_error", "amplitude"], gradients=mode, end=21, **time)

        def total(strength):
            return sum(simulate(model.replace({"coupling.strength": strength})).values.values())

        return float((jax.grad if mode == "reverse" else jax.jacfwd)(total)(0.03))

    with jax.enable_x64(True):
        plain, counted = both(slope)
    assert abs(plain) > 1e-3 and counted == pytest.approx(plain, rel=1e-7)


@slow
def test_the_step_check_is_the_same_with_either_loop():
    plain, counted = both(
        lambda: sweep(experiment("delays from 0 on, and noise"), check=True, end=35, discard=0)
    )
    first, second = (json.loads(x.attrs["step_check"]) for x in (plain, counted))
    assert first["points"] == second["points"] == 18
    assert second["largest_change"] == pytest.approx(first["largest_change"], rel=1e-5)


@slow
def test_the_spectrum_of_a_delayed_pair_is_the_same_with_either_loop():
    model = fhn.Model(NEURON, fhn.networks.pair(), fhn.Diffusive(0.1, delay=0.06))
    plain, counted = both(lambda: fhn.stability.lyapunov_spectrum(model, 6, end=70, discard=7, **HEUN))
    np.testing.assert_allclose(counted.exponent, plain.exponent, rtol=1e-8)


@pytest.mark.parametrize("rows", [1, 16, 17, 256, 257, 700])
def test_segments_add_up_each_owners_rows(rows):
    random = np.random.default_rng(rows)
    values = random.integers(-9, 9, (rows, 3)).astype(np.float32)
    for owners in (random.integers(1, 5, rows), np.full(rows, 2)):
        wanted = np.zeros((6, 3))
        np.add.at(wanted, owners, values)
        found = jax.jit(lambda owners, values: Segments.of(owners, 6).sum(values))(owners, values)
        np.testing.assert_array_equal(found, wanted)
