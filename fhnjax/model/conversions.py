"""Networks from matrices and from graphs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from fhnjax.errors import InputError
from fhnjax.model.network import Network, from_edges, square_matrix

if TYPE_CHECKING:
    import networkx


def from_matrix(
    weights: Any, *, lengths: Any = None, labels: Sequence[str] | None = None, normalize: str = "none"
) -> Network:
    """From an array or a SciPy sparse matrix: `weights[i, j]` is how strongly j acts on i."""
    matrix = square_matrix(weights, "network.weights")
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
    """From a NetworkX graph, in its order of nodes. An arc a → b lets a act on b.

    The edge attributes `weight` (1 where absent) and `length` are read.
    """
    if graph.is_multigraph():
        raise InputError("The network is a multigraph. Merge its parallel edges into a Graph or DiGraph.")
    index = {node: i for i, node in enumerate(graph)}
    arcs = list(graph.to_directed(as_view=True).edges(data=True))
    missing = [(a, b) for a, b, data in arcs if "length" not in data]
    if 0 < len(missing) < len(arcs):
        raise InputError(f"The edge {missing[0]} has no 'length', but others do. Give every edge one.")
    return from_edges(
        len(index),
        targets=[index[b] for _, b, _ in arcs],
        sources=[index[a] for a, _, _ in arcs],
        weights=[data.get("weight", 1.0) for _, _, data in arcs],
        lengths=[data["length"] for _, _, data in arcs] if arcs and not missing else None,
        labels=None if list(index) == list(range(len(index))) else [str(node) for node in index],
        normalize=normalize,
    )
