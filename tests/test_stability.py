"""Exponents, master stability and the single neuron, against published values and closed forms."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import lambertw

import fhnjax as fhn
from fhnjax import networks, stability
from tests.support import sweep

SLOW = pytest.mark.slow
ROTATING = fhn.Model(fhn.FastSlow(), networks.pair(), fhn.Rotational(0.05, angle=np.pi / 2 - 0.1))
# u' = -u / 2 + input, beside a v that decays by itself.
LINEAR = fhn.Cubic(c3=0, c1=-0.5, sigma=0, alpha=0, beta=3)


def delayed_root(decay, gain, delay, branch=0):
    """The root of λ = -decay + gain exp(-λ delay)."""
    return lambertw(gain * delay * np.exp(decay * delay), branch) / delay - decay


@pytest.mark.slow
def test_the_hopf_points_of_the_classic_neuron():
    found = stability.hopf_points(fhn.Classic(), "neuron.current", (0, 2))
    assert [point.value for point in found] == pytest.approx([0.3312813375, 1.4187186625], abs=1e-9)
    assert found[0].angular_frequency == pytest.approx(np.sqrt(0.08 * (1 - 0.08 * 0.64)))


def test_fixed_points_are_the_roots_of_the_cubic():
    found = stability.fixed_points(fhn.Classic(a=0.1, b=2))
    roots = np.sort(np.roots([-1 / 3, 0, 0.5, -0.05]))
    assert [point.state["u"] for point in found] == pytest.approx(roots)
    assert [point.eigenvalues.sum() for point in found] == pytest.approx(1 - roots**2 - 0.16)


@SLOW
def test_the_multipliers_of_a_cycle_with_a_closed_form():
    def circle(u, v, drive):
        shrink = 0.1 * (1 - u**2 - v**2)
        return shrink * u - 2 * v, shrink * v + 2 * u

    cycle = stability.limit_cycle(fhn.CustomNeuron(circle))
    assert cycle.period == pytest.approx(np.pi, rel=1e-9)
    assert cycle.multipliers == pytest.approx([1, np.exp(-0.2 * np.pi)], rel=1e-8)


@SLOW
def test_a_stiff_cycle_has_the_exponent_of_its_spectrum():
    neuron = fhn.papers.phan_nguyen_2022.two_way().neuron
    cycle = stability.limit_cycle(neuron)
    assert cycle.period == pytest.approx(5.785634327, abs=1e-8)
    spectrum = stability.lyapunov_spectrum(fhn.Model(neuron), 2)
    np.testing.assert_allclose(spectrum.exponent, cycle.exponents, atol=2e-3)
    with pytest.raises(fhn.InputError, match="not on a cycle"):
        stability.limit_cycle(fhn.Classic())


@SLOW
def test_the_spectrum_of_two_chaotic_neurons():
    a = -0.025794
    neuron = fhn.Cubic(c3=-1, c2=1 + a, c1=-a, alpha=[0.0065, 0.0135], beta=0.02)
    model = fhn.Model(neuron, networks.pair(), fhn.Diffusive(0.128), initial=fhn.Initial(u=[0.1, 0.3]))
    found = stability.lyapunov_spectrum(model, 4, end=100_000, discard=1000, dt=0.25, save_every=100)
    assert (
        abs(found.exponent - [0.0071, 0, -0.0513, -0.187]) < 3 * found.stderr + [5e-5, 0, 5e-5, 5e-4]
    ).all()
    assert found.stderr.max() < 2e-3


@SLOW
def test_the_transverse_exponents_of_the_pair():
    paper, kappa = fhn.papers.phan_nguyen_2022, np.array([0.02, 0.2, 0.5, 2.5])
    for model, strengths in ((paper.two_way(), kappa / 2), (paper.one_way(), kappa)):
        grid = sweep(
            model, {"coupling.strength": strengths}, measures="transverse_lyapunov", end=400, discard=100
        )
        np.testing.assert_allclose(
            grid.transverse_lyapunov[:, 0], [-0.02098, -0.2272, -0.8193, -0.1935], rtol=3e-4
        )


@SLOW
def test_the_forced_neuron_is_chaotic():
    model = fhn.Model(fhn.Nagumo(), stimulus=fhn.Cosine(0.1 / (2 * np.pi * 0.129), 0.129))
    measures = ["lyapunov", fhn.measures.Lyapunov(stderr=True)]
    grid = sweep(model, seeds=32, measures=measures, end=10_000, discard=500, dt=0.02)
    assert grid.lyapunov.mean() == pytest.approx(0.039, abs=0.002)
    assert grid.lyapunov_stderr.mean() == pytest.approx(grid.lyapunov.std(), rel=0.5)


def test_delayed_master_stability_is_lamberts_root_at_complex_eigenvalues():
    model = fhn.Model(LINEAR, networks.ring(5, directed=True), fhn.Diffusive(0.4, delay=1.73))
    nu = np.array([0.1, 0.3 + 0.5j, 2, 0.8 - 1.5j])
    found = stability.master_stability(model, nu, end=600, dt=0.02, solver="heun")
    np.testing.assert_allclose(found.exponent, delayed_root(0.9, 0.4 - nu, 1.73).real, atol=3e-4)


@SLOW
def test_a_delayed_spectrum_has_more_exponents_than_variables():
    model = fhn.Model(LINEAR, [[1]], fhn.Additive(0.4, delay=3.01))
    found = stability.lyapunov_spectrum(model, 5, end=1000, dt=0.05)
    roots = [delayed_root(0.5, 0.4, 3.01, branch).real for branch in (0, 1, -1, 2, -2)]
    np.testing.assert_allclose(found.exponent, roots, atol=1e-4)


@SLOW
def test_delayed_exponents_do_not_depend_on_the_tile():
    model = fhn.Model(
        fhn.Classic(current=0.5), networks.ring(3), fhn.Diffusive(0.1), noise=fhn.Noise(1e-3, common=True)
    )
    options = {"measures": ["lyapunov", "transverse_lyapunov", "sync_error"], "end": 3000, "dt": 0.05}
    together = sweep(model, {"coupling.delay": [0.3, 2, 5.03, 9]}, tile_size=4, **options)
    alone = sweep(model, {"coupling.delay": [5.03]}, **options)
    for name in options["measures"]:
        assert together[name][2] == pytest.approx(alone[name][0], rel=1e-7)


@SLOW
def test_the_stable_range_of_a_chain_is_that_of_the_whole_network():
    model = fhn.Model(**ROTATING.sections() | {"network": networks.chain(3)})
    (low, high), *others = stability.stable_ranges(model, (0.02, 0.6), probes=7, progress=False)
    strengths = {"coupling.strength": [0.99 * low, low, 1.01 * low]}
    grid = sweep(model, strengths, measures="transverse_lyapunov", end=400, discard=100)
    before, at, after = grid.transverse_lyapunov[:, 0]
    assert before > 0 > after
    assert abs(at) < 1e-5
    assert low == pytest.approx(0.2038262, abs=1e-5)
    assert (high, others) == (0.6, [])
    assert stability.master_stability(ROTATING, [0.1]).exponent[0] == pytest.approx(0.02297, abs=5e-6)


@SLOW
def test_a_response_and_a_space_have_their_own_synchrony():
    response = fhn.Model(LINEAR, response=fhn.Response(), control=fhn.control.Linear(0.3))
    found = stability.lyapunov_spectrum(response, 2, transverse=True, end=100, dt=0.01)
    np.testing.assert_allclose(found.exponent, [-0.8, -3], atol=1e-6)
    space = fhn.Model(LINEAR, coupling=fhn.Boundary(1), space=fhn.Space(2))
    found = stability.lyapunov_spectrum(space, transverse=True, end=100, dt=0.02)
    assert found.exponent[0] == pytest.approx(-0.5 - 1.159657582395075, abs=1e-5)


@SLOW
def test_points_without_a_synchronous_solution_are_named():
    model = fhn.Model(
        fhn.Classic(a=[0.7, 0.7]),
        networks.pair(),
        stimulus=fhn.CustomStimulus(
            lambda t, late: jnp.array([late, 0]) * jnp.exp(-((t - 30) ** 2)), late=0.0
        ),
    )
    axes = {"neuron.a.0": [0.7, 0.7001], "stimulus.late": [0, 0.01]}
    with pytest.warns(fhn.FhnjaxWarning, match="3 of 4 points, where no synchronous solution exists"):
        grid = sweep(model, axes, measures="transverse_lyapunov", end=100, dt=0.05, solver="heun")
    assert grid.transverse_lyapunov[0, 0] < 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stability.lyapunov_spectrum(ROTATING, 5), "there are 4 exponents"),
        (lambda: stability.lyapunov_spectrum(ROTATING, end=1), "Raise time.end"),
        (lambda: stability.lyapunov_spectrum(ROTATING, rtol=1e-6), "fixed steps"),
        (lambda: stability.lyapunov_spectrum(fhn.Model(LINEAR), transverse=True), "has one"),
        (
            lambda: stability.master_stability(ROTATING.replace({"neuron.a": [0.5, 0.6]}), [1]),
            "equal neurons",
        ),
        (
            lambda: stability.master_stability(fhn.Model(LINEAR, networks.chain(3), fhn.Additive()), [1]),
            "between 1 and 2",
        ),
        (lambda: stability.fixed_points(ROTATING), "model.neuron"),
    ],
)
def test_what_has_no_answer_is_refused(call, message):
    with pytest.raises(fhn.InputError, match=message):
        call()


@pytest.mark.parametrize("current", [1e4, -1e9, 1e30])
def test_a_far_fixed_point_is_not_missed(current):
    (point,) = stability.fixed_points(fhn.Classic(current=current))
    u, v = point.state.values()
    assert u**3 / 3 + u / 4 + 0.875 == pytest.approx(current, rel=1e-14)
    assert v == pytest.approx((u + 0.7) / 0.8, rel=1e-14)


@pytest.mark.parametrize(
    ("neuron", "roots"),
    [
        (fhn.Cubic(c3=-1, c1=3, sigma=0, beta=1, current=2), [-1, 2]),  # a saddle-node
        (fhn.Cubic(c3=-1, c2=3, c1=-3, sigma=0, beta=1, current=1), [1]),  # a triple root
        (fhn.Cubic(c3=-1, c1=1e-18, sigma=0, beta=1), [-1e-9, 0, 1e-9]),
        (fhn.Cubic(c3=-1e-12, c2=1, c1=0, sigma=0, beta=1, current=-4), [-2, 2, 1e12]),
        (fhn.Cubic(c3=0, c2=1, c1=0, sigma=0, beta=1, current=1), []),
        (fhn.FastSlow(a=1000), [-1000]),
        (fhn.Cubic(alpha=0, beta=0), []),  # a whole curve of them, so none is isolated
    ],
)
def test_fixed_points_at_any_scale_and_multiplicity(neuron, roots):
    assert [x.state["u"] for x in stability.fixed_points(neuron)] == pytest.approx(roots, rel=1e-9, abs=0)


@SLOW
def test_newtons_method_finds_roots_among_large_terms():
    own = fhn.CustomNeuron(classic_rates, current=1e4)
    assert [x.state["u"] for x in stability.fixed_points(own)] == pytest.approx([31.063373], abs=1e-6)
    found = stability.hopf_points(fhn.Classic(a=8000.7), "neuron.current", (9000, 11000))
    assert [x.value - 1e4 for x in found] == pytest.approx([0.3312813375, 1.4187186625], abs=1e-8)


def classic_rates(u, v, drive):
    return u - u**3 / 3 - v + drive, 0.08 * (u + 0.7 - 0.8 * v)


@pytest.mark.parametrize("term", ["u_j * (t > 50)", "(u_j > 10) * (60 - u_i)", "u_j - u_i + (u_j < -40)"])
def test_a_term_that_acts_in_synchrony_only_far_from_0_needs_equal_row_sums(term):
    model = fhn.Model(LINEAR, networks.star(3), fhn.EquationCoupling(term))
    with pytest.raises(fhn.InputError, match="synchrony needs equal sums"):
        stability.master_stability(model, [0.1], end=100)
