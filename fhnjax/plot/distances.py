"""Panels of a run's overview that show how far apart things are: neurons, or a drive and its response."""

import numpy as np
import xarray
from matplotlib.axes import Axes

from fhnjax.io import stored
from fhnjax.plot import places, runs, scales, style

RESPONSE = "response_u"


def between_neurons(run: xarray.Dataset, ax: Axes) -> None:
    """Draw `sync_error` at each time. It shows unequal fields even where their means over space are equal."""
    with np.errstate(over="ignore", invalid="ignore"):
        squares = places.mean_over_space(run["u"].var("neuron", skipna=False))
    _gap(run, np.sqrt(squares.values), "RMS of u − ū", ax)
    style.set_title(
        ax, " and ".join(["over neurons", *filter(None, [places.remaining(run)])]), *places.phrases(run)
    )


def from_drive(run: xarray.Dataset, ax: Axes) -> None:
    with np.errstate(over="ignore", invalid="ignore"):
        largest = np.abs(runs.samples(run, "u") - runs.samples(run, RESPONSE)).max(1)
    _gap(run, largest, f"|u − {RESPONSE}|", ax)
    style.set_title(ax, "largest over neurons, at equal times")


def _gap(run: xarray.Dataset, values: np.ndarray, label: str, ax: Axes) -> None:
    time, highest = run["time"].values, runs.extent(run, values[:, None])[1]
    shown = scales.measure_range(run, "sync_error", values[values <= highest], "auto")
    low = shown.low if shown.log else 0.0
    ax.plot(time, np.clip(values, low, 1e3 * shown.high), color="0.15", linewidth=1)
    ax.set(xlabel="time", ylabel=label, yscale="log" if shown.log else "linear")
    ax.set_ylim((low / 2, 2 * shown.high) if shown.log else (-shown.high / 20, 1.05 * shown.high))
    if len(time) > 1:
        ax.set_xlim(time[0], time[-1])


def drive_and_response(run: xarray.Dataset, ax: Axes) -> None:
    """Draw the neuron that is furthest from its response on average, so that all others agree better."""
    time, (drives, responses) = run["time"].values, (runs.samples(run, name) for name in ("u", RESPONSE))
    with np.errstate(over="ignore", invalid="ignore"):
        worst = int(np.nansum(np.abs(drives - responses), 0).argmax())
    values = np.column_stack([drives[:, worst], responses[:, worst]])
    low, high = runs.extent(run, values)
    drive, response = runs.drawable(values, low, high).T
    ax.plot(time, drive, color="0.7", linewidth=2.5, label="drive")
    ax.plot(time, response, color=style.LINE_COLOURS[0], linewidth=1, label="response")
    ax.set(xlabel="time", ylabel="u", ylim=style.padded(low, high))
    if len(time) > 1:
        ax.set_xlim(time[0], time[-1])
    style.set_title(
        ax, f"neuron {runs.neuron_names(run)[worst]}", "the furthest apart" * (run.sizes["neuron"] > 1)
    )
    style.legend_below(ax, ax.lines)


def mark_switch_on(run: xarray.Dataset, ax: Axes) -> None:
    """A dotted line where the control starts, if that is one time within the picture."""
    control = stored.tables(run).get("control") if "experiment" in run.attrs else None
    start, (first, last) = (control or {}).get("start"), ax.get_xlim()
    if isinstance(start, int | float) and first < start < last:
        ax.axvline(start, color="0.3", linestyle="dotted", linewidth=1.2, label="control on")
        style.legend_below(ax, ax.get_legend_handles_labels()[0], columns=3)
