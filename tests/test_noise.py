import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
import scipy.stats

import fhnjax as fhn
from fhnjax.system import draws
from tests.support import classic, sweep, wiener_increments


def ensemble(neuron, n, noise):
    return fhn.Model(neuron, np.zeros((n, n)), noise=noise, initial=fhn.Initial(u=0, v=0))


# u' = input, so that u is the integral of the noise.
INTEGRATOR = fhn.Cubic(c3=0, c1=0, sigma=0, alpha=0)
LINEAR = fhn.Cubic(eps=0.5, c3=0, c1=-1, sigma=1, alpha=1, beta=0.5)
DRIFT = np.array([[-2.0, -2.0], [1.0, -0.5]])


def mean_square_u(t, u, v):
    return jnp.mean(u**2)


def mean_square_v(t, u, v):
    return jnp.mean(v**2)


def assert_variances(noise, covariance, solver, dt):
    model = ensemble(LINEAR, 64, noise)
    options = {"end": 420, "discard": 20, "save_every": 0.4, "dt": dt, "solver": solver}
    found = sweep(model, seeds=16, measures=[mean_square_u, mean_square_v], **options).mean("seed")
    # About 400,000 independent samples give 0.25%, and the step's bias stays below 0.3%.
    np.testing.assert_allclose([found.mean_square_u, found.mean_square_v], np.diag(covariance)[:2], rtol=0.01)


@pytest.mark.parametrize("dt", [0.04, 0.01])
@pytest.mark.parametrize(
    ("solver", "on", "gain"), [("heun", "u", [2, 0]), ("heun", "v", [0, 1]), ("shark", "u", [2, 0])]
)
def test_variance_under_white_noise(solver, on, gain, dt):
    covariance = scipy.linalg.solve_continuous_lyapunov(DRIFT, -2 * 0.3 * np.outer(gain, gain))
    assert_variances(fhn.Noise(0.3, on=on), covariance, solver, dt)


@pytest.mark.parametrize(
    "tau", [pytest.param(1e-4, marks=pytest.mark.slow), 0.04, pytest.param(3.0, marks=pytest.mark.slow)]
)
def test_variance_under_coloured_noise(tau):
    drift = np.block([[DRIFT, np.array([[2.0], [0.0]])], [np.array([[0, 0, -1 / tau]])]])
    covariance = scipy.linalg.solve_continuous_lyapunov(drift, -np.diag([0, 0, 2 * 0.3 / tau**2]))
    assert_variances(fhn.Noise(0.3, correlation_time=tau), covariance, "heun", 0.04)


def path(noise, n=5, **options):
    time = {"end": 4, "dt": 0.125, "save_every": 0.125, "solver": "euler"} | options
    return fhn.run(ensemble(INTEGRATOR, n, noise), **time).u.values


def test_increments_are_box_muller_on_jax_threefry():
    np.testing.assert_allclose(
        np.diff(path(fhn.Noise(0.5), seed=7), axis=0), wiener_increments(7, 5, 32, 0.125), atol=1e-9
    )


def test_a_neuron_has_the_same_noise_in_a_network_of_any_size():
    np.testing.assert_allclose(path(fhn.Noise(0.5), n=8)[:, :5], path(fhn.Noise(0.5)), atol=1e-14)


def test_common_noise_is_the_same_for_every_neuron():
    common = path(fhn.Noise(0.5, common=True))
    assert np.ptp(common, axis=1).max() == 0 < common.std()


def test_no_correlation_time_is_white_noise():
    np.testing.assert_allclose(path(fhn.Noise(0.5, correlation_time=0)), path(fhn.Noise(0.5)), atol=1e-8)


@pytest.mark.slow
def test_refining_keeps_the_path_and_gives_white_increments():
    coarse, fine = path(fhn.Noise(0.5), n=400), path(fhn.Noise(0.5), n=400, halvings=3, save_every=None)
    np.testing.assert_allclose(fine[:: (len(fine) - 1) // 32], coarse, atol=1e-13)
    model = ensemble(INTEGRATOR, 400, fhn.Noise(0.5))
    halves = fhn.run(model, end=4, dt=0.125, halvings=3, save_every=1 / 64, solver="euler")
    increments = np.diff(halves.u.values, axis=0).reshape(32, 8, 400).transpose(1, 0, 2).reshape(8, -1) * 8
    np.testing.assert_allclose(np.cov(increments), np.eye(8), atol=0.05)


def test_normals_are_normal_and_independent():
    with jax.enable_x64(True):
        words = draws.threefry(jnp.arange(2)[:, None], 5, jnp.arange(200_000), 0)
        normals = np.concatenate(draws.normal_pair(words))
    assert scipy.stats.kstest(normals.ravel(), "norm").pvalue > 0.01
    np.testing.assert_allclose(np.cov(normals), np.eye(4), atol=0.012)


@pytest.mark.parametrize(
    ("name", "solver"),
    [("heun", diffrax.Heun()), pytest.param("euler", diffrax.Euler(), marks=pytest.mark.slow)],
)
def test_steps_equal_diffeqsolve_on_the_same_path(name, solver):
    model = fhn.Model(fhn.Classic(current=0.5), noise=fhn.Noise(0.02), initial=fhn.Initial(u=0.3, v=0.1))
    ours = fhn.run(model, end=10, dt=0.125, save_every=10, solver=name, seed=3)
    with jax.enable_x64(True):
        times = jnp.arange(81) * 0.125
        wiener = diffrax.LinearInterpolation(
            times, jnp.append(0, wiener_increments(3, 1, 80, 0.125).cumsum())
        )
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(lambda t, y, args: jnp.array(classic(*y, 0))),
            diffrax.ControlTerm(lambda t, y, args: jnp.array([0.2, 0.0]), wiener),
        )
        theirs = np.asarray(diffrax.diffeqsolve(terms, solver, 0, 10, 0.125, jnp.array([0.3, 0.1])).ys[0])
    np.testing.assert_allclose([ours.u[-1, 0], ours.v[-1, 0]], theirs, atol=1e-9)


def test_a_noisy_step_resolves_the_threshold_and_a_linear_neurons_only_rate():
    def step(neuron):
        model = fhn.Model(neuron, noise=fhn.Noise(1e-4))
        return fhn.simulator(model, end=10, gradients="forward").time["dt"]

    assert step(fhn.FastSlow(eps=0.01, a=1.05)) == 0.1 / 64
    assert step(fhn.Cubic(c3=0, c1=-300)) == 0.1 / 128
