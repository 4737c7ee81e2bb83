"""`fhnjax run`, `sweep` and `plot`, from an experiment file to the files that they leave."""

import json
import os
import subprocess
import sys
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
import xarray

import fhnjax as fhn
from fhnjax.cli.main import main
from tests.support import classic, scipy_solution

EXPERIMENT = """
[neuron]
form = "classic"
current = 0.5
[network]
weights = [[0, 1], [0, 0]]
[coupling]
strength = 0.1
[initial]
u = [1, -1]
[time]
end = 10
discard = 4
dt = 0.01
save_every = 0.5
[sweep]
seeds = 2
measures = ["sync_error"]
[sweep.axes]
"coupling.strength" = [0, 0.1, 0.3]
"""
TIMES = np.arange(21) / 2


def solution(strength):
    def rates(t, y):
        return np.concatenate(classic(y[:2], y[2:], np.array([strength * (y[1] - y[0]), 0])))

    return scipy_solution(rates, [1, -1, 0, 0], TIMES)


def sync_error(strength):
    return np.sqrt(solution(strength)[8:, :2].var(1).mean())


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run a command in a folder that holds x.toml, and give its status and its standard error."""
    monkeypatch.chdir(tmp_path)
    Path("x.toml").write_text(EXPERIMENT)

    def call(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        output, errors = capsys.readouterr()
        assert not output
        return stop.value.code, errors

    return call


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def is_drawn(name):
    return matplotlib.image.imread(name)[..., :3].std() > 0.02


def test_run_stores_the_solution_from_the_start_and_plot_draws_it(command):
    assert command("run x.toml --out deep/run.zarr")[0] == 0
    result = xarray.open_zarr("deep/run.zarr")
    assert result.u.dims == result.v.dims == ("time", "neuron")
    np.testing.assert_array_equal(result.time, TIMES)
    np.testing.assert_allclose(np.hstack([result.u, result.v]), solution(0.1), atol=1e-8)
    assert command("plot deep/run.zarr")[0] == 0
    assert is_drawn("deep/run.png")


def test_sweep_stores_its_measures_and_how_they_were_made(command):
    status, errors = command("sweep x.toml --out grid.zarr")
    assert status == 0
    assert "6 fine" in errors
    result = xarray.open_zarr("grid.zarr")
    assert set(result.data_vars) == {"sync_error", "status"}
    assert result.sync_error.dims == result.status.dims == ("coupling.strength", "seed")
    assert result.sync_error.dtype == np.float64
    assert result.status.dtype.kind == "i"
    assert not result.status.any()
    np.testing.assert_allclose(result.sync_error[:, 1], [sync_error(g) for g in (0, 0.1, 0.3)], atol=1e-8)
    assert result.attrs["format_version"] == 2
    assert json.loads(result.attrs["versions"])["xarray"] == xarray.__version__
    experiment = json.loads(result.attrs["experiment"])
    assert (experiment["neuron"]["eps"], experiment["time"]["solver"]) == (0.08, "rk4")
    assert is_drawn("grid.png")


def test_a_diverged_point_is_marked_and_counted(command):
    explicit = EXPERIMENT.replace("[time]", '[time]\nsolver = "rk4"')
    Path("x.toml").write_text(explicit.replace("[0, 0.1, 0.3]", "[0, 0.1, 1e4]"))
    status, errors = command("sweep x.toml")
    assert status == 0
    assert "4 fine, 2 diverged" in errors
    result = xarray.open_zarr("x.zarr")
    assert result.status.values.tolist() == [[0, 0], [0, 0], [1, 1]]
    np.testing.assert_allclose(result.sync_error[:, 0], [sync_error(0), sync_error(0.1), np.nan], atol=1e-8)
    assert is_drawn("x.png")


def test_a_diverged_run_says_so(command):
    Path("x.toml").write_text(EXPERIMENT.replace("u = [1, -1]", "u = [1000, -1]"))
    assert "warning: The run diverged" in command("run x.toml")[1]
    result = xarray.open_zarr("x.zarr")
    assert result.status == 1
    assert result.u[-1, 0].isnull()


def test_a_result_is_replaced_only_when_asked(command):
    command("run x.toml")
    before = files()
    for name in ("run", "sweep"):
        status, errors = command(f"{name} x.toml")
        assert status == 2
        assert "--overwrite" in errors
        assert files() == before
    assert command("run x.toml --seed 8 --overwrite")[0] == 0
    assert json.loads(xarray.open_zarr("x.zarr").attrs["experiment"])["seed"] == 8
    assert sorted(path.name for path in Path().iterdir()) == ["x.toml", "x.zarr"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run x.toml --out x.toml --overwrite", "never replaced"),
        ("run x.toml --out notes --overwrite", "never replaced"),
        ("run x.toml --out . --overwrite", "never replaced"),
        ("run x.toml --out x.toml/a.zarr", "Nothing can be written"),
        ("sweep x.toml --out photo.zarr", "photo.png exists"),
        ("run absent.toml", "absent.toml"),
        ("run notes/a.txt", "not valid TOML"),
        ("run notes", "not a result"),
        ("run x.toml --seed -1", "seed is -1"),
        ("sweep x.toml --workers 0", "workers is 0"),
        ("plot absent.zarr", "does not exist"),
        ("plot x.toml", "not a result"),
    ],
)
def test_a_mistake_gives_one_line_and_status_2_and_touches_nothing(command, line, message):
    Path("notes").mkdir()
    Path("notes/a.txt").write_text("a year of work")
    Path("photo.png").write_text("somebody's picture")
    before = files()
    status, errors = command(line)
    assert status == 2
    assert errors.startswith("error: ")
    assert errors.count("\n") == 1
    assert message in errors
    assert files() == before


def test_a_store_from_a_later_version_is_refused(command):
    result = xarray.Dataset(attrs={"format_version": 99, "experiment": "{}"})
    result.to_zarr("later.zarr", zarr_format=2)
    status, errors = command("plot later.zarr")
    assert status == 2
    assert "Upgrade fhnjax" in errors


@pytest.mark.slow
def test_in_a_process_of_its_own_and_read_without_fhnjax(tmp_path):
    def python(*arguments):
        return subprocess.run([sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True)

    (tmp_path / "x.toml").write_text(EXPERIMENT)
    assert python("-m", "fhnjax", "sweep", "x.toml").returncode == 0
    read = python(
        "-W", "error", "-c", "import xarray; print(float(xarray.open_zarr('x.zarr').sync_error[0, 0]))"
    )
    assert float(read.stdout) == pytest.approx(sync_error(0))
    again = python("-m", "fhnjax", "sweep", "x.toml", "--seeds", "1")
    assert (again.returncode, again.stderr.count("\n")) == (2, 1)


def test_to_a_command_without_a_scheduler_dask_looks_uninstalled(tmp_path):
    """Each release of xarray has its own way of asking."""
    (tmp_path / "dask.py").touch()
    script = """
import atexit, importlib.util, sys
from fhnjax.cli.start import start
atexit.register(lambda: print("dask" in sys.modules, importlib.util.find_spec("dask")))
start()
"""
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    output = subprocess.check_output(
        [sys.executable, "-c", script, "--version"], cwd=tmp_path, env=environment
    )
    assert output.splitlines()[-1] == b"False None"


QUESTIONS = """
neuron = { form = "classic", current = [0.5, 0.7] }
network.kind = "pair"
coupling.strength = 0.3
initial = { u = 1, v = 0 }
time = { end = 100, dt = 0.1, solver = "heun" }
threshold = { parameter = "coupling.strength", criterion = "sync_error", target = 0.05, bracket = [0.2, 2] }
fit = { parameters = ["coupling.strength"], measure = "sync_error", target = 0.05 }
estimate = { data = "u.csv", columns = { time = "t", u = ["u0", ""] }, parameters = ["coupling.strength"] }
"""


@pytest.mark.slow
def test_threshold_fit_and_estimate_agree_on_one_strength(tmp_path, monkeypatch, capsys):
    def answer(command):
        with pytest.raises(SystemExit) as ended:
            main([command, "x.toml", "--json"])
        assert ended.value.code == 0
        assert (tmp_path / f"x-{command}.png").exists()
        return json.loads(capsys.readouterr().out)

    monkeypatch.chdir(tmp_path)
    (tmp_path / "x.toml").write_text(QUESTIONS)
    strength = answer("threshold")["value"]
    assert answer("fit")["parameters"]["coupling.strength"]["value"] == pytest.approx(strength, rel=3e-3)
    truth = fhn.run(fhn.load_experiment("x.toml").model.replace({"coupling.strength": strength}), end=100)
    u = truth.u[:, 0] + np.random.default_rng(0).normal(0, 0.02, truth.sizes["time"])
    np.savetxt("u.csv", np.column_stack([truth.time, u]), delimiter=",", header="t,u0", comments="")
    found = answer("estimate")["parameters"]["coupling.strength"]
    assert abs(found["value"] - strength) < 3 * found["stderr"] < 0.1


def sweep_with_a_cache(folder, experiment):
    """In a process of its own. Gives its standard error, and the cache's entries."""
    environment = {name: x for name, x in os.environ.items() if not name.startswith("JAX_")}
    environment["XDG_CACHE_HOME"] = environment["LOCALAPPDATA"] = str(folder / "cache")
    (folder / "x.toml").write_text(experiment)
    command = [sys.executable, "-m", "fhnjax", "sweep", "x.toml", "--overwrite"]
    ended = subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True, text=True)
    return ended.stderr, {x: x.read_bytes() for x in (folder / "cache").rglob("jit_*")}


@pytest.mark.slow
def test_a_repeat_compiles_nothing(tmp_path):
    first, second = (sweep_with_a_cache(tmp_path, EXPERIMENT.replace("0.3]", x))[1] for x in ("0.3]", "0.4]"))
    assert first == second and any(entry.name.startswith("jit_advance") for entry in first)


@pytest.mark.slow
def test_cache_entries_that_were_cut_short_are_written_anew_without_a_warning(tmp_path):
    entries = sweep_with_a_cache(tmp_path, EXPERIMENT)[1]
    for number, (entry, content) in enumerate(entries.items()):
        entry.write_bytes(content[: number % 2 * len(content) // 2])
    solver = next(entry for entry in entries if entry.name.startswith("jit_advance"))
    (sound := solver.with_name("jit_advance-0123-cache")).write_bytes(entries[solver])

    errors, healed = sweep_with_a_cache(tmp_path, EXPERIMENT)
    assert "cache" not in errors
    assert healed.keys() == {*entries, sound}
    assert all(len(healed[entry]) > 0.9 * len(content) for entry, content in entries.items())
    assert sweep_with_a_cache(tmp_path, EXPERIMENT)[1] == healed


def test_an_edited_picture_does_not_invite_overwriting_the_store(command):
    assert command("sweep x.toml")[0] == 0
    Path("x.png").write_bytes(b"annotated")
    status, errors = command("sweep x.toml --seeds 3")
    assert status
    assert "also the result in x.zarr" in errors


def test_a_finished_run_that_lost_a_chunk_is_not_opened_in_silence(command):
    assert command("run x.toml")[0] == 0
    Path("x.zarr/u/0.0").unlink()
    with pytest.warns(fhn.FhnjaxWarning, match="samples differ"):
        fhn.open_result("x.zarr")
