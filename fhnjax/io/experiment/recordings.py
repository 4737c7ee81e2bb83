"""Samples over time: a recording of a model's neurons, and a stimulus from a file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from jaxtyping import Float

from fhnjax.errors import InputError, unknown
from fhnjax.io.experiment.table_keys import require_keys, table_at
from fhnjax.io.locations import local_path
from fhnjax.model.model import Model
from fhnjax.model.values import Rule, brief, convert

RECORDING_KEYS = ("columns", "sampling_interval", "sweep", "encoding", "decimal", "sheet")
STIMULUS_KEYS = (*RECORDING_KEYS, "origin", "time_unit")


def _number(value: Any, path: str, *, positive: bool = True) -> float:
    return float(convert(value, path, Rule("model", "positive" if positive else None)))


def recording_data(data: Any, model: Model, sampling_interval: Any = None, **reading: Any) -> Any:
    """What `estimate` was given as its data, read if it is a file, and with times if it had none."""
    if sampling_interval is not None:
        sampling_interval = _number(sampling_interval, "estimate.sampling_interval")
    if isinstance(data, str | os.PathLike):
        return _read_recording(data, model, sampling_interval=sampling_interval, **reading)
    if reading:
        raise InputError(f"estimate.{next(iter(reading))} is for data in a file. Leave it out.")
    if not (isinstance(data, Mapping) or hasattr(data, "columns")) or "u" not in data:
        return data  # `estimate` says what it takes.
    if ("time" in data) == (sampling_interval is not None):
        raise InputError(
            'estimate.data needs either "time" or a sampling_interval, the time between its samples. '
            "Give exactly one of the two."
        )
    if sampling_interval is None:
        return data
    try:
        times = sampling_interval * np.arange(len(data["u"]))
    except TypeError:
        raise InputError(f"The recording's u is {brief(data['u'])}. Give one value per sample.") from None
    if hasattr(data, "assign"):  # A DataFrame or a Dataset, whose labels must stay.
        return data.assign(time=times)
    return {"time": times, **data}


def _read_recording(
    path: str | os.PathLike[str], model: Model, columns: Any = None, **reading: Any
) -> dict[str, Float[np.ndarray, "time *neuron"]]:
    from fhnjax.io.readers import read_columns

    n = model.network.n
    if not isinstance(columns, Mapping | None) or (n > 1 and "u" not in (columns or {})):
        raise InputError(
            f"estimate.columns is {brief(columns)}. Name the columns, or count them from 0, "
            'as in { time = "time", u = "V" }. For a network, u is a list with one for each neuron.'
        )
    if columns is None and not local_path(path, "estimate.data").exists():
        raise InputError(f"There is no file {path}. Check the path, and for a table give estimate.columns.")
    columns = {"time": None, "u": None, **(columns or {})}
    wanted = {"time": columns.pop("time")}
    for name, given in columns.items():
        if name not in model.variables:
            raise unknown("key in estimate.columns", name, ("time", *model.variables))
        listed = given if isinstance(given, list | tuple) else [given]
        if len(listed) != n:
            raise InputError(
                f"estimate.columns.{name} has {len(listed)} entries. List one for each of {n} neurons, with "
                '"" for one that was not observed.'
            )
        wanted |= {f"{name}.{i}": column for i, column in enumerate(listed) if column != ""}
    if len(wanted) == 1:
        raise InputError('estimate.columns.u has only "". Name the column of at least one neuron.')
    read = read_columns(path, wanted, **reading)
    absent = np.full_like(read["time"], np.nan)
    return {"time": read["time"]} | {
        name: np.stack([read.get(f"{name}.{i}", absent) for i in range(n)], 1) for name in columns
    }


def read_stimulus(
    path: Path, *, origin: Any = 0.0, time_unit: Any = 1.0, **reading: Any
) -> dict[str, Float[np.ndarray, " sample"]]:
    """The `times` and `values` of a stimulus. The model's time is `time_unit` · (the file's - `origin`)."""
    from fhnjax.io.readers import read_columns

    origin = _number(origin, "stimulus.origin", positive=False)
    time_unit = _number(time_unit, "stimulus.time_unit")
    if "sampling_interval" in reading:
        reading["sampling_interval"] = _number(reading["sampling_interval"], "stimulus.sampling_interval")
    reading["columns"] = {"time": None, "value": None} | table_at(reading, "columns")
    require_keys(reading["columns"], ("time", "value"), "key in stimulus.columns")
    read = read_columns(path, defaults={"time": 0, "value": 1}, **reading)
    return {"times": time_unit * (read["time"] - origin), "values": read["value"]}


def read_curve(path: Path, **reading: Any) -> xarray.DataArray:
    """Values over one dimension, such as a spectrum. By default the first column is the coordinate."""
    from fhnjax.io.readers import read_columns

    columns = {"at": None, "value": None} | table_at(reading, "columns")
    require_keys(columns, ("at", "value"), "key in fit.target.columns")
    reading["columns"] = {"time": columns["at"], "value": columns["value"]}
    read = read_columns(path, defaults={"time": 0, "value": 1}, **reading)
    return xarray.DataArray(read["value"], {"at": read["time"]})
