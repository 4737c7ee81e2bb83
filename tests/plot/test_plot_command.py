import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

import fhnjax as fhn
from fhnjax.cli.main import main


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("plot") / "x.zarr"
    model = fhn.Model(fhn.Classic(current=0.5), fhn.networks.pair())
    axes = {"coupling.strength": [0, 0.1], "neuron.a": [0.6, 0.7]}
    fhn.sweep(model, axes, seeds=2, out=path, workers=1, progress=False, end=5, dt=0.05, solver="heun")
    return path


@pytest.fixture(autouse=True)
def _in_a_folder_with_the_store(store, tmp_path, monkeypatch):
    shutil.copytree(store, tmp_path / "x.zarr")
    monkeypatch.chdir(tmp_path)


def plot(arguments=""):
    with pytest.raises(SystemExit) as stop:
        main(["plot", "x.zarr", *arguments.split()])
    return stop.value.code


def test_a_stored_sweep_keeps_the_order_of_its_measures():
    figure = fhn.plot.overview(fhn.open_result("x.zarr"), at={"neuron.a": 0.6})
    assert [ax.get_ylabel() for ax in figure.axes] == ["synchronization error", "order parameter"]


@pytest.mark.parametrize("name", ["a.png", "a.svg", "a.pdf"])
def test_only_an_untouched_picture_of_its_own_is_redrawn(name, capsys):
    arguments = f"--out {name} --kind curve --at neuron.a=0.7"
    assert (plot(arguments), plot(arguments)) == (0, 0)
    Path(name).write_bytes(edited := Path(name).read_bytes() + b"\n")
    assert plot(arguments) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert Path(name).read_bytes() == edited
    assert plot(f"{arguments} --overwrite") == 0


def test_a_point_is_drawn_under_a_name_of_its_own(capsys):
    assert plot("--at neuron.a=0.7 --at coupling.strength=0.1") == 0
    (picture,) = Path().glob("*.png")
    assert picture.name == "x_coupling.strength=0.1_neuron.a=0.7_seed=0.png"
    assert capsys.readouterr().err == f"Wrote {picture}\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--at neuron.a=0.68", "nearest value is 0.7"),
        ("--at neuron.a", "not a name and a value"),
        ("--at seed=0 --at seed=1", "more than once"),
        ("--at coupling.strenght=0", "Did you mean 'coupling.strength'"),
        ("--kind trace", "Did you mean 'traces'"),
        ("--kind traces", "needs a value on every axis"),
        ("--measure rate", "Unknown measure"),
        ("--marks drifting,simulate", "Did you mean 'simulated'"),
        ("--out a.jpg", ".png, .svg or .pdf"),
    ],
)
def test_mistakes_leave_no_file(arguments, message, capsys):
    assert plot(arguments) == 2
    assert message in capsys.readouterr().err
    assert os.listdir() == ["x.zarr"]


@pytest.mark.slow
def test_drawing_a_sweep_needs_no_display_and_no_jax_and_changes_no_setting():
    script = """
import sys, matplotlib
before = dict(matplotlib.rcParams.copy())
from fhnjax.cli.main import app
app(["plot", "x.zarr"], standalone_mode=False)
assert dict(matplotlib.rcParams.copy()) == before
assert not {"jax", "matplotlib.pyplot"} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], check=True, env=os.environ | {"MPLBACKEND": "tkagg"})
    with Image.open("x.png") as image:
        image.verify()
