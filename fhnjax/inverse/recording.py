"""Observations of some neurons' variables, at any times, with gaps."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from jaxtyping import Float

from fhnjax.errors import InputError, unknown
from fhnjax.model.model import Model
from fhnjax.model.values import Rule, as_floats, brief, convert

Observed = Float[np.ndarray, "time neuron"]


@dataclasses.dataclass(frozen=True)
class Recording:
    """`times` rise, and count from the `origin`, which is the model's t = 0. NaN is a gap."""

    times: Float[np.ndarray, " time"]
    values: dict[str, Observed]
    origin: float

    def flat(self, values: Mapping[str, Any]) -> Any:
        """The entries of `values` that were observed. Any further axes are kept."""
        return np.concatenate([np.asarray(values[name])[~np.isnan(x)] for name, x in self.values.items()])

    @property
    def flat_times(self) -> Float[np.ndarray, " observation"]:
        return self.flat({name: self.times[:, None] + 0 * x for name, x in self.values.items()})


def recording_of(data: Any, model: Model, window: Any, origin: Any) -> Recording:
    if hasattr(data, "columns"):  # a DataFrame
        data = {name: data[name].to_numpy() for name in data.columns}
    if not isinstance(data, Mapping) or "time" not in data or "u" not in data:
        raise InputError(f'estimate.data is {brief(data)}. Give a file, a run, or {{"time": ..., "u": ...}}.')
    if isinstance(data, dict):
        for key in data.keys() - {"time", *model.variables}:
            raise unknown("key in estimate.data", key, ("time", *model.variables))
    times = as_floats(data["time"], "The recording's time")
    values = {
        name: _table(data[name], name, len(times.ravel()), model) for name in model.variables if name in data
    }
    if times.ndim != 1:
        raise InputError(f"The recording's time has shape {times.shape}. Give one time per sample.")
    for k in np.flatnonzero(np.diff(times) <= 0)[:1]:
        raise InputError(
            f"The recording's time goes from {times[k]:g} to {times[k + 1]:g} at sample {k + 1}. "
            "Give one recording, with rising times."
        )
    kept = np.any([~np.isnan(x).all(1) for x in values.values()], 0)
    if window is not None:
        ends = as_floats(window, "estimate.window")
        if ends.shape != (2,):
            raise InputError(f"estimate.window is {brief(ends)}. Give its first and its last time.")
        kept &= (times >= ends[0]) & (times <= ends[1])
    if kept.sum() < 4 or not np.nanmax(values["u"][kept], initial=-np.inf) > np.nanmin(
        values["u"][kept], initial=np.inf
    ):
        raise InputError(
            f"The recording has {kept.sum()} usable samples, or a flat u. Check its columns and window."
        )
    origin = float(convert(origin, "estimate.origin", Rule("model")))
    if times[kept][0] < origin:
        raise InputError(
            f"The recording starts at {times[kept][0]:g}, before the model does at {origin:g}. "
            "Set estimate.origin to the time of the initial state."
        )
    return Recording(times[kept] - origin, {name: x[kept] for name, x in values.items()}, origin)


def _table(given: Any, name: str, samples: int, model: Model) -> Observed:
    table, n = np.asarray(given), model.network.n
    if table.dtype.kind not in "iuf" or np.isinf(table).any():
        raise InputError(
            f"The recording's {name} is not made of finite numbers. Give numbers, and NaN for a gap."
        )
    if table.shape != (samples, n) and (table.shape != (samples,) or n > 1):
        raise InputError(
            f"The recording's {name} has shape {table.shape}. Give shape {(samples, n)}, over time and "
            "neuron, with NaN for a neuron that was not observed."
        )
    return table.reshape(samples, n).astype(float)
