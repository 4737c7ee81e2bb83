"""What the graph formats hold: declared nodes, and edges with a direction and attributes."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fhnjax.errors import InputError
from fhnjax.io.readers.direction import direction_columns
from fhnjax.io.readers.edge_columns import describe_columns, filter_rows, find_columns
from fhnjax.io.readers.edges import edge_values
from fhnjax.io.readers.entries import Entries, require_size
from fhnjax.io.readers.options import Options
from fhnjax.io.readers.rows import require_cells
from fhnjax.io.readers.table import Table

Attributes = dict[str, str]


class Edge(NamedTuple):
    line: int
    source: str
    target: str
    undirected: bool
    attributes: Attributes


@dataclass
class Graph:
    """Nodes by id, and edges. The defaults stand in for the attributes that a node or edge leaves out."""

    name: str
    nodes: dict[str, Attributes] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    node_defaults: Attributes = field(default_factory=dict)
    edge_defaults: Attributes = field(default_factory=dict)
    parallel: bool = False  # As in `Entries`.
    notes: list[str] = field(default_factory=list)

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {problem}")

    def add_node(self, line: int, node: str, attributes: Attributes) -> None:
        if node in self.nodes:
            raise self.error(line, f"the node {node!r} is declared twice. Give each node its own id.")
        self.nodes[node] = attributes
        self._require_size()

    def add_edge(self, edge: Edge) -> None:
        self.edges.append(edge)
        self._require_size()

    def _require_size(self) -> None:
        require_size(self.name, len(self.nodes), len(self.edges))
        require_cells(len(self.nodes) + 3 * len(self.edges), self.name)

    def labels(self) -> tuple[str, ...]:
        """The nodes' names if each has its own, or else their ids."""
        for key in ("name", "label"):
            names = tuple(node.get(key, self.node_defaults.get(key, "")) for node in self.nodes.values())
            if all(names) and len(set(names)) == len(names):
                return names
        return tuple(self.nodes)

    def table(self, decimal: str | None) -> Table:
        """The edges as an edge list, with a column for each attribute."""
        defaults = {
            key: "" for edge in self.edges for key in edge.attributes if key not in self.edge_defaults
        }
        defaults = self.edge_defaults | defaults
        require_cells(len(self.edges) * (len(defaults) + 2), self.name)
        cells = np.empty((len(self.edges), len(defaults) + 2), object)
        for row, edge in enumerate(self.edges):
            for node in (edge.source, edge.target):
                if node not in self.nodes:
                    raise self.error(edge.line, f"the edge ends at {node!r}, which is no node. Add it.")
            cells[row] = [edge.source, edge.target, *(defaults | edge.attributes).values()]
        lines = np.array([edge.line for edge in self.edges], np.int64)
        return Table(self.name, cells, lines, ((0, ["source", "target", *defaults]),), decimal=decimal)


def graph_entries(graph: Graph, options: Options, value: str) -> Entries:
    """The entries of a graph, with every node and in the file's order."""
    if not graph.nodes:
        raise InputError(f"{graph.name} has no nodes. Check that it is the right file.")
    table, ends = graph.table(options.decimal), {"source": 0, "target": 1}
    if any(table.column((options.columns or {}).get(end, k)) != k for end, k in ends.items()):
        raise InputError(
            f"{graph.name} marks its own sources and targets. In columns, give only weight and length."
        )
    found = find_columns(table, replace(options, columns={**(options.columns or {}), **ends}))
    undirected, notes = np.array([edge.undirected for edge in graph.edges], bool), list(graph.notes)
    if options.where:
        keep = filter_rows(table, options.where)
        table, undirected = table.take(keep), undirected[keep]
        notes.append(f"The filter kept {keep.sum():,} of {keep.size:,} edges, and every node.")
    for column in direction_columns(table, set(range(table.width)) - {*found.values()}):
        title = (table.header or [])[column]
        notes.append(f"The directions are the format's own, and not those in the attribute {title!r}.")
    values, lengths = edge_values(table, found, value)
    index = {node: k for k, node in enumerate(graph.nodes)}
    sources, targets = (np.array([index[node] for node in table.cells[:, k]], np.int64) for k in (0, 1))
    return Entries(
        graph.name,
        len(index),
        targets,
        sources,
        values,
        layout="edges",
        labels=graph.labels(),
        lengths=lengths,
        lines=table.lines,
        undirected=undirected,
        parallel=graph.parallel,
        notes=notes + describe_columns(table, found, options),
    )
