"""Whole figures: the pictures that fit a result, or one point of a sweep."""

import math
from typing import TYPE_CHECKING

import xarray
from matplotlib.figure import Figure

from fhnjax.errors import InputError
from fhnjax.plot import categories, cuts, notes, places, rerun, run_figures, style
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
    model: "Model | None" = None,
    figure: Figure | None = None,
) -> Figure:
    """Draw the pictures that fit a result.

    A run gets traces, a space-time plot and a phase plane, above its response and control signal if it has
    them. A spatial run gets fields, their means and their spread. A sweep gets one panel per measure: a phase
    diagram for two or more free axes, a curve for one, and the value of each seed for none. A scan gets a
    diagram for each direction.

    Args:
        result: A run or a sweep.
        measure: For a sweep, the only measure to draw.
        at: For a sweep, as in `phase_diagram`. For a spatial run, as in `field`.
        scale, marks: For a sweep, as in `phase_diagram`.
        model: For a run, as in `phase_plane`.
        figure: An empty figure to draw in, which is resized. Default: a new one.
    """
    if not cuts.is_sweep(result):
        if measure is not None or scale != "auto" or marks != notes.DOUBTS:
            raise InputError(
                "This result is a single run, and measure, scale and marks are for sweeps. Leave them out."
            )
        run = places.select(result, at)
        if places.axes_of(run):
            return run_figures.of_fields(run, figure)
        return run_figures.of_points(run, model, figure)

    names, part = cuts.measure_names(result, measure), cuts.select(result, at)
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
        if free:
            (phase_diagram if free > 1 else curve)(piece, name, scale=own, marks=marks, ax=ax)
        else:
            seed_values(piece, name, own, marks, ax)
    return figure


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
