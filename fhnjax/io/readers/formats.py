"""Recognizing a network file's format by its content."""

import os
from collections.abc import Callable

from fhnjax.io.readers.arrays import read_mat, read_npy, read_npz
from fhnjax.io.readers.entries import Entries
from fhnjax.io.readers.graphml import is_xml, read_graphml
from fhnjax.io.readers.layout import read_table
from fhnjax.io.readers.market import is_market, read_market
from fhnjax.io.readers.options import Options
from fhnjax.io.readers.rows import split_text
from fhnjax.io.readers.text import decode
from fhnjax.io.readers.tvb import read_tvb
from fhnjax.io.readers.unpack import Archive, FilePath, read_bytes
from fhnjax.io.readers.workbook import is_workbook, read_sheet


def _recognize(data: bytes, name: str, options: Options, value: str) -> tuple[str, Callable[[], Entries]]:
    if data.startswith(b"\x93NUMPY"):
        return "npy", lambda: read_npy(data, name, options, value)
    # Version 4 files have no signature, but begin with a small integer.
    version_4 = name.lower().endswith(".mat") and data[:4].count(0) >= 2 and data[4:20].count(0) > 8
    if version_4 or (data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI")):
        return "mat", lambda: read_mat(data, name, options, value)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = Archive(data, name)
        if is_workbook(archive):
            return "xlsx", lambda: read_table(read_sheet(data, archive, options.sheet), options, value)
        if archive.members and all(member.endswith(".npy") for member in archive.members):
            return "npz", lambda: read_npz(data, archive, options, value)
        return "tvb", lambda: read_tvb(archive, options, value)
    text = decode(data, name, options.encoding)
    if is_market(text):
        return "matrix-market", lambda: read_market(text, name, options)
    if is_xml(text):
        return "graphml", lambda: read_graphml(text, name, options, value)
    return "text", lambda: read_table(
        split_text(text, name, separator=options.separator, decimal=options.decimal), options, value
    )


def read_entries(path: FilePath, options: Options, value: str = "weight") -> Entries:
    """The weights in a file or, with `value="length"`, its lengths, for which unused options are no fault."""
    name = os.fspath(path)
    format, read = _recognize(read_bytes(path), name, options, value)
    if value == "weight":
        options.refuse_unused(name, format)
    entries = read()
    entries.format = format
    return entries
