"""Seeded random models, and what must hold for all of them."""

import json
import os
import subprocess
import sys

import jax.numpy as jnp
import numpy as np
import pytest
import xarray

import fhnjax as fhn
from tests import plain
from tests.support import classic, count_compilations, final_u, sweep, wiener_increments

DT = 0.05


def random_weights(rng, n):
    """Asymmetric and signed, with a self-loop, a hub and a neuron that hears nothing."""
    weights = rng.uniform(-0.3, 1, (n, n)) * (rng.random((n, n)) < 1.5 / n)
    weights[0], weights[1] = rng.uniform(0.1, 0.4, n), 0
    return weights


def gap(source, own):
    return jnp.tanh(source - own) * (1 + own**2)


def couplings(kind, weights, delays):
    """The same coupling for fhnjax and for the plain solver."""
    turn = np.array([[np.cos(1.1), np.sin(1.1)], [-np.sin(1.1), np.cos(1.1)]])
    heard = lambda terms: 0.4 * (weights * terms).sum(-1)  # noqa: E731
    one_way = {"delay": delays["delay"]}
    return {
        "diffusive": (fhn.Diffusive(0.4, **delays), lambda s, o, u: (heard(s[0] - o[0]), 0)),
        "additive": (fhn.Additive(0.4, **one_way), lambda s, o, u: (heard(s[0]), 0)),
        "rotational": (fhn.Rotational(0.4, angle=1.1, **delays), lambda s, o, u: turn @ heard(s - o)),
        "synaptic": (
            fhn.Synaptic(0.4, reversal=1.5, threshold=0.2, slope=4, **one_way),
            lambda s, o, u: ((1.5 - u) * heard(1 / (1 + np.exp(-4 * (s[0] - 0.2)))), 0),
        ),
        "custom": (
            fhn.CustomCoupling(gap, strength=0.4, **delays),
            lambda s, o, u: (heard(np.tanh(s[0] - o[0]) * (1 + o[0] ** 2)), 0),
        ),
    }[kind]


@pytest.mark.parametrize(
    ("seed", "kind", "shortest", "with_self_delay"),
    [
        (0, "diffusive", 0.0, True),
        pytest.param(1, "diffusive", DT, False, marks=pytest.mark.slow),
        pytest.param(2, "diffusive", 4 * DT, True, marks=pytest.mark.slow),
        (3, "diffusive", 16 * DT, False),
        pytest.param(4, "diffusive", None, False, marks=pytest.mark.slow),
        pytest.param(5, "additive", 0.3, False, marks=pytest.mark.slow),
        (6, "rotational", 0.9, True),
        pytest.param(7, "rotational", None, False, marks=pytest.mark.slow),
        pytest.param(8, "synaptic", 0.01, False, marks=pytest.mark.slow),
        (9, "synaptic", None, False),
        pytest.param(10, "custom", 0.3, True, marks=pytest.mark.slow),
        pytest.param(11, "custom", None, False, marks=pytest.mark.slow),
    ],
)
def test_the_fast_loop_equals_a_plain_one(seed, kind, shortest, with_self_delay):
    rng, n, steps = np.random.default_rng(seed), 11, 90
    weights, (u, v), current = random_weights(rng, n), rng.uniform(-1.5, 1.5, (2, n)), rng.uniform(0, 1, n)

    def random_delays():
        delays = shortest + rng.uniform(0, 0.7, (n, n)) ** 2
        delays[0, 2] = shortest
        return delays

    delay = None if shortest is None else random_delays()
    self_delay = random_delays() if with_self_delay else None
    coupling, plain_coupling = couplings(kind, weights, {"delay": delay, "self_delay": self_delay})
    model = fhn.Model(
        fhn.Classic(current=current), weights, coupling, noise=fhn.Noise(0.02), initial=fhn.Initial(u=u, v=v)
    )
    ours = fhn.run(model, end=steps * DT, dt=DT, save_every=3 * DT, solver="heun", seed=seed)

    kicks = 0.2 * wiener_increments(seed, n, steps, DT)[:, None] * np.array([[1], [0]])
    delay, self_delay = (np.zeros((n, n)) if x is None else x for x in (delay, self_delay))
    neuron = lambda u, v, drive: classic(u, v, drive, current)  # noqa: E731
    theirs = plain.heun(neuron, plain_coupling, u, v, delay, self_delay, DT, kicks)[::3]
    np.testing.assert_allclose(np.stack([ours.u, ours.v], 1), theirs, atol=1e-9)


def test_weights_and_delays_have_targets_as_rows():
    """Neuron 0 acts on neuron 1 after 2 time units. The transposed entry of the delays is a decoy."""
    integrator = fhn.Cubic(c3=0, c1=0, sigma=0, alpha=0)
    model = fhn.Model(
        integrator,
        [[0, 0], [3, 0]],
        fhn.Additive(delay=[[0, 0.5], [2, 0]]),
        stimulus=fhn.Step([1, 0]),
        initial=fhn.Initial(u=0),
    )
    run = fhn.run(model, end=4, dt=0.1, save_every=0.5)
    t = run.time.values
    np.testing.assert_allclose(run.u, np.stack([t, 1.5 * np.maximum(t - 2, 0) ** 2], 1), atol=1e-12)


@pytest.mark.slow
def test_speed_divides_lengths_and_zero_lengths_are_instant():
    rng = np.random.default_rng(0)
    weights, lengths = random_weights(rng, 9), rng.uniform(5, 20, (9, 9)) * (rng.random((9, 9)) < 0.7)
    network = fhn.networks.from_matrix(weights, lengths=lengths)
    by_speed, by_delay = (
        fhn.run(fhn.Model(fhn.Classic(current=0.5), network, coupling), end=10, dt=DT, solver="heun").u
        for coupling in (fhn.Diffusive(0.3, speed=4), fhn.Diffusive(0.3, delay=lengths / 4))
    )
    np.testing.assert_allclose(by_speed, by_delay, atol=1e-11)


@pytest.mark.slow
def test_relabelling_neurons_permutes_the_result():
    rng, n = np.random.default_rng(1), 12
    weights, delays, (u, a) = random_weights(rng, n), rng.uniform(0.3, 2, (n, n)), rng.uniform(0, 1, (2, n))

    def run(order):
        square = np.ix_(order, order)
        coupling = fhn.Diffusive(0.3, delay=delays[square])
        model = fhn.Model(fhn.Classic(a=a[order]), weights[square], coupling, initial=fhn.Initial(u=u[order]))
        return fhn.run(model, end=10, dt=DT).u.values

    order = rng.permutation(n)
    np.testing.assert_allclose(run(order), run(np.arange(n))[:, order], atol=1e-12)


RING = fhn.Model(fhn.Classic(current=0.5), fhn.networks.ring(5), fhn.Diffusive(0.3))


@pytest.mark.parametrize("solver", ["heun", pytest.param("rk4", marks=pytest.mark.slow)])
def test_results_are_continuous_in_the_delay(solver):
    """At 0, where the history starts to matter, and at the step, where the way of reading it changes."""
    delays = [0, 1e-9, 1e-6, 1e-3, DT - 1e-9, DT, DT + 1e-9]
    found = sweep(RING, {"coupling.delay": delays}, end=10, dt=DT, solver=solver, measures=final_u())
    u = found.u0.values[:, 0]
    slopes = (u[1:4] - u[0]) / delays[1:4]
    np.testing.assert_allclose(slopes, slopes[1], rtol=0.02)
    assert abs(slopes[1]) > 0.01
    assert np.ptp(u[4:]) < 1e-8


NOISY = RING.replace({"noise.intensity": 1e-3, "neuron.a": fhn.Uniform(0.6, 0.8)})
AXES = {"coupling.strength": [0.05, 0.3, 1.2], "coupling.delay": [0, 0.02, 1.03, 4]}


def sync_error(run, discard):
    return float(np.sqrt(run.u.sel(time=slice(discard, None)).var("neuron").mean()))


@pytest.mark.parametrize(
    ("model", "axes", "time"),
    [
        pytest.param(NOISY, AXES, {"dt": DT}, marks=pytest.mark.slow),
        pytest.param(NOISY, {"coupling.strength": [0.05, 1.2, 9]}, {}, marks=pytest.mark.slow),
        pytest.param(
            RING, {"coupling.strength": [0.05, 0.3], "neuron.eps": [0.05, 0.1]}, {}, marks=pytest.mark.slow
        ),
        (NOISY.replace({"coupling.delay": fhn.Uniform(1, 2)}), {"coupling.delay.high": [2, 3]}, {"dt": DT}),
        (NOISY, {"network.weights.0.1": [0, 2], "network.weights.0.2": [0, 1]}, {"dt": DT}),
        pytest.param(
            NOISY.replace({"neuron.b": [0.8] * 5}),
            {"neuron.b.1": [0.5, 0.9], "neuron.b.3": [0.6, 0.7]},
            {"dt": DT},
            marks=pytest.mark.slow,
        ),
        pytest.param(
            fhn.Model(fhn.Classic(current=0.5), fhn.networks.random(6, probability=0.5, normalize="rows")),
            {"network.probability": [0.4, 0.6], "coupling.strength": [0.1, 0.2]},
            {"dt": DT, "solver": "heun"},
            marks=pytest.mark.slow,
        ),
        pytest.param(
            fhn.Model(
                **RING.sections() | {"stimulus": fhn.Pulse(3, 1, 0.02), "coupling": fhn.Diffusive(delay=1)}
            ),
            {"stimulus.start": [1.01, 2.04, 3.0]},
            {"dt": DT, "solver": "heun"},
            marks=pytest.mark.slow,
        ),
    ],
    ids=["delays", "chosen step", "adaptive", "random delays", "weights", "entries", "random graph", "pulse"],
)
def test_a_point_of_a_sweep_is_its_single_run(model, axes, time):
    result = sweep(model, axes, seed=5, seeds=2, end=10, discard=4, measures="sync_error", **time)
    for point in result.to_dataframe().reset_index().to_dict("records"):
        single = model.replace({path: point[path] for path in axes})
        run = fhn.run(single, seed=point["seed"], end=10, **time)
        assert point["sync_error"] == pytest.approx(sync_error(run, 4), rel=1e-9, abs=1e-13)


def test_points_with_different_chosen_steps_share_their_noise():
    """Strength does nothing to identical neurons under common noise, but it does shrink the step."""
    model = RING.replace({"initial.u": 1.0})
    model = fhn.Model(**model.sections() | {"noise": fhn.Noise(0.01, common=True)})
    result = sweep(model, {"coupling.strength": [0.05, 9]}, seeds=3, end=10, measures=final_u())
    assert len(json.loads(result.attrs["choices"])) == 2
    np.testing.assert_allclose(result.u0[0], result.u0[1], atol=0.01)
    assert np.ptp(result.u0.values) > 0.05


@pytest.mark.slow
def test_tile_size_and_threads_change_only_rounding():
    axes = {"coupling.strength": np.linspace(0, 0.4, 7), "coupling.delay": [1.03, 2.5, 4]}
    options = {"seeds": 3, "end": 20, "dt": DT, "measures": ["sync_error", "rate", "lag_error"]}
    expected = sweep(NOISY, axes, **options)
    for tile_size, workers in [(1, 1), (5, 3), (64, 2)]:
        found = sweep(NOISY, axes, tile_size=tile_size, workers=workers, **options)
        xarray.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-13)


@pytest.mark.slow
def test_several_devices_give_the_result_of_one():
    script = (
        "import jax; from tests.test_properties import *; assert len(jax.devices()) == 3\n"
        "print(sweep(NOISY, seeds=6, end=10, dt=DT, tile_size=2).sync_error.values.tolist())"
    )
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, check=True)
    np.testing.assert_allclose(
        json.loads(done.stdout), sweep(NOISY, seeds=6, end=10, dt=DT).sync_error, rtol=1e-11
    )


def test_changing_values_does_not_compile():
    axes = {"coupling.strength": np.linspace(0, 0.4, 8), "coupling.delay": [1.0, 2.0]}
    with count_compilations() as first:
        sweep(NOISY.replace({"neuron.b": [0.8] * 5}), axes, end=10, dt=DT, measures="amplitude")
    changed = NOISY.replace({"neuron.b": [0.7] * 5, "neuron.eps": 0.1, "noise.intensity": 0.1})
    axes = {"coupling.strength": np.linspace(0.1, 0.2, 8), "coupling.delay": [3.3, 17.0]}
    with count_compilations() as second:
        sweep(changed, axes, seed=9, end=14, discard=3, dt=0.02, save_every=0.2, measures="amplitude")
    assert (first.count > 0, second.count) == (True, 0)


@pytest.mark.parametrize(
    "time",
    [{"dt": DT, "solver": "heun"}, pytest.param({}, marks=pytest.mark.slow)],
    ids=["fixed", "adaptive"],
)
def test_a_diverging_point_spoils_no_other(time):
    model = fhn.Model(fhn.Cubic(), fhn.networks.ring(5), fhn.Diffusive(0.1))
    options = {"end": 10, "measures": ["sync_error", "rate", "amplitude"], "tile_size": 3} | time
    with pytest.warns(fhn.FhnjaxWarning, match="1 of 3 points diverged"):
        result = sweep(model, {"neuron.c3": [-0.3, 0.5, -0.4]}, **options)
    assert result.status.values.ravel().tolist() == [0, 1, 0]
    assert result[["sync_error", "rate", "amplitude"]].isel({"neuron.c3": 1}).to_dataarray().isnull().all()
    clean = sweep(model, {"neuron.c3": [-0.3, -0.4]}, **options)
    np.testing.assert_allclose(result.sync_error[[0, 2]], clean.sync_error, rtol=1e-12)
