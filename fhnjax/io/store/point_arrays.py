"""A sweep's per-point arrays on disk, and the checksum that ties each point's entries together.

A chunk that is damaged, lost or out of date spoils the checksums of its points and no others.
"""

import contextlib
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numcodecs
import numpy as np
import zarr
from jaxtyping import Bool, Int, UInt64

CHECKSUM = "checksum"
_CHUNK_POINTS, _CHUNK_VALUES = 2**14, 2**18
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)

Block = tuple[slice, ...]


class Chunking(NamedTuple):
    """A chunk holds the same points in every array, each with all the values of its own dimensions."""

    shape: tuple[int, ...]  # of the points
    widest: int = 1  # the most values of one point in one array

    @staticmethod
    def of(columns: Mapping[str, np.ndarray]) -> "Chunking":
        shape = columns["status"].shape
        return Chunking(shape, max(math.prod(x.shape[len(shape) :]) for x in columns.values()))

    @property
    def chunk(self) -> tuple[int, ...]:
        points = min(_CHUNK_POINTS, _CHUNK_VALUES // self.widest)
        return tuple(
            max(1, min(n, points // math.prod(self.shape[d + 1 :]))) for d, n in enumerate(self.shape)
        )

    def encoding(self, shape: Sequence[int]) -> dict[str, Any]:
        """Zarr's encoding for this shape. zlib has a checksum, so that any reader notices damage."""
        return {"chunks": (*self.chunk, *shape[len(self.shape) :]), "compressors": [numcodecs.Zlib(1)]}

    def blocks_of(self, points: Int[np.ndarray, " point"]) -> set[tuple[int, ...]]:
        """The chunks that hold these points."""
        indices = (
            x // size for x, size in zip(np.unravel_index(points, self.shape), self.chunk, strict=True)
        )
        return set(zip(*(x.tolist() for x in indices), strict=True))

    def blocks(self) -> Iterable[tuple[int, ...]]:
        return itertools.product(
            *(range(-(-n // size)) for n, size in zip(self.shape, self.chunk, strict=True))
        )

    def slices(self, block: Sequence[int]) -> Block:
        places = zip(block, self.chunk, self.shape, strict=True)
        return tuple(slice(i * size, min(n, (i + 1) * size)) for i, size, n in places)


def checksums(
    columns: Iterable[np.ndarray], numbers: Int[np.ndarray, "*shape"]
) -> UInt64[np.ndarray, "*shape"]:
    """One checksum for each point, of its number and its values. docs/results.md gives the formula."""
    total = numbers.astype(np.uint64) + np.uint64(1)
    for values in columns:
        bits = np.where(np.isnan(values), np.nan, values).astype(np.float64, copy=False).view(np.uint64)
        if values.ndim > numbers.ndim:
            bits = bits.reshape(*numbers.shape, -1)
            bits = _mixed(bits, np.arange(1, bits.shape[-1] + 1, dtype=np.uint64)).sum(-1)
        total = _mixed(total, bits)
    return total


def _mixed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    product = (first ^ second) * _HASH_MULTIPLIER
    return product ^ (product >> np.uint64(32))


class Writer:
    """Updates chunks of an existing store. Zarr replaces each chunk's file in one step."""

    def __init__(self, folder: Path, resume: Path, columns: Mapping[str, np.ndarray]) -> None:
        self.columns, self.chunking = columns, Chunking.of(columns)
        paths = {name: folder / name for name in columns} | {CHECKSUM: resume / CHECKSUM}
        with zarr.config.set({"array.write_empty_chunks": True}):
            self.arrays = {
                name: zarr.open_array(path, mode="r+", zarr_format=2) for name, path in paths.items()
            }

    def write(self, block: Sequence[int]) -> None:
        where = self.chunking.slices(block)
        values = {name: x[where] for name, x in self.columns.items()}
        values[CHECKSUM] = checksums(
            values.values(), np.ravel_multi_index(np.ogrid[where], self.chunking.shape)
        )
        # The status comes last, so that no reader finds a point marked as solved without its values.
        for name in sorted(values, key=lambda name: name == "status"):
            self.arrays[name][where] = values[name]


def read_checked(
    folder: Path, resume: Path, own_shapes: Mapping[str, tuple[int, ...]], shape: tuple[int, ...]
) -> tuple[dict[str, np.ndarray], Bool[np.ndarray, "..."]]:
    """The columns, as float64, and which points are intact."""
    chunking = Chunking(shape, max(map(math.prod, own_shapes.values())))
    stored = {name: _read(folder / name, chunking, own, np.float64) for name, own in own_shapes.items()}
    expected = checksums(stored.values(), np.arange(math.prod(shape)).reshape(shape))
    return stored, expected == _read(resume / CHECKSUM, chunking, (), np.uint64)


def _read(path: Path, chunking: Chunking, own: tuple[int, ...], dtype: Any) -> np.ndarray:
    """A chunk that cannot be read is left at 0. The checksums then show which points are wrong."""
    values = np.zeros((*chunking.shape, *own), dtype)
    # Each codec has errors of its own.
    with contextlib.suppress(Exception):
        array = zarr.open_array(path, mode="r", zarr_format=2)
        for where in map(chunking.slices, chunking.blocks()):
            with contextlib.suppress(Exception):
                values[where] = array[where]
    return values
