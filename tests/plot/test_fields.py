"""Pictures of runs with a space, a control or a response."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
import xarray

import fhnjax as fhn
from fhnjax.cli.main import main
from fhnjax.plot import field, overview, phase_plane, point, space_time, traces

NODES, WEIGHTS = np.array([0, 0.2, 1, 2]), np.array([0.1, 0.5, 0.9, 0.5])


def made_up(axes):
    """u = time + 10 neuron + x + 2 y + 3 z, on uneven nodes."""
    run = xarray.Dataset({"status": 0}, {"time": np.arange(7.0), "neuron": [0, 1]}, {"kind": "run"})
    u, volume = run.time + 10 * run.neuron, 1.0
    for slope, axis in enumerate(axes, 1):
        run = run.assign_coords({axis: NODES})
        u, volume = u + slope * run[axis], volume * run[axis].copy(data=WEIGHTS)
    return run.assign(u=u, v=-u).assign_coords(volume=volume)


def pixels(ax):
    """The place and value of every row and column of the image."""
    (image,) = ax.images
    values, (left, right, bottom, top) = image.get_array(), image.get_extent()
    up, across = ((np.arange(size) + 0.5) / size for size in values.shape)
    assert image.origin == "lower"
    return left + (right - left) * across, (bottom + (top - bottom) * up)[:, None], values


@pytest.mark.parametrize(
    ("axes", "at", "labels", "title", "expected"),
    [
        ("x", {"neuron": 1}, ("time", "x"), "neuron 1", lambda t, x: t + 10 + x),
        ("xy", None, ("x", "y"), "neuron 0, t = 6", lambda x, y: 6 + x + 2 * y),
        ("xy", {"x": 0.3}, ("time", "y"), "neuron 0, x = 0.2", lambda t, y: t + 0.2 + 2 * y),
        ("xyz", None, ("x", "y"), "neuron 0, t = 6, z = 1", lambda x, y: 9 + x + 2 * y),
        ("xyz", {"time": 2, "y": 2}, ("x", "z"), "neuron 0, t = 2, y = 2", lambda x, z: 6 + x + 3 * z),
    ],
)
def test_every_pixel_has_the_value_of_its_place(axes, at, labels, title, expected, ax):
    across, up, values = pixels(field(made_up(axes), at=at, ax=ax))
    np.testing.assert_allclose(values, expected(across, up), atol=1e-12)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == (*labels, title)


def test_colours_span_all_neurons_and_one_dimension_is_a_line():
    assert field(made_up("xy")).images[0].get_clim() == (6, 22)
    line = field(made_up("x").sel(time=3, neuron=1)).lines[0]
    np.testing.assert_allclose(line.get_xydata().T, [NODES, 13 + NODES])


def test_ordinary_pictures_draw_the_weighted_mean_and_say_so():
    run = made_up("xy")
    np.testing.assert_allclose(traces(run).lines[0].get_ydata(), run.time + 3)
    assert space_time(run).get_title() == "mean over space"
    assert "mean over space" in phase_plane(run).get_title().replace("\n", " ")
    cut = traces(run.sel(y=2))
    np.testing.assert_allclose(cut.lines[0].get_ydata(), run.time + 5)
    assert cut.get_title() == "mean over x, y = 2"


@pytest.mark.parametrize(
    ("axes", "at", "count"), [("x", None, 2), ("xy", None, 8), ("xyz", None, 10), ("xyz", {"time": 1}, 6)]
)
def test_an_overview_has_its_fields_on_one_scale(axes, at, count):
    images = [image for ax in overview(made_up(axes), at=at).axes for image in ax.images]
    assert len(images) == count
    assert len({image.get_clim() for image in images}) == 1


def test_an_overview_shows_a_difference_that_the_means_hide():
    run = made_up("x")
    run["u"] = 0 * run.u + (2 * run.neuron - 1) * (run.x - 1)
    (spread,) = (ax for ax in overview(run).axes if ax.get_title() == "over neurons and space")
    np.testing.assert_allclose(spread.lines[0].get_ydata(), np.sqrt(WEIGHTS @ (NODES - 1) ** 2 / 2))


@pytest.mark.parametrize("axes", ["x", pytest.param("xy", marks=pytest.mark.slow)])
def test_a_failed_run_is_drawn_up_to_its_blow_up(axes):
    run = made_up(axes).assign(status=1)
    run["u"] = run.u.where(run.time < 4, 1e300).where(run.time < 5)
    overview(run).savefig(io.BytesIO(), dpi=20)
    ax = field(run)
    assert ax.images[0].get_clim()[1] < 20
    assert "run failed by t = 5" in ax.get_title()


@pytest.mark.parametrize(
    ("axes", "at", "message"),
    [
        ("", None, "no space"),
        ("x", {"y": 0}, "Unknown dimension"),
        ("x", {"x": 2.5}, "from 0 to 2"),
        ("x", {"neuron": 0.5}, "neuron = 0.5 is not in"),
        ("x", {"time": "late"}, "from 0 to 6"),
        ("x", {"time": 1, "x": 1}, "Fix less"),
    ],
)
def test_a_cut_that_does_not_exist_is_refused(axes, at, message):
    with pytest.raises(fhn.InputError, match=message):
        field(made_up(axes), at=at)


def test_an_overview_shows_the_response_and_the_control(legend):
    run = made_up("").assign_attrs(experiment=json.dumps({"control": {"start": 2, "law": {"python": "f"}}}))
    run = run.assign(response_u=run.u + (1 + run.neuron) * 10**-run.time, control=run.v / 2)
    twins, gap, control = overview(run).axes[-3:]
    assert twins.get_title() == "neuron 1, the furthest apart"
    assert legend(twins) == ["drive", "response", "control on"]
    np.testing.assert_array_equal(twins.lines[1].get_ydata(), run.response_u[:, 1])
    np.testing.assert_allclose(gap.lines[0].get_ydata(), 2 * 10**-run.time, rtol=1e-6)
    assert (gap.get_yscale(), gap.lines[1].get_xdata()[0]) == ("log", 2)
    np.testing.assert_array_equal(control.lines[0].get_ydata(), run.control[:, 0])


@pytest.mark.slow
def test_a_spatial_sweeps_point_is_drawn_and_cut(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    model = fhn.Model(fhn.Classic(current=fhn.Profile([0, 0.5])), coupling=fhn.Boundary(), space=fhn.Space(2))
    time = {"end": 2, "dt": 0.1, "save_every": 0.1}
    grid = fhn.sweep(
        model, {"space.size": [2, 3]}, measures="sync_error", out="x.zarr", progress=False, **time
    )
    spread = point(grid, {"space.size": 3}).axes[-1].lines[0].get_ydata()
    assert np.sqrt(np.mean(spread**2)) == pytest.approx(grid.sync_error[1].item())
    assert "varies over space" in phase_plane(fhn.run(model, out="run.zarr", **time)).get_title()

    def plot(arguments):
        with pytest.raises(SystemExit) as stop:
            main(["plot", *arguments.split()])
        return stop.value.code

    assert plot("x.zarr --at space.size=3 --at time=1") == 0
    assert plot("run.zarr --kind field --at neuron=1") == plot("run.zarr --at x=1") == 0
    names = {"x_space.size=3_seed=0_time=1.png", "run_field_neuron=1.png", "run_x=1.png"}
    assert {path.name for path in Path().glob("*.png")} == names
    assert plot("run.zarr --at space.size=2") == plot("x.zarr --at time=1") == 2
    assert "cut it by neuron, time" in capsys.readouterr().err
