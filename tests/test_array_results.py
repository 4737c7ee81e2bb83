"""Measures that are arrays, and points that settle, with stores, export, refinement, checks and pictures."""

import csv
import json
import warnings

import numpy as np
import pytest
import xarray

import fhnjax as fhn
from fhnjax import measures as m
from fhnjax.batch import executor
from fhnjax.io.store import point_arrays
from tests.support import ROOT, sweep

slow = pytest.mark.slow
NAMES = ["x", "y", "z"]
NETWORK = fhn.networks.from_matrix(np.ones((3, 3)) - np.eye(3), labels=NAMES)
MODEL = fhn.Model(
    fhn.Classic(current=[0.45, 0.5, 0.55]), NETWORK, noise=fhn.Noise(1e-4), groups={"two": [2, 0]}
)
AXES = {"coupling.strength": np.linspace(0, 0.1, 6)}
OPTIONS = {"end": 200, "discard": 40, "dt": 0.1, "save_every": 0.5, "tile_size": 4, "workers": 1}
OPTIONS |= {"measures": ["sync_error", "phase_velocity", "functional_connectivity", m.Spectrum(segment=40)]}


def interrupted(job, tiles, monkeypatch):
    perform, left = executor.perform, [tiles]

    def limited(*arguments):
        left[0] -= 1
        if left[0] < 0:
            raise KeyboardInterrupt
        return perform(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(executor, "perform", limited)
        job()


@pytest.mark.slow
def test_arrays_are_stored_resumed_mended_and_given_more_seeds(tmp_path, monkeypatch):
    monkeypatch.setattr(point_arrays, "_CHUNK_VALUES", 100)
    out, whole = tmp_path / "x.zarr", sweep(MODEL, AXES, seeds=2, **OPTIONS)
    interrupted(lambda: sweep(MODEL, AXES, out=out, **OPTIONS), 1, monkeypatch)
    with pytest.warns(fhn.FhnjaxWarning, match="2 of 6 points are not solved yet"):
        assert fhn.open_result(out).spectrum.isnull().all("frequency").sum() == 2
    sweep(MODEL, AXES, out=out, **OPTIONS)
    (out / "functional_connectivity" / "1.0.0.0").write_bytes(b"damaged")
    with pytest.warns(fhn.FhnjaxWarning, match="2 points in .* are damaged"):
        grown = sweep(MODEL, AXES, seeds=2, out=out, **OPTIONS)
    xarray.testing.assert_allclose(grown, whole, rtol=1e-10)
    assert fhn.open_result(out).equals(grown) and xarray.open_zarr(out, chunks=None).equals(grown)
    assert grown.label.values.tolist() == grown.other_label.values.tolist() == NAMES
    assert fhn.load_experiment(out).measures[3].segment == 40


def test_each_shape_of_measure_is_exported_to_a_table_of_its_own(tmp_path):
    grid = sweep(MODEL, AXES, **OPTIONS)
    fhn.export(grid, tmp_path / "x.csv")
    fhn.export(grid, tmp_path / "x.nc")
    tables = {x.stem: list(csv.DictReader(x.read_text().splitlines())) for x in tmp_path.glob("*.csv")}
    assert {name: len(x) for name, x in tables.items()} == {
        "x": 6,
        "x_neuron": 18,
        "x_neuron_other_neuron": 54,
        "x_frequency": 6 * 41,
    }
    last = tables["x_neuron"][-1]
    assert (last["label"], float(last["phase_velocity"])) == ("z", grid.phase_velocity[-1, 0, -1])
    assert xarray.load_dataset(tmp_path / "x.nc").spectrum.equals(grid.spectrum)


def test_a_matrix_is_matched_by_its_labels_from_a_file_and_kept_in_the_result(tmp_path):
    (tmp_path / "fc.csv").write_text(",z,x,y\nz,1,0.2,-0.3\nx,0.2,1,0.7\ny,-0.3,0.7,1\n")
    (tmp_path / "net.csv").write_text(",x,y,z\nx,0,1,1\ny,1,0,1\nz,1,1,0\n")
    (tmp_path / "x.toml").write_text(
        'neuron.form = "classic"\nnetwork.file = "net.csv"\ntime.end = 9\n'
        'sweep.measures = [{ kind = "fc_error", matrix = "fc.csv" }]'
    )
    experiment = fhn.load_experiment(tmp_path / "x.toml")
    wanted = [[1, 0.7, 0.2], [0.7, 1, -0.3], [0.2, -0.3, 1]]
    assert experiment.measures[0].matrix.tolist() == wanted and "fc.csv" in experiment.inputs
    assert fhn.load_experiment(sweep(experiment, dt=0.1)).measures[0].matrix.tolist() == wanted


def test_a_result_past_the_limit_and_a_search_on_an_array_are_refused(monkeypatch):
    monkeypatch.setattr(fhn.limits, "RESULT_BYTES", 1000)
    with pytest.raises(fhn.InputError, match="RESULT_BYTES"):
        sweep(MODEL, AXES, **OPTIONS)
    with pytest.raises(fhn.InputError, match="phase_velocity has a value for each neuron"):
        fhn.threshold(
            MODEL, "coupling.strength", bracket=(0, 1), criterion="phase_velocity", target=1, end=10
        )


@slow
def test_smaller_networks_are_filled_up_with_nan_and_a_scan_keeps_its_directions():
    model = fhn.Model(fhn.Classic(current=0.5), fhn.networks.ring(3))
    axes = {"network.n": [5, 3], "coupling.strength": [0.1, 0.2]}
    grid = sweep(model, axes, measures="snapshot", scan="coupling.strength", end=10, dt=0.1)
    assert grid.snapshot.dims == (*axes, "direction", "seed", "neuron")
    assert grid.snapshot.notnull().sum("neuron")[:, 0, 0, 0].values.tolist() == [5, 3]
    first = fhn.run(model.replace({"coupling.strength": 0.1}), end=10, dt=0.1).u[-1]
    np.testing.assert_allclose(grid.snapshot[1, 0, 0, 0, :3], first, atol=1e-12)


@slow
def test_refinement_and_the_step_check_look_at_every_entry():
    model = fhn.Model(fhn.Classic(current=[0.5, 0.0]), fhn.networks.pair(), fhn.Diffusive(0))
    axes, time = {"neuron.current.1": np.linspace(0, 0.4, 65)}, {"end": 600, "discard": 200}
    full = sweep(model, axes, measures="phase_velocity", dt=0.05, **time)
    refined = sweep(model, axes, measures="phase_velocity", refine={"coarse_points": 5}, dt=0.05, **time)
    assert 5 < refined.simulated.sum() < 25
    np.testing.assert_allclose(refined.phase_velocity, full.phase_velocity, atol=0.01)
    # The first neuron rests, so only the last entry feels the step.
    resting, axes = model.replace({"neuron.current": [0.0, 0.5]}), {"neuron.current.1": [0.5, 0.6]}
    with pytest.warns(fhn.FhnjaxWarning, match="depends on the step.*snapshot"):
        coarse = sweep(resting, axes, measures="snapshot", check=True, solver="euler", dt=0.8, **time)
    halved = sweep(resting, axes, measures="snapshot", solver="euler", dt=0.4, **time)
    change = json.loads(coarse.attrs["step_check"])["largest_change"]["snapshot"]
    assert change == pytest.approx(
        np.sqrt(((coarse.snapshot - halved.snapshot) ** 2).mean("neuron")).max().item()
    )
    fine = sweep(
        model,
        {"neuron.current.1": [0.5, 0.6]},
        measures=["intervals", "spectrum"],
        check=True,
        dt=0.05,
        **time,
    )
    assert json.loads(fine.attrs["step_check"])["points"] == 2


PAIR = fhn.Model(
    fhn.Classic(current=0.5), fhn.networks.pair(), initial=fhn.Initial(u=[1.8, 1.0], v=[0.5, 1.2])
)
WEAK = {"coupling.strength": [0, 0.002, 0.005, 0.01, 0.02, 0.5]}
BRIEF = {"end": 600, "discard": 284, "dt": 0.05, "save_every": 0.5, "measures": "sync_error", "workers": 1}


def test_drifting_points_are_solved_for_longer_over_a_window_of_the_same_length(tmp_path, monkeypatch):
    def job(**more):
        return fhn.sweep(PAIR, WEAK, progress=False, **BRIEF, tile_size=2, **more)

    with pytest.warns(fhn.FhnjaxWarning, match="still drifting.*sweep.settle"):
        plain = job()
    with warnings.catch_warnings(action="error", category=fhn.FhnjaxWarning):
        settled = job(settle=50)
    ends = settled["end"].values.ravel()
    assert ((ends > 600) == plain.drifting.values.ravel()).all() and len(set(ends)) > 2
    for k, end in enumerate(ends):
        alone = sweep(PAIR, WEAK, **BRIEF | {"end": end, "discard": end - 316}, tile_size=2)
        assert settled.sync_error[k, 0] == alone.sync_error[k, 0]
    interrupted(lambda: job(settle=50, out=tmp_path / "x.zarr"), 6, monkeypatch)
    assert job(settle=50, out=tmp_path / "x.zarr").equals(settled)
    with pytest.warns(fhn.FhnjaxWarning, match="Raise sweep.settle"):
        assert job(settle=3)["end"].max() == 1800


@pytest.mark.parametrize(
    ("options", "message"),
    [({"settle": 2.5}, "sweep.settle"), ({"settle": True, "scan": "coupling.strength"}, "Keep one")],
)
def test_bad_settling_is_refused(options, message):
    with pytest.raises(fhn.InputError, match=message):
        sweep(PAIR, WEAK, **BRIEF, **options)


@slow
@pytest.mark.parametrize("file", ["sweeps/demo.toml", "fhnjax/cli/starter.toml"])
def test_the_first_examples_end_without_a_warning(file):
    with warnings.catch_warnings(action="error", category=fhn.FhnjaxWarning):
        assert not fhn.sweep(fhn.load_experiment(ROOT / file), progress=False).drifting.any()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fhn.Model(fhn.Classic(), noize=None), "Did you mean 'noise'"),
        (lambda: fhn.Model(), "Model cannot be made.*neuron"),
        (lambda: fhn.Initial(1, 2), "every argument by name"),
        (lambda: m.Rate(treshold=1), "Did you mean 'threshold'"),
        (lambda: m.SyncTime(0.1), "every argument by name"),
        (lambda: m.FcError(), "matrix"),
        (lambda: fhn.networks.ring(5, radius=2), "Its options are"),
    ],
)
def test_a_wrong_argument_gets_our_own_error(make, message):
    with pytest.raises(fhn.InputError, match=message):
        make()
