"""Whole figures: the pictures that fit a result, or one point of a sweep."""

import math
from typing import TYPE_CHECKING

import xarray
from matplotlib.figure import Figure

from fhnjax.errors import InputError
from fhnjax.plot import cuts, rerun, style
from fhnjax.plot.curves import curve, seed_values
from fhnjax.plot.diagram import phase_diagram
from fhnjax.plot.plane import phase_plane
from fhnjax.plot.scales import Scale
from fhnjax.plot.time_series import space_time, traces

if TYPE_CHECKING:
    from fhnjax.model.model import Model

_PANEL_INCHES = (5.8, 4.8)
_RUN_INCHES = (12.0, 6.5)


def overview(
    result: xarray.Dataset,
    measure: str | None = None,
    *,
    at: cuts.At = None,
    scale: Scale = "auto",
    model: "Model | None" = None,
    figure: Figure | None = None,
) -> Figure:
    """Draw the pictures that fit a result.

    A run gets traces, a space-time plot and a phase plane. A sweep gets one panel per measure: a phase
    diagram for two or more free axes, a curve for one, and the value of each seed for none.

    Args:
        result: A run or a sweep.
        measure: For a sweep, the only measure to draw.
        at, scale: For a sweep, as in `phase_diagram`.
        model: For a run, as in `phase_plane`.
        figure: An empty figure to draw in, which is resized. Default: a new one.
    """
    if not cuts.is_sweep(result):
        if measure is not None or at or scale != "auto":
            raise InputError(
                "This result is a single run, and measure, at and scale are for sweeps. Leave them out."
            )
        figure = _sized(figure, *_RUN_INCHES)
        grid = figure.add_gridspec(2, 2, width_ratios=(3, 2))
        traces(result, ax=figure.add_subplot(grid[0, 0]))
        space_time(result, ax=figure.add_subplot(grid[1, 0]))
        phase_plane(result, model=model, ax=figure.add_subplot(grid[:, 1]))
        return figure

    names, part = cuts.measure_names(result, measure), cuts.select(result, at)
    columns = 2 if len(names) == 4 else min(len(names), 3)
    rows = math.ceil(len(names) / columns)
    figure = _sized(figure, columns * _PANEL_INCHES[0], rows * _PANEL_INCHES[1])
    free = len(cuts.axis_names(part))
    grid = figure.add_gridspec(rows, columns, wspace=0.06, hspace=0.06)
    for index, name in enumerate(names):
        ax = figure.add_subplot(grid[index])
        if free:
            (phase_diagram if free > 1 else curve)(part, name, scale=scale, ax=ax)
        else:
            seed_values(part, name, scale, ax)
    return figure


def point(result: xarray.Dataset, at: cuts.At, *, model: "Model | None" = None) -> Figure:
    """Run one point of a sweep again, with the same seed, solver and step, and draw that run's overview.

    Args:
        result: A sweep.
        at: A value on every axis that has several, and perhaps "seed", by default the first.
        model: The model that was swept. Only one with Python functions needs to be given.
    """
    located = rerun.locate(result, at)
    run, model = rerun.run_again(located, model)
    figure = overview(run, model=model)
    figure.suptitle(rerun.title(located))
    return figure


def _sized(figure: Figure | None, width: float, height: float) -> Figure:
    figure = style.new_figure() if figure is None else figure
    figure.set_size_inches(width, height)
    return figure
