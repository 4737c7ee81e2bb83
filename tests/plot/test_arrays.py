"""Pictures of measures that are arrays, of spikes and of lattices, and the window of a long run."""

import functools
from pathlib import Path

import numpy as np
import pytest
import xarray
from PIL import Image

import fhnjax as fhn
from fhnjax.cli.main import main
from fhnjax.plot import bifurcation, connectivity, lattice, order, overview, phase_plane, profile, raster

SHEET = fhn.Model(fhn.FastSlow(eps=0.01), fhn.networks.lattice((2, 3)), fhn.Diffusive(0.01))


@functools.cache
def run():
    return fhn.run(SHEET, end=200, dt=0.002, save_every=0.1, solver="heun")


@pytest.fixture
def with_array(sweep):
    def make(axes, name, own, values, seeds=1):
        result = sweep(axes, seeds=seeds).drop_vars("sync_error").assign_coords(own)
        return result.assign({name: ((*result.status.dims, *own), values)})

    return make


def test_a_profile_is_colour_over_many_values_and_lines_over_few(with_array, legend):
    values = np.arange(60.0).reshape(5, 2, 6)
    result = with_array({"g": [4, 3, 2, 1, 0]}, "phase_velocity", {"neuron": range(6)}, values, seeds=2)
    ax = overview(result).axes[0]
    np.testing.assert_array_equal(ax.collections[0].get_array(), values[::-1, 0].T)
    assert (ax.get_ylabel(), ax.get_title()) == ("neuron", "seed = 0")
    ax = profile(result.isel(g=[0, 4]), at={"seed": 1})
    assert [x.get_ydata().tolist() for x in ax.lines] == values[[4, 0], 1].tolist()
    assert legend(ax) == ["g = 0", "g = 4"]
    with pytest.raises(fhn.InputError, match="is an array for each run"):
        fhn.plot.curve(result)
    np.testing.assert_array_equal(
        lattice(result, at={"g": 3}, shape=(2, 3)).images[0].get_array().ravel(), values[1, 0]
    )


def test_a_spectrum_is_the_mean_over_seeds_on_a_log_scale(with_array):
    values = np.array([[1.0, 1e-2, 1e-4], [3.0, 3e-2, 3e-4]])
    ax = profile(with_array({}, "spectrum", {"frequency": [0.1, 0.2, 0.3]}, values, seeds=2))
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [2, 2e-2, 2e-4])
    assert ax.get_yscale() == "log"


def test_a_bifurcation_diagram_has_a_dot_for_each_interval_that_occurs(with_array, legend):
    counts = np.zeros((4, 1, 3))
    counts[[0, 1, 1, 3], 0, [0, 0, 1, 2]] = 5
    ax = bifurcation(with_array({"g": range(4)}, "intervals", {"interval": [1.0, 2.0, 3.0]}, counts))
    assert [x.get_xydata().tolist() for x in ax.lines] == [[[0, 1], [1, 1], [1, 2]], [[3, 3]]]
    assert legend(ax) == ["this long or longer"]


def test_an_axis_with_few_values_gives_curves(sweep):
    values = np.arange(1.0, 11).reshape(2, 5)
    (ax,) = overview(sweep({"d": [1, 2], "g": range(5)}, values)).axes
    assert [x.get_ydata().tolist() for x in ax.lines] == values.tolist()


@pytest.mark.slow
def test_a_groups_connectivity_is_drawn_beside_its_target():
    target, group = np.cos(np.subtract.outer(np.arange(3), np.arange(3))), [4, 0, 2]
    model = fhn.Model(SHEET.neuron, SHEET.network, SHEET.coupling, groups={"some": group})
    measures = [fhn.measures.FunctionalConnectivity(group="some"), fhn.measures.FcError(target, group="some")]
    result = fhn.sweep(model, measures=measures, end=20, check=False)
    found, wanted = (ax.images[0].get_array() for ax in connectivity(result).axes[:2])
    np.testing.assert_array_equal(found, result.functional_connectivity[0, ::2, ::2])
    assert np.sqrt(np.mean((found - wanted)[np.triu_indices(3, 1)] ** 2)) == pytest.approx(
        result.fc_error.item()
    )


def test_a_long_run_is_shown_by_its_last_cycles_unless_a_window_is_given():
    whole = xarray.Dataset({"u": run().u, "v": run().v, "status": 0})
    first, last = overview(whole).axes[0].get_xlim()
    assert last == 200 and 15 < (last - first) / 2.1 < 25
    assert overview(whole, window="all").axes[0].get_xlim() == (0, 200)
    assert overview(whole, window=(3, 9)).get_supxlabel() == "t from 3 to 9, of a run to 200"
    with pytest.raises(fhn.InputError, match="goes from 0 to 200"):
        overview(whole, window=(300, 400))


@pytest.mark.slow
def test_spikes_order_and_a_smooth_phase_plane_come_from_a_run():
    found = fhn.analyse(run())
    times = raster(run(), window=(10, 20)).lines[0].get_xdata()
    assert sorted(times) == sorted(x for x in found.spike_times.values.ravel() if 10 <= x <= 20)
    np.testing.assert_array_equal(order(run()).lines[0].get_ydata(), found.r)
    part = run().sel(time=slice(5, 15))
    path = phase_plane(part, neurons=0).lines[0].get_xdata()
    assert abs(np.diff(part.u[:, 0])).max() > 3 > 2 > abs(np.diff(path)).max()
    np.testing.assert_allclose(path[::10], part.u[:, 0], atol=1e-9)


@pytest.mark.slow
def test_the_command_draws_each_kind_and_may_replace_its_own_animation(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fhn.run(SHEET, end=20, dt=0.002, save_every=0.1, out="x.zarr")
    for words in (
        "raster",
        "order --time 5:",
        "lattice --at time=3",
        "traces --time :4",
        *["animation --time 1:2"] * 2,
    ):
        with pytest.raises(SystemExit, match="0"):
            main(["plot", "x.zarr", "--kind", *words.split()])
    assert len(list(Path().glob("x_*.png"))) == 4
    with Image.open("x_animation_t=1-2.gif") as film:
        assert film.n_frames == 11


def test_pictures_of_arrays_show_failed_runs_and_share_a_scale_with_their_target():
    measures = ["intervals", "snapshot", "functional_connectivity"]
    options = {"end": 20, "dt": 0.002, "check": False, "progress": False}
    grid = fhn.sweep(SHEET, {"neuron.a": [0.5, 0.6]}, measures=measures, seeds=2, **options)
    figure = connectivity(grid, target=np.full((6, 6), 2.0))
    assert [ax.images[0].get_clim() for ax in figure.axes[:2]] == [(-2, 2)] * 2
    grid["snapshot"][:] = 1 + 1e-15 * np.arange(6)
    assert np.ptp(lattice(grid, "snapshot").images[0].get_clim()) > 0.5
    grid["status"][0, 1] = 1
    for draw in (bifurcation, profile):
        assert "1 of 4 runs failed" in draw(grid, "intervals").get_title()


def test_an_overview_names_the_group_of_each_measure():
    measures = ["sync_error", fhn.measures.Amplitude(group="left")]
    model = SHEET.replace({"groups": {"left": [0, 3]}})
    grid = fhn.sweep(model, measures=measures, end=1, dt=0.002, check=False, progress=False)
    assert ["group left" in ax.get_title() for ax in overview(grid).axes] == [False, True]
