"""How fine a mesh a neuron's fronts need."""

import dataclasses
import itertools
import math
from collections.abc import Mapping

import numpy as np

from fhnjax.model.model import Model
from fhnjax.solve.devices import on_cpu
from fhnjax.solve.planning.time_scales import time_scales
from fhnjax.system.batch import Batch

# The widest sound spacing of nodes, in units of a front's width √(diffusion / rate).
_NODE_SPACING = 0.75
# The axes that can make a front narrower.
_SHARPENING = ("neuron.", "parameters.", "stimulus.", "space.degree")


def needed_resolution(neuron_rate: float, degree: int) -> float:
    """In cells per √diffusion."""
    return math.sqrt(neuron_rate) / (_NODE_SPACING * degree)


def with_resolution(model: Model, axes: Mapping[str, np.ndarray] | None = None) -> Model:
    """`model` with a mesh for the fastest neuron at the ends of the `axes`, unless the user gave a mesh."""
    space, axes = model.space, axes or {}
    if space is None or space.cells is not None or space.resolution is not None or "space.cells" in axes:
        return model
    ends = {
        path: {x.min().item(), x.max().item()} for path, x in axes.items() if path.startswith(_SHARPENING)
    }
    needed = 0.0
    for corner in itertools.product(*ends.values()):
        each = model.replace(dict(zip(ends, corner, strict=True))).for_seed(0)
        with on_cpu():
            rate = float(time_scales(Batch.of(each, 0)).neuron_rate[0])
        needed = max(needed, needed_resolution(rate, each.space.degree))  # type: ignore[union-attr]
    is_one_box = not any(path.startswith("space.") for path in axes)
    if needed <= 1 or (is_one_box and np.all(space.cells_at(needed) <= space.cell_counts())):
        return model
    return model.replace({"space": dataclasses.replace(space, resolution=math.ceil(10 * needed) / 10)})
