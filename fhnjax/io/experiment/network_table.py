"""A network from the table [network], or from a file."""

import math
import warnings
from pathlib import Path
from typing import Any

import scipy

from fhnjax import limits
from fhnjax.errors import FhnjaxWarning, InputError
from fhnjax.io.experiment.table_keys import (
    Files,
    Table,
    built,
    chosen,
    keys_of,
    require_keys,
)
from fhnjax.model.networks import conversions, generators
from fhnjax.model.networks.network import Network, from_edges
from fhnjax.model.values import brief, checked_seed

_NETWORK_SOURCES = ("kind", "file", "targets", "weights")


def declared_neurons(table: Table) -> float:
    """How many neurons a generator's options ask for, before anything is built. 1 if they do not say."""
    sizes = table.get("n", table.get("shape", table.get("sizes")))
    sizes = sizes if isinstance(sizes, list) else [sizes]
    if not all(isinstance(size, int | float) and 1 <= size <= limits.NEURONS for size in sizes):
        return 1  # The generator says what is wrong.
    return sum(sizes) if "sizes" in table else math.prod(sizes)


def network_from(table: Table, files: Files, *, may_be_rectangular: bool = False) -> Network:
    """With `may_be_rectangular` the matrix need not be square, as a coupling between two groups requires."""
    given = [
        key for key in _NETWORK_SOURCES if key in table and not (key == "weights" and "targets" in table)
    ]
    if len(given) != 1:
        if not given:
            require_keys(
                table,
                sorted({*_NETWORK_SOURCES, "lengths"}.union(*map(keys_of, generators.KINDS.values()))),
                "key in network",
            )
        raise InputError(
            f"network has {' and '.join(given) or 'no edges'}. Give exactly one of kind, weights and file."
        )
    if given == ["file"]:
        return _network_file(table, files)
    if given == ["targets"]:
        return built(from_edges, "network", table)
    lengths = table.pop("lengths", None)
    if given == ["kind"]:
        run_seed = table.pop("run_seed", None) if may_be_rectangular else None
        network = chosen(generators.KINDS, "network", "kind", table, ["lengths"])
        network = network if run_seed is None else network.with_recipe(run_seed=checked_seed(run_seed))
    else:
        n = table.pop("n", None)
        if may_be_rectangular and not isinstance(lengths, str):
            table["lengths"], lengths = lengths, None
        network = built(
            conversions.from_rectangular if may_be_rectangular else conversions.from_matrix, "network", table
        )
        if n not in (None, network.n):
            raise InputError(f"network.n is {n}, but network.weights has {network.n} rows. Remove network.n.")
    if isinstance(lengths, str):
        matrix = _lengths_matrix(files.find(lengths, "network.lengths"), network)
        files.record(lengths)
        return network.with_lengths(matrix)
    return network if lengths is None else network.with_lengths(lengths)


def _lengths_matrix(path: Path, network: Network) -> "scipy.sparse.csr_array":
    """The lengths in a file, put in the order of the network's neurons."""
    from fhnjax.io.readers import read_lengths

    lengths, notes = read_lengths(path, network.n, network.targets, network.sources, network.labels)
    _warn_of(path, notes)
    return scipy.sparse.csr_array((lengths, (network.targets, network.sources)), (network.n, network.n))


def _warn_of(path: str | Path, notes: list[str]) -> None:
    if notes:
        warnings.warn(f"{Path(path).name}: {' '.join(notes)}", FhnjaxWarning, stacklevel=3)


def _network_file(table: Table, files: Files) -> Network:
    from fhnjax.io.readers import read_network_file

    require_keys(table, ["file", "normalize", *list(keys_of(read_network_file))[1:]], "key in network")
    names = {
        key: table[key] for key in ("file", "lengths") if key == "file" or isinstance(table.get(key), str)
    }
    table |= {key: files.find(name, f"network.{key}") for key, name in names.items()}
    network = load_network(table.pop("file"), **table)
    for name in names.values():
        files.record(name)
    return network


def matrix_file(table: Table, files: Files) -> Network:
    """A measure's matrix, with the options of a network file. An empty row brings no warning here."""
    from fhnjax.io.readers import read_network_file

    require_keys(table, ["file", *list(keys_of(read_network_file))[1:]], "key in a measure's matrix")
    path = files.find(name := table.pop("file", None), "A measure's matrix")
    read = read_network_file(path, **table)
    _warn_of(path, list(read.notes))
    files.record(name)
    return from_edges(
        read.n, targets=read.targets, sources=read.sources, weights=read.weights, labels=read.labels
    )


def load_network(path: str | Path, *, normalize: str = "none", **options: Any) -> Network:
    """Read a network file, and warn of what was assumed. docs/files.md lists the formats and `options`.

    Args:
        path: The file. Its content decides how it is read.
        normalize: "none", "max" or "rows", as for the generators.
        **options: How to read the file, such as `undirected` or `where`.
    """
    from fhnjax.io.readers import read_network_file

    require_keys(options, ["normalize", *list(keys_of(read_network_file))[1:]], "option of a network file")
    read = read_network_file(path, **options)
    notes = list(read.notes)
    if 0 < len(alone := read.isolated) < read.n:
        notes.append(
            f"The neurons {brief(tuple(alone.tolist()))} have no edges, so they cannot synchronize. "
            "They count in every measure."
        )
    if options.get("undirected") is False and read.declared_undirected:
        notes.append(
            "undirected = false does not undo the file's declaration. To read each edge one way, declare "
            "it directed in the file."
        )
    _warn_of(path, notes)
    edges = {name: getattr(read, name) for name in ("targets", "sources", "weights", "lengths", "labels")}
    return from_edges(read.n, **edges, normalize=normalize)
