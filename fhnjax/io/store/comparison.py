"""Whether a stored result came from a given experiment, and if not, where they first differ."""

import dataclasses
import json
import warnings
import zlib
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from fhnjax.batch.experiment import Experiment
from fhnjax.batch.fingerprint import PREFIX
from fhnjax.errors import FhnjaxWarning
from fhnjax.io.experiment.description import describe
from fhnjax.model.model import Model
from fhnjax.model.values import brief

_ABSENT = "not given"
# The landmarks that format 1 assumed for every neuron given as a Python function.
_CLASSIC_LANDMARKS = (0.0, 0.0, 1.0)


def with_stored_defaults(model: Model, attributes: Mapping[str, Any]) -> Model:
    """`model` with the stored result's mesh and landmarks, unless the user has given them."""
    return _with_stored_mesh(_with_stored_landmarks(model, attributes), attributes)


def _with_stored_mesh(model: Model, attributes: Mapping[str, Any]) -> Model:
    space = model.space
    if space is None or (space.cells, space.resolution) != (None, None):
        return model
    stored = json.loads(attributes.get("experiment", "{}")).get("space")
    if not stored or "cells" in stored:
        return model
    return model.replace({"space": dataclasses.replace(space, resolution=stored.get("resolution", 1.0))})


def _with_stored_landmarks(model: Model, attributes: Mapping[str, Any]) -> Model:
    """A user's neuron keeps the starts and the spike levels that a result of format 1 was made with."""
    if "experiment" not in attributes or getattr(model.neuron, "landmarks", ()) is not None:
        return model
    stored = json.loads(attributes["experiment"])["neuron"]
    is_old = attributes["format_version"] == 1 or stored.get("landmarks") == list(_CLASSIC_LANDMARKS)
    if not (is_old and "function" in stored):
        return model
    return model.replace({"neuron": model.neuron.unchecked({"landmarks": _CLASSIC_LANDMARKS})})


def as_stored(experiment: Experiment, attributes: Mapping[str, Any]) -> Experiment:
    model = with_stored_defaults(experiment.model, attributes)
    return experiment if model is experiment.model else dataclasses.replace(experiment, model=model)


def identity(experiment: Experiment, fingerprint: str) -> dict[str, Any]:
    """What a store notes besides its attributes: the time as it was given, and the user's functions."""
    return {"time": experiment.timing.table(), "functions": fingerprint}


def drop_unstored_labels(stored: Mapping[str, Any], given: Mapping[str, Any]) -> None:
    """Older stores lack the labels of weights given as a DataArray. Labels change no number."""
    if "labels" not in stored.get("network", {}):
        given.get("network", {}).pop("labels", None)


def difference(
    experiment: Experiment,
    fingerprint: str,
    attributes: Mapping[str, Any],
    notes: Mapping[str, Any],
    ignored: Collection[str],
) -> str | None:
    """How the experiment differs from a stored result, in words, or None if it does not.

    `attributes` are the result's, and `notes` hold its `identity`. The dotted paths in `ignored` may differ.
    """
    for name, digest in json.loads(attributes["inputs"]).items():
        if experiment.inputs.get(name, digest) != digest:
            return f"the file {name} has changed since"
    stored, given = json.loads(attributes["experiment"]), json.loads(describe(experiment))
    drop_unstored_labels(stored, given)
    if attributes["format_version"] == 1 and "landmarks" in given["neuron"]:
        stored["neuron"]["landmarks"] = list(_CLASSIC_LANDMARKS)
    if "resolution" in given.get("space", {}) and "cells" not in stored.get("space", {"cells"}):
        stored["space"].setdefault("resolution", 1.0)
    # [time] may match either what the user first gave, or the stored table with the chosen solver and step.
    if any(_differences(stored["time"], given["time"], "time.", ignored)):
        stored["time"] = notes["time"]
    found = list(_differences(stored, given, "", ignored))
    if not found and fingerprint and notes["functions"] and not notes["functions"].startswith(PREFIX):
        warnings.warn(
            "The stored result is of format 1, so fhnjax cannot tell whether your Python functions still "
            "compute what they did. It takes them to be the same. If they have changed, start anew.",
            FhnjaxWarning,
            stacklevel=6,
        )
    elif not found and notes["functions"] != fingerprint:
        return "a Python function computes something else now, or was traced by another version of JAX"
    return "; ".join(found[:3]) + f"; and {len(found) - 3} more" * (len(found) > 3) or None


def _differences(stored: Any, given: Any, prefix: str, ignored: Collection[str]) -> Iterator[str]:
    path = prefix.removesuffix(".")
    if path in ignored:
        return
    if isinstance(stored, dict) and isinstance(given, dict) and "float64_zlib_base64" not in stored | given:
        if path == "sweep.axes" and list(stored) != list(given):
            yield f"the axes are {list(stored)} there and {list(given)} here"
            return
        for key in stored | given:
            yield from _differences(
                stored.get(key, _ABSENT), given.get(key, _ABSENT), f"{prefix}{key}.", ignored
            )
    elif isinstance(stored, list) and isinstance(given, list) and len(stored) == len(given):
        if stored != given:
            first = next(i for i, pair in enumerate(zip(stored, given, strict=True)) if pair[0] != pair[1])
            yield from _differences(stored[first], given[first], f"{prefix}{first}.", ignored)
    elif stored != given:
        yield f"{path} is {_shown(stored)} there and {_shown(given)} here"


def _shown(value: Any) -> str:
    if isinstance(value, dict) and "float64_zlib_base64" in value:
        checksum = zlib.crc32(value["float64_zlib_base64"].encode())
        return f"an array of shape {value['shape']} with checksum {checksum:08x}"
    if isinstance(value, list) and all(isinstance(x, dict) for x in value):
        return str([x.get("name", x.get("kind")) for x in value])
    if isinstance(value, list) and len(value) > 4:
        return f"a list of {len(value):,}"
    return value if value is _ABSENT else repr(value) if isinstance(value, float) else brief(value)
