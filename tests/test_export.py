"""`fhnjax.export` and `fhnjax export`, read back with other people's readers."""

import csv
import itertools
import sys
import tracemalloc

import numpy as np
import pytest
import xarray

import fhnjax as fhn
from fhnjax.cli.main import main
from fhnjax.io import export as exporting

# Each label, and the cell that a CSV reader should find for it.
LABELS = {
    "=1+1": "'=1+1",
    "+a": "'+a",
    "-b": "'-b",
    "@c": "'@c",
    "\td": "'\td",
    "\re": "'\re",
    " =f": "' =f",
    "'g": "''g",
    'h, "i"\nj': 'h, "i"\nj',
    "k;=1": "k;=1",
    "$é_神|$": "$é_神|$",
}
AWKWARD = [0.1 + 0.2, -0.0, 5e-324, -1.7976931348623157e308, np.nan, np.inf, -np.inf, -1 / 3]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def stored_run(tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "run.zarr"
    network = fhn.networks.from_edges(len(LABELS), targets=[0], sources=[1], labels=list(LABELS))
    return fhn.run(fhn.Model(fhn.Classic(), network), end=1, dt=0.1, solver="euler", out=path), path


@pytest.fixture
def scan():
    """A sweep with every kind of variable, and numbers that are hard to print."""
    dims = ("coupling.strength", "direction", "seed")

    def over_all(values, dtype, meanings=None):
        flags = meanings and {"flag_values": list(range(len(meanings.split()))), "flag_meanings": meanings}
        return dims, np.array(values, dtype).reshape(2, 2, 2), flags

    variables = {
        "=error": over_all(AWKWARD, float),
        "status": over_all([0, 0, 0, 0, 1, 4, 0, 0], np.int8, "fine diverged failed out_of_range missing"),
        "regime": over_all([0, 1, 1, 0, 2, -1, 0, 1], np.int8, "rest synchronized diverged"),
    }
    coordinates = {
        "seed": [7, 8],
        "direction": np.array(["up", "down"], object),
        "coupling.strength": [-0.1, 0.3],
        "drifting": over_all([1, 0, 0, 0, 0, 0, 0, 1], bool),
        "simulated": over_all([1, 1, 0, 1, 1, 0, 1, 1], bool),
    }
    return xarray.Dataset(variables, coordinates, {"format_version": 1, "experiment": '{"é": 1}'})


def columns(path):
    with open(path, encoding="utf-8", newline="") as file:
        return {name: cells for name, *cells in zip(*csv.reader(file), strict=True)}


def bits(numbers):
    return np.array([float(x) for x in numbers]).tobytes()


def test_a_sweep_as_csv(scan):
    fhn.export(scan, "x.csv")
    found = columns("x.csv")
    assert bits(found.pop("'=error")) == bits(AWKWARD)
    assert [(name, " ".join(cells)) for name, cells in found.items()] == [
        ("coupling.strength", "-0.1 -0.1 -0.1 -0.1 0.3 0.3 0.3 0.3"),
        ("direction", "up up down down up up down down"),
        ("seed", "7 8 7 8 7 8 7 8"),
        ("drifting", "true false false false false false false true"),
        ("simulated", "true true false true true false true true"),
        ("regime", "rest synchronized synchronized rest diverged  rest synchronized"),
        ("status", "fine fine fine fine diverged missing fine fine"),
    ]


def test_selections_as_csv(scan):
    fhn.export(scan.isel({"coupling.strength": 1, "direction": 0, "seed": 0}), "point.csv")
    assert columns("point.csv").items() >= {"direction": ["up"], "status": ["diverged"]}.items()
    fhn.export(scan.isel(seed=[]), "none.csv")
    assert columns("none.csv")["seed"] == []
    fhn.export(scan[["regime"]].mean("seed", keep_attrs=True), "mean.csv")
    assert columns("mean.csv")["regime"] == ["0.5"] * 4


def test_a_run_as_csv_keeps_its_labels_as_text(stored_run, tmp_path):
    run, store = stored_run
    fhn.export(run, "memory.csv")
    fhn.export(store, "store.csv")
    assert (tmp_path / "memory.csv").read_bytes() == (tmp_path / "store.csv").read_bytes()
    found = columns("store.csv")
    assert list(found) == ["time", "neuron", "label", "u", "v", "status"]
    assert found["label"] == list(LABELS.values()) * run.sizes["time"]
    assert [cell.removeprefix("'") for cell in found["label"][: len(LABELS)]] == list(LABELS)
    assert b',"k;=1",' in (tmp_path / "store.csv").read_bytes()
    assert bits(found["u"]) == run.u.values.tobytes()
    assert set(found["status"]) == {"fine"}


@pytest.mark.parametrize("rows", [1, 4, 7, 31, 1000])
def test_blocks_of_any_size_give_the_same_rows(rows, monkeypatch):
    monkeypatch.setattr(exporting, "_ROWS_AT_ONCE", rows)
    u = np.random.default_rng(0).random((2, 3, 5), np.float32)
    volume = np.arange(15.0).reshape(5, 3)
    fhn.export(xarray.Dataset({"u": (("time", "x", "y"), u)}, {"volume": (("y", "x"), volume)}), "x.csv")
    expected = [(t, x, y, volume[y, x], u[t, x, y]) for t, x, y in itertools.product(*map(range, u.shape))]
    np.testing.assert_array_equal(np.loadtxt("x.csv", delimiter=",", skiprows=1), expected)


def test_csv_memory_does_not_grow_with_the_rows(monkeypatch):
    monkeypatch.setattr(exporting, "_ROWS_AT_ONCE", 1000)
    peaks = []
    for samples in (30, 300):
        result = xarray.Dataset({"u": (("time", "neuron"), np.random.default_rng(0).random((samples, 100)))})
        tracemalloc.start()
        fhn.export(result, f"{samples}.csv")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 2 * peaks[0]


def test_netcdf_gives_the_result_back(scan, stored_run):
    run, store = stored_run
    for given, result in ((scan, scan), (store, run)):
        fhn.export(given, "x.nc", overwrite=True)
        back = xarray.load_dataset("x.nc")
        xarray.testing.assert_identical(back, result)
        for name, variable in result.variables.items():
            if variable.dtype.kind in "bif":
                assert back[name].values.tobytes() == variable.values.tobytes()
    assert isinstance(scan.status.flag_values, list)  # The caller's result is as it was.
    assert fhn.load_experiment(back).model.network.labels == tuple(LABELS)


def test_netcdf_holds_other_attributes_as_json(scan):
    fhn.export(scan.assign_attrs(done=True, notes={"a": None}), "x.nc")
    assert xarray.load_dataset("x.nc").attrs.items() >= {"done": "true", "notes": '{"a": null}'}.items()


@pytest.mark.slow
def test_a_spatial_run():
    run = fhn.run(fhn.Model(fhn.Classic(), space=fhn.Space(2.0, dimensions=2)), end=0.2, dt=0.1, out="r.zarr")
    fhn.export("r.zarr", "x.nc")
    xarray.testing.assert_identical(xarray.load_dataset("x.nc"), run)
    fhn.export("r.zarr", "x.csv")
    found, frame = columns("x.csv"), run.to_dataframe(run.u.dims).reset_index()
    for name in ("time", "neuron", "x", "y", "volume", "u", "v"):
        assert bits(found[name]) == bits(frame[name])


def test_a_failure_leaves_the_old_file_and_nothing_else(scan, tmp_path, monkeypatch):
    def full(variable):
        raise OSError(28, "No space left on device")

    (tmp_path / "x.csv").write_text("old")
    monkeypatch.setattr(exporting, "_cells", full)
    for name in ("x.csv", "y.csv"):
        with pytest.raises(OSError, match="No space"):
            fhn.export(scan, name, overwrite=True)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"x.csv": "old"}


def test_refusals(scan, tmp_path, monkeypatch):
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "file").touch()
    for result, name, message in [
        (scan, "x.xlsx", r"End it with \.nc"),
        (scan, "folder.csv", "not a plain file"),
        (scan, "file/x.csv", "Nothing can be written"),
        (scan.regime, "x.csv", "select it with a list"),
        ("absent.zarr", "x.csv", "does not exist"),
        (scan.assign(other=("k", [1, 2])), "x.csv", "no place for other"),
        (scan.rename(regime="a/b"), "x.nc", "'a/b'"),
    ]:
        with pytest.raises(fhn.InputError, match=message):
            fhn.export(result, name, overwrite=True)
    monkeypatch.setitem(sys.modules, "h5netcdf", None)
    with pytest.raises(fhn.InputError, match=r'pip install "fhnjax\[netcdf\]"'):
        fhn.export(scan, "x.nc")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["file", "folder.csv"]


def test_the_command_overwrites_only_when_asked(stored_run, tmp_path, capsys):
    (out := tmp_path / "x.csv").write_text("mine")
    arguments = ["export", str(stored_run[1]), "x.csv"]
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert "--overwrite" in capsys.readouterr().err
    assert out.read_text() == "mine"
    with pytest.raises(SystemExit, match="0"):
        main([*arguments, "--overwrite"])
    assert out.read_bytes().startswith(b"time,neuron,label,u,v,status\n")


@pytest.mark.slow
def test_a_stored_scan_with_regimes():
    model, axes = fhn.Model(fhn.Classic(current=0.5), fhn.networks.pair()), {"coupling.strength": [0, 0.5]}
    options = {"measures": ["regime", "sync_error"], "scan": "coupling.strength", "progress": False}
    grid = fhn.sweep(model, axes, end=600, discard=200, dt=0.05, out="s.zarr", **options)
    fhn.export("s.zarr", "x.nc")
    xarray.testing.assert_identical(xarray.load_dataset("x.nc"), grid)
    fhn.export("s.zarr", "x.csv")
    found = columns("x.csv")
    assert found["direction"] == ["up", "down"] * 2
    assert found["regime"][2:] == ["synchronized"] * 2
    assert bits(found["sync_error"]) == grid.sync_error.values.tobytes()
