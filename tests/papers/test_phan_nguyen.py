"""The pair of Phan and Nguyen (2022). Its trajectories are checked in test_published.py."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fhnjax as fhn
from fhnjax.papers.phan_nguyen_2022 import claims, one_way, orbits, runs, two_way
from tests.support import ROOT, reference

PAPER = "phan-nguyen-2022"


@pytest.fixture
def scalars():
    return reference(PAPER)["scalars"]


def test_guaranteed_couplings(scalars):
    for load, key in ((two_way, "bi"), (one_way, "uni")):
        found = fhn.theory.pair_guarantee(load())
        assert (found.slope, found.strength) == pytest.approx((scalars["M"], scalars["theorem_g"][key]))
        assert found.decay_rate is None  # the printed strengths are below the theorems'


def test_the_experiment_file_holds_the_two_way_pair():
    model = fhn.load_experiment(ROOT / "sweeps" / f"{PAPER}.toml").model
    assert fhn.theory.pair_guarantee(model) == fhn.theory.pair_guarantee(two_way(1.0))


@pytest.mark.slow
def test_cycle_and_floquet_exponents(scalars):
    assert orbits.cycle() == pytest.approx((scalars["period"], scalars["point_on_cycle_uv"][0]), abs=1e-8)
    transverse = scalars["transverse_exponent_vs_kappa"]
    found = orbits.transverse_exponents(list(map(float, transverse)))
    np.testing.assert_allclose(found, list(transverse.values()), rtol=0, atol=1e-7)
    antiphase = scalars["antiphase_exponent_vs_g_bidirectional"]
    found = [orbits.antiphase_exponent(float(g)) for g in antiphase]
    np.testing.assert_allclose(found, list(antiphase.values()), rtol=0, atol=1e-6)
    assert min(found) > 0 and not scalars["antiphase_stability_changes_at_g"]


@pytest.mark.slow
def test_where_the_antiphase_orbit_is_born(scalars):
    def growth(strength):
        model = two_way(strength).replace({"initial.u": [1e-6, -1e-6], "initial.v": 0})
        run = fhn.run(model, end=1000, dt=0.002, solver="rk4", save_every=0.1).isel(neuron=0)
        return np.polyfit(run.time, np.log(0.1 * run.u**2 + run.v**2), 1)[0]

    above, below = growth(1.5), growth(1.4999)
    assert above < 0 < below
    zero = np.interp(0, [above, below], [1.5, 1.4999])
    assert zero == pytest.approx(scalars["antiphase_orbit_exists_below_g"], abs=1e-7)


def scipy_time_to_synchrony(strength, seed):
    start = fhn.run(one_way(), seed=seed, end=0.1, dt=0.004).isel(time=0)

    def rates(t, y):
        u, v = y.reshape(2, 2)
        return *(3 * u - u**3 - v + [strength * (u[1] - u[0]), 0]) / 0.1, *u - 0.001 * v

    times = np.arange(500) / 10
    y = solve_ivp(rates, (0, 50), [*start.u.values, *start.v.values], "LSODA", times, rtol=1e-9, atol=1e-11).y
    return times[np.maximum(abs(y[0] - y[1]), abs(y[2] - y[3])) >= 1e-3].max()


@pytest.mark.slow
@pytest.mark.filterwarnings("error::fhnjax.errors.FhnjaxWarning")
def test_report(tmp_path):
    report = claims.report()
    reading = "holds under a stated reading"
    assert {claim.title: claim.verdict for claim in report.claims} == {
        "The two-way pair has a bounded attractor": reading,
        "The one-way pair has a bounded attractor": reading,
        "Two-way coupling above M/2 synchronizes": "holds",
        "One-way coupling above M synchronizes": "holds",
        "The two-way pair synchronizes at g = 1.4": reading,
        "The one-way pair synchronizes at g = 2.5": "holds",
        "The two-way pair needs g = 1.4": "not reproduced",
        "The one-way pair needs g = 2.5": "not reproduced",
        "Two-way coupling synchronizes at a lower strength": reading,
        "Two-way coupling synchronizes sooner": "not reproduced",
    }
    numbers = {claim.title: claim.numbers for claim in report.claims}
    assert numbers["The two-way pair needs g = 1.4"]["synchronized"] == [0, runs.STARTS, runs.STARTS]
    assert numbers["The one-way pair needs g = 2.5"]["synchronized"] == [runs.STARTS] * 3
    median = np.median([scipy_time_to_synchrony(2.5, seed) for seed in range(runs.STARTS)])
    assert numbers["The one-way pair synchronizes at g = 2.5"]["median_time"] == pytest.approx(
        median, abs=0.1
    )
    assert len(list(report.write(tmp_path).glob("*.png"))) == 3
