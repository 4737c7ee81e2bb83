"""A model together with how it is run and swept: what an experiment file holds."""

import dataclasses
import functools
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fhnjax.analysis.catalogue import as_measures
from fhnjax.batch.grid import Grid, axis_values
from fhnjax.batch.refinement import Refinement
from fhnjax.errors import InputError, unknown
from fhnjax.model.model import Model, require_model
from fhnjax.model.values import LARGEST_SEED, brief, checked_seed, flag, is_traced, whole
from fhnjax.solve.kernel import needs_of
from fhnjax.solve.planning.resolution import with_resolution
from fhnjax.solve.time import Time, require_time_keys

_SETTLE = 16


def _settle(given: Any) -> int:
    if isinstance(given, bool | np.bool_):
        return _SETTLE if given else 1
    return whole(given, "sweep.settle", 1, 2**20)


@dataclasses.dataclass(frozen=True, eq=False)
class Experiment:
    """What `fhnjax.load_experiment` returns. `run`, `sweep` and the searches take one in place of a model.

    Attributes:
        model: What is simulated.
        time: The table [time], as a dict.
        seed: The first seed.
        seeds, measures, axes: Those of the table [sweep].
        check, refine, scan, settle: Those of the table [sweep], as for `fhnjax.sweep`.
        inputs: The SHA-256 of each file that was read.
        jobs: The tables [threshold], [fit], [estimate] and [plot], by name.
    """

    model: Model
    time: Mapping[str, Any]
    seed: int = 0
    seeds: int = 1
    measures: Sequence[Any] = ("sync_error", "order_parameter")
    axes: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    check: bool = True
    refine: Any = False
    scan: str | None = None
    inputs: Mapping[str, str] = dataclasses.field(default_factory=dict)
    jobs: Mapping[str, Mapping[str, Any]] = dataclasses.field(default_factory=dict)
    # The most by which a drifting point's end is multiplied.
    settle: int = 1

    def __post_init__(self) -> None:
        require_model(self.model)
        if is_traced(self.model):
            raise InputError(
                "This call returns labelled arrays, and does not work under jit, vmap or grad. "
                "Use the pure function from fhnjax.simulator."
            )
        require_time_keys(self.time)
        if not isinstance(self.axes, Mapping):
            raise InputError(
                f'sweep.axes is {brief(self.axes)}. Map paths to values: {{"coupling.strength": [0, 1]}}.'
            )
        seed = checked_seed(self.seed)
        checked = {
            "seed": seed,
            "seeds": whole(self.seeds, "sweep.seeds", 1, LARGEST_SEED - seed + 1),
            "measures": as_measures(self.measures, self.model),
            "axes": {str(path): axis_values(path, values) for path, values in self.axes.items()},
            "check": flag(self.check, "sweep.check"),
            "refine": Refinement.of(self.refine),
            "settle": _settle(self.settle),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.refine:
            self.refine.require_among(self.measures)
        if self.scan is not None:
            self._check_scan()

    def _check_scan(self) -> None:
        if self.scan not in list(self.axes):
            raise unknown("axis in sweep.scan", self.scan, self.axes)
        if self.refine:
            raise InputError("sweep.scan passes through every point, and sweep.refine skips some. Keep one.")
        if self.settle > 1:
            raise InputError(
                "sweep.scan runs every point for the same time, and sweep.settle runs some for longer. "
                "Keep one."
            )
        for measure in self.measures:
            if needs_of([measure]).tangents:
                raise InputError(
                    f"{measure.name} takes a run of its own, which sweep.scan does not carry along. "
                    "Measure it in a sweep without a scan."
                )

    def __repr__(self) -> str:
        axes = {path: f"{len(x)} values from {x.min():g} to {x.max():g}" for path, x in self.axes.items()}
        sweep: dict[str, Any] = {"measures": [each.name for each in self.measures], "axes": axes}
        sweep |= {name: x for name in ("refine", "scan") if (x := getattr(self, name))}
        sweep |= {"settle": self.settle} if self.settle > 1 else {}
        shown = {"time": self.time, "seed": self.seed, "seeds": self.seeds} | sweep | dict(self.jobs)
        lines = [f"model={self.model!r}", *(f"{name}={value!r}" for name, value in shown.items())]
        return "Experiment(\n" + textwrap.indent(",\n".join(lines), "    ") + "\n)"

    @functools.cached_property
    def timing(self) -> Time:
        """`time`, checked and with its defaults. A search may do without an end, and so without this."""
        return Time.of(self.time)

    def with_mesh(self) -> "Experiment":
        """With the mesh chosen for a new result. A stored result keeps its own."""
        model = with_resolution(self.model, self.axes)
        return self if model is self.model else dataclasses.replace(self, model=model)

    def grid(self) -> Grid:
        return Grid(self.model, self.timing, self.axes, self.seed, self.seeds, self.scan, self.measures)
