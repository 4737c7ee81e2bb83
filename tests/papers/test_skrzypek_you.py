"""Skrzypek and You (2021): the loaders, and the report against an independent collocation."""

import numpy as np
import pytest
import scipy.linalg

import fhnjax as fhn
from fhnjax.papers import skrzypek_you_2021 as paper
from fhnjax.papers.report import Verdict
from tests.support import ROOT, reference, reference_case


def test_the_loaders_build_the_reference_systems():
    scalars = reference("skrzypek-you-2021")["scalars"]
    for name, key in (("oscillatory", "OSC"), ("bistable", "BISTABLE")):
        neuron = paper.pair(neuron=name).neuron
        found = [neuron.get(each) for each in ("current", "eps", "a", "b")]
        assert found == [scalars[key][each] for each in ("J", "eps", "a", "b")]
    wanted = scalars["theorem_5_2_counterexample"]
    assert [list(piece.partners) for piece in paper.chain().coupling.pieces] == wanted["params"]["partner"]
    assert fhn.theory.boundary_guarantee(paper.chain()).signal_threshold == pytest.approx(wanted["N=64"]["R"])
    partners = [list(piece.partners) for piece in paper.square().coupling.pieces]
    assert partners == reference_case("skrzypek-you-2021", "square_2d_m4")["partner"]


@pytest.mark.parametrize("n", [2, 5, 6])
def test_a_chain_joins_each_neuron_to_the_next(n):
    np.testing.assert_array_equal(
        paper.chain(n=n).network.matrix().toarray(), np.eye(n, k=1) + np.eye(n, k=-1)
    )


def test_an_unknown_neuron_is_refused():
    with pytest.raises(fhn.InputError, match="Did you mean 'bistable'"):
        paper.pair(neuron="bistabel")


def test_the_experiment_file_holds_the_pair():
    experiment = fhn.load_experiment(ROOT / "sweeps" / "skrzypek-you-2021.toml")
    assert fhn.theory.boundary_guarantee(experiment.model) == fhn.theory.boundary_guarantee(paper.pair())
    assert set(experiment.axes) == {"space.size", "coupling.strength"}


def collocated_front(n, size, strength, degree=40):
    """The unfolded cable's boundary sum and leading eigenvalue, by Chebyshev collocation and Newton."""
    k = np.arange(degree + 1)
    x, signs = size * (1 - np.cos(np.pi * k / degree)) / 2, (-1.0) ** k * np.where(k % degree, 1, 2)
    slope = np.outer(signs, 1 / signs) / (x[:, None] - x + np.eye(degree + 1))
    slope = np.kron(np.eye(n), slope - np.diag(slope.sum(1)))
    inner = np.tile(k % degree > 0, n)
    linear = np.where(inner[:, None], slope @ slope, slope / strength)
    for left in range(degree, len(inner) - 1, degree + 1):
        linear[left : left + 2, left : left + 2] += [1, -1]
    # At rest v = (u + 0.2) / 2, which leaves u'' + u/2 - u³/3 = 0.
    u = 1.2 * np.tanh(((np.arange(n)[:, None] - n / 2) * size + x).ravel() / 2)
    for _ in range(8):
        u -= np.linalg.solve(linear + np.diag(inner * (0.5 - u**2)), linear @ u + inner * (u / 2 - u**3 / 3))
    mass, one = np.diag(1.0 * inner), np.eye(len(u))
    jacobian = np.block([[linear + mass * (1 - u**2), -mass], [one / 2, -one]])
    # The rows of the boundary conditions have no mass, and give infinite eigenvalues.
    inverses = np.linalg.eigvals(np.linalg.solve(jacobian, scipy.linalg.block_diag(mass, one)))
    ends = u.reshape(n, -1)[:, [0, -1]]
    ends[::2] = ends[::2, ::-1]
    return ((ends[:, None] - ends) ** 2).sum() / 2, (1 / inverses[abs(inverses) > 1e-3]).real.max()


@pytest.mark.slow
def test_the_report(tmp_path):
    (report,) = fhn.papers.reproduce("skrzypek-you-2021", tmp_path, progress=False).values()
    assert {claim.title: claim.verdict for claim in report.claims} == {
        "Solutions enter the ball Q": Verdict.HOLDS,
        "Solutions are bounded in L⁴": Verdict.HOLDS,
        "The threshold condition can be met": Verdict.NOT_REPRODUCED,
        "A solution that meets the threshold synchronizes": Verdict.NOT_REPRODUCED,
        "The coupling terms add up to the boundary signal": Verdict.NOT_REPRODUCED,
        "Strong enough coupling synchronizes": Verdict.NOT_REPRODUCED,
        "An explicit threshold synchronizes a pair": Verdict.HOLDS_UNDER_READING,
        "Synchrony comes at the rate μ": Verdict.HOLDS_UNDER_READING,
    }
    assert len(list(tmp_path.glob("*/*.png"))) == 4
    ball, _, met, sufficient, _, strong, explicit, rate = (claim.numbers for claim in report.claims)
    assert all(each["start"] > each["Q"] > 100 * each["squares"] for each in ball.values())
    assert met["synchronized"] > explicit["points"] > 0
    assert met["their_signal"] < 1e-12
    assert min(strong["degrees"]) > 30
    assert max(rate["rates"]) < 1.1 * rate["mu"][0]

    three, two = sufficient["fronts"]
    for front in (three, two):
        boundary_sum, eigenvalue = collocated_front(front["neurons"], front["size"], front["strength"])
        assert front["boundary_sum"] == pytest.approx(boundary_sum, rel=1e-6)
        assert front["eigenvalues"] == pytest.approx([eigenvalue] * 2, rel=1e-3)
        assert front["drift"] < 1e-9
        assert front["signal"] > front["R"]
    assert two["eigenvalues"][1] < 0 < three["eigenvalues"][1]

    # The reference is of second order, so its two meshes extrapolate to the continuum.
    wanted = reference("skrzypek-you-2021")["scalars"]["theorem_5_2_counterexample"]
    for key, found in (("lhs", three["signal"]), ("leading_eigenvalue", three["eigenvalues"][1])):
        assert found == pytest.approx((4 * wanted["N=64"][key] - wanted["N=32"][key]) / 3, rel=1e-4)
