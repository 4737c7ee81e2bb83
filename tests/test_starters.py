"""The files to start from: that of `fhnjax init`, and those in sweeps/."""

import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest

import fhnjax as fhn
from fhnjax.cli.main import main
from tests.support import ROOT, scipy_solution

SCRIPT = str(ROOT / "sweeps" / "hindmarsh_rose.py")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def status_of(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(arguments))
    return stop.value.code


def test_init_writes_an_experiment(capsys):
    assert status_of("init") == status_of("init", "my ring.toml") == 0
    assert "fhnjax sweep 'my ring.toml'" in capsys.readouterr().err
    assert Path("my ring.toml").read_bytes() == Path("experiment.toml").read_bytes()
    assert list(fhn.load_experiment("experiment.toml").grid().paths) == [
        "coupling.strength",
        "coupling.delay",
    ]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mine.toml", "never replaces"),
        ("absent/x.toml", "cannot be written"),
        ("x.zarr", "End it with .toml"),
    ],
)
def test_init_refuses(name, message, tmp_path, capsys):
    Path("mine.toml").write_text("mine")
    assert status_of("init", name) == 2
    assert message in capsys.readouterr().err
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"mine.toml": "mine"}


@pytest.mark.slow
def test_the_starter_shows_both_outcomes():
    assert status_of("init") == status_of("sweep", "experiment.toml") == 0
    grid = fhn.open_result("experiment.zarr")
    assert not grid.status.any()
    assert grid.sync_error.min() < 0.1 < 1 < grid.sync_error.max()


@pytest.mark.parametrize("path", sorted((ROOT / "sweeps").glob("*.toml")), ids=lambda path: path.name)
def test_a_file_to_copy_loads(path):
    experiment, tables = fhn.load_experiment(path), tomllib.loads(path.read_text(encoding="utf-8"))
    if "sweep" in tables:
        assert experiment.grid().size > 1
    else:
        assert list(experiment.jobs) == [path.stem.replace("control", "fit")]


@pytest.mark.slow
def test_hindmarsh_rose_follows_its_equations():
    def rates(t, state):
        x, y, z = state.reshape(3, 2)
        fast = y - x**3 + 3 * x**2 - z + 3 + 0.5 * (x[::-1] - x)
        return np.concatenate([fast, 1 - 5 * x**2 - y, 0.006 * (4 * (x + 1.6) - z)])

    run = fhn.run(runpy.run_path(SCRIPT)["model"], end=20, dt=0.002, solver="rk4", save_every=1)
    states = np.hstack([run.u, run.v, run.w])
    np.testing.assert_allclose(states, scipy_solution(rates, states[0], run.time.values), atol=1e-6)


@pytest.mark.slow
def test_hindmarsh_rose_synchronizes_under_strong_coupling():
    runpy.run_path(SCRIPT, run_name="__main__")
    grid = fhn.open_result("hindmarsh-rose.zarr")
    assert Path("hindmarsh-rose.png").stat().st_size
    assert (grid.rate > 0).all()  # so that no zero error is that of rest
    assert (grid.sync_error.sel({"coupling.strength": 0.8}) < 1e-9).all()
    assert grid.sync_error.sel({"coupling.strength": 0}).median() > 0.1
