"""The parser, and equations as text beside the same equations built in."""

import math
import random

import jax.numpy as jnp
import numpy as np
import pytest

import fhnjax as fhn
from fhnjax import networks as nets
from fhnjax.model.expressions.parser import parse
from fhnjax.model.expressions.tree import value_of
from tests.support import scipy_solution, sweep

VALUES = {"x": 0.7, "y": -1.3, "θ": 2.1}
PYTHON = {
    "sin": math.sin,
    "cos": math.cos,
    "tanh": math.tanh,
    "abs": abs,
    "min": min,
    "max": max,
    "pi": math.pi,
}


def value(text):
    with np.errstate(all="ignore"):
        return float(value_of(parse(text, "here"), {name: np.float64(x) for name, x in VALUES.items()}, np))


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("8 / 4 / 2 - 1 - 1", -1),
        ("y^3/3", -(1.3**3) / 3),
        ("(0 < x < 1) + (0 < θ < 1) + (x >= 0.7)", 2),
        ("where(y > 0, 1, max(x, y, 2e-1))", 0.7),
        ("sigmoid(0) + mod(-1, 3) + heaviside(0)", 3.5),
    ],
)
def test_arithmetic(text, wanted):
    assert value(text) == pytest.approx(wanted, rel=1e-15)


def some_expression(draw, depth):
    if depth == 0 or draw.random() < 0.15:
        return draw.choice([*VALUES, "pi", "2.", "0.25", "3e-1", ".5"])
    a, b = some_expression(draw, depth - 1), some_expression(draw, depth - 1)
    forms = [f"{a} {sign} {b}" for sign in "+-*/"] + [f"-{a}", f"({a})", f"({a})**2", f"({a} < {b})"]
    return draw.choice(forms + [f"{f}({a})" for f in ("sin", "tanh", "abs")] + [f"min({a}, {b})"])


def test_random_expressions_mean_what_they_do_in_python():
    draw, compared = random.Random(0), 0
    for text in (some_expression(draw, 5) for _ in range(3000)):
        try:
            wanted = float(eval(text, {"__builtins__": {}}, PYTHON | VALUES))
        except ZeroDivisionError:
            continue
        assert value(text.replace("**", draw.choice(["^", "**"]))) == pytest.approx(
            wanted, rel=1e-9, abs=1e-9
        ), text
        compared += 1
    assert compared > 2000


def test_any_text_is_parsed_or_refused_with_its_place():
    draw, outcomes = random.Random(1), {"parsed": 0, "refused": 0}
    pieces = [
        *"()+-*/^<>=,.[]{}'\"\\#;:_ \n\0é²",
        "**",
        "1e999",
        "0",
        "sin",
        "max(",
        "lambda",
        "__class__",
        "if",
    ]
    for _ in range(20_000):
        text = some_expression(draw, 3)
        for _ in range(draw.randrange(1, 4)):
            at = draw.randrange(len(text) + 1)
            text = text[:at] + draw.choice(["", *pieces]) + text[at + draw.randrange(2) :]
        try:
            parse(text, "here")
            outcomes["parsed"] += 1
        except fhn.InputError as error:
            assert "at character" in str(error) and "^\n" in str(error), text
            outcomes["refused"] += 1
    assert min(outcomes.values()) > 1000


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()", 'has "\'"'),
        ("g.real", "has '.'"),
        ("(" * 900 + "g" + ")" * 900, "over 64 operations deep"),
        ("g" + "+g" * 900, "over 64 operations deep"),
        ("g" * 3000, "3,000 characters"),
        ("9^9^9", "comes to inf"),
        ("2 g", "Write a product with \\*"),
        ("1 + tnah(g)", "character 5:\n  1 \\+ tnah\\(g\\)\n      \\^\nDid you mean 'tanh'"),
        ("2 * gama", "neuron.a has the unknown name 'gama', at character 5.*\n.*\n.*\nDid you mean 'gamma'"),
        ("t", "worked out once"),
        ("max(g)", "Give it 2 to 16"),
    ],
)
def test_errors_say_where_and_what(text, message):
    with pytest.raises(fhn.InputError, match=message):
        fhn.Model(fhn.Classic(a=text), parameters={"g": 1, "gamma": 2})


def equations(u="u - u^3/3 - v + input", v="0.08 * (u + 0.7 - 0.8 * v)", **keys):
    return fhn.EquationNeuron({"u": u, "v": v}, **keys)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fhn.Model(fhn.Classic(), parameters={"a": "b", "b": "a"}), "circle"),
        (lambda: fhn.Model(fhn.Classic(), parameters={"t": 1}), "the name 't'"),
        (lambda: equations(curent=1), "neuron.curent is in none of its equations. Did you mean 'current'"),
        (lambda: fhn.Model(equations("u - v"), nets.pair()), "no rate in neuron.rates names `input`"),
        (
            lambda: fhn.Model(equations(), nets.pair(), fhn.EquationCoupling("u_j - u")),
            "Write u_j for the source's",
        ),
        (lambda: fhn.run(fhn.Model(fhn.Classic(a="log(i)"), nets.pair()), end=1), "not a finite number"),
        (
            lambda: fhn.run(fhn.Model(fhn.Classic(eps="i - 1"), nets.pair()), end=1),
            "neuron.eps = 'i - 1' is -1",
        ),
        (lambda: fhn.stability.fixed_points(equations("u - v + sin(t)")), "names t"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(fhn.InputError, match=message):
        make()


def test_a_drawn_parameter_is_one_draw_for_all_that_name_it():
    initial = fhn.Initial(u="2 * cos(theta)", v="2 * sin(theta)")
    model = fhn.Model(
        fhn.Classic(), nets.ring(20), initial=initial, parameters={"theta": fhn.Uniform(0, "2 * pi")}
    )
    first = fhn.run(model, end=0.1, dt=0.1).isel(time=0)
    np.testing.assert_allclose(first.u**2 + first.v**2, 4)
    assert first.u.std() > 1


ALIKE = {
    "classic": {"neuron": (fhn.Classic(current=0.5), equations(current=0.5))},
    "fast-slow": {
        "neuron": (fhn.FastSlow(), equations("(u - u^3/3 - v + input) / eps", "u + 0.5", eps=0.05))
    },
    "ramsay": {
        "neuron": (fhn.Ramsay(), equations("c * (u - u^3/3 + v + input)", "-(u - 0.2 + 0.2 * v) / c", c=3))
    },
    "nagumo": {"neuron": (fhn.Nagumo(), equations("u * (u - 1) * (1 - 10 * u) - v + input", "u"))},
    "diffusive": {
        "coupling": (
            fhn.Diffusive(0.1, delay=1.1, self_delay=0.4),
            fhn.EquationCoupling("u_j - u_i", strength=0.1, delay=1.1, self_delay=0.4),
        )
    },
    "synaptic": {
        "coupling": (
            fhn.Synaptic(0.1, reversal=[2, 2, -2, 1, 0], delay=fhn.Uniform(1, 2)),
            fhn.EquationCoupling(
                "(e_i - u_i) * sigmoid(10 * u_j)", strength=0.1, e=[2, 2, -2, 1, 0], delay=fhn.Uniform(1, 2)
            ),
        )
    },
    "function": {
        "coupling": (
            fhn.CustomCoupling(lambda u_j, u_i: jnp.tanh(u_j - u_i), strength=0.2),
            fhn.EquationCoupling("tanh(u_j - u_i)", strength=0.2),
        )
    },
    "stimulus": {
        "stimulus": (
            [fhn.Cosine(0.1, 0.13), fhn.Step(0.3, 3.03)],
            [fhn.EquationStimulus("0.1 * cos(2 * pi * 0.13 * t) + 0.3 * (t >= 3.03)")],
        )
    },
}


@pytest.mark.parametrize(
    "case",
    [name if name == "fast-slow" else pytest.param(name, marks=pytest.mark.slow) for name in ALIKE],
)
def test_text_gives_what_the_built_in_form_gives(case):
    usual = fhn.Model(fhn.Classic(current=0.5), nets.star(5), fhn.Diffusive(0.1), noise=fhn.Noise(1e-4))
    built_in, text = (
        fhn.run(usual.replace({key: pair[k] for key, pair in ALIKE[case].items()}), end=10) for k in (0, 1)
    )
    assert built_in.attrs["choices"] == text.attrs["choices"]
    np.testing.assert_allclose(text.u, built_in.u, atol=1e-9)


@pytest.mark.slow
def test_a_memristive_neuron_with_weights_that_change_in_time():
    neuron = fhn.EquationNeuron(
        {
            "w": "u - w",
            "u": "u - u^3/3 - v - k * w * u + input",
            "v": "eps * (u + a - 0.8 * v) + 0.01 * sin(t)",
        },
        eps=0.08,
        a=[0.7, 0.5],
        k="g / 2",
        current=0.5,
    )
    coupling = fhn.EquationCoupling("(1 + cos(0.3 * t)) * a_j * (w_j - u_i) * (j + 1)", strength="g")
    model = fhn.Model(neuron, nets.pair(), coupling, parameters={"g": 0.2}, initial=fhn.Initial(u=[1, -1]))
    run, a = fhn.run(model, end=30, save_every=3), np.array([0.7, 0.5])

    def rates(t, y):
        u, v, w = y.reshape(3, 2)
        drive = 0.5 + 0.2 * (1 + np.cos(0.3 * t)) * a[::-1] * (w[::-1] - u) * [2, 1]
        slow = 0.08 * (u + a - 0.8 * v) + 0.01 * np.sin(t)
        return np.concatenate([u - u**3 / 3 - v - 0.1 * w * u + drive, slow, u - w])

    wanted = scipy_solution(rates, [1, -1, 0, 0, 0, 0], run.time.values)
    np.testing.assert_allclose(np.hstack([run.u, run.v, run.w]), wanted, atol=1e-6)


def rescaled(u, v, input, scale, shift, speed):
    x = (u - shift) / scale
    return speed * scale * (x - x**3 / 3 - v + 0.5) + input, speed * 0.08 * (x + 0.7 - 0.8 * v)


@pytest.mark.slow
def test_an_own_neuron_in_any_units_has_the_classic_starts_and_spikes():
    usual = sweep(
        fhn.Model(fhn.Classic(current=0.5), nets.ring(3), fhn.Diffusive(0)),
        measures=["rate", "amplitude"],
        end=300,
    )
    model = fhn.Model(fhn.CustomNeuron(rescaled, scale=1, shift=0, speed=1), nets.ring(3), fhn.Diffusive(0))
    for scale, shift, speed in [(30, -40, 1), (0.01, 0.05, 20)]:
        own = model.replace({"neuron.scale": scale, "neuron.shift": shift, "neuron.speed": speed})
        found = sweep(own, measures=["rate", "amplitude"], end=300 / speed, save_every=0.1 / speed)
        assert found.rate.item() == pytest.approx(speed * usual.rate.item(), rel=1e-3)
        assert found.amplitude.item() == pytest.approx(scale * usual.amplitude.item(), rel=1e-3)


@pytest.mark.slow
def test_hodgkin_and_huxley_in_millivolts_with_default_settings():
    def gate(name, opening, closing):
        return f"({opening}) * (1 - {name}) - ({closing}) * {name}"

    neuron = fhn.EquationNeuron(
        {
            "u": "input - 120 * m^3 * h * (u - 50) - 36 * v^4 * (u + 77) - 0.3 * (u + 54.4)",
            "v": gate("v", "0.01 * (u + 55) / (1 - exp(-(u + 55) / 10))", "0.125 * exp(-(u + 65) / 80)"),
            "m": gate("m", "0.1 * (u + 40) / (1 - exp(-(u + 40) / 10))", "4 * exp(-(u + 65) / 18)"),
            "h": gate("h", "0.07 * exp(-(u + 65) / 20)", "1 / (1 + exp(-(u + 35) / 10))"),
        },
        current=10,
    )
    # At 10 µA/cm² the period is 14.64 ms. The faint noise asks for a fixed step.
    found = sweep(fhn.Model(neuron, noise=fhn.Noise(1e-8)), measures="rate", seeds=4, end=1600, discard=136)
    np.testing.assert_allclose(found.rate, 1 / 14.64, rtol=0.012)
