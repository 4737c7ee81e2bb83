"""The delayed rings of Ibrahim et al. 2021."""

import numpy as np
import pytest

import fhnjax as fhn
from fhnjax.papers import ibrahim_2021 as paper
from fhnjax.papers.ibrahim_2021 import claims, rings
from fhnjax.papers.report import Verdict
from tests.support import ROOT, reference_case, sweep

LOADERS = {1: paper.one_way, 2: paper.two_way}


def with_values(model, theorem, back, forward, tau, u, v):
    strengths = {"coupling.strength": forward}
    if theorem == 2:
        strengths = {"coupling.strength": back, "coupling.next_strength": forward}
    return model.replace(strengths | {"coupling.delay": tau, "initial.u": u, "initial.v": v})


@pytest.mark.parametrize("n", paper.SIZES)
def test_the_rings_have_the_papers_edges(n):
    to_next = np.roll(np.eye(n), 1, 1)
    np.testing.assert_array_equal(paper.one_way(n).network.matrix().toarray(), to_next)
    np.testing.assert_array_equal(paper.two_way(n).network.matrix().toarray(), to_next + to_next.T)


def test_the_loaders_options():
    assert paper.one_way().noise is None
    assert paper.two_way(noise=1e-3).noise.common
    assert not paper.one_way(noise=1e-3, common=False).noise.common
    assert paper.two_way(control=None).control is None
    assert [load().control.theorem for load in LOADERS.values()] == [1, 2]
    with pytest.raises(fhn.InputError, match="at least 3"):
        paper.one_way(2)
    with pytest.raises(fhn.InputError, match="intensity"):
        paper.two_way(noise=-1)


def test_the_experiment_file_is_the_two_way_ring():
    assert repr(fhn.load_experiment(ROOT / "sweeps/ibrahim-2021.toml").model) == repr(paper.two_way())


def test_lag_errors_vanish_for_a_wave_that_travels_with_the_lags():
    tau, times = rings.draws()["tau"], rings.SAVE_EVERY * np.arange(200)[:, None]
    errors = rings.lag_errors(np.sin(times - (np.cumsum(tau) - tau)))[times[:, 0] >= 35]
    closing = [place.stop - 1 for place in rings.PLACES.values()]
    assert abs(np.delete(errors, closing, 1)).max() < 1e-9
    assert abs(errors[:, closing]).max(0).min() > 0.01


@pytest.mark.slow
@pytest.mark.parametrize(("name", "theorem"), [("unidirectional_thm1_sum", 1), ("bidirectional_thm2", 2)])
def test_the_loaders_match_the_reference(name, theorem):
    case = reference_case("ibrahim-2021", name)
    given = [case["params"][key] for key in ("g_back", "g_fwd", "tau")]
    start = [case[f"{z}0_and_constant_history"] for z in "xy"]
    model = with_values(LOADERS[theorem](4), theorem, *given, *start).replace({"control.start": 10})
    run = fhn.run(model, end=40, save_every=5, dt=0.004).sel(time=case["times"])
    np.testing.assert_allclose(run.u, case["x"], atol=1e-6, rtol=0)
    np.testing.assert_allclose(run.v, case["y"], atol=1e-6, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("case", [rings.Case(1, "sum", "own"), rings.Case(2, "product", "first", 1e-4)])
def test_the_reports_rings_are_the_loaders(case):
    place, end = rings.PLACES[10], 160
    drawn = {name: values[place] for name, values in rings.draws().items()}
    model = with_values(LOADERS[case.theorem](10, noise=case.noise), case.theorem, **drawn)
    time = {"end": end, "dt": rings.DT, "save_every": rings.SAVE_EVERY, "solver": "heun"}
    together = rings.run(case, end).u.values
    late = rings.lag_errors(together)[-41:, place]
    last = fhn.measures.CustomMeasure(lambda t, u, v: u[3], reduce="last", name="last")
    alone = sweep(model, measures=["lag_error", last], discard=end - 10, **time)
    assert alone["last"].item() == pytest.approx(together[-1, place][3], abs=1e-7)
    assert alone.lag_error.item() == pytest.approx(np.sqrt(np.mean(late**2)), abs=1e-7)


@pytest.mark.slow
def test_the_report(tmp_path):
    report = claims.report()
    verdicts = [Verdict.HOLDS, *[Verdict.NOT_REPRODUCED] * 6, *[Verdict.HOLDS_UNDER_READING] * 3]
    assert [claim.verdict for claim in report.claims] == verdicts
    free, *theorems, readings, means, _, chain, ring = (claim.numbers for claim in report.claims)
    np.testing.assert_allclose(free["x"], 0.39, atol=0.05)
    for numbers in theorems:
        assert len(numbers["x"]) == len(paper.SIZES)
        # The large rings average over their draws.
        np.testing.assert_allclose(numbers["x"][2:], 0.09, atol=0.015)
    np.testing.assert_allclose(readings["Theorem 1, product, own lag"][2:], 0.15, atol=0.01)
    assert means["unlagged_mean_without_control"] < 1e-16
    for numbers in (chain, ring):
        assert numbers["lag_error"][1] < numbers["lag_error"][0] / 4
    assert len(list(report.write(tmp_path).glob("*.png"))) == 5
