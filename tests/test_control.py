"""Controllers, the response network and the lag coupling."""

import jax.numpy as jnp
import numpy as np
import pytest

import fhnjax as fhn
from fhnjax import control, networks
from tests.support import classic, method_of_steps, reference_case, scipy_solution, sweep

U, V = np.array([1.5, -1.0, 0.3]), np.array([0.0, 0.4, -0.2])
W = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0.0]])
TIMES = np.arange(7.0)


def chain(law, **more):
    initial = fhn.Initial(u=U, v=V)
    return fhn.Model(fhn.Classic(current=0.5), W, fhn.Diffusive(0.1), initial=initial, control=law, **more)


def coupled(u):
    return 0.1 * (W @ u - W.sum(1) * u)


@pytest.mark.parametrize(
    ("law", "signal", "time"),
    [
        pytest.param(
            control.Linear(0.7, start=2.03), lambda u: 0.7 * (u.mean() - u), {}, marks=pytest.mark.slow
        ),
        (
            control.Pinning(2, start=2.03, toward="level", level=0.3, neurons=[1]),
            lambda u: [0, 2, 0] * (0.3 - u),
            {"dt": 0.0125},
        ),
    ],
)
def test_feedback_switches_on_between_two_steps(law, signal, time):
    def rates(t, y):
        return np.concatenate(classic(y[:3], y[3:], coupled(y[:3]) + (t >= 2.03) * signal(y[:3])))

    expected = scipy_solution(rates, [*U, *V], TIMES, [2.03])[:, :3]
    run = fhn.run(chain(law), end=6, save_every=1, **time)
    np.testing.assert_allclose(run.u, expected, atol=1e-6)
    signals = [(t >= 2.03) * signal(u) for t, u in zip(TIMES, expected, strict=True)]
    np.testing.assert_allclose(run.control, signals, atol=1e-6)


@pytest.mark.slow
def test_an_adaptive_gain_toward_a_reference_neuron():
    def rates(t, y):
        u, v, ru, rv, k = y.reshape(5, 3)
        on = t >= 1
        pushed = classic(u, v, coupled(u) + on * k * (ru - u))
        return np.concatenate([*pushed, *classic(ru, rv, 0), on * 0.5 * (ru - u) ** 2])

    expected = scipy_solution(rates, [*U, *V, *[U[0]] * 3, *[V[0]] * 3, *[0.2] * 3], TIMES, [1])
    run = fhn.run(chain(control.Adaptive(0.2, start=1, toward="reference", rate=0.5)), end=6, save_every=1)
    np.testing.assert_allclose(run.u, expected[:, :3], atol=1e-6)
    np.testing.assert_allclose(run.control_gain, expected[:, 12:], atol=1e-6)


@pytest.mark.slow
def test_a_users_law_reads_delayed_u_and_v_and_its_delay_is_swept():
    def law(t, state, lag):
        return jnp.roll(state("u", lag), 1) - state("u") + jnp.sin(t) * state("v", 2 * lag)

    def expected(lag, gain):
        def signal(t, y, past):
            def ago(delay):
                return past(t - delay) if delay else y

            return gain * (np.roll(ago(lag)[:3], 1) - y[:3] + np.sin(t) * ago(2 * lag)[3:])

        def rates(t, y, past):
            return np.concatenate(classic(y[:3], y[3:], coupled(y[:3]) + signal(t, y, past)))

        solved = method_of_steps(rates, [*U, *V], [lag or 6], 6)
        return np.sqrt(np.mean([signal(t, solved(t), solved) ** 2 for t in TIMES]))

    axes = {"control.lag": [0, 0.737, 1.5], "control.gain": [0.3, 0.6]}
    model = chain(control.CustomControl(law, lag=1.0))
    grid = sweep(model, axes, measures="control_effort", end=6, save_every=1, dt=0.01)
    wanted = [[expected(lag, gain) for gain in axes["control.gain"]] for lag in axes["control.lag"]]
    np.testing.assert_allclose(grid.control_effort[..., 0], wanted, atol=1e-6)


def lag_model(network, law, **coupling):
    stimuli = [fhn.Cosine(0.1 / (2 * np.pi * 0.131), 0.131), fhn.Sine(0.01, 0.1 / np.pi)]
    coupling = {"strength": fhn.Uniform(0, 0.1), "delay": fhn.Uniform(3, 35)} | coupling
    initial = fhn.Initial(u=fhn.Uniform(0, 0.5), v=fhn.Uniform(0, 0.5))
    return fhn.Model(
        fhn.Nagumo(c=0.003), network, fhn.Lag(**coupling), stimulus=stimuli, initial=initial, control=law
    )


@pytest.mark.parametrize(
    ("name", "theorem"),
    [("unidirectional_thm1_sum", 1), pytest.param("bidirectional_thm2", 2, marks=pytest.mark.slow)],
)
def test_the_delayed_rings_of_ibrahim_2021(name, theorem):
    case = reference_case("ibrahim-2021", name)
    given = case["params"]
    network = networks.ring(4) if theorem == 2 else np.roll(np.eye(4), 1, 1)
    coupling = {"strength": given["g_back"], "next_strength": given["g_fwd"], "delay": given["tau"]}
    model = lag_model(network, control.Ibrahim2021(theorem, start=10), **coupling).replace(
        {"initial.u": case["x0_and_constant_history"], "initial.v": case["y0_and_constant_history"]}
    )
    run = fhn.run(model, end=40, save_every=5, dt=0.004).sel(time=case["times"])
    np.testing.assert_allclose(run.u, case["x"], atol=1e-6, rtol=0)
    np.testing.assert_allclose(run.v, case["y"], atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("thm1_on_response", control.Ibrahim2022(1, start=10)),
        pytest.param(
            "thm2_delayed_eq27_sign",
            control.Ibrahim2022(2, added_to="error", start=10),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_drive_and_response_of_ibrahim_2022(name, law):
    case = reference_case("ibrahim-2022", name)
    given, start = case["params"], case["initial_and_constant_history"]
    model = fhn.Model(
        fhn.Nagumo(r=given["r"], b=given["b"], c=given["c"]),
        given["G"],
        fhn.Additive(delay=given["tau1"]),
        stimulus=[fhn.Cosine(0.1 / (2 * np.pi * 0.129), 0.129), fhn.Sine(given["d"], 0.1 / np.pi)],
        initial=fhn.Initial(u=start[0], v=start[1]),
        response=fhn.Response(u=start[2], v=start[3], delay=given["tau2"]),
        control=law,
    )
    run = fhn.run(model, end=40, save_every=5, dt=0.002).sel(time=case["times"])
    found = np.stack([run.u, run.v, run.response_u, run.response_v], axis=1)
    np.testing.assert_allclose(found, case["states"], atol=1e-6, rtol=0)
    assert fhn.load_experiment(run).model.control.settings() == law.settings()


@pytest.mark.parametrize(
    ("network", "law", "end"),
    [
        pytest.param(networks.chain(5), control.LagChain(4, start=20.003), 400, marks=pytest.mark.slow),
        pytest.param(networks.ring(5), control.LagRing(4, start=20.003), 200, marks=pytest.mark.slow),
        pytest.param(networks.chain(50), control.LagChain(4, start=20.003), 1600, marks=pytest.mark.slow),
        pytest.param(networks.ring(1000), control.LagRing(4, start=20.003), 200, marks=pytest.mark.slow),
    ],
)
def test_the_working_laws_reach_lag_synchrony_off_the_grid(network, law, end):
    model, steps = lag_model(network, law), {"time.dt": [0.02, 0.01]}
    grid = sweep(model, steps, measures=["lag_error", "amplitude"], end=end, discard=end - 40, save_every=0.1)
    coarse, fine = grid.lag_error[:, 0].values
    assert fine < 1e-6
    assert fine < coarse / 6
    assert grid.amplitude.min() > 0.3


@pytest.mark.slow
def test_the_chain_law_is_the_one_documented():
    lag, gain, start = 1.5, 4, 1.0

    def total_input(i, t, u, past):
        """Neuron 0 hears nobody, so the recursion ends."""
        if t < 0 or i == 0:
            return 0.5 + (t >= 0) * 0.2 * np.cos(t)
        error = past(t - lag)[i - 1] - u[i]
        if t < start:
            return 0.5 + 0.2 * np.cos(t) + 0.1 * error
        return total_input(i - 1, t - lag, past(t - lag), past) + gain * error

    def rates(t, y, past):
        return np.concatenate(
            classic(y[:3], y[3:], np.array([total_input(i, t, y, past) for i in range(3)]), 0)
        )

    solved = method_of_steps(rates, [*U, *V], [0.5, lag], 6)
    model = chain(control.LagChain(gain, start=start), stimulus=fhn.Cosine(0.2, 0.5 / np.pi))
    run = fhn.run(model.replace({"coupling.delay": lag}), end=6, save_every=1, dt=0.005)
    np.testing.assert_allclose(run.u, [solved(t)[:3] for t in TIMES], atol=1e-6)


@pytest.mark.parametrize("solver", ["heun", pytest.param("shark", marks=pytest.mark.slow)])
def test_a_response_shares_the_noise_or_has_its_own(solver):
    def runs(**response):
        model = chain(None, noise=fhn.Noise(1e-2), response=fhn.Response(**response) if response else None)
        return fhn.run(model, end=5, dt=0.05, solver=solver)

    shared, own = runs(shares_noise=True), runs(shares_noise=False)
    np.testing.assert_allclose(shared.response_u, shared.u, atol=1e-13)
    np.testing.assert_allclose(own.u, shared.u, atol=1e-13)
    assert abs(own.response_u - own.u).max("time").min() > 0.01


@pytest.mark.slow
def test_the_response_measures_follow_their_formulas():
    model = chain(control.Linear(0.2), response=fhn.Response(u=-U, delay=1.5)).replace({"coupling.delay": 1})
    time = {"end": 8, "dt": 0.05, "save_every": 0.5}
    run = fhn.run(model, **time)
    measures = [
        "response_error",
        "response_precision",
        "response_lag_error",
        fhn.measures.ResponseError(variable="v", name="in_v"),
        fhn.measures.CustomMeasure(lambda t, u, v, response_v: response_v[1], name="own"),
    ]
    grid = sweep(model, measures=measures, discard=2, **time).squeeze()
    gap, late = (run.u - run.response_u)[4:], run.isel(time=slice(4, None))
    lagged = run.u.values[2:-2] - run.response_u.values[1:-3]
    assert grid.response_error == pytest.approx(np.sqrt((gap**2).mean()))
    assert grid.response_precision == pytest.approx(abs(gap).max())
    assert grid.response_lag_error == pytest.approx(np.sqrt((lagged**2).mean()))
    assert grid.in_v == pytest.approx(np.sqrt(((late.v - late.response_v) ** 2).mean()))
    assert grid.own == pytest.approx(late.response_v[:, 1].mean())
    np.testing.assert_allclose(run.control, 0.2 * (run.u - run.response_u), atol=1e-14)


def moving_delay(t, state):
    return state("u", 1 + state("u") ** 2)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: chain(control.Linear(1, toward="drive")), "no response"),
        (lambda: chain(control.Linear(1, toward="self")), "control.delay"),
        (lambda: chain(control.Pinning(1, neurons=[3])), "from 0 to 2"),
        (lambda: chain(control.LagRing(4)), "between neurons 2 and 0"),
        (lambda: chain(control.LagChain(4)), "needs lags"),
        (lambda: chain(control.LagChain(4)).replace({"coupling.delay": 0.01}), "shorter than the step"),
        (
            lambda: chain(control.LagChain(4)).replace({"coupling.self_delay": 1}),
            "lag between two neighbours",
        ),
        (lambda: chain(control.Ibrahim2021()), "nagumo"),
        (lambda: chain(moving_delay), "depends on t or the state"),
        (lambda: chain(lambda t, state: state("w")), "'w'"),
        (lambda: chain(lambda t, state: state("u", -1.0)), "non-negative"),
        (lambda: chain(None, response=fhn.Response(dealy=1)), "'delay'"),
        (lambda: lag_model(networks.complete(4), None), "joins neighbours"),
    ],
)
def test_a_law_that_does_not_fit_is_refused(build, message):
    with pytest.raises(fhn.InputError, match=message):
        fhn.run(build(), end=1, dt=0.05)
