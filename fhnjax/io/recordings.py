"""A recording of a model's neurons, from a table in a file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fhnjax.errors import InputError, unknown
from fhnjax.model.model import Model
from fhnjax.model.values import brief


def read_recording(path: Any, model: Model, columns: Any = None, **reading: Any) -> dict[str, np.ndarray]:
    from fhnjax.io.readers import read_columns

    if not isinstance(columns, Mapping) or not {"time", "u"} <= columns.keys():
        raise InputError(
            f"estimate.columns is {brief(columns)}. Name the columns, or count them from 0, "
            'as in { time = "time", u = "V" }.'
        )
    n, wanted = model.network.n, {"time": columns["time"]}
    for name in columns.keys() - {"time"}:
        if name not in model.variables:
            raise unknown("key in estimate.columns", name, ("time", *model.variables))
        listed = columns[name] if isinstance(columns[name], list | tuple) else [columns[name]]
        if len(listed) != n:
            raise InputError(
                f"estimate.columns.{name} has {len(listed)} entries. List one for each of {n} neurons, with "
                '"" for one that was not observed.'
            )
        wanted |= {f"{name}.{i}": column for i, column in enumerate(listed) if column != ""}
    read = read_columns(path, wanted, **reading)
    absent = np.full_like(read["time"], np.nan)
    return {"time": read["time"]} | {
        name: np.stack([read.get(f"{name}.{i}", absent) for i in range(n)], 1)
        for name in columns.keys() - {"time"}
    }
