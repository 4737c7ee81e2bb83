"""Several noises, and multiplicative ones, against closed forms."""

import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov

import fhnjax as fhn
from tests.support import fitted_order, wiener_increments

MANY = {"all": range(20_000)}


def decaying(calculus, groups, **keys):
    """u' = -u + √(2 D) u ξ, with D = 0.25."""
    neuron = fhn.EquationNeuron({"u": "-u + input", "v": "0"})
    noise = fhn.Noise(0.25, factor="u", calculus=calculus, **keys)
    return fhn.Model(neuron, groups=groups, noise=noise, initial=fhn.Initial(u=1))


@pytest.mark.parametrize(
    ("calculus", "solver"),
    [
        ("ito", None),
        ("stratonovich", None),
        *(
            pytest.param(x, y, marks=pytest.mark.slow)
            for x in ("ito", "stratonovich")
            for y in ("euler", "midpoint")
        ),
    ],
)
def test_the_mean_of_a_linear_neuron_follows_its_calculus(calculus, solver):
    last = fhn.run(
        decaying(calculus, MANY), end=1, save_every=1, dt=solver and 0.005, solver=solver
    ).u.values[-1]
    wanted = np.exp(-1 if calculus == "ito" else -0.75)
    assert last.mean() == pytest.approx(wanted, abs=4 * last.std() / np.sqrt(last.size) + 0.005)


@pytest.mark.slow
def test_coloured_noise_with_a_factor_has_its_exact_mean():
    last = fhn.run(decaying(None, MANY, correlation_time=0.3), end=1, save_every=1, dt=0.02).u.values[-1]
    wanted = np.exp(-1 + 0.25 * (1 + 0.3 * np.expm1(-1 / 0.3)))
    assert last.mean() == pytest.approx(wanted, abs=4 * last.std() / np.sqrt(last.size))


@pytest.mark.parametrize(
    ("solver", "calculus", "order"),
    [
        ("heun", "ito", 1),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in [
                ("heun", "stratonovich", 1),
                ("midpoint", "ito", 1),
                ("euler", "ito", 0.5),
                ("euler", "stratonovich", 0.5),
            ]
        ),
    ],
)
def test_strong_orders_of_multiplicative_noise(solver, calculus, order):
    model, errors, steps = decaying(calculus, {"all": range(500)}), [], 2.0 ** -np.arange(6, 10)
    for dt in steps:
        wiener = wiener_increments(0, 500, round(1 / dt), dt).sum(0)
        exact = np.exp(-1 - 0.25 * (calculus == "ito") + np.sqrt(0.5) * wiener)
        errors.append(abs(fhn.run(model, end=1, save_every=1, dt=dt, solver=solver).u[-1] - exact).mean())
    assert fitted_order(steps, errors) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("solver", ["heun", pytest.param("shark", marks=pytest.mark.slow)])
def test_the_covariance_under_two_noises(solver):
    neuron = fhn.Cubic(eps=0.5, c3=0, c1=-1, beta=0.5)
    noises = {"input": fhn.Noise(0.02), "channel": fhn.Noise(0.01, on="v", group="half", factor=2)}
    model = fhn.Model(neuron, groups=MANY | {"half": range(10_000)}, noises=noises, initial=fhn.Initial(u=0))
    last = fhn.run(model, end=10, save_every=10, dt=0.02, solver=solver).isel(time=-1)
    for inside, on_v in {True: 4 * 0.01, False: 0}.items():
        wanted = solve_continuous_lyapunov([[-2, -2], [1, -0.5]], -2 * np.diag([0.02 / 0.5**2, on_v]))
        own = last.where(last.group_half == inside, drop=True)
        np.testing.assert_allclose(np.cov(own.u, own.v), wanted, atol=0.05 * wanted.max())


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 6))])
@pytest.mark.slow
def test_a_further_noise_leaves_the_draws_of_the_others(seed):
    random, groups = np.random.default_rng(seed), {"a": [0, 3], "b": [1, 4], "c": [2, 5]}

    def noise(group):
        return fhn.Noise(
            1e-2, group=group, common=random.random() < 0.5, correlation_time=random.choice([None, 0.5])
        )

    before = fhn.Model(fhn.Classic(), groups=groups, noise=noise("a"), noises={"m": noise("b")})
    after = before.replace({f"noises.{random.choice(['a', 'z'])}": noise("c")})
    first, second = (fhn.run(x, end=3, dt=0.05, seed=seed, halvings=seed % 2).u for x in (before, after))
    np.testing.assert_allclose(first[:, [0, 1, 3, 4]], second[:, [0, 1, 3, 4]], atol=1e-13)
    assert abs(first[:, 2] - second[:, 2]).max() > 0.01


def test_what_has_no_sound_meaning_is_refused():
    with pytest.raises(fhn.InputError, match="depends on the calculus"):
        decaying(None, None)
    with pytest.raises(fhn.InputError, match="white limit is Stratonovich"):
        decaying("ito", None, correlation_time=1)
    for solver in ("shark", "sra1", "implicit-euler"):
        with pytest.raises(fhn.InputError, match=f"'{solver}' is for noise of a constant size"):
            fhn.run(decaying("ito", None), end=1, solver=solver)
