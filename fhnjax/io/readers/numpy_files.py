"""Arrays as networks, and NumPy's files of them."""

import io
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from fhnjax.errors import InputError, unknown
from fhnjax.io.readers.edges import read_edges
from fhnjax.io.readers.entries import Entries, from_dense, from_sparse, require_real, require_square
from fhnjax.io.readers.numerals import Exact
from fhnjax.io.readers.options import Options
from fhnjax.io.readers.rows import require_cells
from fhnjax.io.readers.table import Table
from fhnjax.io.readers.unpack import Archive, parsing

Shape = tuple[int, ...]


def wants_edges(options: Options) -> bool:
    return options.layout == "edges" or bool(options.edge_list_options)


def array_entries(name: str, array: Any, options: Options, value: str) -> Entries:
    sparse = scipy.sparse.issparse(array)
    if not wants_edges(options):
        return from_sparse(name, array) if sparse else from_dense(name, array)
    if sparse or array.ndim != 2 or not array.size:
        raise InputError(
            f"{name} is not a table with a row for each edge. Leave out the edge list's options."
        )
    require_real(name, array.dtype)
    require_cells(array.size, name)
    cells = np.array([Exact(number) for number in array.ravel().tolist()], object).reshape(array.shape)
    return read_edges(Table(name, cells, np.arange(1, len(cells) + 1)), options, value)


def choose_array(name: str, shapes: Mapping[str, Shape], options: Options, value: str) -> str:
    """The array that `key` names, or else the only one that could be a network."""
    option = "key" if value == "weight" else "lengths_key"
    if options.key is not None:
        if options.key not in shapes:
            raise InputError(f"{name}: {unknown(f'numeric array for {option}', options.key, shapes)}")
        return options.key
    tables = [key for key, shape in shapes.items() if len(shape) >= 2 and min(shape) > 1]
    square = [key for key in tables if shapes[key][0] == shapes[key][1] or len(shapes[key]) > 2]
    fitting = (tables if wants_edges(options) else square) or list(shapes)
    if len(fitting) == 1:
        return fitting[0]
    if not fitting:
        raise InputError(
            f"{name} holds no numeric array. Save the matrix by itself, not in a struct or cell."
        )
    listing = ", ".join(f"{key} {shapes[key]}" for key in fitting[:20])
    raise InputError(
        f'{name} holds several arrays: {listing}. Choose one, such as {option} = "{fitting[0]}".'
    )


def _npy_header(data: bytes, name: str) -> tuple[Shape, np.dtype]:
    """The shape and type, once it is sure that the data for them are there."""
    stream = io.BytesIO(data)
    old = np.lib.format.read_magic(stream) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(
        stream
    )
    size = math.prod(shape) * dtype.itemsize
    if not dtype.hasobject and size != len(data) - stream.tell():
        raise InputError(
            f"{name} declares shape {shape}, which takes {size:,} bytes, but has "
            f"{len(data) - stream.tell():,}. Save one array in it again."
        )
    return shape, dtype


def read_npy(data: bytes, name: str, options: Options, value: str) -> Entries:
    with parsing(name, "a NumPy array"):
        if _npy_header(data, name)[1].hasobject:
            raise InputError(
                f"{name} holds pickled objects, which could run code and are never loaded. Save an array of "
                "numbers with numpy.save, or a sparse matrix with scipy.sparse.save_npz."
            )
        array = np.load(io.BytesIO(data), allow_pickle=False)
    return array_entries(name, array, options, value)


def read_npz(data: bytes, archive: Archive, options: Options, value: str) -> Entries:
    name = archive.name
    with parsing(name, "a NumPy archive"):
        headers = {
            m.removesuffix(".npy"): _npy_header(archive.read(m), f"{name}: {m}") for m in archive.members
        }
        if {"format", "shape", "data"} <= set(headers) and options.key is None:
            shape = np.load(io.BytesIO(archive.read("shape.npy")), allow_pickle=False)
            require_square(name, tuple(shape.tolist()))
            return array_entries(name, scipy.sparse.load_npz(io.BytesIO(data)), options, value)
    shapes = {key: shape for key, (shape, dtype) in headers.items() if dtype.kind not in "SU"}
    key = choose_array(name, shapes, options, value)
    entries = read_npy(archive.read(f"{key}.npy"), f"{name}, array {key!r}", options, value)
    entries.notes.append(f"Read the array {key!r}.")
    return entries
