"""HDF5 files, opened only if they are self-contained and within the size limits."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fhnjax import limits
from fhnjax.errors import InputError
from fhnjax.extras import require
from fhnjax.io.readers.unpack import SMALLER, parsing


def is_hdf5(data: bytes) -> bool:
    """The signature may follow a block of the writer's own, of 512 bytes times a power of two."""
    return any(data.startswith(b"\x89HDF\r\n\x1a\n", start) for start in (0, *(512 << k for k in range(8))))


@contextmanager
def open_hdf5(data: bytes, name: str, what: str, extra: str = "hdf5") -> Iterator[Any]:
    """An `h5py.File`. Any failure while it is open is reported as a damaged file of the kind `what`."""
    h5py = require("h5py", extra, f"Reading {name}, {what},")

    def elsewhere(path: str) -> InputError:
        return InputError(
            f"{name}: {path!r} is kept in another file, which is not opened. Save the data in a single file."
        )

    with parsing(name, what), h5py.File(io.BytesIO(data), "r") as file:
        paths: list[str] = []
        file.id.links.visit(lambda path: paths.append(path.decode()))
        size = 0
        for path in paths:
            link = file.get(path, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                raise elsewhere(path)
            if isinstance(link, h5py.HardLink) and isinstance(dataset := file[path], h5py.Dataset):
                if dataset.external or dataset.is_virtual:
                    raise elsewhere(path)
                # A few bytes can declare any shape, and a chunk may be larger than its dataset.
                cells = max(math.prod(dataset.shape or ()), math.prod(dataset.chunks or ()))
                size += cells * dataset.id.get_type().get_size()
        limits.require("UNPACKED_BYTES", size, f"The unpacked size in bytes of {name}", SMALLER)
        yield file


def text_of(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
