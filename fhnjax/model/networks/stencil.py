"""The edges of a ring, a lattice or a complete graph, as a rule in place of a list."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Int


class Stencil(NamedTuple):
    """On a grid, the neuron at x hears the one at x - offset, for each of the offsets.

    No offset is 0. On a periodic grid, no two lead to the same neuron.
    """

    shape: tuple[int, ...]
    periodic: bool
    offsets: Int[np.ndarray, "offset axis"]

    @property
    def n(self) -> int:
        return math.prod(self.shape)

    @property
    def edges(self) -> int:
        if self.periodic:
            return self.n * len(self.offsets)
        return int((self.shape - abs(self.offsets)).prod(1).sum())

    def listed(self) -> tuple[Int[np.ndarray, " edge"], Int[np.ndarray, " edge"]]:
        """The targets and the sources, sorted by both."""
        n, sources, is_inside = self.n, np.zeros((1, 1), np.int64), np.ones((self.n, len(self.offsets)), bool)
        places = np.unravel_index(np.arange(n), self.shape)
        for size, place, offset in zip(self.shape, places, self.offsets.T, strict=True):
            along = place[:, None] - offset
            is_inside &= self.periodic or (along >= 0) & (along < size)
            sources = sources * size + along % size
        sources = np.sort(np.where(is_inside, sources, n).astype(np.int32), axis=1)
        return np.repeat(np.arange(n, dtype=np.int32), is_inside.sum(1)), sources[sources < n]
