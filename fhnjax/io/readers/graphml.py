"""GraphML files, read as a stream and without entities."""

import re
from dataclasses import replace
from xml.parsers import expat

import numpy as np

from fhnjax.errors import InputError
from fhnjax.io.readers.edge_columns import describe_columns, filter_rows, find_columns
from fhnjax.io.readers.edges import edge_values
from fhnjax.io.readers.entries import Entries, require_size
from fhnjax.io.readers.options import Options
from fhnjax.io.readers.rows import require_cells
from fhnjax.io.readers.table import Table
from fhnjax.io.readers.unpack import parsing

_DIRECTED = {"directed": True, "true": True, "1": True, "undirected": False, "false": False, "0": False}


def is_xml(text: str) -> bool:
    return re.match(r"\s*<(?:\?xml|!--|!DOCTYPE|(?:\w+:)?graphml)", text, re.IGNORECASE) is not None


class _Graph:
    """The nodes, edges and attributes of a document, collected as expat meets them."""

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        self.keys: dict[str, dict[str, str]] = {}
        self.nodes: dict[str, dict[str, str]] = {}
        self.edges: list[tuple[int, str, str, bool, dict[str, str]]] = []
        self._directed: bool | None = None
        self._open: list[str] = []
        self._owner: dict[str, str] = {}
        self._field = ""
        self._text: list[str] = []
        self._parser = expat.ParserCreate(namespace_separator=" ")
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._text.append
        self._parser.EntityDeclHandler = self._parser.SkippedEntityHandler = self._entity
        with parsing(name, "GraphML"):
            self._parser.Parse(text.lstrip(" \t"), True)

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self.name}, line {self._parser.CurrentLineNumber}: {problem}")

    def _entity(self, entity: str, *_: object) -> None:
        raise self._error(f"the XML entity {entity!r} is not expanded. Write its text in its place.")

    def _direction(self, word: str) -> bool:
        if word.strip().lower() not in _DIRECTED:
            raise self._error(
                f'{word!r} is no direction. Give <graph> edgedefault="directed" or "undirected".'
            )
        return _DIRECTED[word.strip().lower()]

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(" ")[2]
        parent = self._open[-1] if self._open else None
        self._open.append(tag)
        self._text.clear()

        def need(attribute: str) -> str:
            if attribute not in attributes:
                raise self._error(f"<{tag}> has no {attribute}. Add it.")
            return attributes[attribute].strip()

        if parent is None and tag != "graphml":
            raise self._error(f"<{tag}> does not begin GraphML. Save the network as GraphML or an edge list.")
        if tag == "hyperedge" or (tag == "graph" and self._directed is not None):
            raise self._error(f"this <{tag}> cannot be read. Save a single flat graph without hyperedges.")
        if tag == "graph":
            self._directed = self._direction(need("edgedefault"))
        elif tag == "key":
            self._owner = self.keys[need("id")] = dict(attributes)
        elif tag == "node" and parent == "graph":
            if need("id") in self.nodes:
                raise self._error(f"the node {need('id')!r} is declared twice. Give each node its own id.")
            self._owner = self.nodes[need("id")] = {}
        elif tag == "edge" and parent == "graph":
            directed = self._direction(attributes["directed"]) if "directed" in attributes else self._directed
            self._owner = {}
            line = self._parser.CurrentLineNumber
            self.edges.append((line, need("source"), need("target"), bool(directed), self._owner))
        elif tag == "data" and parent in ("node", "edge"):
            self._field = need("key")
            if parent == "edge" and self._field not in self.keys:
                self.keys[self._field] = {"for": "edge"}
        if tag in ("node", "edge"):
            require_size(self.name, len(self.nodes), len(self.edges))

    def _end(self, _: str) -> None:
        tag = self._open.pop()
        if tag == "data" and self._open[-1] in ("node", "edge"):
            self._owner[self._field] = "".join(self._text).strip()
        elif tag == "default" and self._open[-1] == "key":
            self._owner["default"] = "".join(self._text).strip()

    def attributes(self, kind: str) -> dict[str, list[str]]:
        """The keys of each attribute. NetworkX gives one two keys when it holds integers and floats."""
        found: dict[str, list[str]] = {}
        for key, declared in self.keys.items():
            if declared.get("for", "all") in (kind, "all"):
                found.setdefault(declared.get("attr.name", key), []).append(key)
        return found

    def value(self, data: dict[str, str], keys: list[str]) -> str:
        for key in keys:
            if key in data:
                return data[key]
        return next((self.keys[key]["default"] for key in keys if "default" in self.keys[key]), "")

    def labels(self) -> tuple[str, ...]:
        """The nodes' names if each has its own, or else their ids."""
        attributes = self.attributes("node")
        for attribute in ("name", "label"):
            names = tuple(self.value(data, attributes.get(attribute, [])) for data in self.nodes.values())
            if all(names) and len(set(names)) == len(names):
                return names
        return tuple(self.nodes)


def read_graphml(text: str, name: str, options: Options, value: str) -> Entries:
    """The entries of a graph. Its edges' attributes are the columns of an edge list."""
    graph = _Graph(text, name)
    if not graph.nodes:
        raise InputError(f"{name} has no nodes. Check that it is the right file.")
    if {"source", "target"} & set(options.columns or ()):
        raise InputError(f"{name} marks its own sources and targets. Give columns only weight and length.")
    index = {node: k for k, node in enumerate(graph.nodes)}
    attributes = graph.attributes("edge")
    require_cells(len(graph.edges) * (len(attributes) + 2), name)
    cells = np.empty((len(graph.edges), len(attributes) + 2), object)
    for row, (line, source, target, _, data) in enumerate(graph.edges):
        for node in (source, target):
            if node not in index:
                raise InputError(f"{name}, line {line}: the edge ends at {node!r}, which is no node. Add it.")
        cells[row] = [source, target, *(graph.value(data, keys) for keys in attributes.values())]
    lines = np.array([edge[0] for edge in graph.edges], np.int64)
    directed = np.array([edge[3] for edge in graph.edges], bool)
    table = Table(name, cells, lines, ((0, ["source", "target", *attributes]),), decimal=options.decimal)
    found = find_columns(
        table, replace(options, columns={**(options.columns or {}), "source": 0, "target": 1})
    )
    notes = []
    if options.where:
        keep = filter_rows(table, options.where)
        table, directed = table.take(keep), directed[keep]
        notes.append(f"The filter kept {keep.sum():,} of {keep.size:,} edges, and every node.")
    notes += describe_columns(table, found, options)
    values, lengths = edge_values(table, found, value)
    sources, targets = (np.array([index[node] for node in table.cells[:, k]], np.int64) for k in (0, 1))

    back = np.flatnonzero(~directed & (sources != targets))
    if back.size:
        notes.append(f"{back.size:,} undirected edge(s) act both ways.")
    both = np.concatenate([np.arange(len(values)), back])
    return Entries(
        name,
        len(index),
        np.concatenate([targets, sources[back]]),
        np.concatenate([sources, targets[back]]),
        values[both],
        layout="edges",
        labels=graph.labels(),
        lengths=None if lengths is None else lengths[both],
        lines=table.lines[both],
        notes=notes,
    )
