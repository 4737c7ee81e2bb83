"""MATLAB files: up to version 7 with SciPy, and version 7.3, which is HDF5, with h5py."""

import io
import struct
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from fhnjax import limits
from fhnjax.io.readers.entries import Entries, require_real, require_square
from fhnjax.io.readers.hdf5 import is_hdf5, open_hdf5, text_of
from fhnjax.io.readers.numpy_files import Shape, array_entries, choose_array, wants_edges
from fhnjax.io.readers.options import Options
from fhnjax.io.readers.unpack import CHUNK, SMALLER, parsing

_MATLAB_MATRIX, _MATLAB_COMPRESSED = 14, 15
_MATLAB_PLAIN_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})
_MATLAB_CLASSES = {"double", "single", "logical", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def is_mat(data: bytes, name: str) -> bool:
    # Version 4 files have no signature, but begin with a small integer.
    version_4 = name.lower().endswith(".mat") and data[:4].count(0) >= 2 and data[4:20].count(0) > 8
    return version_4 or (data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI"))


def _check_elements(variable: memoryview, tag: struct.Struct) -> None:
    """An uncompressed variable has no checksum, and an element of unknown type crashes SciPy's reader."""
    start = 0
    while start + tag.size <= len(variable):
        kind, size = tag.unpack_from(variable, start)
        if kind >> 16:  # A small element, whose size and data lie within its tag.
            kind, size = kind & 0xFFFF, 0
        start += tag.size + size + -size % 8
        if kind not in _MATLAB_PLAIN_TYPES | {_MATLAB_MATRIX} or start > len(variable) + 7:
            raise ValueError(f"an element of type {kind} and {size:,} bytes is not valid")


def _require_unpacked_size(data: bytes, name: str) -> None:
    """Check the unpacked size of a version 5 file against the limit, without keeping what is unpacked."""
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    start, total = 128, 0
    while start + tag.size <= len(data):
        kind, size = tag.unpack_from(data, start)
        start += tag.size
        if kind == _MATLAB_MATRIX:
            _check_elements(memoryview(data)[start : start + size], tag)
        elif kind == _MATLAB_COMPRESSED:
            stream, packed = zlib.decompressobj(), memoryview(data)[start : start + size]
            step = CHUNK // 1024  # Deflate packs about a thousandfold at most.
            for offset in range(0, len(packed), step):
                total += len(stream.decompress(packed[offset : offset + step]))
                limits.require(
                    "UNPACKED_BYTES", total, f"The unpacked size in bytes of {name} so far", SMALLER
                )
        start += size


def _hdf5_shapes(file: Any) -> dict[str, Shape]:
    """The numeric variables. MATLAB stores columns first, so HDF5 has each array's axes reversed."""
    shapes: dict[str, Shape] = {}
    for key, variable in file.items():
        marks = variable.attrs
        if "MATLAB_sparse" in marks:
            shapes[key] = (int(marks["MATLAB_sparse"]), len(variable["jc"]) - 1)
        elif text_of(marks.get("MATLAB_class")) in _MATLAB_CLASSES and not marks.get("MATLAB_empty"):
            shapes[key] = variable.shape[::-1]
    return shapes


def _hdf5_array(name: str, variable: Any, shape: Shape) -> Any:
    if "MATLAB_sparse" not in variable.attrs:
        return variable[()].T
    # A sparse matrix of zeros has neither values nor row indices.
    values, rows = (variable[key][()] if key in variable else np.zeros(0) for key in ("data", "ir"))
    require_real(name, values.dtype)
    return scipy.sparse.csc_array((values, rows.astype(np.int64), variable["jc"][()].astype(np.int64)), shape)


def _read_variable(
    name: str, shapes: dict[str, Shape], load: Callable[[str], Any], options: Options, value: str
) -> Entries:
    key = choose_array(name, shapes, options, value)
    name = f"{name}, variable {key!r}"
    if not wants_edges(options):
        require_square(name, tuple(map(int, shapes[key])))
    entries = array_entries(name, load(key), options, value)
    entries.notes.append(f"Read the variable {key!r}.")
    return entries


def read_mat(data: bytes, name: str, options: Options, value: str) -> Entries:
    if data.startswith(b"MATLAB 7.3") or is_hdf5(data):
        with open_hdf5(data, name, "a MATLAB 7.3 file") as file:
            shapes = _hdf5_shapes(file)
            return _read_variable(
                name, shapes, lambda key: _hdf5_array(name, file[key], shapes[key]), options, value
            )

    def load(key: str) -> Any:
        return scipy.io.loadmat(io.BytesIO(data), variable_names=[key], spmatrix=False)[key]

    with parsing(name, "a MATLAB file"):
        if data.startswith(b"MATLAB"):
            _require_unpacked_size(data, name)
        variables = scipy.io.whosmat(io.BytesIO(data))
        shapes = {key: shape for key, shape, kind in variables if kind in _MATLAB_CLASSES}
        return _read_variable(name, shapes, load, options, value)
