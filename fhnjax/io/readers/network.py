"""Reading a network from a file."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fhnjax.errors import InputError
from fhnjax.io.readers.entries import only_triangle
from fhnjax.io.readers.formats import read_entries
from fhnjax.io.readers.lengths import lengths_in_file, lengths_in_memory, resolve_lengths
from fhnjax.io.readers.options import Options, Wanted
from fhnjax.io.readers.result import NetworkFile
from fhnjax.io.readers.unpack import FilePath
from fhnjax.io.readers.weights import resolve_weights


def read_network_file(
    path: FilePath,
    *,
    lengths: FilePath | ArrayLike | None = None,
    layout: Literal["matrix", "edges"] | None = None,
    transpose: bool | None = None,
    undirected: bool = False,
    no_edge: float | str | None = None,
    columns: Mapping[str, str | int] | None = None,
    where: Mapping[str, Wanted] | None = None,
    numbering: Literal["from-0", "from-1", "labels"] | None = None,
    header: bool | None = None,
    row_labels: bool | None = None,
    key: str | None = None,
    lengths_key: str | None = None,
    sheet: str | int | None = None,
    lengths_sheet: str | int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> NetworkFile:
    """Read a network from a table, an array or a graph file, in any format that docs/files.md lists.

    A matrix has targets as rows. An edge list's row `source, target` gives `W[target, source]`.
    An option left at None is found from the file; if the file allows two readings, `InputError` names it.

    Args:
        path: The file. Its content decides the format.
        lengths: A second file, or a matrix, with the edges' lengths in the same orientation.
        layout: Whether a table or array is a matrix or a list of edges.
        transpose: Reverse every edge, for a matrix whose rows are sources.
        undirected: Add the reverse of each edge that lacks one, as for a triangle. Edges that the file
            declares undirected act both ways without it.
        no_edge: The value that means no edge, such as -1, or "NA" for empty cells and NaN.
        columns: The name or 0-based position of an edge list's source, target, weight and length.
            An empty name says that there is no weight or length.
        where: Keep the rows that have, in each of these columns, the value or one of the values given.
        numbering: Whether an edge list's numbers count neurons from 0 or 1, or are only labels.
        header: Whether a table's first row names its columns or gives its sizes, and so is not data.
        row_labels: Whether a matrix's first column names its rows.
        key: The array in a .mat or .npz file.
        lengths_key: The array of lengths, in `lengths` or else in `path`.
        sheet: The name or 0-based position of a workbook's sheet.
        lengths_sheet: The sheet of lengths, in `lengths` or else in `path`.
        separator: The character between cells; " " means any run of spaces and tabs.
        decimal: The decimal mark, "." or ",".
        encoding: The encoding of text that has no byte-order mark.
    """
    options = Options(
        layout=layout,
        transpose=transpose,
        undirected=undirected,
        no_edge=no_edge,
        columns=columns,
        where=where,
        numbering=numbering,
        header=header,
        row_labels=row_labels,
        key=key,
        sheet=sheet,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
    )
    picks_lengths = lengths_key is not None or lengths_sheet is not None
    if lengths is None and picks_lengths:
        lengths = path
    if lengths is None:
        entries = read_entries(path, options)
    else:
        entries = read_entries(path, _without_length_column(options))
        if entries.lengths is not None and "length" not in (columns or {}):
            entries.notes.append("The lengths given replace those in the file.")
        if isinstance(lengths, str | os.PathLike):
            second = lengths_in_file(lengths, replace(options, key=lengths_key, sheet=lengths_sheet))
            entries.notes += [f"Lengths: {note}" for note in second.notes if "weight 1" not in note]
        else:
            second = lengths_in_memory(lengths, entries.n, entries.labels)
        if lengths_key is not None and second.format not in ("mat", "npz"):
            raise InputError(f"{second.name} is not a .mat or .npz file. Leave lengths_key out.")
        if lengths_sheet is not None and second.format != "xlsx":
            raise InputError(f"{second.name} is not an xlsx workbook. Leave lengths_sheet out.")
        entries.lengths = second

    edges = resolve_weights(entries, options)
    edge_lengths = resolve_lengths(edges, options)
    targets, sources = (edges.sources, edges.targets) if transpose else (edges.targets, edges.sources)
    order = np.argsort(targets * edges.n + sources) if transpose else slice(None)
    if only_triangle(targets, sources):
        edges.notes.append("Only one triangle is filled. If the edges act both ways, set undirected = true.")
    return NetworkFile(
        n=int(edges.n),
        targets=targets[order],
        sources=sources[order],
        weights=edges.values[order],
        lengths=None if edge_lengths is None else edge_lengths[order],
        labels=edges.labels,
        format=edges.format,
        layout=edges.layout,
        transposed=bool(transpose),
        declared_undirected=entries.undirected is not None and bool(entries.undirected.any()),
        notes=tuple(edges.notes),
    )


def _without_length_column(options: Options) -> Options:
    """With a second file of lengths, the column of lengths is that file's."""
    columns = {role: column for role, column in (options.columns or {}).items() if role != "length"}
    return replace(options, columns=columns or None)
