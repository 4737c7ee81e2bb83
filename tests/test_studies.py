"""Each study of the gallery, run by its own command, shows the effect that its opening comment states."""

import json
import shutil

import numpy as np
import pytest
import scipy.ndimage

import fhnjax as fhn
from fhnjax.cli.init import examples
from tests.support import ROOT, command, shared, sweep

STUDIES = sorted(path.stem for path in (ROOT / "sweeps" / "studies").glob("*.toml"))


def is_arch(velocities):
    """A flat stretch of locked neurons, and a faster rest."""
    rise = (velocities - velocities.min()).values.ravel()
    return 0.1 < np.mean(rise < 0.003) < 0.7 and np.mean(rise > 0.08) > 0.3


def chimera(grid):
    assert is_arch(grid.phase_velocity)
    assert grid.local_order.max() > 0.99 and grid.local_order.min() < 0.7


def torus_chimera(grid):
    is_fast = (grid.phase_velocity > grid.phase_velocity.min() + 0.02).values.reshape(50, 50)
    # One patch, which the edges of the picture may cut into four.
    assert 0.1 < is_fast.mean() < 0.5 and scipy.ndimage.label(is_fast)[1] <= 4


def coherence_resonance_chimera(run):
    spikes = fhn.analyse(run, "rate", discard=60).spike_times.values
    late = np.array([times[times > 80][:8] for times in spikes])
    first = np.array([late[np.arange(500), abs(late - t).argmin(1)] for t in late[0, 1:7]])
    rough = abs(first - np.roll(first, 1, 1)) > 0.03
    places = np.angle((rough * np.exp(2j * np.pi * np.arange(500) / 500)).sum(1))
    assert (abs(rough.mean(1) - 0.5) < 0.2).all() and (np.cos(np.diff(places)) < -0.5).all()


def solitary_states(grid):
    assert 0 < (grid.distance_from_the_mean > 1).mean() < 0.1
    assert fhn.measures.is_regime(grid, "solitary").all()


def relay_synchronization(grid):
    assert (grid.error_between_outer_layers[0] > 1).all() and (
        grid.error_between_outer_layers[6:] < 1e-6
    ).all()
    assert (grid.error_to_the_relay > 1).all()


def multiplex_chimera(grid):
    alone, joined = grid.phase_velocity_in_the_second.dropna("neuron")
    assert is_arch(joined) and not is_arch(alone)


def seizures(run):
    spells = [fhn.measures.Episodes(phase=x, duration=5, name=x) for x in ("dynamical", "geometric")]
    found = fhn.analyse(run, spells, discard=100)
    assert found.dynamical > 0 == found.geometric and found.r.median() < 0.5


def hemispheres(grid):
    left, right = (grid[f"order_on_the_{side}"].mean("seed") for side in ("left", "right"))
    assert left[0] < 0.4 and left[-1] > 0.95 and abs(left - right).max() < 0.1


def coherence_resonance(grid):
    assert grid.isi_cv.min() == pytest.approx(0.058, abs=0.005) and (grid.isi_cv[[0, -1]] > 0.3).all()
    assert grid.correlation_time.idxmax("noise.intensity").item() == pytest.approx(1e-3, rel=0.7)


def vibrational_resonance(grid):
    assert grid.fourier_response.idxmax("stimulus.1.amplitude").item() == pytest.approx(0.060, abs=0.003)
    assert grid.fourier_response.max() > 3 * grid.fourier_response[0]


def diversity_resonance(grid):
    response = grid.fourier_response.mean("seed")
    assert response.max() > 2 * max(response[0], response[-1])


def layer_regularity(grid):
    middle = grid.sel({"noise.intensity": 2e-3}, method="nearest")
    alone, paced = middle.irregularity_of_the_inhibitory_layer
    assert paced < 0.7 * alone and middle.irregularity_of_the_electrical_layer.max() < 0.7 * alone


def spread_of_delays(grid):
    assert (grid.rate[:5] > 0.19).all() and (grid.rate[-1] == 0).all()
    assert (grid.sync_error[0] < 1e-9).all() and (grid.sync_error[4] > 0.1).all()


def master_stability(grid):
    """The border is exactly the circle only for an infinite delay."""
    radius = np.hypot(grid["parameters.real"], grid["parameters.imaginary"])
    assert ((np.sign(grid.transverse_lyapunov) == np.sign(radius - 1)) | (abs(radius - 1) < 0.06)).all()


def switching_links(grid):
    fast, slow = grid.group_error[2:].transpose("couplings.across.period", ...)
    assert (fast < 1e-6).all() and (slow > 0.1).all()


def memristive_waves(grid):
    survives = (grid.rate > 0).sum("coupling.strength").values.ravel()
    assert 0 < survives[0] < survives[-1] - 4 and (np.diff(survives) >= 0).all()


def mean_field(grid):
    slope = np.polyfit(np.log(grid["network.n"]), np.log(grid.difference_of_halves.mean("seed")), 1)[0]
    assert slope == pytest.approx(-0.5, abs=0.1)


def extreme_events(run):
    u = run.u.sel(time=slice(1000, None)).mean("neuron")
    assert 0 < (u > 0.6).mean() < 0.02 and u.quantile(0.95) < 0.2


def spiral_wave(run):
    u = run.u[:, 0].sel(time=slice(20, None))
    periods = []
    for corner in (u[:, 0, 0], u[:, 0, -1], u[:, -1, 0], u[:, -1, -1]):
        periods += np.diff(corner.time[1:][np.diff(np.sign(corner)) > 0]).tolist()
    assert 2 * np.pi / np.mean(periods) == pytest.approx(0.583, abs=0.02)


def functional_connectivity(grid):
    assert grid.fc_correlation.item() == pytest.approx(0.5, abs=0.06)


def brain_control(found):
    experiment = fhn.load_experiment("brain-control.toml")
    free = sweep(experiment.model, measures="sync_error", **experiment.time).sync_error.item()
    assert found["converged"] and found["achieved"] < free / 5


def fetch_data(text):
    if "Norm_G_DTI.txt" in text:
        shutil.copy(shared("data/networkdynamics/Norm_G_DTI.txt"), ".")
    if "from neurolib" in text:
        pytest.importorskip("neurolib")
        exec("\n".join(line[4:] for line in text.partition("\n#\n")[2].split("\n\n")[0].splitlines()))


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_a_study_shows_its_effect(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command("init", name)
    text = (tmp_path / f"{name}.toml").read_text("utf-8")
    fetch_data(text)
    arguments = text.splitlines()[0].split()[2:]
    printed = command(*arguments, *["--json"] * (arguments[0] == "fit"))
    assert "warning" not in printed.stderr and list(tmp_path.glob("*.png"))
    result = json.loads(printed.stdout) if arguments[0] == "fit" else fhn.open_result(f"{name}.zarr")
    globals()[name.replace("-", "_")](result)


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_states_its_source_and_loads(name):
    text = examples()[name].read_text("utf-8")
    assert all(f"\n# {word}: " in text for word in ("After", "Checked", "Chosen"))
    assert f"images/gallery/{name}.png" in (ROOT / "docs" / "gallery.md").read_text("utf-8")
    assert "\n# Data: " in text or fhn.load_experiment(examples()[name]).grid().size


def test_init_lists_the_examples_and_writes_any(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    listed = command("init", "--list").stdout
    assert all(f"  {name} " in listed for name in [*STUDIES, "yang-park-2023"]) and not list(
        tmp_path.iterdir()
    )
    assert "run: fhnjax run mine.toml" in command("init", "mine.toml", "--example", "spiral-wave").stderr
    assert fhn.load_experiment("mine.toml").model.space is not None
    assert "chimera" in command("init", "chimaera", status=2).stderr


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('kind = "rastr"', "raster"),
        ("time = 5", "two times"),
        ("colour = 1", "key in plot"),
        ("kind = 1", "quotes"),
    ],
)
def test_a_wrong_picture_is_refused_before_anything_is_solved(table, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "x.toml").write_text(f'neuron.form = "classic"\ntime.end = 10\n[plot]\n{table}')
    assert message in command("run", "x.toml", status=2).stderr and not (tmp_path / "x.zarr").exists()


def test_a_group_may_have_a_step():
    groups = {"odd": {"from": 1, "to": 5, "step": 2}}
    assert fhn.Model(fhn.Classic(), groups=groups).groups["odd"].tolist() == [1, 3, 5]
    with pytest.raises(fhn.InputError, match="misses 4"):
        fhn.Model(fhn.Classic(), groups={"odd": {"from": 1, "to": 4, "step": 2}})
