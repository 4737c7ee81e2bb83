"""Loading an experiment from its file, or from a result that it made."""

import dataclasses
import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import xarray

from fhnjax.batch.experiment import Experiment
from fhnjax.batch.single import require_trajectory_fits
from fhnjax.errors import InputError
from fhnjax.io.experiment.description import restore
from fhnjax.io.experiment.network_table import declared_neurons
from fhnjax.io.experiment.table_keys import table_at
from fhnjax.io.experiment.tables import experiment_from
from fhnjax.io.locations import local_path
from fhnjax.io.readers import read_text
from fhnjax.io.store.zarr_group import attributes_of, require_readable
from fhnjax.solve.planning.choice import require_samples
from fhnjax.solve.time import Time


def load_experiment(source: str | Path | xarray.Dataset) -> Experiment:
    """Read a TOML experiment file, or the experiment held by a result or its store.

    Args:
        source: The path of an experiment file or of a store, or a result.
    """
    return _stored(source.attrs) if isinstance(source, xarray.Dataset) else load_for(None, source)


def load_for(command: Literal["run", "sweep"] | None, source: str | Path) -> Experiment:
    """Load an experiment. One that `command` could never solve is refused before its network is built."""
    path = local_path(source, "The experiment")
    if path.is_dir():
        require_readable(path, path)
        return _stored(attributes_of(path))
    try:
        tables = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct that line.") from None
    try:
        if command is not None and "end" in table_at(tables, "time"):
            time = Time.of(table_at(tables, "time"))
            require_samples(time)
            if command == "run":
                require_trajectory_fits(
                    time, 2 * declared_neurons(table_at(tables, "network")), is_stored=True
                )
        return experiment_from(tables, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _stored(attributes: Mapping[Any, Any]) -> Experiment:
    if "experiment" not in attributes:
        raise InputError("This dataset holds no experiment. Give a result of fhnjax.run or fhnjax.sweep.")
    return dataclasses.replace(restore(attributes["experiment"]), inputs=json.loads(attributes["inputs"]))
