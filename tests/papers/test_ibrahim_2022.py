"""The drive and response of Ibrahim et al. 2022, and its matrix P."""

import numpy as np
import pytest

import fhnjax as fhn
from fhnjax.control import Ibrahim2022
from fhnjax.papers import ibrahim_2022 as paper
from fhnjax.papers.ibrahim_2022 import claims
from fhnjax.papers.report import Verdict
from fhnjax.theory import control_matrix
from tests.support import ROOT, reference_case

R, B, C = np.array([10, 8, 9.0]), np.array([1, 1.2, 0.7]), np.array([0.3, 0.1, 0.2])
W = np.array([[0, 0.5, 0.1], [0.2, 0, 0], [0.3, 0.9, 0]])
G = 0.4 * (W - np.diag(W.sum(1)))


def small(law):
    parts = {"stimulus": fhn.Cosine(0.3, 0.1), "response": fhn.Response(), "control": law}
    return fhn.Model(fhn.Nagumo(r=R, b=B, c=C), W, fhn.Diffusive(0.4), **parts)


def positive_minors(matrix):
    minors = [np.linalg.det(matrix[:k, :k]) for k in range(1, len(matrix) + 1)]
    return int(np.cumprod(np.greater(minors, 0)).sum())


def least_eigenvalue(matrix):
    return np.linalg.eigvalsh((matrix + matrix.T) / 2)[0]


@pytest.mark.parametrize(("q1", "q2"), [(2, 1), (2, 2.3), (2, 3), (20, 300)])
def test_theorem_2s_matrix_is_equation_36(q1, q2):
    corner = np.diag(R * q2 / 2 - (1 + R) * q1 / 2 + 1 + G[:, 0] * (B - C)) - G
    expected = np.block([[corner, np.diag(1 + B - C)], [-np.diag(B), np.diag(C)]])
    found = control_matrix(small(Ibrahim2022(2, added_to="error")), q1=q1, q2=q2)
    np.testing.assert_allclose(found.matrix, expected, atol=1e-12)
    assert found.positive_minors == positive_minors(expected)
    assert found.least_eigenvalue == pytest.approx(least_eigenvalue(expected))
    assert found.positive_definite == (q2 >= 3)


def test_theorem_1s_matrix_is_equation_18_at_its_worst_phase():
    def printed(angle):
        corner = 3 * R / 2 - (1 + R) + 1 - 2 * G[:, 0] - 0.6 * np.sin(angle) - 2 * B - 2 * C
        side = 1 + 2 * G[:, 1] - 0.6 * np.cos(angle) - 2 * B - 2 * C
        return np.block([[np.diag(corner) - 2 * G, np.diag(side)], [-np.diag(B), np.diag(C)]])

    each = [printed(angle) for angle in np.radians(np.arange(360))]
    found = control_matrix(small(Ibrahim2022(1, added_to="error")), q1=2, q2=3)
    np.testing.assert_allclose(found.matrix, min(each, key=least_eigenvalue), atol=1e-12)
    assert found.positive_minors == min(map(positive_minors, each))


def test_the_matrix_follows_the_gain_and_the_place_of_the_law():
    laws = (Ibrahim2022(2, added_to="error"), Ibrahim2022(2, added_to="response", gain=-2))
    first, second = (control_matrix(small(law), q1=2, q2=3).matrix for law in laws)
    np.testing.assert_allclose(first, second)


def test_positive_minors_do_not_make_the_papers_matrix_definite():
    found = control_matrix(paper.delayed(), q1=2, q2=3)
    error = np.linalg.eigh(found.matrix + found.matrix.T)[1][:, 0]
    assert found.passes_minors
    assert not found.positive_definite
    assert error @ found.matrix @ error < 0


@pytest.mark.parametrize(
    ("model", "q1", "message"),
    [
        (small(fhn.control.Linear(1)), 2, "ibrahim-2022"),
        ("x.toml", 2, "not a model"),
        (paper.delayed(), -1, "q1"),
        (paper.undelayed().replace({"stimulus.0.frequency": [1, 2, 3, 4, 5]}), 2, "frequency"),
    ],
)
def test_a_matrix_that_cannot_be_built_is_refused(model, q1, message):
    with pytest.raises(fhn.InputError, match=message):
        control_matrix(model, q1=q1, q2=3)


def test_the_loaders_options():
    assert paper.undelayed().noise is None
    assert paper.delayed(noise=1e-4).response.shares_noise
    assert not paper.undelayed(noise=1e-4, shares_noise=False).response.shares_noise
    assert paper.delayed(control=None).control is None


def test_the_experiment_file_is_the_delayed_model():
    model, loaded = fhn.load_experiment(ROOT / "sweeps/ibrahim-2022.toml").model, paper.delayed()
    assert repr(model) == repr(loaded)
    np.testing.assert_array_equal(model.network.weights, loaded.network.weights)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "model", "time"),
    [
        ("thm1_on_response", paper.undelayed(), {"rtol": 1e-11}),
        ("thm2_delayed_eq27_sign", paper.delayed(1, 1.5), {"dt": 0.002}),
    ],
)
def test_the_loaders_match_the_reference(name, model, time):
    case = reference_case("ibrahim-2022", name)
    run = fhn.run(model.replace({"control.start": 10}), end=40, save_every=5, **time).sel(time=case["times"])
    found = np.stack([run.u, run.v, run.response_u, run.response_v], axis=1)
    np.testing.assert_allclose(found, case["states"], atol=1e-6, rtol=0)


@pytest.mark.slow
def test_the_report(tmp_path):
    report = claims.report()
    read, fails = Verdict.HOLDS_UNDER_READING, Verdict.NOT_REPRODUCED
    verdicts = [read, fails, read, read, fails, fails, read, read, fails, fails]
    assert [claim.verdict for claim in report.claims] == verdicts
    free, stated, first, _, first_p, delays, _, _, second_p, noise = (x.numbers for x in report.claims)
    assert free["from_printed_start"] == 0
    assert min(stated.values()) > 10
    assert 150 < first["settling_time"] < 220
    assert (first_p["minors"], second_p["minors"]) == (5, 10)
    assert [rms < 1e-6 for rms in delays["equal"]] == [delay <= 0.7 for delay in delays["delays"]]
    assert delays["least_unequal"] > 0.01
    assert noise["theorem_1"] == sorted(noise["theorem_1"])
    assert len(list(report.write(tmp_path).glob("*.png"))) == 9


def test_the_first_law_refuses_a_forcing_of_only_some_neurons():
    changes = {"groups": {"left": [0]}, "stimulus": [fhn.Cosine(0.3, 0.1, group="left")]}
    with pytest.raises(fhn.InputError, match="act on every neuron"):
        small(Ibrahim2022(1)).replace(changes)
