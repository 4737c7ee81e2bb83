"""The layout of a result: its variables, coordinates and attributes. docs/results.md describes it."""

import dataclasses
import importlib.metadata
import json
import platform
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
import xarray

from fhnjax.batch.experiment import Experiment
from fhnjax.batch.grid import Grid
from fhnjax.batch.schedule import Schedule
from fhnjax.io.description import describe, time_table
from fhnjax.io.store import FORMAT_VERSION
from fhnjax.model.space.mesh import mesh_of
from fhnjax.solve.status import Status

_LIBRARIES = ("fhnjax", "jax", "jaxlib", "diffrax", "equinox", "numpy", "networkx", "xarray", "zarr")
_STATUS = {
    "flag_values": [status.value for status in Status],
    "flag_meanings": " ".join(status.name.lower() for status in Status),
}


def run_result(
    experiment: Experiment, planned: Schedule, states: Mapping[str, np.ndarray], status: np.ndarray
) -> xarray.Dataset:
    network, spacing = experiment.model.network, planned.tiles[0].clock.save_every
    coordinates: dict[str, Any] = {
        "time": _rounded(np.arange(len(states["u"])) * spacing),
        "neuron": np.arange(network.n),
    }
    if network.labels is not None:
        coordinates["label"] = ("neuron", np.array(network.labels, dtype=object))
    names = dict.fromkeys([*experiment.model.variables, *states])
    dimensions, shape = ["time", "neuron"], states["u"].shape[:2]
    if (space := experiment.model.space) is not None:
        mesh, sizes = mesh_of(space, experiment.model.coupling), np.broadcast_to(space.size, len(space.axes))
        for name, axis, size in zip(space.axes, mesh.axes, sizes, strict=True):
            coordinates[name] = _rounded(axis.nodes * size)
        coordinates["volume"] = (space.axes, sizes.prod() * mesh.weights.reshape(mesh.shape))
        dimensions, shape = [*dimensions, *space.axes], (*shape, *mesh.shape)
    variables: dict[str, Any] = {name: (dimensions, states[name].reshape(shape)) for name in names}
    variables["status"] = ((), status, _STATUS)
    return xarray.Dataset(variables, coordinates, _attributes("run", experiment, planned))


def _rounded(values: np.ndarray) -> np.ndarray:
    """0.3 rather than 0.30000000000000004, so that `.sel(time=0.3)` finds it."""
    return np.array([float(f"{x:.14g}") for x in values])


def sweep_result(
    experiment: Experiment,
    grid: Grid,
    planned: Schedule,
    measures: Mapping[str, np.ndarray],
    status: np.ndarray,
) -> xarray.Dataset:
    dimensions = (*grid.paths, "seed")
    coordinates: dict[str, Any] = dict(zip(dimensions, grid.coordinates, strict=True))
    if len(planned.choices) > 1:
        coordinates["choice"] = (dimensions, planned.choice.reshape(grid.shape))
    variables: dict[str, Any] = {
        name: (dimensions, values.reshape(grid.shape)) for name, values in measures.items()
    }
    variables["status"] = (dimensions, status.reshape(grid.shape), _STATUS)
    return xarray.Dataset(variables, coordinates, _attributes("sweep", experiment, planned))


def _attributes(kind: str, experiment: Experiment, planned: Schedule) -> dict[str, Any]:
    """Nested values are JSON text, which NetCDF can hold too."""
    if len(planned.choices) == 1:
        experiment = dataclasses.replace(experiment, time=planned.choices[0])
    versions = {name: importlib.metadata.version(name) for name in _LIBRARIES} | {
        "python": platform.python_version()
    }
    return {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "experiment": describe(experiment),
        "choices": json.dumps([time_table(time) for time in planned.choices]),
        "inputs": json.dumps(dict(experiment.inputs)),
        "versions": json.dumps(versions),
        "device": jax.local_devices()[0].device_kind,
    }
