import gc

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.backend_bases import MouseEvent
from matplotlib.backends.backend_agg import FigureCanvasAgg

import fhnjax as fhn


@pytest.fixture(scope="module")
def result():
    model = fhn.Model(fhn.Classic(current=0.5), fhn.networks.pair())
    axes = {"coupling.strength": [0.001, 0.01, 0.1], "neuron.a": [0.6, 0.7]}
    return fhn.sweep(model, axes, seeds=2, workers=1, progress=False, end=5, dt=0.05, solver="heun")


def click(ax, x, y, button=1):
    ax.figure.canvas.draw()
    MouseEvent("button_press_event", ax.figure.canvas, *ax.transData.transform((x, y)), button)._process()


def error_of(run):
    return np.sqrt(run.u.var("neuron").mean())


@pytest.mark.slow
def test_a_click_shows_the_run_that_the_sweep_measured(result):
    explorer = fhn.plot.explore(result)
    diagram = explorer.figure.axes[0]
    click(diagram, 0.04, 0.68, button=3)
    assert explorer.run is None
    click(diagram, 0.04, 0.68)  # on a log axis, nearer to 0.1 than to 0.01
    assert explorer.at == {"coupling.strength": 0.1, "neuron.a": 0.7, "seed": 0}
    assert error_of(explorer.run) == pytest.approx(result.sync_error.sel(explorer.at).item(), rel=1e-12)

    explorer.pick({"coupling.strength": 0.01, "neuron.a": 0.6, "seed": 1})
    assert error_of(explorer.run) == pytest.approx(result.sync_error[1, 0, 1].item(), rel=1e-12)
    _, _, traces, plane = explorer.figure.axes
    np.testing.assert_array_equal(traces.lines[0].get_ydata(), explorer.run.u[:, 0])
    assert plane.get_ylabel() == "v"
    rings = {tuple(line.get_xydata()[0]) for line in diagram.lines if line.get_gid() == "fhnjax-picked"}
    assert rings == {(0.01, 0.6)}


def test_a_curve_takes_clicks_even_if_the_explorer_is_not_kept(result):
    fhn.plot.explore(result, at={"coupling.strength": 0.1})
    gc.collect()
    (ax,) = plt.gcf().axes
    click(ax, 0.61, np.mean(ax.get_ylim()))
    assert "neuron.a = 0.6" in plt.gcf().subfigs[1].get_suptitle()


def test_only_a_static_picture_says_how_to_get_clicks(result, monkeypatch):
    assert "%matplotlib widget" in fhn.plot.explore(result).figure.get_supxlabel()
    monkeypatch.setattr(FigureCanvasAgg, "__module__", "ipympl.backend_nbagg")
    assert fhn.plot.explore(result).figure.get_supxlabel() == ""
