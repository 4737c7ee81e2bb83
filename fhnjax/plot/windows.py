"""Choosing the stretch of a run's time to draw."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import xarray

from fhnjax.errors import InputError
from fhnjax.plot import runs

Window = Sequence[float] | Literal["auto", "all"]
# A run of more than _MOST_CYCLES cycles is a blur, so only its last _SHOWN_CYCLES are drawn.
_MOST_CYCLES, _SHOWN_CYCLES = 60, 20
_LAST_SAMPLES = 50_000


def span(run: xarray.Dataset, window: Window) -> tuple[float, float]:
    """The first and the last time."""
    time = run["time"].values
    if isinstance(window, str) and window in ("auto", "all"):
        return (_readable_start(run) if window == "auto" else time[0]), time[-1]
    try:
        first, last = map(float, window)
    except (TypeError, ValueError):
        first = last = np.nan
    if not np.count_nonzero((time >= first) & (time <= last)) > 1:
        raise InputError(
            f"The window of time is {window!r}. Give a first and a last time that hold two samples or more "
            f'of the run, which goes from {time[0]:g} to {time[-1]:g}; or "all".'
        )
    return max(first, time[0]), min(last, time[-1])


def within(run: xarray.Dataset, window: Window) -> xarray.Dataset:
    return run.sel(time=slice(*span(run, window))) if "time" in run.dims else run


def _readable_start(run: xarray.Dataset) -> float:
    """Cycles are counted as the swings of u through the middle half of its range, in a few neurons."""
    time = run["time"].values
    if run["status"].any() or "u" not in run or "neuron" not in run.dims:
        return time[0]
    late = run.isel(time=slice(-_LAST_SAMPLES, None), neuron=runs.chosen_neurons(run, None))
    u, cycles = runs.samples(late, "u"), 0
    for trace in u.T:
        sides = np.sign(trace - (trace.max() + trace.min()) / 2)[
            abs(2 * trace - trace.max() - trace.min()) > np.ptp(trace) / 2
        ]
        cycles = max(cycles, int(np.count_nonzero(np.diff(sides) > 0)))
    period = (time[-1] - late["time"].values[0]) / max(cycles, 1)
    is_long = time[-1] - time[0] > _MOST_CYCLES * period
    return time[-1] - _SHOWN_CYCLES * period if is_long else time[0]


def phrase(whole: xarray.Dataset, part: xarray.Dataset) -> str:
    if part.sizes.get("time") == whole.sizes.get("time"):
        return ""
    shown, last = part["time"].values, whole["time"].values[-1]
    return f"t from {shown[0]:g} to {shown[-1]:g}, of a run to {last:g}"
