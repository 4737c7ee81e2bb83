"""Running one point of a sweep again, just as the sweep ran it."""

import json
import warnings
from typing import TYPE_CHECKING

import numpy as np
import xarray

from fhnjax.errors import FhnjaxWarning, InputError
from fhnjax.io import stored
from fhnjax.plot import cuts, runs, style

if TYPE_CHECKING:
    from fhnjax.model.model import Model

# A trajectory is too coarse if u crosses the share _JUMP of its range between two samples. It is then solved
# again with about _FINER times as many samples.
_JUMP, _FINER = 0.4, 16
_MOST_VALUES = 2**24


def require_repeatable(result: xarray.Dataset) -> None:
    if "direction" in result.coords:
        raise InputError(
            "A point of a scan starts where the one before it ended, so it cannot be run again alone. "
            "Draw the scan as a curve or a diagram. To see the neurons at each value, add the measure "
            "snapshot or phase_velocity to the scan."
        )


def locate(result: xarray.Dataset, at: cuts.At) -> xarray.Dataset:
    """The sweep at one point. The seed is the first unless `at` names one."""
    cuts.require_sweep(result)
    require_repeatable(result)
    if missing := cuts.open_axes(result, at):
        raise InputError(
            f"A point needs a value on every axis, and there is none for {', '.join(missing)}. "
            f"Add one, such as {missing[0]}={result[missing[0]].values[0]:.12g}."
        )
    rest = cuts.select(result, at)
    return rest.isel(dict.fromkeys(rest["status"].dims, 0))


def run_again(point: xarray.Dataset, model: "Model | None") -> tuple[xarray.Dataset, "Model"]:
    """The run at a point from `locate`, and its model."""
    from fhnjax.api import run

    paths = list(stored.tables(point)["sweep"]["axes"])
    choices = json.loads(point.attrs["choices"])
    for name in (*paths, "seed", *["choice"] * (len(choices) > 1)):
        if name not in point.coords:
            raise InputError(f"This dataset has lost the coordinate {name}. Give the sweep's own result.")
    # As in the sweep, the graph is built before anything is set on it. The choice holds the swept times.
    paths.sort(key=lambda path: "network." not in path or "network.weights" in path)
    values = {path: point[path].item() for path in paths if not path.startswith("time.")}
    model = stored.model_of(point, model).replace(values)
    time = choices[int(point["choice"]) if len(choices) > 1 else 0]
    if "end" in point.coords:  # It was solved for longer, to let it settle.
        time |= {"end": float(point["end"]), "discard": time["discard"] + float(point["end"]) - time["end"]}
    return run(model, seed=int(point["seed"]), **time), model


def more_finely(run: xarray.Dataset, model: "Model", chosen: list[int]) -> list[np.ndarray] | None:
    """u and v of the `chosen` neurons at finer samples. None if those are not needed, or cost too much."""
    from fhnjax.api import run as solve

    if "choices" not in run.attrs or run["status"].any() or model.space is not None or run.sizes["time"] < 2:
        return None
    u, time = runs.samples(run, "u")[:, chosen], run["time"].values
    (options,) = json.loads(run.attrs["choices"])
    stride = (
        round(options["save_every"] / options["dt"] * 2 ** options["halvings"]) if "dt" in options else _FINER
    )
    factor = max(k for k in range(1, 2 * _FINER + 1) if stride % k == 0 and (k <= _FINER or stride % 2))
    samples = factor * time[-1] / options["save_every"]
    is_cheap = samples * model.state_size * max(1, stride / factor / _FINER) <= _MOST_VALUES
    if abs(np.diff(u, axis=0)).max() < _JUMP * np.ptp(u) or factor == 1 or not is_cheap:
        return None
    options |= {"end": float(time[-1]), "discard": 0, "save_every": options["save_every"] / factor}
    with warnings.catch_warnings(action="ignore", category=FhnjaxWarning):
        again = solve(model, seed=stored.tables(run)["seed"], progress=False, **options)
    again = again.sel(
        neuron=run["neuron"].values[chosen], time=slice(time[0] - options["save_every"] / 2, None)
    )
    # The two runs may differ, through chaos or because the user edited the dataset.
    is_same = again["u"].values[::factor].shape == u.shape and abs(
        again["u"].values[::factor] - u
    ).max() < 0.05 * np.ptp(u)
    return [again[name].values for name in "uv"] if is_same else None


def title(point: xarray.Dataset) -> str:
    return style.wrapped(cuts.fixed_phrases(point), 70)
