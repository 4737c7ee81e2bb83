"""Fitted orders against those in docs/solvers.md."""

import functools

import jax.numpy as jnp
import numpy as np
import pytest

import fhnjax as fhn
from tests.support import classic, final_u, fitted_order, method_of_steps, scipy_solution, sweep

START = (1.5, -1.0, 0.0, 0.4)
PAIR = fhn.Model(
    fhn.Classic(current=0.5),
    fhn.networks.pair(),
    fhn.Diffusive(0.6),
    initial=fhn.Initial(u=START[:2], v=START[2:]),
)
OFF_GRID = tuple(np.random.default_rng(0).uniform(0.8, 1.6, 24))


@pytest.mark.parametrize(
    ("solver", "order", "largest_step"),
    [
        ("euler", 1, 0.02),
        ("heun", 2, 0.05),
        pytest.param("midpoint", 2, 0.05, marks=pytest.mark.slow),
        pytest.param("bosh3", 3, 0.05, marks=pytest.mark.slow),
        ("rk4", 4, 0.05),
        pytest.param("implicit-euler", 1, 0.02, marks=pytest.mark.slow),
        pytest.param("kvaerno3", 3, 0.025, marks=pytest.mark.slow),
        ("kvaerno5", 5, 0.1),
        pytest.param("shark", 2, 0.05, marks=pytest.mark.slow),
    ],
)
def test_ode_order(solver, order, largest_step):
    assert forced_pair_order(solver, largest_step) == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize("solver", [pytest.param("dopri5", marks=pytest.mark.slow), "tsit5"])
def test_fifth_order(solver):
    # Their fifth-order error is tuned to be so small that, on a neuron, the next term hides it until
    # both are below SciPy's own error. A harmonic oscillator has a closed form, and shows it.
    assert forced_pair_order(solver, 0.2) > 4.75
    model = fhn.Model(fhn.Cubic(c3=0, c1=0), initial=fhn.Initial(u=1, v=0))
    steps = 0.1 / 2 ** np.arange(3)
    runs = [fhn.run(model, end=60, save_every=10, dt=dt, solver=solver) for dt in steps]
    errors = [abs(run.u + 1j * run.v - np.exp(1j * run.time)).max() for run in runs]
    assert fitted_order(steps, errors) == pytest.approx(5, abs=0.25)


def forced_pair_order(solver, largest_step):
    def rates(t, y):
        return np.concatenate(classic(y[:2], y[2:], 0.6 * (y[1::-1] - y[:2]) + 0.3 * np.cos(np.pi * t)))

    exact = scipy_solution(rates, START, np.arange(7.0))[:, :2]
    model = fhn.Model(**PAIR.sections() | {"stimulus": fhn.Cosine(0.3, 0.5)})
    steps = largest_step / 2 ** np.arange(3)
    errors = [abs(fhn.run(model, end=6, save_every=1, dt=dt, solver=solver).u - exact).max() for dt in steps]
    return fitted_order(steps, errors)


@functools.cache
def delayed_pair(delay, history=None):
    def rates(t, y, past):
        return np.concatenate(classic(y[:2], y[2:], 0.6 * (past(t - delay)[1::-1] - y[:2])))

    return method_of_steps(rates, START, [delay], 6, history)(6)[0]


def delay_order(model, solver, delays, exact, largest_step):
    """The error's constant depends on where a delay falls within a step, so many delays are pooled."""
    steps = largest_step / 2 ** np.arange(4)
    axes = {"time.dt": steps, "coupling.delay": delays}
    found = sweep(model, axes, end=6, save_every=1, solver=solver, measures=final_u()).u0.values[..., 0]
    return fitted_order(steps, np.sqrt(np.mean((found - exact) ** 2, axis=1)))


@pytest.mark.parametrize(
    ("solver", "delays", "order", "largest_step"),
    [
        pytest.param("euler", OFF_GRID, 1, 0.025, marks=pytest.mark.slow),
        ("heun", OFF_GRID, 2, 0.05),
        pytest.param("rk4", (1.0, 1.4), 4, 0.05, marks=pytest.mark.slow),
        pytest.param("tsit5", (1.0, 1.4), 4, 0.1, marks=pytest.mark.slow),
        # The third-order term is so small that RK4's own error hides it at larger steps.
        ("rk4", OFF_GRID, 3, 0.025),
        pytest.param("tsit5", OFF_GRID, 3, 0.05, marks=pytest.mark.slow),
    ],
    ids=lambda value: {24: "off-grid", 2: "on-grid"}[len(value)] if isinstance(value, tuple) else None,
)
def test_delay_order_from_a_constant_past(solver, delays, order, largest_step):
    exact = [delayed_pair(delay) for delay in delays]
    assert delay_order(PAIR, solver, delays, exact, largest_step) == pytest.approx(order, abs=0.25)


def rotating(u, v, input):
    return -v + input, u


def wave(t):
    return jnp.sin(t + jnp.array([0.0, 1.0]))


def compensation(t, delay):
    """The input for which u = sin(t + phase) solves the delayed pair of oscillators."""
    return -0.6 * (wave(t - delay)[::-1] - wave(t))


@pytest.mark.parametrize(
    "delay", [1.2345, pytest.param(0.0031, marks=pytest.mark.slow)], ids=["off-grid", "shorter than the step"]
)
def test_delay_order_is_four_from_a_smooth_past(delay):
    model = fhn.Model(
        rotating,
        fhn.networks.pair(),
        fhn.Diffusive(0.6, delay=delay),
        stimulus=fhn.CustomStimulus(compensation, delay=delay),
        history=fhn.History(u=wave),
        initial=fhn.Initial(v=-np.cos([0.0, 1.0])),
    )
    steps = 0.1 / 2 ** np.arange(4)
    exact = np.sin(np.arange(7.0)[:, None] + [0, 1])
    errors = [abs(fhn.run(model, end=6, save_every=1, dt=dt, solver="rk4").u - exact).max() for dt in steps]
    assert fitted_order(steps, errors) == pytest.approx(4, abs=0.25)


def resting_past(t):
    return (-1.0, -1.0, 0.0, 0.4)


@pytest.mark.parametrize(
    ("solver", "delays", "order"),
    [
        ("heun", OFF_GRID, 2),
        pytest.param("rk4", OFF_GRID, 2, marks=pytest.mark.slow),
        pytest.param("rk4", (1.0, 1.4), 4, marks=pytest.mark.slow),
    ],
)
def test_delay_order_when_the_past_jumps_to_the_initial_state(solver, delays, order):
    exact = [delayed_pair(delay, resting_past) for delay in delays]
    model = fhn.Model(**PAIR.sections() | {"history": fhn.History(u=-1.0)})
    assert delay_order(model, solver, delays, exact, 0.05) == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize(
    ("solver", "changes", "order"),
    [
        pytest.param("euler", {}, 1, marks=pytest.mark.slow),
        ("heun", {}, 1),
        pytest.param("shark", {}, 1.5, marks=pytest.mark.slow),
        pytest.param("sra1", {}, 1.5, marks=pytest.mark.slow),
        pytest.param("heun", {"coupling.delay": 0.777}, 1, marks=pytest.mark.slow),
        pytest.param("shark", {"coupling.delay": 0.777}, 1, marks=pytest.mark.slow),
        pytest.param("heun", {"noise.correlation_time": 0.001}, 1, marks=pytest.mark.slow),
    ],
)
def test_strong_order_on_one_noise_path(solver, changes, order):
    model = PAIR.replace({"noise.intensity": 0.5, "initial.u": [0.5, -0.5]} | changes)
    # Steps small enough that noise, not the method's deterministic error, makes the error.
    levels = np.array([2, 3, 4, 5, 9])
    time = {"end": 2, "dt": 1 / 64 if order > 1 else 1 / 16, "save_every": 2, "solver": solver}
    found = sweep(model, {"time.halvings": levels}, seeds=128, measures=final_u(), **time).u0.values
    errors = np.sqrt(np.mean((found[:-1] - found[-1]) ** 2, axis=1))
    assert fitted_order(2.0 ** -levels[:-1], errors) == pytest.approx(order, abs=0.25)
