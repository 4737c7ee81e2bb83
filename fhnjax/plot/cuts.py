"""Choosing the part of a sweep to draw: a measure, the axes that stay, and where the others are cut."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray

from fhnjax.analysis.regime_shares import POINT_NOTES
from fhnjax.errors import InputError, unknown

At = Mapping[str, Any] | None
# An axis with no more values than this gives curves, and not colours.
FEW_VALUES = 3
# What `analyse` gives besides its measures.
OVER_TIME = ("r", "spike_times", "bold")


def is_sweep(result: xarray.Dataset) -> bool:
    if not isinstance(result, xarray.Dataset) or "status" not in result:
        raise InputError(
            f"This {type(result).__name__} is not a result with a `status`. "
            "Give the whole dataset from fhnjax.run, fhnjax.sweep or fhnjax.open_result."
        )
    return result.attrs.get("kind", "run" if "time" in result.dims else "sweep") == "sweep"


def require_sweep(result: xarray.Dataset) -> None:
    if not is_sweep(result):
        raise InputError("This result is a single run. Draw it with traces, space_time or phase_plane.")


def require_measures(result: xarray.Dataset) -> None:
    if not is_sweep(result) and result.attrs.get("kind") != "analysis":
        raise InputError("This result is a single run, and holds no measures. Take them with fhnjax.analyse.")


def measure_names(result: xarray.Dataset, measure: str | None) -> list[str]:
    """The name of the measure that was asked for, or else the names of all, in the user's order."""
    names = [str(name) for name in result.data_vars if name != "status"]
    if not names or (measure is not None and measure not in names):
        raise unknown("measure", measure, names)
    # A store gives its variables back in any order. The experiment's description has the user's order.
    described = str(result.attrs.get("experiment", "")).rpartition('"measures"')[2]
    return [measure] if measure else sorted(names, key=lambda name: described.find(f'"name": "{name}"'))


def axis_names(result: xarray.Dataset) -> list[str]:
    return [str(name) for name in result["status"].dims if name not in ("seed", "direction")]


def directions(result: xarray.Dataset) -> list[xarray.Dataset]:
    """A scan in each of its directions, or any other sweep as it is."""
    if "direction" not in result.dims:
        return [result]
    return [result.isel(direction=k) for k in range(result.sizes["direction"])]


def direction_of(part: xarray.Dataset) -> str:
    return str(part["direction"].item()) if "direction" in part.coords else ""


def open_axes(result: xarray.Dataset, at: At) -> list[str]:
    """The axes that `at` leaves with more than one value."""
    rest = select(result, at)
    return [name for name in axis_names(rest) if rest.sizes[name] > 1]


def as_mapping(at: At) -> Mapping[str, Any]:
    if not isinstance(at, Mapping | None):
        raise InputError(f'at is {at!r}. Map paths to values, such as {{"coupling.delay": 5}}.')
    return at or {}


def select(result: xarray.Dataset, at: At) -> xarray.Dataset:
    names = [str(name) for name in result["status"].dims]
    for path in as_mapping(at):
        if path not in names:
            raise unknown("axis", path, names)
    return result.isel({path: _position(path, result[path].values, at[path]) for path in at} if at else {})


def cut(result: xarray.Dataset, wanted: Sequence[str | None], at: At) -> tuple[xarray.Dataset, list[str]]:
    """`result` over only the `wanted` axes, the seeds and the directions, and those axes' names.

    A None stands for the first axis that is left. Axes that nothing names are cut at their middle value.
    """
    require_sweep(result)
    rest = select(result, at)
    free = axis_names(rest)
    named = [name for name in wanted if name is not None]
    for name in named:
        if name in (at or ()) or named.count(name) > 1:
            raise InputError(f"{name} is given twice among x, y and at. Give each axis once.")
        if name not in free:
            raise unknown("axis", name, free)
    if len(free) < len(wanted):
        raise InputError(
            f"This picture needs {'two free axes' if len(wanted) == 2 else 'a free axis'}, and the sweep "
            f"has {'only ' + free[0] if free else 'none'}. Fix fewer axes, or draw the overview."
        )
    spare = sorted((name for name in free if name not in named), key=lambda name: rest.sizes[name] == 1)
    kept = [spare.pop(0) if name is None else name for name in wanted]
    return _at_middles(rest, spare).sortby(kept), kept


def one_point(result: xarray.Dataset, at: At) -> xarray.Dataset:
    """The sweep at one point, with all its seeds. Axes that `at` leaves open are cut at their middle."""
    rest = select(result, at)
    return _at_middles(rest, axis_names(rest))


def _at_middles(result: xarray.Dataset, axes: Sequence[str]) -> xarray.Dataset:
    return result.isel({name: np.argsort(result[name].values)[result.sizes[name] // 2] for name in axes})


def number_name(result: xarray.Dataset, measure: str | None) -> str:
    """The measure asked for, or else the first that is one number for each run."""
    names = measure_names(result, measure)
    for name in names:
        if set(result[name].dims) <= set(result["status"].dims):
            return name
    raise InputError(
        f"{names[0]} is an array for each run. Draw it with profile, bifurcation or connectivity, or select "
        "one of its entries first."
    )


def fixed_values(result: xarray.Dataset) -> dict[str, str]:
    """Where `result` has been cut, by `select` or by the user's own `.sel`, with the seed last."""
    scalars = {
        str(name): x.item() for name, x in result.coords.items() if not x.ndim and name not in POINT_NOTES
    }
    return {name: _shown(scalars[name]) for name in sorted(scalars, key=lambda name: name == "seed")}


def fixed_phrases(result: xarray.Dataset) -> list[str]:
    return [f"{name} = {value}" for name, value in fixed_values(result).items()]


def _shown(value: Any) -> str:
    """A value as text: a round number in full, and any other with the six digits that `at` needs."""
    if not isinstance(value, float):
        return str(value)
    return f"{value:.12g}" if float(f"{value:.10g}") == float(f"{value:.14g}") else f"{value:.6g}"


def _position(path: str, values: np.ndarray, given: Any) -> int:
    if path == "direction":
        if not isinstance(given, str) or given not in values.tolist():
            raise unknown("direction", given, values.tolist())
        return values.tolist().index(given)
    try:
        value = float(given)
    except (TypeError, ValueError):
        value = np.nan
    if not np.isfinite(value):
        raise InputError(f"{path} = {given!r} is not a number. Give one such as {_shown(values[0].item())}.")
    distances = np.abs(values - value)
    nearest, *others = np.argsort(distances)
    # Accept a value given to six digits, or to the four of a tick label, if it clearly names one value.
    digits = 5e-4 if float(f"{values[nearest]:.4g}") == value else 5e-6
    slack = 0 if path == "seed" else digits * abs(value) + 1e-15 * np.abs(values).max()
    if distances[nearest] > min(slack, distances[others[0]] / 100 if others else np.inf):
        raise InputError(
            f"{path} = {given} is not in this sweep. The nearest value is {values[nearest]:.12g}."
        )
    return int(nearest)
