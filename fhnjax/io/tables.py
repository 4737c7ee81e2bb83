"""From the tables of an experiment file, as nested dicts, to an `Experiment`."""

import dataclasses
import hashlib
import inspect
import warnings
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from fhnjax.analysis.catalogue import MEASURES
from fhnjax.batch.experiment import Experiment
from fhnjax.errors import FhnjaxWarning, InputError, unknown
from fhnjax.model import generators
from fhnjax.model.distributions import DISTRIBUTIONS
from fhnjax.model.initial import History, Initial
from fhnjax.model.kinds import CONTROLS, COUPLINGS
from fhnjax.model.model import Model
from fhnjax.model.network import Network, from_edges
from fhnjax.model.neurons import FORMS
from fhnjax.model.noise import Noise
from fhnjax.model.part import brief
from fhnjax.model.response import Response
from fhnjax.model.space.box import Space
from fhnjax.model.space.profile import Profile
from fhnjax.model.stimuli import STIMULI, AbstractStimulus
from fhnjax.solve.time import Time

Table = dict[str, Any]

_TABLES = (
    "neuron",
    "stimulus",
    "network",
    "coupling",
    "noise",
    "initial",
    "history",
    "control",
    "response",
    "space",
    "time",
    "sweep",
)
# Read by their own commands. A run or a sweep leaves them alone.
_JOBS = ("threshold", "fit", "estimate")
_NETWORK_SOURCES = ("kind", "file", "targets", "weights")


class Files:
    """The files that an experiment names, relative to its folder, and their digests."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.digests: dict[str, str] = {}

    def find(self, name: Any, key: str) -> Path:
        if not isinstance(name, str):
            raise InputError(f"{key} is {brief(name)}. Give a file name in quotes.")
        path = self.folder / Path(name).expanduser()
        if not path.is_file():
            raise InputError(
                f"{key} is {name!r}, but there is no file {path}. Paths start at the experiment's folder."
            )
        return path

    def record(self, name: str) -> None:
        """Called once the file has been read, and so has passed the size limit."""
        with self.find(name, "file").open("rb") as file:
            self.digests[name] = hashlib.file_digest(file, "sha256").hexdigest()


def experiment_from(tables: Mapping[str, Any], folder: Path) -> Experiment:
    _require_keys(tables, ("seed", *_TABLES, *_JOBS), "table or key")
    files = Files(folder)
    stimuli = tables.get("stimulus", [])
    neuron, coupling = _table(tables, "neuron"), _table(tables, "coupling")

    def optional(name: str, build: Callable[[Table], Any]) -> Any:
        return build(_table(tables, name)) if name in tables else None

    model = Model(
        _chosen(FORMS, "neuron", "form", neuron),
        _network(_table(tables, "network"), files) if "network" in tables else None,
        _chosen(COUPLINGS, "coupling", "kind", {"kind": "diffusive"} | coupling),
        stimulus=[_stimulus(each, files) for each in (stimuli if isinstance(stimuli, list) else [stimuli])],
        noise=optional("noise", lambda table: _built(Noise, "noise", _values(table, "noise"))),
        initial=Initial(**_values(_table(tables, "initial"), "initial")),
        history=optional("history", lambda table: History(**_values(table, "history"))),
        control=optional("control", lambda table: _chosen(CONTROLS, "control", "kind", table)),
        response=optional("response", lambda table: Response(**_values(table, "response"))),
        space=optional("space", lambda table: _built(Space, "space", table)),
    )
    sweep = _table(tables, "sweep")
    _require_keys(sweep, ("seeds", "measures", "axes", "check", "refine", "scan"), "key in sweep")
    if "measures" in sweep:
        listed = sweep["measures"] if isinstance(sweep["measures"], list) else [sweep["measures"]]
        sweep["measures"] = list(map(_measure, listed))
    sweep["axes"] = _flat_axes(_table(sweep, "axes"))
    options, jobs = (
        _table(tables, "time"),
        {name: _job(tables, name, files) for name in _JOBS if name in tables},
    )
    time = options if jobs and "end" not in options else Time.of(options)
    return Experiment(model, time, tables.get("seed", 0), inputs=files.digests, jobs=jobs, **sweep)


def _job(tables: Mapping[str, Any], name: str, files: Files) -> Table:
    """Its keys are checked by the command that it is for."""
    table = _table(tables, name)
    for key in table.keys() & {"along", "bounds"}:
        table[key] = _flat_axes(_table(table, key))
    for key in table.keys() & {"criterion", "measure"}:
        table[key] = _measure(table[key])
    if isinstance(table.get("data"), str):
        table["data"] = files.folder / Path(table["data"]).expanduser()
    return table


def _measure(given: Any) -> Any:
    return _chosen(MEASURES, "measure", "kind", dict(given)) if isinstance(given, dict) else given


def _table(tables: Mapping[str, Any], name: str) -> Table:
    table = tables.get(name, {})
    if not isinstance(table, dict):
        raise InputError(f"{name} is {brief(table)}. Give it as one table, under [{name}].")
    return dict(table)


def _require_keys(table: Mapping[str, Any], valid: Collection[str], what: str) -> None:
    for key in table:
        if key not in valid:
            raise unknown(what, key, valid)


def _keys(build: Callable[..., Any]) -> dict[str, bool]:
    """The arguments of a class or function, and whether each is required."""
    if dataclasses.is_dataclass(build):
        return {field.name: field.default is dataclasses.MISSING for field in dataclasses.fields(build)}
    return {name: each.default is each.empty for name, each in inspect.signature(build).parameters.items()}


def _built(build: Callable[..., Any], section: str, table: Table, also: Collection[str] = ()) -> Any:
    """`also` names the keys that were valid, but have been taken out of the table."""
    keys = _keys(build)
    _require_keys(table, [*also, *keys], f"key in {section}")
    for key, required in keys.items():
        if required and key not in table:
            raise InputError(f"{section}.{key} is missing. Add it.")
    return build(**table)


def _chosen(
    kinds: Mapping[str, Any], section: str, key: str, table: Table, also: Collection[str] = ()
) -> Any:
    """Build the one of `kinds` that the table names under `key`."""
    if key not in table:
        everything = {key, *also} | {name for build in kinds.values() for name in _keys(build)}
        _require_keys(table, sorted(everything), f"key in {section}")
        raise InputError(f"{section}.{key} is missing. Give one of {', '.join(kinds)}.")
    kind = table.pop(key)
    if not isinstance(kind, str) or kind not in kinds:
        raise unknown(f"{section}.{key}", kind, kinds)
    return _built(kinds[kind], section, _values(table, section), [key, *also])


def _values(table: Table, section: str) -> Table:
    return {
        key: _distribution(x, f"{section}.{key}") if isinstance(x, dict) else x for key, x in table.items()
    }


def _distribution(table: Table, path: str) -> Any:
    if list(table) == ["profile"]:
        return Profile(table["profile"])
    _require_keys(table, [*DISTRIBUTIONS, "profile"], f"distribution for {path}")
    if len(table) != 1 or not isinstance(numbers := next(iter(table.values())), list) or len(numbers) != 2:
        raise InputError(
            f"{path} is {table}. Give {{ uniform = [low, high] }} or {{ normal = [mean, std] }}."
        )
    try:
        return DISTRIBUTIONS[next(iter(table))](*numbers)
    except InputError as error:
        raise InputError(f"In {path}: {error}") from None


def _stimulus(table: Any, files: Files) -> AbstractStimulus:
    if not isinstance(table, dict):
        raise InputError(f"A stimulus is {brief(table)}. Give each as a table, under [[stimulus]].")
    table = dict(table)
    reading = ("file", "columns", "encoding", "decimal", "sheet")
    if "file" in table and table.setdefault("kind", "samples") == "samples":
        from fhnjax.io.readers import read_columns

        options = {key: table.pop(key) for key in reading if key in table}
        name, columns = options.pop("file"), {"time": 0, "value": 1} | _table(options, "columns")
        _require_keys(columns, ("time", "value"), "key in stimulus.columns")
        if "times" in table or "values" in table:
            raise InputError("A stimulus has a file as well as times or values. Keep one of the two.")
        options["columns"] = columns
        read = read_columns(files.find(name, "stimulus.file"), **options)
        files.record(name)
        table |= {"times": read["time"], "values": read["value"]}
    elif misplaced := [key for key in reading if key in table]:
        raise InputError(
            f'stimulus.{misplaced[0]} belongs to kind = "samples" with a file. Remove it, or give those.'
        )
    return _chosen(STIMULI, "stimulus", "kind", table, reading if table.get("kind") == "samples" else ())


def _network(table: Table, files: Files) -> Network:
    given = [
        key for key in _NETWORK_SOURCES if key in table and not (key == "weights" and "targets" in table)
    ]
    if len(given) != 1:
        if not given:
            _require_keys(
                table,
                sorted({*_NETWORK_SOURCES, "lengths"}.union(*map(_keys, generators.KINDS.values()))),
                "key in network",
            )
        raise InputError(
            f"network has {' and '.join(given) or 'no edges'}. Give exactly one of kind, weights and file."
        )
    if given == ["file"]:
        return _network_file(table, files)
    if given == ["targets"]:
        return _built(from_edges, "network", table)
    lengths = table.pop("lengths", None)
    if given == ["kind"]:
        network = _chosen(generators.KINDS, "network", "kind", table, ["lengths"])
    else:
        n = table.pop("n", None)
        network = _built(generators.from_matrix, "network", table)
        if n not in (None, network.n):
            raise InputError(f"network.n is {n}, but network.weights has {network.n} rows. Remove network.n.")
    if isinstance(lengths, str):
        from fhnjax.io.readers import read_network_file

        read = read_network_file(files.find(lengths, "network.lengths"), layout="matrix")
        files.record(lengths)
        lengths = from_edges(
            read.n, targets=read.targets, sources=read.sources, weights=read.weights
        ).matrix()
    return network if lengths is None else network.with_lengths(lengths)


def _network_file(table: Table, files: Files) -> Network:
    from fhnjax.io.readers import read_network_file

    _require_keys(table, ["file", "normalize", *list(_keys(read_network_file))[1:]], "key in network")
    names = {
        key: table[key] for key in ("file", "lengths") if key == "file" or isinstance(table.get(key), str)
    }
    table |= {key: files.find(name, f"network.{key}") for key, name in names.items()}
    network = load_network(table.pop("file"), **table)
    for name in names.values():
        files.record(name)
    return network


def load_network(path: str | Path, *, normalize: str = "none", **options: Any) -> Network:
    """Read a network file. docs/files.md lists the formats and `options`. What was assumed is warned of."""
    from fhnjax.io.readers import read_network_file

    read = read_network_file(path, **options)
    for note in read.notes:
        warnings.warn(f"{Path(path).name}: {note}", FhnjaxWarning, stacklevel=2)
    edges = {name: getattr(read, name) for name in ("targets", "sources", "weights", "lengths", "labels")}
    return from_edges(read.n, **edges, normalize=normalize)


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
