"""The model that made a result."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray

from fhnjax.errors import InputError

if TYPE_CHECKING:
    from fhnjax.model.model import Model


def tables(result: xarray.Dataset) -> dict[str, Any]:
    if "experiment" not in result.attrs:
        raise InputError("This dataset holds no experiment. Give a result of fhnjax.run or fhnjax.sweep.")
    return json.loads(result.attrs["experiment"])


def obstacle(result: xarray.Dataset) -> str:
    """Why the model cannot be restored, or "" if it can."""
    if "experiment" not in result.attrs:
        return "no stored experiment"
    return "made with Python functions" if '{"python": ' in json.dumps(_without_sweep(tables(result))) else ""


def model_of(result: xarray.Dataset, given: "Model | None") -> "Model":
    """The stored model, or the given one if it agrees with what is stored."""
    from fhnjax.batch.experiment import Experiment
    from fhnjax.io.experiment.description import describe, restore
    from fhnjax.io.store.comparison import drop_unstored_labels, with_stored_defaults

    if given is None:
        # A measure made of a Python function is no reason to go without the model.
        stored = _without_sweep(tables(result))
        if obstacle(result):
            raise InputError(
                "This result was made with Python functions, which it does not hold. "
                "In Python, give the model that made it as model=."
            )
        return with_stored_defaults(restore(json.dumps(stored)).model, result.attrs)
    described = _comparable(describe(Experiment(given, {"end": 1})))
    given = with_stored_defaults(given, result.attrs)
    stored = _comparable(result.attrs["experiment"]) if "experiment" in result.attrs else described
    if "landmarks" not in described["neuron"] and getattr(given.neuron, "landmarks", None):
        stored["neuron"].pop("landmarks", None)
    drop_unstored_labels(stored, described)
    if "resolution" not in described.get("space", {}):
        stored.get("space", {}).pop("resolution", None)
    for name in given.sections():
        if described.get(name) != stored.get(name):
            raise InputError(
                f"The {name} of the model given differs from that of the result. Give the model that made it."
            )
    return given


def _measure_tables(result: xarray.Dataset, hook: Any = None) -> list[dict[str, Any]]:
    whole = json.loads(result.attrs.get("experiment", "{}"), object_hook=hook)
    return whole.get("sweep", {}).get("measures", [])


def measure_group(result: xarray.Dataset, measure: str) -> str | None:
    """The group that one of a result's measures looked at. None stands for all neurons."""
    return next((each.get("group") for each in _measure_tables(result) if each.get("name") == measure), None)


def target_matrix(result: xarray.Dataset, measure: str) -> "np.ndarray | None":
    """The matrix of the first fc_correlation or fc_error on the group of `measure`, in neuron order."""
    from fhnjax.io.experiment.description import decoded

    listed = _measure_tables(result, lambda x: x if "python" in x else decoded(x))
    group = measure_group(result, measure)
    for each in (
        x for x in listed if x["kind"] in ("fc_correlation", "fc_error") and x.get("group") == group
    ):
        matrix = np.asarray(each["matrix"], float)
        if len(matrix) == result.sizes["neuron"]:
            return matrix
        order = np.argsort(model_of(result, None).groups[str(group)])
        return matrix[np.ix_(order, order)]
    return None


def _without_sweep(tables: dict[str, Any]) -> dict[str, Any]:
    return {name: table for name, table in tables.items() if name != "sweep"}


def _comparable(description: str) -> dict[str, Any]:
    """The description without the names of Python functions, since those may have been renamed."""
    return json.loads(description, object_hook=lambda table: "function" if "python" in table else table)
