"""Whole figures: the pictures that fit a result, or one point of a sweep."""

import math
from typing import TYPE_CHECKING

import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fhnjax.errors import InputError
from fhnjax.io import stored
from fhnjax.plot import categories, cuts, notes, places, profiles, rerun, run_figures, scales, style, windows
from fhnjax.plot.curves import curve, seed_values
from fhnjax.plot.diagram import phase_diagram
from fhnjax.plot.scales import Scale

if TYPE_CHECKING:
    from fhnjax.model.model import Model

_PANEL_INCHES = (5.8, 4.8)


def overview(
    result: xarray.Dataset,
    measure: str | None = None,
    *,
    at: cuts.At = None,
    scale: Scale = "auto",
    marks: notes.Marks = notes.DOUBTS,
    window: windows.Window = "auto",
    model: "Model | None" = None,
    figure: Figure | None = None,
) -> Figure:
    """Draw the pictures that fit a result.

    A run gets traces, a space-time plot and a phase plane, above its response and control signal if it has
    them. A spatial run gets fields, their means and their spread. A sweep gets one panel per measure: a phase
    diagram for two or more free axes, a curve for one, and the value of each seed for none. A scan gets a
    diagram for each direction. If one of two axes has only two or three values, each value gets a curve. A
    measure that is an array gets its `profile`, its `bifurcation` diagram, or its matrix.

    Args:
        result: A run or a sweep.
        measure: For a sweep, the only measure to draw.
        at: For a sweep, as in `phase_diagram`. For a spatial run, as in `field`.
        scale, marks: For a sweep, as in `phase_diagram`.
        window: For a run, the first and the last time; "all"; or "auto", which shows only the last cycles of
            a long run.
        model: For a run, as in `phase_plane`.
        figure: An empty figure to draw in, which is resized. Default: a new one.
    """
    if not cuts.is_sweep(result) and result.attrs.get("kind") != "analysis":
        if measure is not None or scale != "auto" or marks != notes.DOUBTS:
            raise InputError(
                "This result is a single run, and measure, scale and marks are for sweeps. Leave them out."
            )
        whole = places.select(result, at)
        run = windows.within(whole, window)
        figure = (
            run_figures.of_fields(run, figure)
            if places.axes_of(run)
            else run_figures.of_points(run, model, figure)
        )
        if shown := windows.phrase(whole, run):
            figure.supxlabel(shown, fontsize="medium")
        return figure

    if not (isinstance(window, str) and window == "auto"):
        raise InputError("This result has measures, and window is for the pictures of a run. Leave it out.")
    names, part = cuts.measure_names(result, measure), cuts.select(result, at)
    if result.attrs.get("kind") == "analysis":
        names = [name for name in names if name not in cuts.OVER_TIME]
    free = len(cuts.axis_names(part))
    panels = [(name, piece) for name in names for piece in _pieces(part, name, free)]
    in_pairs = len(panels) == 4 or len(panels) == 2 * len(names)
    columns = 2 if in_pairs else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure = style.sized(figure, columns * _PANEL_INCHES[0], rows * _PANEL_INCHES[1])
    grid = figure.add_gridspec(rows, columns, wspace=0.06, hspace=0.06)
    for index, (name, piece) in enumerate(panels):
        ax = figure.add_subplot(grid[index])
        own: Scale = "auto" if len(names) > 1 and categories.is_categorical(part, name) else scale
        if dimensions := profiles.own_dimensions(piece, name):
            _array(piece, name, dimensions, own, ax)
        elif few := _axis_of_curves(piece, name):
            _curves(piece, name, few, own, marks, ax)
        elif free:
            (phase_diagram if free > 1 else curve)(piece, name, scale=own, marks=marks, ax=ax)
        else:
            seed_values(piece, name, own, marks, ax)
        if group := stored.measure_group(result, name):
            ax.set_title(f"group {style.plain(group)}\n{ax.get_title()}".strip(), fontsize="medium")
    return figure


def _array(part: xarray.Dataset, measure: str, dimensions: list[str], scale: Scale, ax: Axes) -> None:
    longest = max(cuts.open_axes(part, None), key=lambda name: part.sizes[name], default=None)
    if len(dimensions) > 2:
        ax.set_axis_off()
        style.set_title(ax, f"{measure} has {len(dimensions)} dimensions of its own, and is not drawn")
    elif len(dimensions) == 2:
        profiles.matrix(part, measure, None, ax)
    elif dimensions[0].endswith("interval") and longest and part.sizes[longest] > cuts.FEW_VALUES:
        profiles.bifurcation(part, measure, x=longest, ax=ax)
    else:
        profiles.profile(part, measure, x=longest, scale=scale, ax=ax)


def _axis_of_curves(part: xarray.Dataset, measure: str) -> str | None:
    """The axis whose few values each get a curve, if the sweep has one other axis with many values."""
    names = sorted(cuts.axis_names(part), key=lambda name: part.sizes[name])
    is_few = len(names) == 2 and part.sizes[names[0]] <= cuts.FEW_VALUES < part.sizes[names[1]]
    return names[0] if is_few and not categories.is_categorical(part, measure) else None


def _curves(part: xarray.Dataset, measure: str, few: str, scale: Scale, marks: notes.Marks, ax: Axes) -> None:
    scale = "log" if scales.measure_range(part, measure, part[measure].values, scale).log else "linear"
    for k in range(part.sizes[few]):
        curve(part.isel({few: k}), measure, scale=scale, marks=marks, ax=ax)


def _pieces(part: xarray.Dataset, measure: str, free: int) -> list[xarray.Dataset]:
    """The directions of a scan share a panel only where each is a single line."""
    has_shares = free == 1 and categories.is_categorical(part, measure) and part.sizes.get("seed", 1) > 1
    return cuts.directions(part) if free > 1 or has_shares else [part]


def point(result: xarray.Dataset, at: cuts.At, *, model: "Model | None" = None) -> Figure:
    """Run one point of a sweep again, with the same seed, solver and step, and draw that run's overview.

    Args:
        result: A sweep.
        at: A value on every axis that has several, and perhaps "seed", by default the first. A
            spatial run can also be cut, as in `field`.
        model: The model that was swept. Only one with Python functions needs to be given.
    """
    at, within = places.split(at)
    located = rerun.locate(result, at)
    run, model = rerun.run_again(located, model)
    figure = overview(run, at=within, model=model)
    figure.suptitle(rerun.title(located))
    return figure
