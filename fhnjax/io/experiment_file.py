"""Loading an experiment from its file, or from a result that it made."""

import dataclasses
import json
import tomllib
from pathlib import Path

import xarray

from fhnjax.batch.experiment import Experiment
from fhnjax.errors import InputError
from fhnjax.io.description import restore
from fhnjax.io.readers import read_text
from fhnjax.io.store import open_result
from fhnjax.io.tables import experiment_from


def load_experiment(source: str | Path | xarray.Dataset) -> Experiment:
    """Read a TOML experiment file, or the experiment held by a result or its store."""
    if not isinstance(source, xarray.Dataset) and Path(source).is_dir():
        source = open_result(source)
    if isinstance(source, xarray.Dataset):
        if "experiment" not in source.attrs:
            raise InputError("This dataset holds no experiment. Give a result of fhnjax.run or fhnjax.sweep.")
        return dataclasses.replace(
            restore(source.attrs["experiment"]), inputs=json.loads(source.attrs["inputs"])
        )
    path = Path(source)
    try:
        tables = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. Mend that line.") from None
    try:
        return experiment_from(tables, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
