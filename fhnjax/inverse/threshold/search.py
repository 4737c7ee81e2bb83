"""Where a criterion crosses its target as one number changes."""

import contextlib
import dataclasses
import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.stats
from jaxtyping import Float

from fhnjax import limits
from fhnjax.analysis.catalogue import as_measures
from fhnjax.analysis.lyapunov import NO_SYNCHRONY, AbstractExponent, Bias
from fhnjax.analysis.synchrony import SyncTime
from fhnjax.analysis.theorems.boundary import boundary_guarantee
from fhnjax.analysis.theorems.hierarchy_guarantee import hierarchy_guarantee
from fhnjax.analysis.theorems.pair import pair_guarantee
from fhnjax.batch.evaluator import Evaluator
from fhnjax.batch.grid import axis_values
from fhnjax.batch.unknowns import Unknowns
from fhnjax.errors import FhnjaxWarning, InputError
from fhnjax.inverse.job import JITTER, Bars, Job
from fhnjax.inverse.threshold.crossings import Probe, Search, first_probes, search_all
from fhnjax.inverse.threshold.result import Threshold, ThresholdCurve
from fhnjax.model.model import Model
from fhnjax.model.values import Rule, brief, checked_bracket, convert, whole
from fhnjax.solve.planning.exponent_time import time_for_exponents
from fhnjax.solve.tangent import SEGMENTS
from fhnjax.solve.time import Time

# The number of perturbed copies of a single seed's run.
_COPIES = 4


def find_threshold(
    job: Job,
    parameter: str,
    bracket: Any,
    bars: Bars,
    criterion: Any = "transverse_lyapunov",
    target: Any = None,
    along: Any = None,
    tolerance: Any = None,
    probes: Any = 5,
    seeds: Any = None,
) -> Threshold | ThresholdCurve:
    low, high = checked_bracket(bracket, "threshold.bracket")
    tolerance = 1e-4 * (high - low) if tolerance is None else tolerance
    tolerance = float(convert(tolerance, "threshold.tolerance", Rule("model", "positive")))
    (measure,) = as_measures([criterion], job.model)
    if measure.categories:
        raise InputError(
            f"threshold.criterion is {measure.name}, whose values have no order. Use a number, such as "
            "sync_error, or find the boundary with a refined sweep."
        )
    if target is None and not isinstance(measure, AbstractExponent):
        raise InputError(
            f"threshold.target is missing. Say which value of {measure.name} marks the threshold."
        )
    target = float(convert(0.0 if target is None else target, "threshold.target", Rule("model")))
    second, rows = _along(along)
    paths = [str(parameter), *second]
    corners = [
        job.model.replace(dict(zip(paths, (x, row), strict=False))) for row in rows for x in (low, high)
    ]
    time = (
        time_for_exponents(job.time, *corners) if isinstance(measure, AbstractExponent) else Time.of(job.time)
    )
    if isinstance(measure, SyncTime) and target >= time.end:
        raise InputError(
            f"threshold.target is {target:g}, and a run to time.end = {time.end:g} cannot show a "
            f"{measure.name} that long. Raise time.end."
        )

    if names := list(measure.with_defaults(corners[0], time).result_dimensions(corners[0])):
        raise InputError(
            f"{measure.name} has a value for each {' and '.join(names)}, and a threshold needs one number. "
            "Give another criterion."
        )
    probes, seeds = whole(probes, "threshold.probes", 2), job.seed_count(seeds, "threshold.seeds")
    limits.require_points(probes * seeds * len(rows), "runs in the search", "Use fewer probes or seeds.")
    searches = [Search(first_probes(low, high, probes).tolist(), tolerance) for _ in rows]
    unknowns = Unknowns(corners[0], paths)
    if several := [each.path for each in unknowns.each if each.shape]:
        raise InputError(f"{several[0]} holds several numbers. Name one of them, or use coupling.strength.")
    evaluate = _Criterion(unknowns, time, measure, job.seed + np.arange(seeds), len(rows), probes, job.device)
    with bars("evaluations") as bar:

        def evaluate_probes(owners: np.ndarray, places: np.ndarray) -> list[Probe]:
            found = evaluate(np.stack([places, rows[owners]])[: len(paths)], target)
            bar.update(len(places))
            return found

        search_all(searches, evaluate_probes)
    if measure.name == "transverse_lyapunov" and evaluate.lacks_synchrony:
        raise InputError(
            f"There is no transverse exponent here, since {NO_SYNCHRONY}. Use a measure's target."
        )
    if any(evaluate.censored & set(each.bracket) for search in searches for each in search.crossings()):
        warnings.warn(
            f"Beside the threshold some seeds do not synchronize by time.end = {time.end:g}, so the mean of "
            f"{measure.name} is unknown there, and the threshold is unreliable. Raise time.end.",
            FhnjaxWarning,
            stacklevel=4,
        )

    bisections = 2 + max(0, math.ceil(math.log2((high - low) / tolerance)))
    bounds = [
        _guarantee(each, job.seed) if parameter == "coupling.strength" else None for each in corners[::2]
    ]
    device_choice = evaluate.runs.device_choice
    asked = {"parameter": parameter, "criterion": measure.name, "target": target}
    results = [
        _result(search, guarantee=bound, bisections=bisections, seeds=seeds, **asked).on_devices(
            device_choice
        )
        for search, bound in zip(searches, bounds, strict=True)
    ]
    return ThresholdCurve(second[0], rows, results).on_devices(device_choice) if second else results[0]


class _Criterion:
    """A measure's mean over seeds, with its slope in the first unknown and its 95% margin."""

    def __init__(
        self,
        unknowns: Unknowns,
        time: Time,
        measure: Any,
        seeds: np.ndarray,
        rows: int,
        probes: int,
        device: str | None,
    ) -> None:
        self.measure, self.seeds, self.time, self.lacks_synchrony = measure, seeds, time, True
        # The probes at which some seeds synchronize within the run, and others do not.
        self.censored: set[float] = set()
        measures = [measure]
        if isinstance(measure, AbstractExponent):
            stderr = dataclasses.replace(measure, stderr=True)  # type: ignore[type-var]
            measures.append(stderr if len(seeds) == 1 else Bias(measure.transverse))
        elif len(seeds) == 1:
            # Slightly perturbed copies show the scatter that chaos gives a single seed.
            self.seeds = np.repeat(seeds, _COPIES)
        gradients: Any = None if measure.smooth_instead else "forward"
        lanes = rows * len(self.seeds)
        # For a tiny model, a tile that holds all the probes costs no more than a single run.
        lanes *= min(probes, 8) if lanes * unknowns.model.size <= 8 else 1
        self.runs = Evaluator(
            unknowns, time, measures, lanes, gradients, moving=1, slopes_only_guide=True, device=device
        )

    def __call__(self, points: Float[np.ndarray, "unknown probe"], target: float) -> list[Probe]:
        count = len(self.seeds)
        columns = np.repeat(points, count, axis=1)
        columns[0] *= 1 + JITTER[self.time.dtype] * np.tile(np.arange(count), points.shape[1])
        found = self.runs(columns, np.tile(self.seeds, points.shape[1]))
        values = found.values.reshape(len(found.values), -1, count)
        self.lacks_synchrony &= bool(np.isnan(values).all() and not found.status.all())
        if isinstance(self.measure, SyncTime):
            # A run that never synchronizes counts as doing so at twice its length.
            is_late = np.isnan(values[0]) & ~found.status.astype(bool).reshape(-1, count)
            values[0, is_late] = 2 * self.time.end
            self.censored |= set(points[0, is_late.any(1) & ~is_late.all(1)].tolist())
        margins = np.zeros(points.shape[1])
        if count > 1:
            margins = scipy.stats.t.ppf(0.975, count - 1) * values[0].std(1, ddof=1) / math.sqrt(count)
        if isinstance(self.measure, AbstractExponent):
            # Add one seed's standard error or, with several seeds, the bias that their scatter does not show.
            margins = np.hypot(margins, scipy.stats.t.ppf(0.975, SEGMENTS - 1) * np.median(values[1], 1))
        table = (points[0], values[0].mean(1) - target, found.gradient[0].reshape(-1, count).mean(1), margins)
        return [Probe(*row) for row in np.transpose(table).tolist()]


def _along(given: Any) -> tuple[list[str], np.ndarray]:
    if given is None:
        return [], np.zeros(1)
    if not isinstance(given, Mapping) or len(given) != 1:
        raise InputError(
            f'threshold.along is {brief(given)}. Give one path: {{"coupling.delay": [0, 1, 2]}}.'
        )
    ((path, values),) = given.items()
    return [str(path)], axis_values(path, values)


def _guarantee(model: Model, seed: int) -> float | None:
    theorems: Any = (
        lambda: boundary_guarantee(model),
        lambda: pair_guarantee(model, seed=seed),
        lambda: hierarchy_guarantee(model, seed=seed),
    )
    for theorem in theorems:
        # Each refuses a model that it does not cover.
        with contextlib.suppress(InputError):
            strength = theorem().strength
            return None if strength == math.inf else strength
    return None


def _result(search: Search, **known: Any) -> Threshold:
    crossings, probes, doubts = search.crossings(), search.probes, search.doubts()
    status: Any = {0: "uncertain" if doubts else "none", 1: "converged"}.get(len(crossings), "several")
    has_failures = any(math.isnan(probe.value) for probe in probes)
    if (not crossings and has_failures) or (status == "converged" and not crossings[0].settled):
        status = "failed"
    found = crossings[0][:3] if status == "converged" else (None, None, None)
    known |= dict(zip(("value", "bracket", "interval"), found, strict=True))
    return Threshold(
        status=status, evaluations=len(probes), crossings=crossings, probes=probes, doubts=doubts, **known
    )
