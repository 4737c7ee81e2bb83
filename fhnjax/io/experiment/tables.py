"""From the tables of an experiment file, as nested dicts, to an `Experiment`."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from fhnjax.analysis.catalogue import MEASURES
from fhnjax.analysis.connectivity import FunctionalConnectivity
from fhnjax.batch.experiment import Experiment
from fhnjax.batch.grid import spaced
from fhnjax.errors import InputError
from fhnjax.io.experiment.network_table import matrix_file, network_from
from fhnjax.io.experiment.recordings import STIMULUS_KEYS, read_curve, read_stimulus
from fhnjax.io.experiment.table_keys import (
    Files,
    Table,
    built,
    chosen,
    require_keys,
    table_at,
    with_distributions,
)
from fhnjax.io.locations import local_path
from fhnjax.model.initial import History, Initial
from fhnjax.model.kinds import CONTROLS, COUPLINGS, FORMS
from fhnjax.model.model import Model
from fhnjax.model.noise import Noise
from fhnjax.model.response import Response
from fhnjax.model.space.box import Space
from fhnjax.model.stimuli import STIMULI, AbstractStimulus
from fhnjax.model.values import brief
from fhnjax.solve.time import Time

_TABLES = (
    "neuron",
    "stimulus",
    "network",
    "parameters",
    "groups",
    "coupling",
    "couplings",
    "noise",
    "noises",
    "initial",
    "history",
    "control",
    "response",
    "space",
    "time",
    "sweep",
)
# Read by their own commands. `fhnjax.run` and `fhnjax.sweep` leave them alone.
_JOBS = ("threshold", "fit", "estimate", "plot")


def experiment_from(tables: Mapping[str, Any], folder: Path) -> Experiment:
    require_keys(tables, ("seed", *_TABLES, *_JOBS), "table or key")
    files = Files(folder)
    stimuli = tables.get("stimulus", [])

    def optional(name: str, build: Callable[[Table], Any]) -> Any:
        return build(table_at(tables, name)) if name in tables else None

    model = Model(
        chosen(FORMS, "neuron", "form", table_at(tables, "neuron")),
        network_from(table_at(tables, "network"), files) if "network" in tables else None,
        optional("coupling", functools.partial(_coupling, "coupling", files=files)),
        stimulus=[_stimulus(each, files) for each in (stimuli if isinstance(stimuli, list) else [stimuli])],
        noise=optional("noise", functools.partial(_noise, "noise")),
        groups=table_at(tables, "groups"),
        couplings=_named(tables, "couplings", functools.partial(_coupling, files=files)),
        noises=_named(tables, "noises", _noise),
        parameters=with_distributions(table_at(tables, "parameters"), "parameters"),
        initial=Initial(**with_distributions(table_at(tables, "initial"), "initial")),
        history=optional("history", lambda table: History(**with_distributions(table, "history"))),
        control=optional("control", lambda table: chosen(CONTROLS, "control", "kind", table)),
        response=optional("response", lambda table: Response(**with_distributions(table, "response"))),
        space=optional("space", lambda table: built(Space, "space", table)),
    )
    sweep = table_at(tables, "sweep")
    require_keys(sweep, ("seeds", "measures", "axes", "check", "refine", "scan", "settle"), "key in sweep")
    if "measures" in sweep:
        listed = sweep["measures"] if isinstance(sweep["measures"], list) else [sweep["measures"]]
        sweep["measures"] = [_measure(each, files) for each in listed]
    sweep["axes"] = _flat_axes(table_at(sweep, "axes"))
    time, jobs = (
        table_at(tables, "time"),
        {name: _job(tables, name, files) for name in _JOBS if name in tables},
    )
    if "end" in time or not jobs.keys() - {"plot"}:
        Time.of(time)  # Checked now, while an error can name the file.
    return Experiment(model, time, tables.get("seed", 0), inputs=files.digests, jobs=jobs, **sweep)


def _named(tables: Mapping[str, Any], section: str, build: Callable[[str, Table], Any]) -> dict[str, Any]:
    found = {}
    for name, table in table_at(tables, section).items():
        if not isinstance(table, dict):
            raise InputError(
                f"{section}.{name} is {brief(table)}. Give each its own table, such as [{section}.first], or "
                f"put a single one under [{section[:-1]}]."
            )
        found[name] = build(f"{section}.{name}", dict(table))
    return found


def _coupling(place: str, table: Table, files: Files) -> Any:
    if isinstance(table.get("network"), dict):
        try:
            table["network"] = network_from(dict(table["network"]), files, may_be_rectangular=True)
        except InputError as error:
            raise InputError(f"In {place}: {error}") from None
    elif isinstance(table.get("network"), str):
        raise InputError(
            f'{place}.network is {table["network"]!r}. Give a table, such as {{ kind = "ring" }}.'
        )
    return chosen(COUPLINGS, place, "kind", {"kind": "diffusive"} | table)


def _noise(place: str, table: Table) -> Noise:
    return built(Noise, place, with_distributions(table, place))


def _job(tables: Mapping[str, Any], name: str, files: Files) -> Table:
    """One of the tables in `_JOBS`, with its files read. The command that uses it checks its keys."""
    table = table_at(tables, name)
    for key in table.keys() & {"along", "bounds"}:
        table[key] = _flat_axes(table_at(table, key))
    for key in table.keys() & {"criterion", "measure"}:
        given = table[key]
        table[key] = (
            [_measure(x, files) for x in given] if isinstance(given, list) else _measure(given, files)
        )
    if name == "fit" and "target" in table:
        measures, targets = table.get("measure"), table["target"]
        if isinstance(measures, list) and isinstance(targets, list) and len(measures) == len(targets):
            table["target"] = [_target(x, each, files) for x, each in zip(targets, measures, strict=True)]
        else:
            table["target"] = _target(targets, measures, files)
    if isinstance(table.get("data"), str):
        table["data"] = files.folder / local_path(table["data"], f"{name}.data")
    return table


def _measure(given: Any, files: Files) -> Any:
    if not isinstance(given, dict):
        return given
    table = dict(given)
    if isinstance(matrix := table.get("matrix"), str | dict):
        table["matrix"] = matrix_file({"file": matrix} if isinstance(matrix, str) else dict(matrix), files)
    return chosen(MEASURES, "measure", "kind", table)


def _target(given: Any, measure: Any, files: Files) -> Any:
    """A fit's target. Its file holds a matrix for functional connectivity, and otherwise a curve."""
    if not isinstance(given, str | dict):
        return given
    table = {"file": given} if isinstance(given, str) else dict(given)
    if measure == "functional_connectivity" or isinstance(measure, FunctionalConnectivity):
        return matrix_file(table, files)
    require_keys(table, ("file", "columns", "encoding", "decimal", "sheet"), "key in fit.target")
    curve = read_curve(files.find(name := table.pop("file", None), "fit.target"), **table)
    files.record(name)
    return curve


def _stimulus(table: Any, files: Files) -> AbstractStimulus:
    if not isinstance(table, dict):
        raise InputError(f"A stimulus is {brief(table)}. Give each as a table, under [[stimulus]].")
    table = dict(table)
    reading = ("file", *STIMULUS_KEYS)
    if isinstance(table.get("times"), dict):
        table["times"] = spaced("stimulus.times", table["times"])
    if "file" in table and table.setdefault("kind", "samples") == "samples":
        if "times" in table or "values" in table:
            raise InputError("A stimulus has a file as well as times or values. Keep one of the two.")
        name, options = table.pop("file"), {key: table.pop(key) for key in STIMULUS_KEYS if key in table}
        table |= read_stimulus(files.find(name, "stimulus.file"), **options)
        files.record(name)
    elif misplaced := [key for key in reading if key in table]:
        raise InputError(
            f'stimulus.{misplaced[0]} belongs to kind = "samples" with a file. Remove it, or give that '
            "kind and a file."
        )
    return chosen(STIMULI, "stimulus", "kind", table, reading if table.get("kind") == "samples" else ())


def _flat_axes(table: Table, prefix: str = "") -> Table:
    """TOML reads a dotted path without quotes as nested tables. Join them again."""
    axes: Table = {}
    for key, value in table.items():
        nested = isinstance(value, dict) and value and all(isinstance(x, dict | list) for x in value.values())
        found = _flat_axes(value, f"{prefix}{key}.") if nested else {prefix + key: value}
        if repeated := sorted(found.keys() & axes.keys()):
            raise InputError(f"The axis {repeated[0]!r} is given twice. Keep one.")
        axes |= found
    return axes
