"""Choosing the part of a spatial run to draw: a neuron, a time, a plane or a point."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray

from fhnjax.errors import InputError, unknown
from fhnjax.plot import cuts

AXES = ("x", "y", "z")
_NAMES = ("neuron", "time", *AXES)


def axes_of(run: xarray.Dataset) -> list[str]:
    """The axes of space that have not been cut."""
    return [axis for axis in AXES if axis in run.dims]


def is_spatial(run: xarray.Dataset) -> bool:
    return any(axis in run.coords for axis in AXES)


def split(at: cuts.At) -> tuple[dict[str, Any], dict[str, Any]]:
    """What `at` says of a sweep's axes, which are dotted paths, and what it says of the run there."""
    within = {name: value for name, value in cuts.as_mapping(at).items() if name in _NAMES}
    return {name: value for name, value in cuts.as_mapping(at).items() if name not in within}, within


def select(run: xarray.Dataset, at: cuts.At) -> xarray.Dataset:
    """The run at the nodes and the sample nearest to `at`. A neuron is given by number or label."""
    wanted = cuts.as_mapping(at)
    if wanted and not is_spatial(run):
        raise InputError("This run has no space, and at is for sweeps and spatial runs. Leave it out.")
    return run.isel(positions(run, wanted, [name for name in _NAMES if name in run.dims]))


def positions(run: xarray.Dataset, at: cuts.At, names: list[str]) -> dict[str, int]:
    for name in (wanted := cuts.as_mapping(at)):
        if name not in names:
            raise unknown("dimension", name, names)
    return {name: _position(run, name, value) for name, value in wanted.items()}


def _position(run: xarray.Dataset, name: str, given: Any) -> int:
    values = run[name].values
    labels = run["label"].values.tolist() if name == "neuron" and "label" in run.coords else []
    if isinstance(given, str) and given in labels:
        return labels.index(given)
    try:
        value = float(given)
    except (TypeError, ValueError):
        value = np.nan
    if not (value in values if name == "neuron" else values.min() <= value <= values.max()):
        raise InputError(
            f"{name} = {given} is not in this run. Give a number from {values.min():g} to {values.max():g}."
        )
    return int(np.abs(values - value).argmin())


def middle(run: xarray.Dataset, axis: str) -> Mapping[str, float]:
    return {axis: float(run[axis][0] + run[axis][-1]) / 2}


def phrases(run: xarray.Dataset) -> list[str]:
    """Where the run has been cut in time and space, by `select` or by the user's own `.sel`."""
    fixed = [name for name in ("time", *AXES) if name in run.coords and name not in run.dims]
    return [f"{'t' if name == 'time' else name} = {run[name].item():.6g}" for name in fixed]


def remaining(run: xarray.Dataset) -> str:
    """In words, the space that the run still spans."""
    whole = all(axis in run.dims for axis in AXES if axis in run.coords)
    return "space" if whole and is_spatial(run) else " and ".join(axes_of(run))


def mean_over_space(values: xarray.DataArray) -> xarray.DataArray:
    """The mean weighted by volume, since the nodes are unevenly spaced. NaN at one node makes it NaN."""
    axes = [axis for axis in AXES if axis in values.dims]
    if not axes:
        return values
    if "volume" not in values.coords:
        raise InputError("This run has lost the coordinate volume. Give the run's own result.")
    return xarray.dot(values, values["volume"] / values["volume"].sum(), dim=axes)
