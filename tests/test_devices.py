"""What can be checked of GPUs without one."""

import re
import types

import jax
import numpy as np
import pytest

import fhnjax as fhn
from fhnjax.batch.executor import capacity_of
from fhnjax.batch.schedule import Tiling
from fhnjax.batch.sweeper import Sweeper
from fhnjax.solve import kernel
from fhnjax.solve.observer import Trajectory
from fhnjax.solve.planning.configuration import history_bytes
from tests.support import sweep

slow = pytest.mark.slow
NEURON, RING = fhn.Classic(current=0.5), fhn.networks.ring(12)
DELAYED = fhn.Model(NEURON, RING, fhn.Diffusive(delay=fhn.Uniform(1, 9)), noise=fhn.Noise(1e-3))
AXES = {"coupling.strength": [0.1, 0.2]}


def gpu(gigabytes):
    return types.SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": gigabytes * 2**30})


def planned(model, time, devices=None, **settings):
    experiment = fhn.Experiment(model, {"end": 100} | time, **{"axes": AXES} | settings)
    sweeper = Sweeper(experiment, Tiling(capacity_of(devices or [gpu(16)], None, None)))
    return sweeper, sweeper.schedule.tiles(np.arange(sweeper.grid.size))


def assert_stays_on_the_gpu(function, *arguments):
    with jax.enable_x64(True):
        code = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments).mlir_module()
    calls = set(re.findall(r"custom_call @(\w+)", code))
    assert "while" in code and not re.search("callback|infeed|outfeed|is_host_transfer", code)
    assert all(name.startswith("cu") or name == "AllocateBuffer" for name in calls), calls


CASES = {
    "delays and noise": (DELAYED, {}, ["sync_error", "rate", "regime"]),
    "short delays": (fhn.Model(NEURON, RING, fhn.Diffusive(delay=0.01)), {}, ["lag_error"]),
    "levy area": (fhn.Model(NEURON, RING, noise=fhn.Noise(1e-3)), {"solver": "shark"}, ["isi_cv"]),
    "adaptive": (fhn.Model(NEURON, RING, stimulus=[fhn.Step(1, start=3)]), {}, ["order_parameter"]),
    "stiff": (fhn.Model(NEURON, RING), {"solver": "rodas5p"}, ["sync_error"]),
    "fixed implicit": (fhn.Model(NEURON, RING), {"solver": "kvaerno3", "dt": 0.1}, ["sync_error"]),
    "exponents": (fhn.Model(NEURON, RING), {"dt": 0.05}, ["lyapunov", "transverse_lyapunov"]),
    "control": (
        fhn.Model(NEURON, RING, response=fhn.Response(), control=fhn.control.Adaptive()),
        {"dt": 0.05, "dtype": "float32"},
        ["response_error"],
    ),
    "space": (
        fhn.Model(NEURON, coupling=fhn.Boundary(1.0), space=fhn.Space(2.0, dimensions=2)),
        {},
        ["sync_error"],
    ),
}


@pytest.mark.parametrize("name", [pytest.param(x, marks=[slow] * bool(i)) for i, x in enumerate(CASES)])
def test_each_kernel_lowers_for_cuda_and_never_calls_the_host(name):
    model, time, measures = CASES[name]
    sweeper, (tile, *_) = planned(model, time, measures=measures)
    work = sweeper.work(tile)
    assert_stays_on_the_gpu(
        lambda: kernel.solve(work.batches[0], work.stepping, work.observers, work.config).results
    )


@slow
def test_so_do_a_run_and_a_reverse_gradient():
    sweeper, (tile, *_) = planned(DELAYED, {})
    work = sweeper.work(tile)
    assert_stays_on_the_gpu(
        lambda: kernel.solve(work.batches[0], work.stepping, [Trajectory(9)], work.config).results
    )
    with jax.enable_x64(True):
        simulate = fhn.simulator(DELAYED, measures="sync_error", end=20)
    assert_stays_on_the_gpu(
        jax.grad(lambda g: simulate(DELAYED.replace({"coupling.strength": g})).values["sync_error"]), 0.1
    )


def test_tiles_grow_with_the_devices_memory_and_are_shared_among_devices():
    axes = {"coupling.strength": np.linspace(0, 0.3, 20_000)}

    def tiles(*devices):
        return planned(DELAYED, {"dt": 0.05}, list(devices), axes=axes)[1]

    small, large, several = tiles(gpu(1)), tiles(gpu(80)), tiles(*[gpu(80)] * 4)
    assert small[0].layout.lanes * history_bytes(small[0].config, DELAYED) <= 2**30 / 4
    assert len(small) > len(several) == 4 > len(large) == 1


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="a GPU is present")
def test_an_absent_gpu_is_an_error_and_the_default_says_what_it_used():
    model = fhn.Model(NEURON)
    for device, message in [
        ("gpu", "finds no GPU.*cuda13"),
        ("cpu:64", "the last that JAX finds"),
        ("fast", "Give"),
    ]:
        for call in (sweep, fhn.run):
            with pytest.raises(fhn.InputError, match=message):
                call(model, end=1, device=device)
    assert fhn.run(model, end=1, dt=0.1).attrs["device"] == "cpu"
