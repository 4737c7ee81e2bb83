"""A model together with how it is run and swept: what an experiment file holds."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from fhnjax.analysis.catalogue import as_measures
from fhnjax.batch.grid import LARGEST_SEED, Grid, axis_values
from fhnjax.errors import InputError
from fhnjax.model.model import Model
from fhnjax.model.part import brief, whole
from fhnjax.solve.time import Time


@dataclasses.dataclass(frozen=True, eq=False)
class Experiment:
    """What `fhnjax.load_experiment` returns. `run` and `sweep` take one in place of a model.

    `inputs` maps each file that was read for it to its SHA-256. `jobs` holds the tables [threshold], [fit]
    and [estimate]. With one of those, `time` is a plain table if the file gives no end.
    """

    model: Model
    time: Time | Mapping[str, Any]
    seed: int = 0
    seeds: int = 1
    measures: Sequence[Any] = ("sync_error", "order_parameter")
    axes: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    inputs: Mapping[str, str] = dataclasses.field(default_factory=dict)
    jobs: Mapping[str, Mapping[str, Any]] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise InputError(f"{brief(self.model)} is not a model. Give a fhnjax.Model or an experiment.")
        if not isinstance(self.axes, Mapping):
            raise InputError(
                f'sweep.axes is {brief(self.axes)}. Map paths to values: {{"coupling.strength": [0, 1]}}.'
            )
        seed = whole(self.seed, "seed", 0, LARGEST_SEED)
        checked = {
            "seed": seed,
            "seeds": whole(self.seeds, "sweep.seeds", 1, LARGEST_SEED - seed + 1),
            "measures": as_measures(self.measures),
            "axes": {str(path): axis_values(path, values) for path, values in self.axes.items()},
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def grid(self) -> Grid:
        assert isinstance(self.time, Time)
        return Grid(self.model, self.time, self.axes, self.seed, self.seeds)
