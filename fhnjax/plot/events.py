"""A run's spikes and its order parameter, against time."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from fhnjax.errors import InputError
from fhnjax.io import stored
from fhnjax.plot import places, runs, style, windows

if TYPE_CHECKING:
    from fhnjax.model.model import Model

# A curve that travels its whole range more than _MOST_SWINGS times looks like a solid block. It then gets a
# running mean over 1 / _SMOOTHING of its samples.
_MOST_SWINGS, _SMOOTHING = 100, 50
_PHASE_KEYS = {"phase", "centre_u", "centre_v"}


def _analysed(result: xarray.Dataset, model: "Model | None", measure: Any) -> xarray.Dataset:
    if isinstance(result, xarray.Dataset) and "spike_times" in result:
        return result
    if places.is_spatial(runs.as_run(result)):
        raise InputError("A spatial neuron has no single phase or spike. Draw its field instead.")
    from fhnjax.stored_runs import analyse

    return analyse(result, measure, discard=0, model=model)


def _with_phase(result: xarray.Dataset) -> Any:
    """The order parameter of all neurons, with the phase of the first of the run's measures that has one."""
    from fhnjax.analysis.order import OrderParameter

    listed = (
        stored.tables(result)["sweep"]["measures"] if "experiment" in getattr(result, "attrs", {}) else []
    )
    first: dict[str, Any] = next((each for each in listed if each.keys() & _PHASE_KEYS), {})
    return OrderParameter(**{key: first[key] for key in first.keys() & _PHASE_KEYS})


def raster(
    result: xarray.Dataset,
    *,
    window: windows.Window = "auto",
    model: "Model | None" = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a dot for each spike, with time across and one row per neuron.

    Args:
        result: A whole run. To detect spikes at other levels, give the result of `fhnjax.analyse`.
        window: The first and the last time; "all"; or "auto", which shows only the last cycles of a long run.
        model: The model that made the run. Only one with Python functions needs to be given.
        ax: Where to draw. Default: a new figure.
    """
    spikes = _analysed(result, model, "sync_error")["spike_times"]
    first, last = windows.span(result, window)
    neurons, numbers = np.nonzero((spikes.values >= first) & (spikes.values <= last))
    ax, count = style.axes_or_new(ax), spikes.sizes["neuron"]
    look = {"markersize": float(np.clip(200 / count, 1, 12)), "rasterized": len(neurons) > style.MOST_VECTORS}
    ax.plot(spikes.values[neurons, numbers], neurons, "|", color=style.LINE_COLOURS[0], **look)  # type: ignore[arg-type]
    ax.set(xlabel="time", ylabel="neuron", xlim=(first, last), ylim=(-0.5, count - 0.5))
    ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    style.set_title(
        ax,
        "spikes" if len(neurons) else "no spikes",
        windows.phrase(result, result.sel(time=slice(first, last))),
    )
    return ax


def order(
    result: xarray.Dataset,
    *,
    window: windows.Window = "all",
    model: "Model | None" = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the order parameter r(t), which is 1 in synchrony.

    Where r swings too often to be read, a running mean is drawn over it.

    Args:
        result: A whole run, with phases as its experiment's measures define them. For other phases, or for
            one group, give the result of `fhnjax.analyse`.
        window, model, ax: As in `raster`.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Spikes come about")  # r needs no spikes.
        r = _analysed(result, model, _with_phase(result))["r"].sel(time=slice(*windows.span(result, window)))
    ax, time = style.axes_or_new(ax), r["time"].values
    is_solid = np.abs(np.diff(r)).sum() > _MOST_SWINGS * np.ptp(r.values)
    look = {"color": style.LINE_COLOURS[0], "linewidth": 0.8, "rasterized": len(r) > style.MOST_VECTORS}
    ax.plot(time, r, alpha=0.25 if is_solid else 1, label="r", **look)  # type: ignore[arg-type]
    if is_solid:
        samples = max(2, len(r) // _SMOOTHING)
        label = f"mean over {samples * (time[1] - time[0]):.3g} units of time"
        ax.plot(time, r.rolling(time=samples, center=True).mean(), label=label, **look)  # type: ignore[arg-type]
        style.legend_below(ax, ax.get_legend_handles_labels()[0])
    ax.set(xlabel="time", ylabel="order parameter r", xlim=(time[0], time[-1]), ylim=(0, 1.03))
    return ax
