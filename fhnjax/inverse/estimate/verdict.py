"""The result of `estimate`: choosing the best start, and judging its fit."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import xarray

from fhnjax.batch.unknowns import Unknowns, Vector
from fhnjax.errors import InputError
from fhnjax.inverse.estimate.homotopy import Homotopy, Stage, Track
from fhnjax.inverse.estimate.posterior import Posterior
from fhnjax.inverse.estimate.recording import Recording
from fhnjax.inverse.estimate.shooting import READOUT_PATHS, Shooter
from fhnjax.inverse.estimate.uncertainty import autocorrelation, standard_errors
from fhnjax.inverse.printing import by_edge, described
from fhnjax.model.model import Model
from fhnjax.solve.devices import SolvedOn

_CURVE_SAMPLES = 300
# A correct model of very noisy data may by chance explain a negative share of the variance, down to minus
# this.
_CHANCE = 0.25
_VERDICTS = {
    "converged": "Converged.",
    "misfit": "Converged to a partial fit: the residuals are not independent noise.",
    "chaotic": "Not converged: the model is chaotic over this recording.",
    "unfinished": "Not converged: the search ran out of steps.",
}


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Estimate(SolvedOn):
    """What `estimate` finds.

    Attributes:
        status: "converged", "chaotic", "unfinished", or "misfit" if the model cannot explain the data.
        parameters, stderr: The estimates and their standard errors, by path. An error is infinite where the
            data leave a value open, and for a chaotic or unfinished search.
        model: The model with the estimated values.
        residual_squares: The sum of the squared residuals.
        rms: The root of the mean squared residual.
        explained: The share of the recorded u's variance that the fit accounts for.
        starts: The number of first guesses that were tried.
        agreeing: How many of the `starts` ended at this fit.
        traces: `u` as recorded and `fitted_u`, over the recording's time and the neurons; likewise for v.
        curve: The fitted u at times close enough to draw it.
        notes: Each reason for doubt. They are also given as warnings.
        edges: For each path with a value per edge, those values with each edge's `source`, `target` and
            `stderr`.
        posterior: The samples and their summary, if they were asked for and could be drawn.
        posterior_note: Why a posterior that was asked for is missing, or "".
        device, device_note: Where the runs were solved, and why a GPU was left idle if one was.
    """

    status: Literal["converged", "misfit", "chaotic", "unfinished"]
    parameters: dict[str, Any]
    stderr: dict[str, Any]
    model: Model
    residual_squares: float
    rms: float
    explained: float
    starts: int
    agreeing: int
    traces: xarray.Dataset
    curve: xarray.DataArray
    notes: Sequence[str]
    _: dataclasses.KW_ONLY
    edges: dict[str, xarray.DataArray] = dataclasses.field(default_factory=dict)
    posterior: Posterior | None = None
    posterior_note: str = ""

    @property
    def converged(self) -> bool:
        """Whether the search converged, and the posterior too if one was asked for."""
        is_sampled = not self.posterior_note and (self.posterior is None or self.posterior.converged)
        return self.status == "converged" and is_sampled

    def __repr__(self) -> str:
        lines = [
            line
            for path, x in self.parameters.items()
            for line in described(path, x, self.edges.get(path), self.stderr[path])
        ]
        quality = (
            f"The RMS misfit is {self.rms:.4g}, and the fit explains {self.explained:.1%} of the variance of "
            f"u. {self.agreeing} of {self.starts} starts agree."
        )
        sampled = self.posterior_note or ("" if self.posterior is None else repr(self.posterior))
        opening = "Least squares: " * bool(sampled) + _VERDICTS[self.status]
        return "\n".join([opening, *lines, quality, *filter(None, [sampled])])


def best_estimate(
    homotopy: Homotopy,
    unknowns: Unknowns,
    recording: Recording,
    tracks: list[Track],
    notes: list[str],
    ends: Any,
) -> tuple[Estimate, Stage]:
    """The estimate from the best of the `tracks`, and the stage that gave it."""
    usable = [track for track in tracks if track.stages]
    if not usable:
        raise InputError(
            "The model cannot be solved over the recording from any start: it diverges, or needs too many "
            "steps. Check the first guess and the time unit, or give a shorter estimate.window."
        )
    # Compare the starts under a pull. Without one, a wrong periodic fit could beat a right chaotic one.
    leader, free = min(usable, key=lambda track: track.stages[1].squares), homotopy.free
    stderr = np.full(len(free), np.inf)
    if leader.horizon is not None:
        status, best = "chaotic", leader.stages[-1]
        agreeing = _agreeing([track.stages[1] for track in usable], leader.stages[1])
        notes.append(
            f"Chaos takes over by the time {recording.origin + leader.horizon:.4g}. These values and their "
            "misfit are those of a model that is pulled toward the data, and have no error bars. Use a "
            "window that ends earlier."
        )
    else:
        last = [track.stages[-1] for track in usable if track.horizon is None]
        best = min(last, key=lambda stage: stage.squares)
        agreeing = _agreeing(last, best)
        best, is_resolved = homotopy.refined(best)
        status = "converged" if best.converged and is_resolved else "unfinished"
        names = np.array([*unknowns.names(), *READOUT_PATHS])[free]
        errors, doubts = standard_errors(
            best.jacobian, best.residuals, recording, homotopy.size, names.tolist()
        )
        notes += doubts
        if not is_resolved:
            notes.append(
                "The estimate still moves with the step. Use a solver of higher order, or a smaller dt."
            )
        if correlation := autocorrelation(recording, best.residuals):
            status = "misfit" if best.converged else status
            errors *= math.sqrt((1 + correlation) / (1 - correlation))
            notes.append(
                f"Neighbouring residuals have the correlation {correlation:.2f}: the model misses something, "
                "or the fit is a local minimum, or the noise is not white. The errors are widened for it, "
                "and are only a guide."
            )
        if (pinned := np.min([abs(best.x - end)[free] for end in ends], 0) < 1e-4 * homotopy.size).any():
            notes.append(f"{', '.join(names[pinned])} ended on a bound, where a standard error means little.")
        stderr[free] = np.inf if status == "unfinished" else errors

    def by_path(vector: Vector) -> dict[str, Any]:
        readout = zip(READOUT_PATHS, vector[-3:].tolist(), free[-3:], strict=True)
        return unknowns.by_path(vector) | {path: x for path, x, is_free in readout if is_free}

    traces, curve = _traces(homotopy.shooter, recording, best)
    explained = 1 - float(((traces.u - traces.fitted_u) ** 2).mean() / traces.u.var())
    if status == "converged" and explained < -_CHANCE:
        status = "misfit"
        notes.append("The fit is further from the data than their own mean is. Free more parameters.")
    fitted = unknowns.model.replace(unknowns.by_path(best.x))
    quality = (best.squares, math.sqrt(best.squares / len(best.residuals)), explained)
    counts = (len(tracks), agreeing)
    values = (status, by_path(best.x), by_path(stderr), fitted, *quality, *counts, traces, curve, notes)
    return Estimate(*values, edges=by_edge(unknowns, best.x, stderr=stderr)), best  # type: ignore[arg-type]


def _agreeing(stages: list[Stage], best: Stage) -> int:
    """The number of stages whose traces are far closer to the best fit than that fit is to the data."""
    return sum(
        np.abs(stage.residuals - best.residuals).max() <= 0.1 * np.abs(best.residuals).max() + 1e-4
        for stage in stages
    )


def _traces(shooter: Shooter, recording: Recording, best: Stage) -> tuple[xarray.Dataset, xarray.DataArray]:
    def predicted(times: np.ndarray) -> xarray.Dataset:
        found = shooter(best.x, best.pull, best.dt, times)
        assert found is not None
        coordinates = {"time": recording.origin + times, "neuron": np.arange(found[0]["u"].shape[1])}
        return xarray.Dataset(
            {name: (("time", "neuron"), found[0][name]) for name in recording.values}, coordinates
        )

    # Predict in batches as long as the recording, to reuse the compiled code.
    count = len(recording.times)
    dense = np.linspace(recording.times[0], recording.times[-1], count * -(-_CURVE_SAMPLES // count)).reshape(
        -1, count
    )
    curve = xarray.concat([predicted(times).u for times in dense], "time")
    fitted = predicted(recording.times).rename({name: f"fitted_{name}" for name in recording.values})
    return fitted.assign({name: (("time", "neuron"), x) for name, x in recording.values.items()}), curve
