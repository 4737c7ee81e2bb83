"""The layout of a result: its variables, coordinates and attributes. docs/results.md describes it."""

import dataclasses
import functools
import importlib.metadata
import json
import platform
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray

from fhnjax.analysis.measure import NEURON, OTHER_NEURON, Dimensions
from fhnjax.batch.executor import Environment
from fhnjax.batch.experiment import Experiment
from fhnjax.batch.single import Run
from fhnjax.batch.sweeper import Sweeper
from fhnjax.io.experiment.description import describe
from fhnjax.io.store.layout import FORMAT_VERSION
from fhnjax.model.model import Model
from fhnjax.model.places import edge_name
from fhnjax.model.space.mesh import mesh_of
from fhnjax.solve.devices import DeviceChoice
from fhnjax.solve.status import Status
from fhnjax.solve.time import Time

_LIBRARIES = ("fhnjax", "jax", "jaxlib", "diffrax", "equinox", "numpy", "networkx", "xarray", "zarr")
_STATUSES = [status.name.lower() for status in Status]


@functools.cache
def versions() -> dict[str, str]:
    return {name: importlib.metadata.version(name) for name in _LIBRARIES} | {
        "python": platform.python_version()
    }


def flags(names: Sequence[str]) -> dict[str, Any]:
    return {"flag_values": list(range(len(names))), "flag_meanings": " ".join(names)} if names else {}


def group_and_edge_coordinates(experiment: Experiment) -> dict[str, tuple[str, np.ndarray]]:
    """The coordinates that say which group a neuron is in, and which neurons an edge joins."""
    model = experiment.model.for_seed(experiment.seed)
    neurons, found = np.arange(model.network.n), {}
    for name, members in model.groups.items():
        found[f"group_{name}"] = "neuron", np.isin(neurons, members)
    for place in model.edge_variables().values():
        edges, dimension = model.edges_of(place), edge_name(place, "edge")
        columns = {"edge": np.arange(edges.edges), "source": edges.sources, "target": edges.targets}
        found |= {edge_name(place, key): (dimension, np.array(x, int)) for key, x in columns.items()}
    return found


def run_result(experiment: Experiment, run: Run, device_choice: DeviceChoice) -> xarray.Dataset:
    network, states = experiment.model.network, run.states
    coordinates: dict[str, Any] = {"time": _rounded(run.times), "neuron": np.arange(network.n)}
    if network.labels is not None:
        coordinates["label"] = ("neuron", np.array(network.labels, dtype=object))
    names = dict.fromkeys([*experiment.model.variables, *states])
    coordinates |= group_and_edge_coordinates(experiment)
    on_edges = experiment.model.for_seed(experiment.seed).edge_variables()
    rows = {name: edge_name(on_edges[name], "edge") if name in on_edges else "neuron" for name in names}
    axes: tuple[str, ...] = ()
    shape: tuple[int, ...] = ()
    if (space := experiment.model.space) is not None:
        mesh, sizes = mesh_of(space, experiment.model.coupling), np.broadcast_to(space.size, len(space.axes))
        for name, axis, size in zip(space.axes, mesh.axes, sizes, strict=True):
            coordinates[name] = _rounded(axis.nodes * size)
        coordinates["volume"] = (space.axes, sizes.prod() * mesh.weights.reshape(mesh.shape))
        axes, shape = space.axes, mesh.shape
    variables: dict[str, Any] = {
        name: (("time", rows[name], *axes), states[name].reshape(*states[name].shape[:2], *shape))
        for name in names
    }
    variables["status"] = ((), np.int8(run.status), flags(_STATUSES))
    attributes = _attributes(
        "run", experiment, [run.time], [{"device": device_choice.kind}], device_choice.note
    )
    return xarray.Dataset(variables, coordinates, attributes)


def _rounded(values: np.ndarray) -> np.ndarray:
    """0.3 rather than 0.30000000000000004, so that `.sel(time=0.3)` finds it."""
    scale = 10.0 ** (13 - np.floor(np.log10(np.where(values > 0, values, 1))))
    rounded = np.round(values * scale) / scale
    # Only the powers of ten from 1 to 1e22 are exact in float64.
    is_inexact = (scale < 1) | (scale > 1e22)
    rounded[is_inexact] = [float(f"{x:.14g}") for x in values[is_inexact]]
    return rounded


def sweep_columns(sweeper: Sweeper) -> dict[str, np.ndarray]:
    """The arrays over all points. They share their memory with the sweep under way."""
    columns, schedule = sweeper.point_results.columns, sweeper.schedule
    if len(schedule.choices) > 1:
        columns = columns | {"choice": schedule.choice}
    return {name: x.reshape(*sweeper.grid.shape, *x.shape[1:]) for name, x in columns.items()}


def own_coordinates(dimensions: dict[str, Dimensions], model: Model) -> dict[str, Any]:
    """The coordinates of the measures' own dimensions, with the neurons' labels and groups."""
    found: dict[str, Any] = {name: x for own in dimensions.values() for name, x in own.items()}
    if NEURON in found:
        found |= {f"group_{name}": (NEURON, np.isin(found[NEURON], x)) for name, x in model.groups.items()}
    for dimension, name in ((NEURON, "label"), (OTHER_NEURON, "other_label")):
        if dimension in found and model.network.labels is not None:
            found[name] = dimension, np.array(model.network.labels, dtype=object)
    return found


def sweep_result(
    sweeper: Sweeper, environments: Sequence[Environment], device_note: str, *, complete: bool
) -> xarray.Dataset:
    grid, experiment, columns = sweeper.grid, sweeper.experiment, sweep_columns(sweeper)
    meanings = {each.name: flags(each.categories) for each in experiment.measures} | {
        "status": flags(_STATUSES)
    }
    own = sweeper.point_results.dimensions
    variables = {
        name: ((*grid.dimensions, *own.get(name, ())), columns.pop(name), meanings[name]) for name in meanings
    }
    coordinates: dict[str, Any] = dict(zip(grid.dimensions, grid.coordinates, strict=True))
    coordinates |= {name: (grid.dimensions, x) for name, x in columns.items()}
    coordinates |= own_coordinates(own, sweeper.schedule.largest_model)
    attributes = _attributes("sweep", experiment, sweeper.schedule.choices, environments, device_note)
    attributes["complete"] = int(complete)
    if sweeper.step_check is not None:
        attributes["step_check"] = json.dumps(dataclasses.asdict(sweeper.step_check))
    return xarray.Dataset(variables, coordinates, attributes)


def _attributes(
    kind: str,
    experiment: Experiment,
    choices: Sequence[Time],
    environments: Sequence[Environment],
    device_note: str,
) -> dict[str, Any]:
    """Nested values are JSON text, which NetCDF can hold too."""
    if len(choices) == 1:
        experiment = dataclasses.replace(experiment, time=choices[0].table())
    complete = [versions() | each for each in environments]
    first, *others = (each for i, each in enumerate(complete) if each not in complete[:i])
    optional = {"also_made_with": json.dumps(others) if others else "", "device_note": device_note}
    return {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "experiment": describe(experiment),
        "choices": json.dumps([time.table() for time in choices]),
        "inputs": json.dumps(dict(experiment.inputs)),
        "versions": json.dumps({name: x for name, x in first.items() if name != "device"}),
        "device": first["device"],
    } | {name: x for name, x in optional.items() if x}
