"""Stimuli drive a neuron that only adds up its input, so u is their integral, known in closed form."""

import jax.numpy as jnp
import numpy as np
import pytest

import fhnjax as fhn
from tests.support import classic, final_u, scipy_solution, sweep

TIMES = np.arange(11.0)
SLOW = pytest.mark.slow


def integrator(u, v, drive):
    return drive, 0.0


def integrating(stimulus, n=1, **parts):
    return fhn.Model(integrator, np.zeros((n, n)), stimulus=stimulus, initial=fhn.Initial(u=0), **parts)


def time_on(t, start, duration, period=1e3):
    return sum(np.clip(t - onset, 0, duration) for onset in np.arange(start, 11, period))


def window(t, height):
    return jnp.where((t >= 6.31) & (t < 6.312), height, 0.0)


# One neuron for each of these, so that one compilation serves them all.
JUMPS = {
    "far shorter than a step": (3.1234, 1e-4, 1e3),
    "from the very start": (0.0, 0.01, 1e3),
    "begun before the run": (-0.5, 0.7, 1e3),
    "from sample to sample": (2.0, 1.0, 1e3),
    "at the very end": (10.0, 1.0, 1e3),
    "of no duration": (4.4, 0.0, 1e3),
    "many in each step": (0.05, 0.01, 0.07),
    "with a period that floats cannot hold": (0.1, 0.05, 0.1),
    "back to back": (0.3, 0.3, 0.3),
}


@pytest.mark.parametrize(
    "time",
    [
        {"solver": "euler", "dt": 0.5},
        {"solver": "rk4", "dt": 0.5},
        {"solver": "tsit5", "rtol": 1e-3},
        pytest.param({"solver": "heun", "dt": 0.5}, marks=SLOW),
        pytest.param({"solver": "dopri8", "dt": 0.5}, marks=SLOW),
        pytest.param({"solver": "shark", "dt": 0.5}, marks=SLOW),
        pytest.param({"solver": "kvaerno5", "dt": 0.5}, marks=SLOW),
        pytest.param({"solver": "kvaerno5", "rtol": 1e-3}, marks=SLOW),
        pytest.param({"solver": "rodas5p", "rtol": 1e-3}, marks=SLOW),
    ],
    ids=str,
)
def test_no_jump_is_stepped_over(time):
    starts, durations, periods = np.transpose(list(JUMPS.values()))
    stimuli = [
        fhn.Pulse(100, starts, durations, periods),
        fhn.Step(-2, start=7.77),
        fhn.CustomStimulus(window, breaks=[6.312, 6.31], height=500),
    ]
    u = fhn.run(integrating(stimuli, len(JUMPS)), end=10, save_every=1, **time).u.values
    common = -2 * time_on(TIMES, 7.77, 9) + 500 * time_on(TIMES, 6.31, 0.002)
    for found, (name, pulse) in zip(u.T, JUMPS.items(), strict=True):
        expected = 100 * (time_on(TIMES, *pulse) - time_on(0, *pulse)) + common
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8, err_msg=name)


@pytest.mark.parametrize("time", [{"dt": 0.5}, {"rtol": 1e-6}], ids=str)
def test_each_point_of_a_sweep_stops_at_its_own_pulse(time):
    starts, durations = np.array([0, 0.26, 0.5, 9.9]), np.array([1e-3, 0.24, 3])
    axes = {"stimulus.start": starts, "stimulus.duration": durations}
    grid = sweep(integrating(fhn.Pulse(2, 0, 1)), axes, measures=final_u(), end=10, **time)
    np.testing.assert_allclose(grid.u0[..., 0], 2 * np.minimum(durations, 10 - starts[:, None]), atol=1e-11)


def test_a_pulse_leaves_the_noise_path_as_it_was():
    model = integrating(fhn.Pulse(0, 3.1234, 1e-3), noise=fhn.Noise(0.1))
    quiet, pulsed = (
        fhn.run(model.replace(changes), end=10, dt=0.5, save_every=1).u[:, 0]
        for changes in ({"stimulus.start": 20}, {"stimulus.amplitude": 1000})
    )
    assert quiet.std() > 0.1
    np.testing.assert_allclose(pulsed - quiet, TIMES > 3.2, atol=1e-10)


def test_waves_have_frequencies_in_cycles_and_phases_in_radians():
    stimuli = [fhn.Cosine([0.7, 0], 0.13, phase=0.4), fhn.Sine([0, 1.1], 0.31, phase=-1)]
    u = fhn.run(integrating(stimuli, 2), end=10, dt=0.01, save_every=1).u
    first, second = 2 * np.pi * 0.13, 2 * np.pi * 0.31
    np.testing.assert_allclose(u[:, 0], 0.7 * (np.sin(first * TIMES + 0.4) - np.sin(0.4)) / first, atol=1e-9)
    np.testing.assert_allclose(u[:, 1], 1.1 * (np.cos(-1) - np.cos(second * TIMES - 1)) / second, atol=1e-9)


@pytest.mark.parametrize("time", [{"dt": 1}, pytest.param({"rtol": 1e-3}, marks=SLOW)], ids=str)
def test_samples_are_joined_by_lines_and_are_zero_outside(time):
    times, values = [1.2, 1.21, 1.23, 4.5], [1, 300, -2, 5]
    u = fhn.run(integrating(fhn.Samples(times, values, amplitude=2)), end=10, save_every=1, **time).u[:, 0]
    np.testing.assert_allclose(u[:2], 0, atol=1e-12)
    np.testing.assert_allclose(u[5:], 2 * np.trapezoid(values, times), atol=1e-9)


def test_a_brief_pulse_fires_a_resting_neuron_with_nothing_chosen_by_hand():
    rest, times = [-1.1994, -0.6243], np.arange(0, 201.0, 5)
    expected = scipy_solution(
        lambda t, y: classic(*y, 150 * (150.3 <= t < 150.31), current=0), rest, times, [150.3, 150.31]
    )
    initial = fhn.Initial(u=rest[0], v=rest[1])
    model = fhn.Model(fhn.Classic(), stimulus=fhn.Pulse(150, 150.3, 0.01), initial=initial)
    assert expected[:, 0].max() > 1.5
    np.testing.assert_allclose(fhn.run(model, end=200, save_every=5).u[:, 0], expected[:, 0], atol=1e-6)


@pytest.mark.parametrize(
    "stimulus", [fhn.Cosine(5, 40), lambda t: 5 * jnp.cos(80 * np.pi * t)], ids=["cosine", "custom"]
)
def test_a_chosen_step_does_not_silently_alias_a_fast_stimulus(stimulus, recwarn):
    model = fhn.Model(fhn.Classic(), stimulus=stimulus, initial=fhn.Initial(u=-1))
    found = fhn.run(model, end=2, save_every=0.1, solver="rk4").u[-1, 0].item()
    expected = scipy_solution(lambda t, y: classic(*y, 5 * np.cos(80 * np.pi * t), current=0), [-1, 0], [2])
    warned = any(each.category is fhn.FhnjaxWarning for each in recwarn)
    assert warned or abs(found - expected[0, 0]) < 1e-4
