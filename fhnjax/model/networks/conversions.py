"""Networks from matrices and from graphs."""

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fhnjax.errors import FhnjaxWarning, InputError, unknown
from fhnjax.labels import Labelled, axes_of, matched
from fhnjax.model.networks.generators import KINDS
from fhnjax.model.networks.network import Network, from_edges, square_matrix
from fhnjax.model.values import as_floats, as_labelled_floats, brief

if TYPE_CHECKING:
    import networkx


def as_network(given: Any, *, may_be_rectangular: bool = False) -> Network:
    """From anything that a model takes as a network. An oblong matrix joins groups of different sizes."""
    if isinstance(given, Network):
        return given
    if isinstance(given, Mapping) and "kind" in given:
        if given["kind"] not in list(KINDS):
            raise unknown("network.kind", given["kind"], KINDS)
        return KINDS[given["kind"]](**{key: x for key, x in given.items() if key != "kind"})
    if hasattr(given, "is_multigraph"):
        return from_networkx(given)
    if isinstance(given, Mapping):
        raise InputError(
            f"The network is {brief(given)}. Give a generator's kind, or use fhnjax.load_network for a file."
        )
    return from_rectangular(given) if may_be_rectangular else from_matrix(given)


def from_rectangular(
    weights: Any, *, lengths: Any = None, labels: Any = None, normalize: str = "none"
) -> Network:
    """As `from_matrix`, but the targets and the sources may differ in number."""
    path, given = "network.weights", weights
    if isinstance(weights, list | tuple) or len(set(np.shape(weights))) > 1:
        weights = as_floats(weights.filled(0) if np.ma.isMaskedArray(weights) else weights, path)
    if len(shape := np.shape(weights)) != 2 or shape[0] == shape[1]:
        return from_matrix(given, lengths=lengths, labels=labels, normalize=normalize)
    padding = [(0, max(shape) - k) for k in shape]
    if lengths is not None and (lengths := as_floats(lengths, "network.lengths")).shape == shape:
        lengths = np.pad(lengths, padding)
    network = from_matrix(np.pad(weights, padding), lengths=lengths, labels=labels, normalize=normalize)
    return network.unchecked({"oblong": shape})


def from_matrix(
    weights: Any, *, lengths: Any = None, labels: Sequence[str] | None = None, normalize: str = "none"
) -> Network:
    """From an array, a SciPy sparse matrix or a labelled one: `weights[i, j]` is how strongly j acts on i.

    The rows of a DataFrame or a DataArray give the labels, and its columns are matched to them. A masked
    weight is no edge.

    Args:
        weights: The square matrix, with targets as rows and sources as columns.
        lengths: A matrix of the same shape. With a coupling's `speed` it gives the delays.
        labels: A name for each neuron.
        normalize: "none", "max" (divide by the largest weight) or "rows" (make each row of W sum to 1).
    """
    path = "network.weights"
    weights = weights.filled(0) if np.ma.isMaskedArray(weights) else weights
    weights = as_labelled_floats(weights, path) if axes_of(weights) else weights
    if isinstance(weights, Labelled) and weights.labels is not None:
        if labels is None:
            labels = _names(weights.labels) if weights.is_movable else None
        elif isinstance(labels, Sequence | np.ndarray) and {*map(str, labels)} == {*map(str, weights.labels)}:
            weights = matched(weights, len(labels), list(labels), path)  # Other labels rename the neurons.
    matrix = square_matrix(weights, path)
    matrix.eliminate_zeros()
    entries = matrix.tocoo()
    network = from_edges(
        matrix.shape[0],
        targets=entries.row,
        sources=entries.col,
        weights=entries.data,
        labels=labels,
        normalize=normalize,
    )
    return network if lengths is None else network.with_lengths(lengths)


def from_networkx(graph: "networkx.Graph", *, normalize: str = "none") -> Network:
    """From a NetworkX graph. An arc a → b lets a act on b.

    Nodes 0 to n - 1 keep their numbers. Any others become labels, in the graph's order. The edge
    attributes `weight` (1 where absent) and `length` are read.

    Args:
        graph: A graph, directed or not.
        normalize: "none", "max" (divide by the largest weight) or "rows" (make each row of W sum to 1).
    """
    if graph.is_multigraph():
        raise InputError("The network is a multigraph. Merge its parallel edges into a Graph or DiGraph.")
    nodes = range(len(graph)) if set(graph) == set(range(len(graph))) else list(graph)
    index = {node: i for i, node in enumerate(nodes)}
    arcs = list(graph.to_directed(as_view=True).edges(data=True))
    missing = [(a, b) for a, b, data in arcs if "length" not in data]
    if 0 < len(missing) < len(arcs):
        raise InputError(f"The edge {missing[0]} has no 'length', but others do. Give every edge one.")
    if any("delay" in data for _, _, data in arcs):
        advice = "To use it, name it 'length' and give the coupling speed=1."
        warnings.warn(f"The edge attribute 'delay' is not read. {advice}", FhnjaxWarning, stacklevel=2)
    return from_edges(
        len(index),
        targets=[index[b] for _, b, _ in arcs],
        sources=[index[a] for a, _, _ in arcs],
        weights=[data.get("weight", 1.0) for _, _, data in arcs],
        lengths=[data["length"] for _, _, data in arcs] if arcs and not missing else None,
        labels=_names(nodes),
        normalize=normalize,
    )


def _names(nodes: Sequence[Any]) -> list[str] | None:
    return None if list(nodes) == list(range(len(nodes))) else [str(node) for node in nodes]
