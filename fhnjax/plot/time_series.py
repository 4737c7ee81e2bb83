"""A run against time: as lines for a few neurons, or as colour for all."""

import math

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from fhnjax.plot import images, runs, style

_MOST_NAMED_ROWS = 20


def traces(
    result: xarray.Dataset, variable: str = "u", *, neurons: runs.Neurons = None, ax: Axes | None = None
) -> Axes:
    """Draw a run's variable against time. A field is drawn as its mean over space.

    Args:
        result: A run.
        variable: "u", "v", another of the neuron's variables, or one on a coupling's edges.
        neurons: Numbers or labels. Default: all of up to six; otherwise three, evenly spread, over a
            band that holds them all.
        ax: Where to draw. Default: a new figure.
    """
    result, row = runs.with_rows_of(result, variable)
    run = runs.as_run(result)
    time, values, names = run["time"].values, runs.samples(run, variable), runs.neuron_names(run)
    colours = style.LINE_COLOURS
    chosen = runs.chosen_neurons(run, neurons)
    with_band = neurons is None and len(chosen) < len(names)
    low, high = runs.extent(run, values if with_band else values[:, chosen])

    ax = style.axes_or_new(ax)
    ax.set(xlabel="time", ylabel=style.plain(variable), ylim=style.padded(low, high))
    for k, i in enumerate(chosen):
        label = style.plain(f"{row} {names[i]}") if len(chosen) <= len(colours) else None
        ax.plot(
            time,
            runs.drawable(values[:, i], low, high),
            color=colours[k % len(colours)],
            linewidth=1,
            label=label,
        )
    if with_band:
        starts = np.arange(0, len(time), math.ceil(len(time) / images.MOST_COLUMNS))
        lowest = runs.drawable(np.minimum.reduceat(values.min(1), starts), low, high)
        highest = runs.drawable(np.maximum.reduceat(values.max(1), starts), low, high)
        ax.fill_between(time[starts], lowest, highest, color="0.88", linewidth=0, label="range of all")
    if (failure := runs.failure(run)) and (lost := ~np.isfinite(values).all(1)).any():
        start = time[max(lost.argmax() - 1, 0)]
        ax.axvspan(start, time[-1], color=style.FAILED, alpha=0.25, linewidth=0, label="no values")
    if len(time) > 1:
        ax.set_xlim(time[0], time[-1])
    style.set_title(ax, *runs.place(run), runs.share(run, chosen, row), failure)
    style.legend_below(ax, ax.get_legend_handles_labels()[0], columns=4)
    return ax


def space_time(result: xarray.Dataset, variable: str = "u", *, ax: Axes | None = None) -> Axes:
    """Draw a run's variable as colour, with time across and one row per neuron.

    A field is drawn as its mean over space. `field` shows it whole.

    Args:
        result: A run.
        variable: "u", "v", another of the neuron's variables, or one on a coupling's edges.
        ax: Where to draw. Default: a new figure.
    """
    result, row = runs.with_rows_of(result, variable)
    run = runs.as_run(result)
    time, values, names = run["time"].values, runs.samples(run, variable), runs.neuron_names(run)
    limits = low, high = runs.extent(run, values)
    means, span, averaged = images.columns(time, values)

    ax = style.axes_or_new(ax)
    image = np.clip(means.T, 2 * low - high, 2 * high - low)
    images.colour_bar(images.draw(ax, image, limits, (*span, -0.5, len(names) - 0.5)), [ax], variable, values)
    ax.set(xlabel="time", ylabel=row, xlim=(span[0], time[-1] + time[0] - span[0]))
    rows = np.arange(len(names))
    if len(names) > (_MOST_NAMED_ROWS if "label" in run.coords else 10):
        rows = np.intersect1d(rows, MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(0, rows[-1])).astype(int)
    ax.set_yticks(rows, [style.plain(names[i]) for i in rows], fontsize="x-small" if len(rows) > 10 else None)
    style.set_title(ax, *runs.place(run), averaged, runs.failure(run))
    return ax
