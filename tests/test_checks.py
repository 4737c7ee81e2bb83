"""The step check and the drift flag."""

import json
import warnings

import numpy as np
import pytest
import xarray

import fhnjax as fhn
from fhnjax.analysis.drift import is_drifting
from fhnjax.batch.reruns import choose_reruns
from fhnjax.batch.schedule import Tiling
from fhnjax.batch.sweeper import Sweeper
from fhnjax.batch.tiling import Capacity
from tests.support import ROOT, count_compilations, sweep

slow = pytest.mark.slow
UNEQUAL = fhn.Model(fhn.Classic(current=0.5, a=[0.6, 0.8]), fhn.networks.pair(), fhn.Diffusive(0.1))
DELAYED = {"coupling.strength": np.linspace(0.05, 0.3, 8), "coupling.delay": [16.0, 20.0, 24.0, 28.0]}


def checked(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = sweep(*arguments, check=True, **options)
    return result, json.loads(result.attrs["step_check"]), " ".join(str(each.message) for each in caught)


@pytest.mark.slow
def test_a_coarse_step_is_reported_and_the_advised_one_is_right():
    model = fhn.Model(**UNEQUAL.sections() | {"noise": fhn.Noise(1e-5)})
    options = {"end": 600, "discard": 300, "save_every": 2.0, "solver": "heun"}
    exact = sweep(model, DELAYED, dt=0.5, halvings=4, check=True, **options).sync_error
    with count_compilations() as compiled:
        coarse, check, said = checked(model, DELAYED, dt=1.0, **options)
    assert "depends on the step" in said and f"time.dt = {check['advice']['dt']:g}" in said
    assert check["changed"] == len(check["changed_at"]) > 0
    assert compiled.solvers <= 1  # The check shares it.

    assert f"time.halvings = {check['advised_halvings']}, which keeps the noise path" in said
    assert 2.0 ** -check["advised_halvings"] == check["advice"]["dt"]

    fine, check, said = checked(model, DELAYED, dt=check["advice"]["dt"], **options)
    assert "depends" not in said and check["points"] >= 8
    assert (
        np.median(abs(fine.sync_error - exact))
        < 0.01
        < np.nanmedian(abs(coarse.sync_error.fillna(9) - exact))
    )


@slow
def test_the_check_changes_no_value_and_compiles_nothing():
    options = {"end": 100, "dt": 0.05, "seeds": 3}
    with count_compilations() as compiled:
        result = checked(UNEQUAL, DELAYED, **options)[0]
    assert compiled.solvers <= 1
    xarray.testing.assert_equal(result, sweep(UNEQUAL, DELAYED, **options))


@slow
def test_a_shortened_check_judges_a_regime_by_its_error_or_says_that_it_cannot(monkeypatch):
    monkeypatch.setattr("fhnjax.batch.reruns._AT_LEAST", 0)
    axes, time = (
        {"coupling.strength": np.linspace(0, 0.1, 8)},
        {"end": 8000, "discard": 4000, "solver": "euler"},
    )
    _, check, said = checked(UNEQUAL, axes, measures="regime", dt=0.8, **time)
    assert check["share_of_run"] < 0.5 and check["depends_on_step"] == ["regime"]
    late = fhn.Model(**UNEQUAL.sections() | {"stimulus": fhn.Step(0.1, start=3000)})
    _, check, said = checked(late, axes, dt=0.1, **time)
    assert check["points"] == 0 and "could not be checked" in said


@slow
def test_loose_tolerances_are_reported():
    axes, options = (
        {"coupling.strength": np.linspace(0, 0.1, 8)},
        {"end": 400, "save_every": 20, "solver": "bosh3"},
    )
    assert "time.rtol" in checked(UNEQUAL, axes, rtol=0.3, **options)[2]
    assert "depends" not in checked(UNEQUAL, axes, rtol=1e-6, **options)[2]


def test_boundaries_are_checked_first_and_slow_growth_is_flagged(monkeypatch):
    """The Hopf point is at 0.33128. Just above it, a neuron leaves its rest very slowly."""
    rerun = []

    def spy(*arguments):
        reruns, share = choose_reruns(*arguments)
        rerun.extend(reruns)
        return reruns, share

    monkeypatch.setattr("fhnjax.batch.step_check.choose_reruns", spy)
    currents = np.linspace(0.3, 0.4, 400)
    model = fhn.Model(fhn.Classic(), initial=fhn.Initial(u=-0.967, v=-0.334))
    time = {"end": 1600, "discard": 800, "dt": 0.1, "tile_size": 16}
    result, check, said = checked(model, {"neuron.current": currents}, measures="amplitude", **time)
    jump = np.diff(result.amplitude.values[:, 0]).argmax()
    assert {jump, jump + 1} <= set(rerun[0].finer.points) and check["points"] <= 40
    drifting = currents[result.drifting.values[:, 0]]
    assert "still drifting" in said and drifting.max() < 0.34 and (drifting > 0.3313).any()


def test_drift_needs_a_steady_trend_that_matters():
    k = np.arange(8.0)
    cases = {
        "decay": (0.5 * 0.8**k, True),
        "growth from nearly nothing": (1e-8 * 2**k, True),
        "decay to nothing": (1e-4 * 0.5**k, False),
        "slight trend": (1 + 0.002 * k, False),
        "oscillation": (1 + np.sin(2 * k), False),
        "rounding": (1e-16 * 2**k, False),
        "too few samples": (np.where(k < 3, np.nan, k), False),
    }
    for name, (stretches, expected) in cases.items():
        assert is_drifting(stretches, 1e-3, "float64") == expected, name
    assert is_drifting(1 + np.random.default_rng(0).normal(size=(8, 20_000)), 1e-3, "float64").mean() < 0.003


@pytest.mark.parametrize(
    ("strengths", "delays", "workers"), [(48, 97, 2), (48, 97, 64), (32, 1, 1), (32, 4, 2)]
)
def test_the_estimated_cost_stays_under_a_tenth(strengths, delays, workers):
    demo = fhn.load_experiment(ROOT / "sweeps" / "demo.toml")
    axes = {"coupling.strength": np.linspace(0, 0.3, strengths), "coupling.delay": np.linspace(9, 60, delays)}
    experiment = fhn.Experiment(demo.model, demo.time | {"end": 1e5}, axes=axes)
    sweeper = Sweeper(experiment, Tiling(Capacity(workers, 2**12, 2**27)))
    tiles = sweeper.schedule.tiles(np.arange(sweeper.grid.size))
    reruns, share = choose_reruns(tiles, tiles, workers)
    cost = sum(each.finer.cost + each.same.cost * (share < 1) for each in reruns)
    assert 0 < cost / workers < 0.1 * sum(tile.cost for tile in tiles) / min(workers, len(tiles))
    assert all(each.finer.config == tiles[0].config for each in reruns)


def test_settling_without_a_measure_that_shows_drift_is_warned_of():
    with pytest.warns(fhn.FhnjaxWarning, match="sweep.settle had no effect"):
        sweep(UNEQUAL, measures="phase_velocity", settle=True, end=20, dt=0.1)
