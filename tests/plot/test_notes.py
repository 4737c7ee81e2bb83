"""What a sweep says of its points, scans, and labels that look like mathematics."""

import numpy as np
import pytest
import xarray
from matplotlib.text import Text

import fhnjax as fhn
from fhnjax.plot import curve, overview, phase_diagram, point


def marked(ax):
    return {
        line.get_label(): line.get_xdata().tolist() for line in ax.lines if line.get_linestyle() == "None"
    }


@pytest.fixture
def noted(sweep):
    result = sweep({"g": range(3), "d": [0]}, seeds=2)
    result.attrs["step_check"] = '{"changed_at": [{"g": 1, "d": 0, "seed": 0}], "depends_on_step": ["x"]}'
    notes = {
        "drifting": np.array([0, 1, 0, 0, 0, 0], bool),
        "simulated": np.array([1, 1, 0, 0, 1, 1], bool),
    }
    return result.assign_coords({name: (result.status.dims, x.reshape(3, 1, 2)) for name, x in notes.items()})


@pytest.mark.parametrize("draw", [phase_diagram, curve])
def test_doubtful_points_are_marked_and_simulated_ones_on_request(noted, draw):
    assert marked(draw(noted)) == {"still changing at the end": [0], "differs at half the step": [1]}
    assert marked(draw(noted, marks="simulated")) == {"simulated": [0, 2]}
    assert marked(draw(noted, marks=())) == {}
    with pytest.raises(fhn.InputError, match="Did you mean 'drifting'"):
        draw(noted, marks=["drift"])


def test_marks_do_not_hide_a_fine_diagram(sweep):
    result = sweep({"g": range(200), "d": range(200)})
    result.attrs["step_check"] = '{"changed_at": [{"g": 1, "d": 0, "seed": 0}], "depends_on_step": []}'
    (dots,) = marked(phase_diagram(result.assign_coords(drifting=result.status == 0))).values()
    assert 500 < len(dots) < 200**2 / 9


def test_a_refined_sweep_says_so_and_notes_stay_out_of_titles(noted, legend):
    assert phase_diagram(noted).get_title() == "mean of 2 seeds, refined: 4 of 6 runs simulated"
    (ax,) = overview(noted.drop_vars("simulated"), at={"g": 0, "d": 0, "seed": 1}).axes
    assert legend(ax) == ["sync_error, g = 0, d = 0", "still changing at the end"]


def test_missing_points_are_no_failures(sweep, ax):
    curve(sweep({"g": range(4)}, 1, [[0, 0], [1, 1], [4, 4], [0, 4]], seeds=2), ax=ax)
    assert marked(ax) == {
        "diverged in every seed": [1],
        "not solved yet": [2],
        "some seeds not solved yet": [3],
    }


@pytest.fixture
def scan(sweep):
    both = [sweep({"g": [0, 1], "d": [2, 3]}, values) for values in ([1, 2, 3, 4], [5, 6, 7, 8])]
    return xarray.concat(both, "direction").assign_coords(direction=["up", "down"])


def test_a_scan_has_a_curve_for_each_direction(scan, ax):
    curve(scan.sel(seed=0), at={"d": 3}, ax=ax)
    assert [(line.get_label(), line.get_ydata().tolist(), line.get_marker()) for line in ax.lines] == [
        ("sync_error, d = 3, direction = up, seed = 0", [2, 4], ">"),
        ("sync_error, d = 3, direction = down, seed = 0", [6, 8], "<"),
    ]


def test_a_scan_has_a_diagram_for_each_direction(scan):
    titles = [ax.get_title() for ax in overview(scan).axes if ax.get_title()]
    assert titles == ["seed = 0, direction = up", "seed = 0, direction = down"]
    assert phase_diagram(scan, at={"direction": "down"}).collections[0].get_array().min() == 5
    with pytest.raises(fhn.InputError, match="Valid: up, down"):
        phase_diagram(scan, at={"direction": "left"})


def test_a_point_of_a_scan_is_not_run_again(scan):
    with pytest.raises(fhn.InputError, match="cannot be run again alone"):
        point(scan, {"g": 0, "d": 2, "direction": "up"})
    with pytest.raises(fhn.InputError, match="cannot be run again alone"):
        fhn.plot.explore(scan)


def shown_texts(figure):
    """As Matplotlib will draw them, after checking that it takes none for mathematics."""
    figure.draw_without_rendering()
    parsed = [text._preprocess_math(text.get_text()) for text in figure.findobj(Text)]
    assert not any(is_math for _, is_math in parsed)
    return [text for text, _ in parsed]


@pytest.mark.parametrize("label", ["$x$", r"$\frac$"])
def test_labels_stay_literal(label, sweep):
    u = (("time", "neuron"), np.array([[0.0, 1], [1, 0], [0, 1]]))
    coordinates = {"time": [0.0, 1, 2], "neuron": [0, 1], "label": ("neuron", [label, "b"])}
    run = xarray.Dataset({"u": u, "v": u, "response_u": u, "status": 0}, coordinates)
    texts = shown_texts(overview(run))
    assert {label, f"neuron {label}", f"neuron {label}, the furthest apart"} <= set(texts)

    for axes in ({label: [0, 1]}, {label: [0, 1], "d": [0, 1]}):
        assert shown_texts(overview(sweep(axes, name=f"_{label}"))).count(f"_{label}") == 1


def test_a_measure_with_a_leading_underscore_is_in_the_legend(sweep, ax, legend):
    assert "_own" in legend(curve(sweep({"g": [0, 1]}, name="_own"), ax=ax))[0]
