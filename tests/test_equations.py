"""The neuron forms and the couplings against SciPy, with the equations written out again."""

import jax.numpy as jnp
import numpy as np
import pytest

import fhnjax as fhn
from tests.support import classic, method_of_steps, scipy_solution

TIME = {"end": 4, "dt": 0.002, "save_every": 0.5, "solver": "rk4"}
TIMES = np.arange(9) / 2
# No symmetry, a negative weight and a loop: a transpose or a dropped diagonal shows.
W = np.array([[0.0, 1.0, 0.3], [0.0, 0.4, -0.5], [2.0, 0.0, 0.0]])
U, V = np.array([1.2, -0.8, 0.1]), np.array([0.1, -0.3, 0.4])
INITIAL = fhn.Initial(u=U, v=V)
A, CURRENT = np.array([0.6, 0.7, 0.9]), np.array([0.3, -0.1, 0.5])


def differences(source, own):
    return (W * (source - own)).sum(1)


def assert_solves(model, expected, names="uv"):
    result = fhn.run(model, **TIME)
    np.testing.assert_allclose(np.hstack([result[name] for name in names]), expected, rtol=0, atol=1e-8)


FORMS = {
    "classic": (
        fhn.Classic(eps=0.2, a=A, b=0.6, current=CURRENT),
        lambda u, v, i: (u - u**3 / 3 - v + i, 0.2 * (u + A - 0.6 * v)),
    ),
    "fast-slow": (
        fhn.FastSlow(eps=0.3, a=A, b=0.6, current=CURRENT),
        lambda u, v, i: ((u - u**3 / 3 - v + i) / 0.3, u + A - 0.6 * v),
    ),
    "nagumo": (
        fhn.Nagumo(r=2.5, b=A, c=0.3, current=CURRENT),
        lambda u, v, i: (u * (u - 1) * (1 - 2.5 * u) - v + i, A * u - 0.3 * v),
    ),
    "ramsay": (
        fhn.Ramsay(a=A, b=0.3, c=2.5, current=CURRENT),
        lambda u, v, i: (2.5 * (u - u**3 / 3 + v + i), -(u - A + 0.3 * v) / 2.5),
    ),
    "cubic": (
        fhn.Cubic(eps=0.7, c3=-0.9, c2=0.4, c1=1.3, sigma=1.7, alpha=0.5, beta=0.2, gamma=A, current=CURRENT),
        lambda u, v, i: ((-0.9 * u**3 + 0.4 * u**2 + 1.3 * u - 1.7 * v + i) / 0.7, 0.5 * u - 0.2 * v + A),
    ),
    "custom": (
        fhn.CustomNeuron(lambda u, v, i, a: (jnp.sin(u) - v + 2 * i, a * u), a=A, current=CURRENT),
        lambda u, v, i: (np.sin(u) - v + 2 * i, A * u),
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_current_stimulus_and_coupling_all_join_the_input_of_each_form(form):
    neuron, equations = FORMS[form]

    def rates(t, y):
        u, v = y.reshape(2, 3)
        drive = CURRENT + 0.2 * np.cos(2 * np.pi * 0.3 * t) + 0.15 * differences(u, u[:, None])
        return np.concatenate(equations(u, v, drive))

    model = fhn.Model(neuron, W, fhn.Diffusive(0.15), stimulus=fhn.Cosine(0.2, 0.3), initial=INITIAL)
    assert_solves(model, scipy_solution(rates, [*U, *V], TIMES))


def test_a_custom_neuron_may_have_a_third_variable():
    def equations(u, v, w, drive):
        return u - u**3 / 3 - v + w + drive, 0.08 * (u + 0.7), -0.1 * (u + w)

    def rates(t, y):
        u, v, w = y.reshape(3, 3)
        return np.concatenate(equations(u, v, w, differences(u, u[:, None])))

    neuron = fhn.CustomNeuron(equations, variables=("u", "v", "w"))
    model = fhn.Model(neuron, W, initial=fhn.Initial(u=U, v=V, w=A))
    assert_solves(model, scipy_solution(rates, [*U, *V, *A], TIMES), "uvw")


# Each gets (u, v) of the source and of the target for every pair, and the present u.
def diffusive(source, own, u):
    return differences(source[0], own[0]), 0


def additive(source, own, u):
    return (W * source[0]).sum(1), 0


def rotational(source, own, u):
    du, dv = differences(source[0], own[0]), differences(source[1], own[1])
    return np.cos(1.1) * du + np.sin(1.1) * dv, -np.sin(1.1) * du + np.cos(1.1) * dv


def synaptic(source, own, u):
    return (-1.5 - u) * (W / (1 + np.exp(-4 * (source[0] - 0.2)))).sum(1), 0


def custom(source, own, u):
    return A * (W * np.tanh(source[0] - 2 * own[0])).sum(1), 0


def saturating(source, own, gain):
    return gain * jnp.tanh(source - 2 * own)


STRENGTH = np.array([0.3, 0.1, 0.2])
COUPLINGS = {
    diffusive: fhn.Diffusive(STRENGTH),
    additive: fhn.Additive(STRENGTH),
    rotational: fhn.Rotational(STRENGTH, angle=1.1),
    synaptic: fhn.Synaptic(STRENGTH, reversal=-1.5, threshold=0.2, slope=4),
    custom: fhn.CustomCoupling(saturating, strength=STRENGTH, gain=A),
}
DELAY = np.array([[0.5, 0.7013, 1.3], [0.5, 1.3, 0.5], [0.5, 1.3, 0.7013]])


def coupled_rates(coupling, y, source, own):
    u, v = y.reshape(2, 3)
    to_input, to_v = coupling(source, own, u)
    du, dv = classic(u, v, STRENGTH * to_input)
    return np.concatenate([du, dv + STRENGTH * to_v])


@pytest.mark.parametrize("coupling", COUPLINGS)
def test_instant_coupling(coupling):
    def rates(t, y):
        return coupled_rates(coupling, y, y.reshape(2, 1, 3), y.reshape(2, 3, 1))

    model = fhn.Model(fhn.Classic(current=0.5), W, COUPLINGS[coupling], initial=INITIAL)
    assert_solves(model, scipy_solution(rates, [*U, *V], TIMES))


@pytest.mark.parametrize(
    ("coupling", "has_self_delay"),
    [
        (additive, False),
        pytest.param(rotational, True, marks=pytest.mark.slow),
        (synaptic, False),
        pytest.param(custom, True, marks=pytest.mark.slow),
        pytest.param(diffusive, True, marks=pytest.mark.slow),
        pytest.param(rotational, False, marks=pytest.mark.slow),
        pytest.param(custom, False, marks=pytest.mark.slow),
    ],
)
def test_delayed_coupling(coupling, has_self_delay):
    def rates(t, y, past):
        at = {delay: past(t - delay).reshape(2, 3) for delay in np.unique(DELAY)}
        source, own = np.empty((2, 2, 3, 3))
        for i, j in np.ndindex(3, 3):
            source[:, i, j] = at[DELAY[i, j]][:, j]
            own[:, i, j] = at[DELAY[j, i]][:, i] if has_self_delay else y.reshape(2, 3)[:, i]
        return coupled_rates(coupling, y, source, own)

    delays = {"coupling.delay": DELAY} | ({"coupling.self_delay": DELAY.T} if has_self_delay else {})
    model = fhn.Model(fhn.Classic(current=0.5), W, COUPLINGS[coupling], initial=INITIAL).replace(delays)
    solution = method_of_steps(rates, [*U, *V], np.unique(DELAY), 4)
    assert_solves(model, [solution(t) for t in TIMES])


def test_a_rotation_reaches_v_without_the_factor_on_the_input():
    def rates(t, y):
        u, v = y.reshape(2, 3)
        to_input, to_v = rotational(y.reshape(2, 1, 3), y.reshape(2, 3, 1), u)
        du, dv = FORMS["fast-slow"][1](u, v, CURRENT + STRENGTH * to_input)
        return np.concatenate([du, dv + STRENGTH * to_v])

    model = fhn.Model(FORMS["fast-slow"][0], W, COUPLINGS[rotational], initial=INITIAL)
    assert_solves(model, scipy_solution(rates, [*U, *V], TIMES))
