"""The mappings of docs/other-tools.md, against SciPy on neurolib's and TVB's own equations."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg

import fhnjax as fhn
from tests.support import ROOT, method_of_steps
from tests.test_docs import blocks

pytestmark = pytest.mark.slow

WEIGHTS = np.array([[0, 1.0, 0.2], [0.5, 0, 0], [0, 0.8, 0]])
LENGTHS = np.array([[0, 21.0, 13.0], [13.0, 0, 21.0], [21.0, 34.0, 0]])
SPEED, START = 20.0, np.array([0.1, 0.9, -0.4, 0.0, 0.3, 0.2])
TIME = {"end": 8, "dt": 0.002, "save_every": 0.5, "solver": "rk4"}


@pytest.fixture(scope="module")
def page():
    names = {}
    for block in blocks(ROOT / "docs" / "other-tools.md", "python"):
        exec(block.text, names)
    return SimpleNamespace(**names)


def assert_solves(model, rates, diffusive):
    """`rates(t, first variable, second variable, the weighted sum over those heard)` is their model."""

    def whole(t, state, past):
        heard = np.array(
            [[past(t - LENGTHS[i, j] / SPEED)[j] if i != j else 0 for j in range(3)] for i in range(3)]
        )
        total = (WEIGHTS * (heard - diffusive * state[:3, None])).sum(1)
        return np.concatenate(rates(t, state[:3], state[3:], total))

    solution = method_of_steps(whole, START, np.unique(LENGTHS)[1:] / SPEED, TIME["end"])
    run = fhn.run(model, **TIME)
    np.testing.assert_allclose(np.hstack([run.u, run.v]), [solution(t) for t in run.time.values], atol=1e-7)


@pytest.mark.parametrize("coupling", ["diffusive", "additive"])
def test_neurolib(page, coupling):
    p = SimpleNamespace(
        alpha=3, beta=4, gamma=-1.5, delta=0.2, epsilon=0.5, tau=20, K_gl=0.6, coupling=coupling
    )
    p.x_ext, p.y_ext = np.array([[1], [0.8], [1.1]]), np.full(3, 0.01)
    p.Cmat, p.lengthMat, p.signalV = WEIGHTS, LENGTHS, SPEED
    p.xs_init, p.ys_init = START.reshape(2, 3, 1)

    def rates(t, x, y, total):
        fast = -p.alpha * x**3 + p.beta * x**2 + p.gamma * x - y + p.x_ext[:, 0] + p.K_gl * total
        return fast, (x - p.delta - p.epsilon * y) / p.tau + 0.01

    assert_solves(page.from_neurolib(p), rates, coupling == "diffusive")


def test_neurolibs_flat_input_is_not_taken_as_one_per_neuron(page):
    with pytest.raises(AssertionError, match="varies in time"):
        page.constant([1, 0.8, 1.1])


@pytest.mark.parametrize(("diffusive", "offset"), [(True, 0), (False, 0.1)], ids=["difference", "linear"])
def test_tvb(page, diffusive, offset):
    p = SimpleNamespace(
        tau=1.25, I=0.3, a=1.05, b=-1, d=0.4, e=0.2, f=1 / 3, g=0.9, alpha=1.1, beta=0.2, gamma=-0.7
    )
    neuron, k = page.from_tvb(**vars(p)), 0.3
    model = fhn.Model(
        neuron,
        fhn.networks.from_matrix(WEIGHTS, lengths=LENGTHS),
        (fhn.Diffusive if diffusive else fhn.Additive)(strength=p.gamma * k, speed=SPEED),
        stimulus=fhn.Cosine(0.2 * neuron.eps, 0.1),
        initial=fhn.Initial(u=START[:3], v=START[3:]),
    ).replace({"neuron.current": neuron.current + p.gamma * offset})

    def rates(t, V, W, total):
        fast = p.alpha * W - p.f * V**3 + p.e * V**2 + p.g * V + p.gamma * (p.I + k * total + offset)
        stimulus = 0.2 * np.cos(0.2 * np.pi * t)
        return p.d * p.tau * fast + stimulus, p.d * (p.a + p.b * V - p.beta * W) / p.tau

    assert_solves(model, rates, diffusive)


EPS, NSIG, SIGMA, TAU = 2.0, 0.01, 0.1, 0.5
# Our noise, and theirs as the variable it joins, its factor of dW, and any time over which it relaxes.
NOISES = {
    "tvb on V": (fhn.Noise(NSIG * EPS**2), 0, np.sqrt(2 * NSIG), None),
    "tvb on W": (fhn.Noise(NSIG, on="v"), 1, np.sqrt(2 * NSIG), None),
    # TVB adds sqrt(2 nsig / ntau) times a process of unit variance.
    "tvb coloured": (
        fhn.Noise(2 * NSIG * EPS**2, correlation_time=TAU),
        0,
        np.sqrt(2 * NSIG / TAU) * np.sqrt(2 / TAU),
        TAU,
    ),
    "neurolib": (fhn.Noise((SIGMA * TAU) ** 2 / 2, correlation_time=TAU), 0, SIGMA, TAU),
}


@pytest.mark.parametrize("name", NOISES)
def test_noise_gives_their_variance_in_a_linear_neuron(name):
    noise, joins, factor, relaxation = NOISES[name]
    eps = 1.0 if name == "neurolib" else EPS
    drift, kick = np.array([[-1 / eps, -1 / eps, 0], [1, -1, 0], [0, 0, -1 / (relaxation or 1)]]), np.zeros(3)
    drift[joins, 2] = 1
    kick[joins if relaxation is None else 2] = factor
    variance = scipy.linalg.solve_continuous_lyapunov(drift, -np.outer(kick, kick))[0, 0]

    alone = fhn.networks.from_edges(500, targets=[], sources=[])
    model = fhn.Model(
        fhn.Cubic(eps=eps, c3=0, c1=-1, beta=1), alone, noise=noise, initial=fhn.Initial(u=0, v=0)
    )
    run = fhn.run(model, end=110, dt=0.02, save_every=2, solver="heun")
    # 25,000 nearly independent samples leave a standard error of 1%.
    assert float(run.u.sel(time=slice(10, None)).var()) == pytest.approx(variance, rel=0.04)
