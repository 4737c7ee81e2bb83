"""What a fit finds, and how it says so."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import xarray
from jaxtyping import Float

from fhnjax.inverse.printing import described, rounded
from fhnjax.model.model import Model
from fhnjax.solve.devices import SolvedOn

_MOST_NAMED = 12


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Fit(SolvedOn):
    """What `fit` finds.

    With a list of measures, `measure`, `target`, `achieved`, `held_out` and `held_out_stderr` are lists in
    its order. For a measure that is an array they are DataArrays.

    Attributes:
        measure, target: The name of what was measured, and the value wanted.
        parameters: The fitted value at each path. Weights are in the order of the network's edges.
        model: The model with those values.
        achieved: The measure's mean over `seeds` seeds from `seed` on.
        status: "reached" if each measure is within the tolerance of its target; with resampled noise, up to
            three standard errors are added to the tolerance. Otherwise "minimum" if no small change lowers
            the loss, or "unfinished" if the iterations ran out.
        converged: Whether the target was reached. With an array, several measures or a price on energy, the
            best compromise is the aim, and a minimum counts too.
        held_out, held_out_stderr: The mean over seeds that the fit never saw, and its standard error.
        carries_over: Whether those seeds agree with `achieved`, within their scatter.
        learning_curve: For each iteration and start, the measure. Where a compromise is the aim, the loss.
        loss: The weighted mean squared error of `achieved`, summed over measures, plus the energy penalty.
        energy: The integral over the run of the squares of the fitted waveforms, summed over neurons.
        edges: For each path with a value per edge, those values with each edge's `source` and `target`.
        stimuli: For each fitted waveform, the input that it gives, over `time` and `neuron`.
        window: The time after which the gradient was truncated. None if it went through the whole run.
        notes: Each reason for doubt. They are also given as warnings.
        device, device_note: Where the runs were solved, and why a GPU was left idle if one was.
        is_compromise: Whether the fit minimised a loss, rather than bringing one number to its target.
    """

    measure: Any
    target: Any
    parameters: dict[str, Any]
    model: Model
    achieved: Any
    converged: bool
    held_out: Any
    held_out_stderr: Any
    carries_over: bool
    learning_curve: Float[np.ndarray, "iteration start"]
    _: dataclasses.KW_ONLY
    status: Literal["reached", "minimum", "unfinished"] = "unfinished"
    loss: float = np.nan
    energy: float | None = None
    edges: dict[str, xarray.DataArray] = dataclasses.field(default_factory=dict)
    stimuli: dict[str, xarray.DataArray] = dataclasses.field(default_factory=dict)
    window: float | None = None
    notes: Sequence[str] = ()
    is_compromise: bool = False

    def by_measure(self) -> list[tuple[Any, ...]]:
        """For each measure its name, `target`, `achieved`, `held_out` and `held_out_stderr`."""
        fields = self.measure, self.target, self.achieved, self.held_out, self.held_out_stderr
        return [fields] if isinstance(self.measure, str) else list(zip(*fields, strict=True))

    def __repr__(self) -> str:
        rows, iterations = self.by_measure(), f"after {len(self.learning_curve)} iterations"
        results, others = (
            [_result(*row[:3]) for row in rows],
            ", ".join(_held_out_result(*row) for row in rows),
        )
        if self.is_compromise:
            verdict = "Converged" if self.converged else "Not converged: the iterations ran out"
            lines = [f"{verdict}. The loss is {self.loss:.6g} {iterations}.", *(f"  {x}" for x in results)]
        else:
            verdict = "Converged" if self.converged else "Target not reached. The closest seen"
            lines = [f"{verdict}: {results[0]}, {iterations}."]
            lines += ["No small change comes closer."] * (self.status == "minimum")
        lines += ["The loss was still falling. Raise fit.iterations."] * (self.status == "unfinished")
        for path, value in self.parameters.items():
            is_waveform = path in self.stimuli
            lines += (
                [_waveform(path, self.stimuli[path])]
                if is_waveform
                else described(path, value, self.edges.get(path))
            )
        lines += [] if self.energy is None else [f"The energy is {self.energy:.6g}."]
        doubt = " The fit does not carry over to them: use more seeds, or a longer run."
        return "\n".join([*lines, f"On other seeds {others}." + doubt * (not self.carries_over)])


def _rms(values: xarray.DataArray) -> float:
    """The root mean square. Of a matrix of correlations, only the entries above the diagonal count."""
    if values.dims == ("neuron", "other_neuron"):
        values = values.where(values.neuron < values.other_neuron)
    return float(np.sqrt((values**2).mean()))


def _result(name: str, target: Any, achieved: Any) -> str:
    if np.ndim(achieved):
        return f"{name} is {_rms(achieved - target):.4g} from its target, as a root mean square"
    return f"{name} = {achieved:.6g} for a target of {target:g}"


def _held_out_result(name: str, target: Any, achieved: Any, held_out: Any, stderr: Any) -> str:
    if np.ndim(achieved):
        return f"{name} is {_rms(held_out - target):.4g} from its target"
    return f"{name} is {held_out:.6g} ± {stderr:.2g}"


def _waveform(path: str, values: xarray.DataArray) -> str:
    driven = values.isel(neuron=(values != 0).any("time").values)
    names = driven.coords.get("label", driven.neuron).values.tolist()
    listed = f" ({', '.join(map(str, names))})" * (0 < len(names) <= _MOST_NAMED)
    return (
        f"  {path} drives {len(names)} of its {values.sizes['neuron']} neurons{listed}, with inputs from "
        f"{rounded(values.min(), 4)} to {rounded(values.max(), 4)}"
    )
