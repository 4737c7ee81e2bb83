"""Reading and checking the samples of a run that may be larger than the memory."""

import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray

_SLAB_BYTES = 2**25


def checksum(values: Any, earlier: int = 0) -> int:
    """A running CRC-32. `earlier` is the checksum of the values that came before these."""
    return zlib.crc32(np.ascontiguousarray(values, "<f8").data, earlier)


def slabs(run: xarray.Dataset, name: str, count: int) -> Iterator[np.ndarray]:
    """A variable's first `count` samples, in order. They stop short if they cannot be read."""
    if name not in run or (variable := run[name].variable).dims[:1] != ("time",):
        return
    size = max(1, _SLAB_BYTES * len(variable) // max(variable.nbytes, 1))
    for first in range(0, count, size):
        try:
            values = variable[first : min(first + size, count)].values
        except Exception:  # Each codec has errors of its own.
            return
        yield values


def are_intact(run: xarray.Dataset, notes: Mapping[str, Any]) -> bool:
    for name, expected in notes["sample_crc32"].items():
        found = 0
        for values in slabs(run, name, notes["samples"]):
            found = checksum(values, found)
        if found != expected:
            return False
    return True
