"""The pure function under a user's own jit, vmap and grad."""

import functools
import subprocess
import sys

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import fhnjax as fhn
from tests.support import classic, scipy_solution, sweep

SLOW = pytest.mark.slow
INITIAL = fhn.Initial(u=[1.0, -1.0], v=[0.0, 0.2])
PAIR = fhn.Model(fhn.Classic(current=0.5), [[0, 1], [0.5, 0]], fhn.Diffusive(0.1), initial=INITIAL)
DELAYED = PAIR.replace({"coupling.delay": 1.23, "noise.intensity": 1e-3})
TIME = {"end": 10, "dt": 0.05, "save_every": 0.5}


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


@functools.cache
def simulator(name):
    return fhn.simulator({"pair": PAIR, "delayed": DELAYED}[name], measures="sync_error", **TIME)


def scipy_pair(strength, times):
    def rates(t, y):
        u, v = y.reshape(2, 2)
        return np.concatenate(classic(u, v, strength * np.array([1, 0.5]) * (u[::-1] - u)))

    return scipy_solution(rates, [1, -1, 0, 0.2], times)


def test_a_model_passes_through_jit_and_gives_its_whole_trajectory():
    solution = jax.jit(fhn.simulator(PAIR, discard=5, **TIME))(PAIR)
    np.testing.assert_allclose(solution.times, np.arange(21) / 2)
    found = np.hstack([solution.values["u"], solution.values["v"]])
    np.testing.assert_allclose(found, scipy_pair(0.1, np.arange(21) / 2), atol=1e-5)
    assert solution.status == fhn.Status.FINE


@SLOW
def test_the_gradient_of_a_whole_model_is_that_of_the_true_solution():
    def true_error(strength):
        u = scipy_pair(strength, np.arange(21) / 2)[:, :2]
        return np.sqrt(u.var(1).mean())

    simulate = simulator("pair")
    gradient = eqx.filter_grad(lambda model: simulate(model).values["sync_error"])(PAIR)
    expected = (true_error(0.1001) - true_error(0.0999)) / 2e-4
    assert gradient.coupling.strength == pytest.approx(expected, rel=1e-5)


@SLOW
def test_vmap_over_a_delay_and_seeds_equals_the_sweep():
    simulate = simulator("delayed")

    def error(delay, seed):
        return simulate(DELAYED.replace({"coupling.delay": delay}), seed).values["sync_error"]

    delays = np.array([0.9, 1.23, 2.4])
    found = jax.jit(jax.vmap(jax.vmap(error, (None, 0)), (0, None)))(delays, jnp.arange(2))
    expected = sweep(DELAYED, {"coupling.delay": delays}, seeds=2, measures="sync_error", **TIME).sync_error
    np.testing.assert_allclose(found, expected, rtol=1e-10)
    assert len(np.unique(found)) == 6


@pytest.mark.parametrize("delay", [0.1, 30.0])
def test_a_delay_outside_the_plan_gives_nan_and_says_so(delay):
    solution = simulator("delayed")(DELAYED.replace({"coupling.delay": delay}))
    assert solution.status == fhn.Status.OUT_OF_RANGE
    assert np.isnan(solution.values["sync_error"])


def test_a_run_that_diverges_gives_nan_and_says_so():
    solution = simulator("delayed")(DELAYED.replace({"coupling.strength": 1e4}))
    assert solution.status == fhn.Status.DIVERGED
    assert np.isnan(solution.values["sync_error"])


WITH_LENGTHS = fhn.Model(
    fhn.Classic(current=0.5),
    fhn.networks.from_matrix([[0, 1], [1, 0]], lengths=[[0, 0], [2, 0]]),
    fhn.Diffusive(0.1, speed=1),
    initial=INITIAL,
)


@pytest.mark.parametrize(
    ("planned", "changes"),
    [
        (PAIR, {"noise.intensity": 0.1}),
        (PAIR, {"coupling.delay": 1.0}),
        (PAIR, {"network.weights.0.0": 1.0}),
        pytest.param(WITH_LENGTHS, {"network.lengths.0.1": 2.0}, marks=SLOW),
    ],
    ids=["noise", "delay", "edge", "length"],
)
def test_what_was_not_planned_for_is_never_silently_left_out(planned, changes):
    changed = planned.replace(changes)
    try:
        solution = fhn.simulator(planned, measures="sync_error", **TIME)(changed)
    except fhn.InputError as error:
        assert "simulator" in str(error)
    else:
        expected = sweep(changed, measures="sync_error", **TIME).sync_error.item()
        assert solution.status != fhn.Status.FINE or solution.values["sync_error"] == pytest.approx(expected)


def test_planning_is_refused_where_it_cannot_be_done():
    with pytest.raises(fhn.InputError, match="outside jit"):
        jax.jit(lambda model: fhn.simulator(model, end=1)(model))(PAIR)
    with pytest.raises(fhn.InputError, match="Give the network a seed"):
        fhn.simulator(fhn.Model(fhn.Classic(), fhn.networks.random(5, probability=0.5)), end=1)
    with jax.enable_x64(False), pytest.raises(fhn.InputError, match="jax_enable_x64"):
        fhn.simulator(PAIR, end=1, dtype="float64")


def test_it_follows_the_precision_of_jax():
    with jax.enable_x64(False):
        u = fhn.simulator(PAIR, **TIME)(PAIR).values["u"]
    assert u.dtype == np.float32
    np.testing.assert_allclose(u, scipy_pair(0.1, np.arange(21) / 2)[:, :2], atol=1e-4)


@SLOW
def test_importing_and_running_change_no_setting_of_jax():
    script = (
        "import jax; before = dict(jax.config.values); import fhnjax as fhn;"
        "print(fhn.run(fhn.Model(fhn.Classic()), end=1, dt=0.1).u.dtype, before == jax.config.values)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["float64", "True"]
