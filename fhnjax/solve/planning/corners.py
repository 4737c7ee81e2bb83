"""The neurons at the ends of a sweep's axes, which bound the time scales of all its points."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from fhnjax.model.model import Model
from fhnjax.solve.devices import on_cpu
from fhnjax.solve.planning.time_scales import TimeScales, time_scales
from fhnjax.system.batch import Batch

# The axes that can change a neuron's time scales, or the spacing of its nodes.
_TELLING = ("neuron.", "parameters.", "stimulus.", "space.degree")


def scales_of(model: Model) -> TimeScales:
    """Those of one run."""
    with on_cpu():
        return time_scales(Batch.of(model.for_seed(0), 0))


def corners(model: Model, axes: Mapping[str, np.ndarray]) -> Iterator[tuple[Model, TimeScales]]:
    ends = {
        path: sorted({x.min().item(), x.max().item()})
        for path, x in axes.items()
        if path.startswith(_TELLING)
    }
    for corner in itertools.product(*ends.values()):
        each = model.replace(dict(zip(ends, corner, strict=True)))
        yield each, scales_of(each)


def slowest(model: Model, axes: Mapping[str, np.ndarray]) -> Model:
    """The corner with the longest cycle, and among those the one with the sharpest spike."""
    return min(corners(model, axes), key=lambda x: (x[1].recovery_rate[0], -x[1].neuron_rate[0]))[0]
