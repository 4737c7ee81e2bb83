"""An `Experiment` as JSON that needs no other file, and back. Every result holds one."""

import base64
import dataclasses
import hashlib
import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fhnjax import limits
from fhnjax.analysis.catalogue import MEASURES
from fhnjax.batch.experiment import Experiment
from fhnjax.errors import InputError
from fhnjax.io.experiment.table_keys import Table
from fhnjax.io.experiment.tables import experiment_from
from fhnjax.model.distributions import DISTRIBUTIONS
from fhnjax.model.expressions.expression import Expression
from fhnjax.model.kinds import CONTROLS, COUPLINGS, FORMS
from fhnjax.model.networks.network import Network
from fhnjax.model.part import Part
from fhnjax.model.space.boundary import Piece
from fhnjax.model.space.profile import Profile
from fhnjax.model.stimuli import STIMULI
from fhnjax.model.values import Composite

# Longer arrays are stored as compressed bytes.
_LONGEST_LIST = 10_000
_PACKED: dict[Any, str] = {}


def describe(experiment: Experiment) -> str:
    """The tables of an experiment file, with every default filled in and every file read."""
    model = experiment.model
    is_sized = bool(model.groups) or len(model.networks()) > 1
    tables = {
        "seed": experiment.seed,
        "neuron": _named(model.neuron, "form", FORMS),
        "stimulus": [_named(each, "kind", STIMULI) for each in model.stimulus],
        "network": None if model.network.is_implied and is_sized else _network(model.network),
        "coupling": model.coupling and _named(model.coupling, "kind", COUPLINGS),
        "parameters": model.parameters.named() or None,
        "groups": model.groups.table() or None,
        "couplings": {name: _named(x, "kind", COUPLINGS) for name, x in model.couplings.items()} or None,
        "noises": {name: _settings(x) for name, x in model.noises.items()} or None,
        "noise": model.noise and _settings(model.noise),
        "initial": _settings(model.initial),
        "history": model.history and _settings(model.history),
        "control": model.control and _named(model.control, "kind", CONTROLS),
        "response": model.response and _settings(model.response),
        "space": model.space and _settings(model.space),
        "time": experiment.timing.table(),
        "sweep": {
            "seeds": experiment.seeds,
            "measures": [_named(each, "kind", MEASURES) for each in experiment.measures],
            "axes": experiment.axes,
            "check": experiment.check,
            "refine": experiment.refine and _settings(experiment.refine),
        }
        | _given({"scan": experiment.scan, "settle": experiment.settle if experiment.settle > 1 else None}),
    }
    return json.dumps(_given(tables), default=_encoded)


def _given(table: Mapping[str, Any]) -> Table:
    return {key: value for key, value in table.items() if value is not None}


def _settings(thing: Any) -> Table:
    if isinstance(thing, Part):
        return thing.given_settings()
    values = {x: getattr(thing, x.name) for x in dataclasses.fields(thing) if x.init}
    # A new option is left out while it has its default, so that older stores, which lack it, still match.
    return _given(
        {
            x.name: value
            for x, value in values.items()
            if not (x.metadata.get("is_new") and value == x.default)
        }
    )


def _named(thing: Any, key: str, kinds: Mapping[str, Any]) -> Table:
    kind = next((name for name, cls in kinds.items() if type(thing) is cls), "custom")
    settings = _settings(thing)
    return (
        {key: kind}
        | ({"class": type(thing)} if kind == "custom" and "function" not in settings else {})
        | settings
    )


def _network(network: Network) -> Table:
    table: Table = {"normalize": network.normalize}
    if network.recipe is not None and (network.is_open or network.is_as_generated):
        return (
            {"kind": network.recipe.kind}
            | network.recipe.table()
            | _given({"run_seed": network.recipe.run_seed})
            | table
        )
    names = ("n", "targets", "sources", "weights", "lengths", "labels")
    return _given({name: getattr(network, name) for name in names}) | table


def _encoded(value: Any) -> Any:
    for kind, cls in DISTRIBUTIONS.items():
        if isinstance(value, cls):
            return {kind: list(value.settings().values())}
    if isinstance(value, Expression):
        return value.text
    if isinstance(value, Composite):
        return value.rebuilt({})
    if isinstance(value, Network):
        return _network(value)
    if isinstance(value, Profile):
        return {"profile": value.settings()["values"]}
    if isinstance(value, Piece):
        return _settings(value)
    if callable(value):
        return {"python": getattr(value, "__qualname__", type(value).__name__)}
    array = np.asarray(value)
    if array.size <= _LONGEST_LIST:
        return array.tolist()
    return {"shape": array.shape, "float64_zlib_base64": _packed(array)}


def _packed(array: np.ndarray) -> str:
    """The array as compressed text. Compressing a million edges is slow, so the last eight are cached."""
    key = hashlib.sha256(np.ascontiguousarray(array).data).digest(), array.dtype
    if (packed := _PACKED.pop(key, None)) is None:
        packed = base64.b64encode(zlib.compress(array.astype("<f8").tobytes(), 1)).decode()
    _PACKED[key] = packed
    for old in list(_PACKED)[:-8]:
        _PACKED.pop(old, None)
    return packed


def decoded(table: Table) -> Any:
    if "python" in table:
        raise InputError(
            f"This result was made with the Python function {table['python']}, which it does not hold. "
            "Build the model again in Python."
        )
    if "float64_zlib_base64" not in table:
        return table
    size = 8 * int(np.prod(table["shape"], dtype=float))
    limits.require(
        "UNPACKED_BYTES", size, "The size in bytes of an array in the stored experiment", "It is damaged."
    )
    content = zlib.decompressobj().decompress(base64.b64decode(table["float64_zlib_base64"]), max(size, 1))
    return np.frombuffer(content, "<f8").reshape(table["shape"])


def restore(description: str) -> Experiment:
    return experiment_from(json.loads(description, object_hook=decoded), Path())
