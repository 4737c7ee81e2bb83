"""The neurons at the ends of a sweep's axes, which bound the time scales of all its points."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from fhnjax.model.model import Model
from fhnjax.solve.devices import on_cpu
from fhnjax.solve.planning.time_scales import TimeScales, time_scales
from fhnjax.system.batch import Batch

# The axes that can change a neuron's time scales, or the spacing of its nodes.
_TIME_SCALE_AXES = ("neuron.", "parameters.", "stimulus.", "space.degree")


def scales_of(model: Model) -> TimeScales:
    """Those of one run."""
    with on_cpu():
        return time_scales(Batch.of(model.for_seed(0), 0))


def corner_models(model: Model, axes: Mapping[str, np.ndarray]) -> list[Model]:
    """`model` at each combination of the axes' smallest and largest values."""
    ends = [sorted({x.min().item(), x.max().item()}) for x in axes.values()]
    return [model.replace(dict(zip(axes, corner, strict=True))) for corner in itertools.product(*ends)]


def corners(model: Model, axes: Mapping[str, np.ndarray]) -> Iterator[tuple[Model, TimeScales]]:
    relevant = {path: x for path, x in axes.items() if path.startswith(_TIME_SCALE_AXES)}
    return ((each, scales_of(each)) for each in corner_models(model, relevant))


def slowest(model: Model, axes: Mapping[str, np.ndarray]) -> Model:
    """The corner with the longest cycle, and among those the one with the sharpest spike."""
    return min(corners(model, axes), key=lambda x: (x[1].recovery_rate[0], -x[1].neuron_rate[0]))[0]
