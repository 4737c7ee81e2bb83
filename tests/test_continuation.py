"""A run that is continued equals the run done in one go."""

import shutil

import numpy as np
import pytest
import xarray

import fhnjax as fhn

slow = pytest.mark.slow
NEURON, RING = fhn.Classic(current=0.5, a=fhn.Uniform(0.6, 0.8)), fhn.networks.ring(4)
NOISY = fhn.Model(
    NEURON,
    RING,
    fhn.Diffusive(0.2, delay=fhn.Uniform(1, 9)),
    noise=fhn.Noise(1e-3, correlation_time=2.0),
    stimulus=[fhn.Cosine(0.1, 0.13)],
)
TIME = {"dt": 0.05, "save_every": 0.25, "seed": 3}


def assert_same_bits(found, expected):
    xarray.testing.assert_equal(found, expected)
    assert np.isfinite(found.u).all()


@pytest.fixture(scope="module")
def first():
    return fhn.run(NOISY, end=13.25, **TIME)


def test_noise_history_and_forcing_go_on_through_several_pauses(first, tmp_path):
    store = tmp_path / "run.zarr"
    fhn.run(NOISY, end=13.5, continue_from=first, out=store, **TIME)
    fhn.run(fhn.load_experiment(store), end=30, continue_from=store, out=store)
    assert_same_bits(fhn.open_result(store), fhn.run(NOISY, end=30, **TIME))
    assert [x.name for x in tmp_path.iterdir()] == ["run.zarr"]


@slow
@pytest.mark.parametrize(
    ("model", "time"),
    [
        (fhn.Model(NEURON, RING, fhn.Diffusive(0.2, delay=2.37)), {"dt": 0.05}),
        (fhn.Model(NEURON, RING, fhn.Diffusive(0.2, delay=0.02), history=fhn.History(u=1.0)), {}),
        (fhn.Model(NEURON, RING, noise=fhn.Noise(1e-3)), {"dt": 0.1, "halvings": 1, "solver": "shark"}),
        (fhn.Model(NEURON, RING, stimulus=[fhn.Pulse(0.5, start=1.03, duration=2, period=5)]), {"dt": 0.05}),
        (
            fhn.Model(NEURON, RING, response=fhn.Response(), control=fhn.control.Linear(gain=1.0)),
            {"dt": 0.05},
        ),
        (fhn.Model(NEURON, fhn.networks.pair(), fhn.Boundary(0.5), space=fhn.Space(size=2.0)), {"dt": 0.05}),
        (NOISY, {"dt": 0.05, "dtype": "float32"}),
    ],
    ids=["rk4", "short delay", "levy area", "pulses", "control", "space", "float32"],
)
def test_each_kind_of_fixed_step_run(model, time, tmp_path):
    time = time | {"save_every": 0.5}
    fhn.run(model, end=11, out=tmp_path / "a.zarr", **time)
    continued = fhn.run(model, end=25, continue_from=xarray.open_zarr(tmp_path / "a.zarr"), **time)
    assert_same_bits(continued, fhn.run(model, end=25, **time))


@slow
@pytest.mark.parametrize("switch", [5.3, 11.0])
def test_adaptive_steps_go_on_with_the_size_they_had(switch):
    model = fhn.Model(NEURON, RING, fhn.Diffusive(0.05), stimulus=[fhn.Step(0.3, start=switch)])
    time = {"save_every": 1.0, "rtol": 1e-6}
    continued = fhn.run(model, end=40, continue_from=fhn.run(model, end=11, **time), **time)
    # A jump right on the pause is met by other steps, so only the tolerance holds then.
    np.testing.assert_allclose(
        continued.u, fhn.run(model, end=40, **time).u, atol=1e-5 if switch == 11 else 1e-11
    )


def test_what_cannot_be_continued_is_refused(first):
    for model, options, message in [
        (NOISY.replace({"coupling.strength": 0.3}), {}, "coupling.strength is 0.2 there and 0.3 here"),
        (NOISY, {"seed": 4}, "seed is 3 there and 4 here"),
        (NOISY, {"dt": 0.025}, "time.dt is 0.05 there and 0.025 here"),
        (NOISY, {"end": 13}, "has reached 13.25"),
        (NOISY, {"continue_from": first.isel(time=slice(9))}, "cut, changed or damaged"),
        (NOISY, {"continue_from": first * 2}, "cut, changed or damaged"),
        (NOISY, {"continue_from": first.drop_encoding()}, "lost its last state"),
        (NOISY, {"continue_from": 3}, "continue_from is 3"),
    ]:
        with pytest.raises(fhn.InputError, match=message):
            fhn.run(model, **TIME | {"end": 13.5, "continue_from": first} | options)


def test_a_damaged_state_is_refused(first, tmp_path):
    fhn.run(NOISY, end=13.5, continue_from=first, out=tmp_path / "a.zarr", **TIME)
    shutil.rmtree(tmp_path / "a.zarr" / "resume" / "noise_memory")
    with pytest.raises(fhn.InputError, match="damaged"):
        fhn.run(NOISY, end=30, continue_from=tmp_path / "a.zarr", **TIME)
