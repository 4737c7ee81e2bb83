"""Pajek's networks: numbered vertices, then sections of arcs (directed) and edges (undirected).

NetworkX's reader is not used. It reads *Edges after *Arcs as arcs, takes a list's second neighbour for a
weight, merges vertices that share a label, and fails where the vertices are not listed.
"""

import html
import re
from collections.abc import Iterator
from typing import NamedTuple

from fhnjax.io.readers.entries import require_size
from fhnjax.io.readers.graph import Attributes, Edge, Graph
from fhnjax.io.readers.numerals import is_text, whole_number
from fhnjax.io.readers.rows import require_cells
from fhnjax.io.readers.sizes import counts_in
from fhnjax.io.readers.table import show

_WORD = re.compile(r'"((?:\\"(?=.*")|[^"])*)"|(\[[^\]]*\]|\S+)')
_LINKS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
# A project file's lists of values for the vertices, each with a *Vertices line of its own.
_VERTEX_DATA = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
# The keys that say how an edge is drawn.
_DRAWING = re.compile(r"[wcpsal]|ap|l[prc]|lphi|la|fos|font|[hak][12]", re.IGNORECASE)

Line = tuple[int, list[str]]


class _Section(NamedTuple):
    line: int
    keyword: str
    arguments: list[str]
    rows: list[Line]


def is_pajek(text: str) -> bool:
    return re.search(r"^[ \t]*\*vertices[ \t]+\d", text[:100_000], re.IGNORECASE | re.MULTILINE) is not None


def _sections(text: str, graph: Graph) -> list[_Section]:
    require_cells(text.count("\n") + text.count(" ") - text.count("  ") + text.count("\t"), graph.name)
    sections = [_Section(0, "", [], [])]
    for line, content in enumerate(text.split("\n"), 1):
        words = [quoted.replace('\\"', '"').strip() or bare for quoted, bare in _WORD.findall(content)]
        if not words or content.lstrip().startswith(("%", "#", "/*")):
            continue
        if content.lstrip().startswith("*"):
            sections.append(_Section(line, words[0].lower(), words[1:], []))
        else:
            sections[-1].rows.append((line, words))
    return sections


def _vertex(graph: Graph, line: int, word: str) -> str:
    if word not in graph.nodes and (word := str(whole_number(word) or word)) not in graph.nodes:
        raise graph.error(
            line,
            f"{word[:60]!r} is not a vertex's number, from 1 to {len(graph.nodes)}. Correct it.",
        )
    return word


def _read_vertices(graph: Graph, section: _Section) -> int:
    """Add the vertices. Gives how many are of the first kind in a two-mode network, or else 0."""
    counts = counts_in(section.arguments)
    if len(counts) not in (1, 2) or counts[-1] > counts[0]:
        raise graph.error(section.line, f"{show(section.arguments)} does not count the vertices. Correct it.")
    require_size(graph.name, counts[0], 0)
    require_cells(counts[0], graph.name)
    unlisted: Attributes = {}
    graph.nodes = dict.fromkeys(map(str, range(1, counts[0] + 1)), unlisted)
    for line, (number, *rest) in section.rows:
        if graph.nodes[vertex := _vertex(graph, line, number)] is not unlisted:
            raise graph.error(
                line, f"the vertex {vertex} is listed twice. If this is an edge, put *Arcs above."
            )
        graph.nodes[vertex] = {"label": html.unescape(rest[0]) if rest else vertex}
    return counts[1] if len(counts) == 2 else 0


def _attributes(graph: Graph, line: int, words: list[str]) -> Attributes:
    """What follows an edge's ends: perhaps a weight, then keys with values."""
    if time_spans := [word for word in words if word.startswith("[")]:
        graph.notes = ["The edges of all times were read together."]
        words = [word for word in words if word not in time_spans]
    weight = [] if len(words) % 2 == 0 else ["weight", words.pop(0)]
    if not all(map(is_text, words[::2])):
        raise graph.error(
            line, f"{show(weight[1:] + words)} is not a weight and keys with values. Correct it."
        )
    pairs = [*words, *weight]
    return {
        key: text for key, text in zip(pairs[::2], pairs[1::2], strict=True) if not _DRAWING.fullmatch(key)
    }


def _matrix_edges(graph: Graph, section: _Section, first_mode: int) -> Iterator[Edge]:
    """Rows are sources. A two-mode matrix has one kind of vertex as rows, and its edges are undirected."""
    rows, columns = first_mode or len(graph.nodes), len(graph.nodes) - first_mode
    if (count := sum(len(words) for _, words in section.rows)) != rows * columns:
        raise graph.error(
            section.line, f"the matrix has {count:,} numbers in place of {rows} × {columns}. Complete it."
        )
    cells = ((line, word) for line, words in section.rows for word in words)
    for index, (line, word) in enumerate(cells):
        if word != "0":
            row, column = divmod(index, columns)
            yield Edge(line, str(row + 1), str(first_mode + column + 1), first_mode > 0, {"weight": word})


def _listed_edges(graph: Graph, section: _Section) -> Iterator[Edge]:
    undirected, is_list = section.keyword.startswith("*edges"), section.keyword.endswith("list")
    for line, (first, *rest) in section.rows:
        source = _vertex(graph, line, first)
        if not (rest or is_list):
            raise graph.error(line, f"the edge from {source} has no other end. Complete it.")
        for target in rest if is_list else rest[:1]:
            attributes = {} if is_list else _attributes(graph, line, rest[1:])
            yield Edge(line, source, _vertex(graph, line, target), undirected, attributes)


def parse_pajek(text: str, name: str) -> Graph:
    graph, first_mode, previous = Graph(name, edge_defaults={"weight": "1"}), 0, ""
    for section in _sections(text, graph):
        keyword = section.keyword
        if keyword == "*vertices" and previous not in _VERTEX_DATA:
            if graph.nodes:
                raise graph.error(section.line, "a second network begins. Save each in its own file.")
            first_mode = _read_vertices(graph, section)
        elif keyword in _LINKS:
            # `*Arcs :2 "gap"` begins one of several relations.
            named = section.arguments and section.arguments[0].startswith(":")
            is_matrix = keyword == "*matrix"
            for edge in (
                _matrix_edges(graph, section, first_mode) if is_matrix else _listed_edges(graph, section)
            ):
                if named:
                    edge.attributes["relation"] = section.arguments[-1]
                graph.add_edge(edge)
        elif keyword not in ("", "*network", "*description", "*vertices", *_VERTEX_DATA):
            raise graph.error(section.line, f"the section {keyword!r} is not read. Use {', '.join(_LINKS)}.")
        previous = keyword
    return graph
