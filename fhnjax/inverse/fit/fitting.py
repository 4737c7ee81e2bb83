"""Couplings, delays, parameters or inputs that bring measures to their targets."""

import dataclasses
import math
from typing import Any

import numpy as np
import xarray
from jaxtyping import Float

from fhnjax.analysis.measure import cycles
from fhnjax.batch.evaluator import Evaluator
from fhnjax.batch.grid import is_waveform
from fhnjax.batch.linearizer import Linearizer
from fhnjax.batch.unknowns import Unknowns, Vector, bounds_of, path_list, separated
from fhnjax.errors import InputError, unknown
from fhnjax.inverse.constraints import Constraints
from fhnjax.inverse.fit.descent import Descent, Settings
from fhnjax.inverse.fit.penalties import Penalties
from fhnjax.inverse.fit.result import Fit
from fhnjax.inverse.fit.starts import MultiStart, Sizes, first_points
from fhnjax.inverse.fit.targets import Target, targets_of
from fhnjax.inverse.job import JITTER, Bars, Job
from fhnjax.inverse.printing import by_edge
from fhnjax.model.model import Model
from fhnjax.model.values import Rule, convert, flag, whole
from fhnjax.solve.kernel import needs_of
from fhnjax.solve.time import Time

_FEWEST_HELD_OUT = 8
# The default window, in cycles of the neuron.
_WINDOW = 4
_ITERATIONS, _ITERATIONS_FOR_WAVEFORMS = 300, 2000
# The share by which half the step may change a measure.
_STEP_ERROR = 0.01


def find_fit(
    job: Job,
    parameters: Any,
    target: Any,
    bars: Bars,
    measure: Any = "sync_error",
    measure_weights: Any = 1.0,
    scale: Any = "linear",
    separate: Any = False,
    bounds: Any = None,
    symmetric: Any = False,
    total: Any = None,
    sparsity: Any = 0.0,
    energy: Any = 0.0,
    tolerance: Any = None,
    starts: Any = 4,
    iterations: Any = None,
    learning_rate: Any = 0.15,
    seeds: Any = None,
    resample: Any = None,
    window: Any = None,
) -> Fit:
    paths, time = path_list(parameters, "fit"), Time.of(job.time)
    options = {"target": target, "measure_weights": measure_weights, "tolerance": tolerance, "scale": scale}
    targets = targets_of(job.model, time, measure, **options)
    unknowns = Unknowns(_with_separate(job.model, paths, separate), paths)
    constraints = Constraints(
        unknowns, bounds_of(bounds, paths, "fit"), flag(symmetric, "fit.symmetric"), total
    )
    sizes = Sizes(unknowns, constraints)
    penalties = Penalties(unknowns, sizes(unknowns.guess), time.end, energy, sparsity)
    _require_compatible(unknowns, penalties, bounds, total)
    if iterations is None:
        iterations = _ITERATIONS_FOR_WAVEFORMS if penalties.waveforms else _ITERATIONS
    settings = Settings(
        constraints,
        penalties,
        sizes,
        float(convert(learning_rate, "fit.learning_rate", Rule("model", "positive"))),
        whole(iterations, "fit.iterations", 4),
        job.model.is_noisy if resample is None else flag(resample, "fit.resample"),
    )
    first = first_points(unknowns, constraints, sizes, job.start_count(starts, "fit.starts"), job.seed)
    count, measures = job.seed_count(seeds, "fit.seeds"), [each.measure for each in targets]
    # With resampled noise all starts but one are soon dropped, so the tiles are sized for one.
    sets, window = 1 if settings.resamples else len(first), _window(window, unknowns, targets, time)
    runs = Linearizer(unknowns, time, measures, sets, count, window, job.device)

    is_compromise = len(targets) > 1 or bool(targets[0].dimensions) or penalties.energy > 0
    is_relative = not is_compromise and not penalties.waveforms
    search = MultiStart(
        runs, [targets[0].relative()] if is_relative else targets, first, settings, job.seed, count
    )
    with bars("iterations", settings.iterations) as bar:
        best = search.run(bar.update)
        bar.total = round(bar.n)
    if math.isinf(best.loss):
        raise InputError(
            f"{' or '.join(x.name for x in measures)} has no value or no gradient at any start: the runs "
            "fail, or it is undefined for this model. Sweep the measure to find a better first guess."
        )
    found = _validated(job, runs, targets, best, count, isinstance(measure, list | tuple))
    return dataclasses.replace(
        found,
        converged=found.status == "reached" or (is_compromise and found.status == "minimum"),
        learning_curve=search.losses() if is_compromise else np.array(search.values),
        is_compromise=is_compromise,
        notes=[*found.notes, *search.notes()],
    ).on_devices(runs.device_choice)


def _with_separate(model: Model, paths: list[str], separate: Any) -> Model:
    if isinstance(separate, bool | np.bool_):
        separate = paths if separate else []
    for path in path_list(separate, "fit", "separate") if separate != [] else ():
        if path not in paths:
            raise unknown("parameter in fit.separate", path, paths)
        model = separated(model, path)
    return model


def _require_compatible(unknowns: Unknowns, penalties: Penalties, bounds: Any, total: Any) -> None:
    if penalties.sparsity and total is not None:
        raise InputError("fit.total fixes the sum that fit.sparsity would shrink. Keep one of them.")
    for each in unknowns.each:
        is_held = (
            each.place.is_weights
            and each.shape
            and (total or penalties.sparsity or each.path in (bounds or ()))
        )
        if is_held and unknowns.model.networks()[str(each.place.network)].normalize != "none":
            raise InputError(
                f"{each.place.network}.normalize would undo the fit's total, sparsity or bounds on the "
                "weights. Give the normalized matrix as the weights, and leave normalize out."
            )


def _window(given: Any, unknowns: Unknowns, targets: list[Target], time: Time) -> float | None:
    """The time after which the gradient is truncated, or None for a gradient through the whole run."""
    model = unknowns.model
    # These unknowns act at one time only, and a window would cut them off from their later effects.
    acts_once = any(
        x.place.section in ("initial", "history")
        or x.rule.role in ("initial", "onset")
        or is_waveform(model, x.place)
        for x in unknowns.each
    )
    has_exponents = needs_of([each.measure for each in targets]).tangents
    if given is None:
        given = cycles(model, _WINDOW) if model.is_noisy and not (acts_once or has_exponents) else time.end
        return given if 2 * given <= time.end else None
    if (given := float(convert(given, "fit.window", Rule("model", "positive")))) >= time.end:
        return None
    if has_exponents or time.has_tolerances:
        cause = "A Lyapunov exponent" if has_exponents else "With time.rtol or time.atol, a measure"
        raise InputError(f"{cause} is differentiated through the whole run. Leave fit.window out.")
    return given


def _validated(
    job: Job, runs: Linearizer, targets: list[Target], best: Descent, count: int, is_listed: bool
) -> Fit:
    """The best start's answer, solved again: on the fit's seeds, on others, and with half the step."""
    unknowns, time, settings = runs.unknowns, runs.plan.time, best.settings
    others = np.arange(max(count, _FEWEST_HELD_OUT))

    def values(time: Time, lanes: int) -> list[Float[np.ndarray, "*own seed"]]:
        # Perturb the held-out runs slightly, to show whether the answer depends on one chaotic trajectory.
        jitter = 1 + JITTER[time.dtype] * np.concatenate([np.zeros(count), others + 1])[:lanes]
        evaluator = Evaluator(
            unknowns, time, [x.measure for x in targets], count + len(others), None, device=job.device
        )
        evaluator.said = runs.said
        return evaluator.values(best.x[:, None] * jitter, job.seed + np.arange(lanes))

    found = values(time, count + len(others))
    finer = (
        found
        if time.dt is None
        else values(dataclasses.replace(time, halvings=time.halvings + 1), count + len(others))
    )
    columns, notes, loss, is_met, carries_over = [], [], 0.0, True, True
    for target, own, halved in zip(targets, found, finer, strict=True):
        achieved, held_out = own[..., :count].mean(-1), own[..., count:].mean(-1)
        stderr = own[..., count:].std(-1, ddof=1) / math.sqrt(len(others))
        margin = (1 + 2 / math.sqrt(target.counted.sum())) * target.size(stderr)
        # A fit to a single seed gets no allowance for that seed's own scatter.
        allowance = margin * math.sqrt(1 + (count > 1) * len(others) / count) + target.tolerance
        carries_over &= target.size(held_out - achieved) <= allowance
        is_met &= target.is_met(own.mean(-1), margin) if settings.resamples else target.is_met(achieved)
        loss += target.misfit(own[..., :count], resamples=False)[0]
        shift, size = target.size((halved - own).mean(-1)), target.size(own.mean(-1))
        if not shift <= max(_STEP_ERROR * size, 1e-3) + margin + target.tolerance:
            notes.append(
                f"Half the step changes {target.measure.name} by {shift:.2g}, so the fit rests on the "
                f"solver's error. Give a time.dt below {time.dt / 2**time.halvings:g}."  # type: ignore[operator]
            )
        columns.append(
            [target.measure.name, *map(target.labelled, (target.wanted, achieved, held_out, stderr))]
        )
    name, wanted, achieved, held_out, stderr = (
        map(list, zip(*columns, strict=True)) if is_listed else columns[0]
    )
    penalties, fitted = settings.penalties, unknowns.by_path(best.x)
    model = unknowns.model.replace(fitted)
    is_met &= not penalties.energy and (best.has_ended or not settings.resamples)
    return Fit(
        measure=name,
        target=wanted,
        parameters=fitted,
        model=model,
        achieved=achieved,
        converged=False,  # `find_fit` sets this and the learning curve.
        held_out=held_out,
        held_out_stderr=stderr,
        carries_over=bool(carries_over),
        learning_curve=np.zeros((0, 0)),
        status="reached" if is_met else "minimum" if best.has_ended else "unfinished",
        loss=loss + penalties(best.x, with_sparsity=False)[0],
        energy=penalties.total_energy(best.x) if penalties.waveforms else None,
        edges=by_edge(unknowns, best.x),
        stimuli=_stimuli(unknowns, best.x),
        window=runs.window,
        notes=notes,
    )


def _stimuli(unknowns: Unknowns, x: Vector) -> dict[str, xarray.DataArray]:
    found, model = {}, unknowns.model
    for each in (x for x in unknowns.each if is_waveform(model, x.place) and x.shape):
        stimulus, n = each.place.part(model.sections()), model.network.n
        members = np.arange(n) if stimulus.group is None else model.groups[stimulus.group]
        values = (
            x[each.rows].reshape(len(stimulus.times), -1) * np.broadcast_to(stimulus.amplitude, n)[members]
        )
        coordinates: dict[str, Any] = {"time": stimulus.times, "neuron": members}
        if model.network.labels is not None:
            coordinates["label"] = "neuron", np.array(model.network.labels, object)[members]
        found[each.path] = xarray.DataArray(values, coordinates, ["time", "neuron"], each.path)
    return found
