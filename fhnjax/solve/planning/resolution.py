"""How fine a mesh a neuron's fronts need."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from fhnjax.model.model import Model
from fhnjax.solve.planning.corners import corners

# The widest sound spacing of nodes, in units of a front's width √(diffusion / rate).
_NODE_SPACING = 0.75


def needed_resolution(neuron_rate: float, degree: int) -> float:
    """In cells per √diffusion."""
    return math.sqrt(neuron_rate) / (_NODE_SPACING * degree)


def with_resolution(model: Model, axes: Mapping[str, np.ndarray] | None = None) -> Model:
    """`model` with a mesh for the fastest neuron at the ends of the `axes`, unless the user gave a mesh."""
    space, axes = model.space, axes or {}
    if space is None or space.cells is not None or space.resolution is not None or "space.cells" in axes:
        return model
    needed = max(
        needed_resolution(float(scales.neuron_rate[0]), each.space.degree)  # type: ignore[union-attr]
        for each, scales in corners(model, axes)
    )
    is_one_box = not any(path.startswith("space.") for path in axes)
    if needed <= 1 or (is_one_box and np.all(space.cells_at(needed) <= space.cell_counts())):
        return model
    return model.replace({"space": dataclasses.replace(space, resolution=math.ceil(10 * needed) / 10)})
