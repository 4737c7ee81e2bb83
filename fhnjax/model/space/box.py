"""The box that each neuron fills."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import ClassVar

import equinox as eqx
import numpy as np

from fhnjax.errors import InputError
from fhnjax.labels import are_positions
from fhnjax.model.arrays import Value
from fhnjax.model.part import Part, number
from fhnjax.model.values import Rule, brief, convert, whole

AXES = ("x", "y", "z")
_FEWEST_CELLS = 4


class Space(Part):
    """Makes u and v fields on a box, and adds `diffusion` · Δu to u'.

    The mesh is made of spectral elements. By default it is chosen to resolve the neuron's fronts. Without a
    `Boundary` coupling no flux crosses the faces.

    Args:
        size: The length of the box: one number, or one for each axis.
        diffusion: The diffusion coefficient of u.
        dimensions: 1, 2 or 3. Default: the number of lengths.
        cells: The number of elements along each axis. Default: it follows from `resolution`.
        degree: The degree of the polynomials within a cell.
        resolution: The fewest cells per length √diffusion.
    """

    section: ClassVar[str] = "space"
    size: Value = number(bound="positive", symbolic=False)
    _: KW_ONLY
    diffusion: Value = number(1.0, per="model", bound="positive", symbolic=False)
    dimensions: int | None = eqx.field(static=True, default=None)
    cells: int | Sequence[int] | None = eqx.field(static=True, default=None)
    degree: int = eqx.field(static=True, default=4)
    resolution: float | None = eqx.field(static=True, default=None)

    def check(self) -> None:
        if isinstance(self.size, Part):
            raise InputError(f"space.size is {brief(self.size)}. Give one length, or one per axis.")
        if (
            not are_positions(names := getattr(self.size, "labels", None) or ())
            and tuple(names) != AXES[: len(names)]
        ):
            raise InputError(f"space.size has the labels {names}. Give them as x, y, z, in that order.")
        given = self.size.size if self.dimensions is None else self.dimensions
        dimensions = whole(given, "The number of dimensions of space", 1, 3)
        self._store("dimensions", dimensions)
        self._store("degree", whole(self.degree, "space.degree", 1, 32))
        if np.ndim(self.cells):  # type: ignore[arg-type]
            self._store("cells", tuple(whole(x, "space.cells", 1) for x in self.cells))  # type: ignore[union-attr]
        elif self.cells is not None:
            self._store("cells", whole(self.cells, "space.cells", 1))
        if self.resolution is not None:
            rule = Rule("model", "positive")
            self._store("resolution", float(convert(self.resolution, "space.resolution", rule)))
        for name in ("size", "cells"):
            if np.shape(self.get(name)) not in ((), (dimensions,)):
                raise InputError(
                    f"space.{name} is {brief(self.get(name))}, but the space has {dimensions} dimensions. "
                    "Give one number, or one per axis."
                )

    @property
    def axes(self) -> tuple[str, ...]:
        return AXES[: self.dimensions]

    def cell_counts(self) -> tuple[int, ...]:
        if self.cells is not None:
            return tuple(np.broadcast_to(self.cells, len(self.axes)).tolist())
        return tuple(map(_rounded_up, self.cells_at(self.resolution or 1.0)))

    def cells_at(self, resolution: float) -> np.ndarray:
        """The number of cells along each axis at this resolution, before rounding."""
        return np.broadcast_to(self.size, len(self.axes)) * resolution / math.sqrt(self.diffusion)


def _rounded_up(count: float) -> int:
    """`count` rounded up to two significant bits, so that nearby sizes share compiled code."""
    count = max(_FEWEST_CELLS, math.ceil(count * (1 - 1e-12)))
    unit = 1 << (count.bit_length() - 2)
    return unit * -(-count // unit)
