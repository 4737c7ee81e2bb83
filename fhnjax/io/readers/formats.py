"""Recognizing a network file's format by its content."""

import os
from collections.abc import Callable

from fhnjax.io.readers.entries import Entries
from fhnjax.io.readers.foreign import as_table
from fhnjax.io.readers.gml import is_gml, parse_gml
from fhnjax.io.readers.graph import graph_entries
from fhnjax.io.readers.hdf5 import is_hdf5
from fhnjax.io.readers.layout import read_table
from fhnjax.io.readers.market import is_market, read_market
from fhnjax.io.readers.matlab import is_mat, read_mat
from fhnjax.io.readers.numpy_files import read_npy, read_npz
from fhnjax.io.readers.options import Options
from fhnjax.io.readers.pajek import is_pajek, parse_pajek
from fhnjax.io.readers.rows import split_text
from fhnjax.io.readers.text import decode
from fhnjax.io.readers.tvb import read_tvb, read_tvb_h5
from fhnjax.io.readers.unpack import Archive, FilePath, read_bytes
from fhnjax.io.readers.workbook import is_workbook, read_sheet
from fhnjax.io.readers.xml_graphs import parse_gexf, parse_graphml, xml_root

_GRAPHS = {"graphml": parse_graphml, "gexf": parse_gexf, "gml": parse_gml, "pajek": parse_pajek}


def _read_text_table(text: str, name: str, options: Options, value: str) -> Entries:
    with as_table(text, name):
        rows = split_text(text, name, separator=options.separator, decimal=options.decimal)
        return read_table(rows, options, value)


def _recognize(data: bytes, name: str, options: Options, value: str) -> tuple[str, Callable[[], Entries]]:
    if data.startswith(b"\x93NUMPY"):
        return "npy", lambda: read_npy(data, name, options, value)
    if is_mat(data, name):
        return "mat", lambda: read_mat(data, name, options, value)
    if is_hdf5(data):
        return "tvb-h5", lambda: read_tvb_h5(data, name, value)
    # An OpenDocument file is a zip archive too, and `decode` names it.
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")) and not data.startswith(b"mimetype", 30):
        archive = Archive(data, name)
        if is_workbook(archive):
            return "xlsx", lambda: read_table(read_sheet(data, archive, options.sheet), options, value)
        if archive.members and all(member.endswith(".npy") for member in archive.members):
            return "npz", lambda: read_npz(data, archive, options, value)
        return "tvb", lambda: read_tvb(archive, options, value)
    text = decode(data, name, options.encoding)
    if is_market(text):
        return "matrix-market", lambda: read_market(text, name, options)
    format = "gml" if is_gml(text) else "pajek" if is_pajek(text) else xml_root(text)
    if format in _GRAPHS:
        return format, lambda: graph_entries(_GRAPHS[format](text, name), options, value)
    return "text", lambda: _read_text_table(text, name, options, value)


def read_entries(path: FilePath, options: Options, value: str = "weight") -> Entries:
    """The weights in a file or, with `value="length"`, its lengths. Only weights refuse unused options."""
    name = os.fspath(path)
    format, read = _recognize(read_bytes(path), name, options, value)
    if value == "weight":
        options.refuse_unused(name, format)
    entries = read()
    entries.format = entries.format or format
    return entries
