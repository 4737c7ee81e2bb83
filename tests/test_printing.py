"""Models and answers print briefly, whatever their size."""

import jax
import numpy as np

import fhnjax as fhn

N = 100_000


def test_a_model_prints_its_parts():
    model = fhn.Model(fhn.Classic(current=[0.5, 0]), [[0, 1], [0, 0]], stimulus=fhn.Step(0.1))
    assert repr(model).splitlines() == [
        "Model(",
        "  neuron=Classic(eps=0.08, a=0.7, b=0.8, current=[0.5, 0.0]),",
        "  network=Network(2 neurons, 1 edge),",
        "  coupling=Diffusive(strength=1.0),",
        "  stimulus=(Step(amplitude=0.1, start=0.0),),",
        ")",
    ]


def test_a_large_model_prints_briefly_also_inside_jit():
    model = fhn.Model(
        fhn.Classic(a=np.linspace(0.6, 0.8, N)),
        fhn.networks.ring(N),
        stimulus=[fhn.Pulse(0.1, start, 1) for start in range(100)],
        control=fhn.control.Pinning(gain=1, neurons=range(0, N, 2)),
    )
    texts = [repr(model)]
    jax.jit(lambda traced: texts.append(repr(traced))).trace(model)
    for text in texts:
        assert len(text) < 700
        assert "Network(ring, 100,000 neurons, 200,000 edges)" in text
        assert "neurons=(0, 2, 4, ... 50,000 in all)" in text
    assert "eps=<traced>, a=<traced array of shape (100000,)>" in texts[1]


def test_answers_show_the_ends_of_long_arrays():
    model, values = fhn.Model(fhn.Classic()), {"neuron.a": np.arange(900) / 3, "neuron.b": 2 / 3}
    fit = fhn.Fit("sync_error", 0.1, values, model, 0.1, True, 0.1, 0.01, True, np.zeros((5, 1)))
    estimate = fhn.Estimate("converged", values, values, model, 1.0, 0.1, 0.99, 4, 4, None, None, ())
    for text in map(repr, (fit, estimate)):
        assert len(text) < 400
        assert "neuron.a = [0 0.333333 0.666667 ... 299 299.333 299.667]" in text
        assert "neuron.b = 0.666667" in text
