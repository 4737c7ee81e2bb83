"""What a threshold search finds, and how it is put into words."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from jaxtyping import Float

from fhnjax.inverse.threshold.crossings import Crossing, Probe
from fhnjax.solve.devices import SolvedOn


@dataclasses.dataclass(frozen=True, repr=False)
class Threshold(SolvedOn):
    """What `threshold` finds. `value`, `bracket` and `interval` are None unless it has `converged`.

    Attributes:
        parameter, criterion, target: What was asked for.
        status: "converged" for one crossing, "none" or "several"; "uncertain" if the runs cannot tell on
            which side of the target the criterion lies; or "failed" if runs failed where they were needed.
        value: The parameter's value at the crossing.
        bracket: The nearest values that were seen to lie on either side of the target.
        interval: Where the crossing lies with about 95% confidence, given noise or chaos. With one
            seed it holds for that seed's draws alone, and unless the criterion is an exponent, for the
            window from `discard` to `end` alone.
        doubts: Further values at which the side of the target is unknown, so that a crossing may hide there.
        crossings: Every crossing, with its own `value`, `bracket`, `interval` and whether it is `rising`.
        probes: Every evaluation: `at`, the criterion's `value` less the target, its `slope` and `margin`.
        evaluations: The number of values that were tried.
        seeds: The number of seeds in each evaluation.
        bisections: The number of evaluations that bisection would take for the same tolerance.
        guarantee: The strength above which a theorem promises synchrony, where one applies.
        device, device_note: Where the runs were solved, and why a GPU was left idle if one was.
    """

    parameter: str
    criterion: str
    target: float
    status: Literal["converged", "none", "several", "uncertain", "failed"]
    value: float | None
    bracket: tuple[float, float] | None
    interval: tuple[float, float] | None
    evaluations: int
    bisections: int
    guarantee: float | None
    crossings: Sequence[Crossing]
    probes: Sequence[Probe]
    doubts: Sequence[float]
    seeds: int

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    def __repr__(self) -> str:
        first, last = self.probes[0], self.probes[-1]
        span = f"{self.parameter} from {first.at:g} to {last.at:g}"
        places = ", ".join(f"{each.value:.7g}" for each in self.crossings)
        values = np.array([probe.value for probe in self.probes]) + self.target
        if self.status == "converged":
            assert self.interval is not None
            verb = "rises" if self.crossings[0].rising else "falls"
            text = (
                f"Converged: {self.criterion} {verb} through {self.target:g} at {self.parameter} = {places}"
            )
            scope = "over seeds" if self.seeds > 1 else "for this seed"
            text += f" (95% interval {scope}: {self.interval[0]:.7g} to {self.interval[1]:.7g})."
        elif self.status == "several":
            text = f"No single threshold: {self.criterion} crosses {self.target:g} at {places}, for {span}."
        elif self.status == "uncertain" and any(probe.margin == math.inf for probe in self.probes):
            text = (
                f"Not converged: for {span}, {self.criterion} cannot be told from the transient growth along "
                "this network's one-way links. Use a measure's target, such as one for sync_error."
            )
        elif self.status == "uncertain":
            text = (
                f"Not converged: for {span}, {self.criterion} is too uncertain. "
                "Raise time.end, or use more seeds."
            )
        elif self.status == "none":
            text = f"No crossing: {self.criterion} lies between {values.min():.4g} and {values.max():.4g} at "
            text += f"the values tried of {span}, and is not seen on both sides of {self.target:g}."
        else:
            failed = [f"{probe.at:g}" for probe in self.probes if math.isnan(probe.value)]
            text = (
                f"Not converged for {span}"
                + f": no value of {self.criterion} at {', '.join(failed)}" * bool(failed)
            )
            text += f". It crosses {self.target:g} near {places}." if places else "."
        if self.doubts and self.status != "failed":
            text += f" Its side of the target is unknown at {', '.join(f'{x:g}' for x in self.doubts)}."
        text += (
            f"\n{self.evaluations} evaluations"
            + f"; bisection takes {self.bisections}" * self.converged
            + "."
        )
        if self.converged and not self.criterion.endswith("lyapunov"):
            text += " The interval leaves out the effect of time.discard and time.end."
        if self.guarantee is not None:
            text += f" A theorem guarantees synchrony above {self.guarantee:.7g}."
        return text


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class ThresholdCurve(SolvedOn):
    """One `Threshold` for each value `at` of the path `along`.

    Attributes:
        along: The path of the second parameter.
        at: Its values.
        thresholds: The `Threshold` at each of them.
        device, device_note: Where the runs were solved, and why a GPU was left idle if one was.
    """

    along: str
    at: Float[np.ndarray, " point"]
    thresholds: Sequence[Threshold]

    @property
    def value(self) -> Float[np.ndarray, " point"]:
        """NaN where there is no single threshold."""
        return np.array([each.value for each in self.thresholds], float)

    @property
    def evaluations(self) -> int:
        return sum(each.evaluations for each in self.thresholds)

    @property
    def converged(self) -> bool:
        return all(each.converged for each in self.thresholds)

    def __repr__(self) -> str:
        pairs = zip(self.at, self.thresholds, strict=True)
        return "\n".join(f"{self.along} = {x:g}. {repr(each).splitlines()[0]}" for x, each in pairs)
