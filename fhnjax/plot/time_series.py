"""A run against time: as lines for a few neurons, or as colour for all."""

import math

import matplotlib
import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from fhnjax.errors import InputError
from fhnjax.plot import runs, style

_MOST_COLUMNS = 4000
_MOST_NAMED_ROWS = 20
# Images are smoothed when drawn, against aliasing. With this many rows, that cannot blur few neurons.
_LEAST_PIXELS = 1000


def traces(
    result: xarray.Dataset, variable: str = "u", *, neurons: runs.Neurons = None, ax: Axes | None = None
) -> Axes:
    """Draw a run's variable against time.

    Args:
        result: A run.
        variable: "u", "v", or another of the neuron's variables.
        neurons: Numbers or labels. Default: all of up to six; otherwise three, evenly spread, over a
            band that holds them all.
        ax: Where to draw. Default: a new figure.
    """
    run = runs.as_run(result)
    time, values, names = run["time"].values, runs.samples(run, variable), runs.neuron_names(run)
    colours = style.LINE_COLOURS
    chosen = runs.chosen_neurons(run, neurons)
    with_band = neurons is None and len(chosen) < len(names)
    low, high = runs.extent(run, values if with_band else values[:, chosen])

    ax = style.axes_or_new(ax)
    ax.set(
        xlabel="time", ylabel=style.plain(variable), ylim=(low - (high - low) / 20, high + (high - low) / 20)
    )
    for k, i in enumerate(chosen):
        label = f"neuron {names[i]}" if len(chosen) <= len(colours) else None
        ax.plot(
            time,
            runs.drawable(values[:, i], low, high),
            color=colours[k % len(colours)],
            linewidth=1,
            label=label,
        )
    if with_band:
        starts = np.arange(0, len(time), math.ceil(len(time) / _MOST_COLUMNS))
        lowest = runs.drawable(np.minimum.reduceat(values.min(1), starts), low, high)
        highest = runs.drawable(np.maximum.reduceat(values.max(1), starts), low, high)
        ax.fill_between(time[starts], lowest, highest, color="0.88", linewidth=0, label="range of all")
    if (failure := runs.failure(run)) and (lost := ~np.isfinite(values).all(1)).any():
        start = time[max(lost.argmax() - 1, 0)]
        ax.axvspan(start, time[-1], color=style.FAILED, alpha=0.25, linewidth=0, label="no values")
    if len(time) > 1:
        ax.set_xlim(time[0], time[-1])
    style.set_title(ax, runs.share(run, chosen), failure)
    style.legend_below(ax, ax.get_legend_handles_labels()[0], columns=4)
    return ax


def space_time(result: xarray.Dataset, variable: str = "u", *, ax: Axes | None = None) -> Axes:
    """Draw a run's variable as colour, with time across and one row per neuron.

    Args:
        result: A run.
        variable: "u", "v", or another of the neuron's variables.
        ax: Where to draw. Default: a new figure.
    """
    run = runs.as_run(result)
    time, values, names = run["time"].values, runs.samples(run, variable), runs.neuron_names(run)
    spacing = (time[-1] - time[0]) / (len(time) - 1) if len(time) > 1 else 1.0
    if not np.allclose(np.diff(time), spacing, rtol=1e-3, atol=0):
        raise InputError("The times of this run are not evenly spaced. Select a stretch of it with a slice.")
    low, high = runs.extent(run, values)
    beyond = bool((values < low).any()), bool((values > high).any())

    block = math.ceil(len(time) / _MOST_COLUMNS)
    starts = np.arange(0, len(time), block)
    means = np.add.reduceat(values, starts) / np.diff(starts, append=len(time))[:, None]
    image = np.clip(means.T, 2 * low - high, 2 * high - low)
    for axis, size in enumerate(image.shape):
        image = np.repeat(image, math.ceil(_LEAST_PIXELS / size), axis)

    ax = style.axes_or_new(ax)
    left = time[0] - spacing / 2
    drawn = ax.imshow(
        image,
        cmap=matplotlib.colormaps[style.COLOUR_MAP].with_extremes(bad=style.FAILED),
        vmin=low,
        vmax=high,
        extent=(left, left + len(starts) * block * spacing, -0.5, len(names) - 0.5),
        origin="lower",
        aspect="auto",
        interpolation="hanning",
        interpolation_stage="data",
    )
    extend = ("neither", "min", "max", "both")[beyond[0] + 2 * beyond[1]]
    ax.figure.colorbar(drawn, ax=ax, label=style.plain(variable), extend=extend)
    ax.set(xlabel="time", ylabel="neuron", xlim=(left, time[-1] + spacing / 2))
    rows = np.arange(len(names))
    if len(names) > (_MOST_NAMED_ROWS if "label" in run.coords else 10):
        rows = np.intersect1d(rows, MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(0, rows[-1])).astype(int)
    ax.set_yticks(rows, [names[i] for i in rows], fontsize="x-small" if len(rows) > 10 else None)
    style.set_title(ax, f"means of {block:,} samples" * (block > 1), runs.failure(run))
    if np.isnan(image).any():
        style.legend_below(ax, [Patch(facecolor=style.FAILED, label="no values")])
    return ax
