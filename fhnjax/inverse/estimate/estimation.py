"""The steps of `estimate`: check the arguments, search from each start, and sample the posterior."""

import concurrent.futures
import dataclasses
from typing import Any

import numpy as np

from fhnjax.batch.executor import capacity_of
from fhnjax.batch.unknowns import Unknowns, Vector, bounds_of, path_list
from fhnjax.errors import InputError, unknown
from fhnjax.inverse.constraints import box
from fhnjax.inverse.estimate.first_guess import first_readout, with_initial_state
from fhnjax.inverse.estimate.homotopy import Homotopy, Stage
from fhnjax.inverse.estimate.recording import recording_of
from fhnjax.inverse.estimate.sampling import NOISE, Sampler, Sampling, require_sampler
from fhnjax.inverse.estimate.shooting import READOUT_PATHS, Shooter
from fhnjax.inverse.estimate.verdict import Estimate, best_estimate
from fhnjax.inverse.job import Bars, Job
from fhnjax.model.model import Model
from fhnjax.model.values import brief, flag, whole
from fhnjax.solve.devices import Load, choose_devices
from fhnjax.solve.time import Time

# The default and the minimum of each option.
_SAMPLING = {"chains": (4, 2), "draws": (1000, 20), "warmup": (300, 20)}


def find_estimate(
    job: Job,
    data: Any,
    parameters: Any,
    bars: Bars,
    window: Any = None,
    origin: Any = 0.0,
    bounds: Any = None,
    starts: Any = 4,
    posterior: Any = False,
    chains: Any = None,
    draws: Any = None,
    warmup: Any = None,
    **given: Any,
) -> Estimate:
    """`given` holds what is known of the recording's offset, scale and time unit."""
    paths = path_list(parameters, "estimate")
    for path in paths:
        if path.startswith("recording") and path not in READOUT_PATHS:
            raise unknown("path", path, READOUT_PATHS)
    bounds = bounds_of(bounds, [*paths, NOISE], "estimate")
    sampling = _sampling(
        posterior, bounds.pop(NOISE, None), job.seed, chains=chains, draws=draws, warmup=warmup
    )
    Time.of(job.time | {"end": 1e300})  # Checks the keys. The recording sets the end.
    recording = recording_of(data, job.model, window, origin)
    readout = first_readout(job.model, recording, paths, given)
    model, notes = with_initial_state(job.model, recording, paths, readout)
    _require_deterministic(model)
    unknowns = Unknowns(model, [path for path in paths if path not in READOUT_PATHS])
    guess = np.concatenate([unknowns.guess, readout])
    free = np.array([True] * len(unknowns.guess) + [path in paths for path in READOUT_PATHS])
    if (count := len(recording.flat_times)) <= free.sum():
        raise InputError(f"There are {count} observations for {free.sum()} unknowns. Estimate fewer.")
    if recording.times[0] > recording.times[-1] / 10:
        notes.append(
            "The recording begins long after the initial state. Set estimate.origin to its first time."
        )

    low, high = _box(unknowns, bounds, readout)
    size = np.concatenate([abs(unknowns.guess), readout[[1, 1, 2]]])
    for each in unknowns.each:
        size[each.rows] = (
            size[each.rows].mean() if each.sign == "positive" else max(size[each.rows].mean(), 0.2)
        )
    device_choice = choose_devices(job.device, Load.of(model, 1 + free.sum()), 1)
    homotopy = Homotopy(
        Shooter(unknowns, recording, free, guess, job.time, device_choice.devices[0]), low, high, size
    )
    firsts = _starts(guess, free, low, high, size, job.start_count(starts, "estimate.starts"), job.seed)
    with (
        bars("starts", len(firsts)) as bar,
        concurrent.futures.ThreadPoolExecutor(
            capacity_of(device_choice.devices[:1], None, None).workers
        ) as pool,
    ):
        followed = [(track, bar.update())[0] for track in pool.map(homotopy.follow, firsts)]
    found, best = best_estimate(homotopy, unknowns, recording, followed, notes, (low, high))
    if sampling is not None and (obstacle := _obstacle(found, bounds)):
        found = dataclasses.replace(found, posterior_note=obstacle, notes=[*found.notes, obstacle])
    elif sampling is not None:
        rivals = sorted(
            (x.stages[-1] for x in followed if x.stages and x.horizon is None), key=lambda x: x.squares
        )
        sampled = Sampler(homotopy, best, sampling).posterior(_distinct(rivals, best, size), bars)
        misfit = [
            "The posterior assumes a right model and independent noise, so its intervals are too narrow."
        ]
        doubts = [*sampled.notes, *misfit * (found.status == "misfit")]
        found = dataclasses.replace(found, posterior=sampled, notes=[*found.notes, *doubts])
    return found.on_devices(device_choice)


def _sampling(posterior: Any, noise: tuple[float, float] | None, seed: int, **given: Any) -> Sampling | None:
    if not flag(posterior, "estimate.posterior"):
        for key in (key for key, x in (given | {f"bounds of {NOISE}": noise}).items() if x is not None):
            raise InputError(f"estimate.{key} is for a posterior. Give posterior = true, or leave it out.")
        return None
    require_sampler()
    if noise is not None and not (noise[0] >= 0 and np.isfinite(noise[1])):
        raise InputError(
            f"The bounds of {NOISE} are {noise[0]:g} to {noise[1]:g}. Give finite ones from 0 up."
        )
    chains, draws, warmup = (
        usual if given[key] is None else whole(given[key], f"estimate.{key}", least, 10**7)
        for key, (usual, least) in _SAMPLING.items()
    )
    return Sampling(chains, draws, warmup, seed, noise)


def _obstacle(found: Estimate, bounds: dict[str, tuple[float, float]]) -> str:
    """Why there is no posterior to sample, or "" if there is one."""
    if found.status == "chaotic":
        return "No posterior was sampled, since chaos makes the likelihood too rough. Give a shorter window."
    is_open = (
        path
        for path, x in found.stderr.items()
        if np.isinf(x).any() and np.isinf(bounds.get(path, np.inf)).any()
    )
    if paths := ", ".join(is_open):
        return f"No posterior was sampled, since neither the data nor bounds limit {paths}. Give bounds."
    return ""


def _distinct(stages: list[Stage], best: Stage, size: Vector) -> list[Stage]:
    """One stage for each distinct minimum other than the best."""
    kept = [best]
    for stage in stages:
        if all((abs(stage.x - other.x) > 0.02 * size).any() for other in kept):
            kept.append(stage)
    return kept[1:]


def _require_deterministic(model: Model) -> None:
    for path, part in model.parts():
        if part.section in ("noise", "space"):
            raise InputError(f"Estimation covers no model with {part.section}. Remove [{path}].")
        for name, value, _ in part.numbers() if path != "parameters" else ():
            if model.parameters.is_random(value):
                raise InputError(f"{path}.{name} is {brief(value)}, so the model is random. Give numbers.")


def _box(
    unknowns: Unknowns, bounds: dict[str, tuple[float, float]], readout: Vector
) -> tuple[Vector, Vector]:
    ends = [bounds.get(path, (-np.inf if path.endswith("offset") else 0.0, np.inf)) for path in READOUT_PATHS]
    for path, value, (lowest, highest) in zip(READOUT_PATHS, readout, ends, strict=True):
        if not lowest <= value <= highest or (lowest < 0 and not path.endswith("offset")):
            raise InputError(
                f"The bounds of {path} are {lowest:g} to {highest:g}, and its first guess is {value:g}. Give "
                f"estimate.{path.partition('.')[2]} between them. Only an offset can be negative."
            )
    low, high = map(np.append, box(unknowns, bounds, keep_signs=False), np.transpose(ends))
    return low, high


def _starts(
    guess: Vector, free: Any, low: Vector, high: Vector, size: Vector, count: int, seed: int
) -> list[Vector]:
    random, starts = np.random.default_rng(seed), [guess]
    is_bounded = np.isfinite(high - low)
    for _ in range(count - 1):
        normal = random.normal(0, 0.4, len(guess))
        near = np.where((low >= 0) & (guess > 0), guess * np.exp(normal), guess + size * normal)
        between = np.where(is_bounded, low, 0) + random.random(len(guess)) * np.where(
            is_bounded, high - low, 0
        )
        starts.append(np.where(free, np.where(is_bounded, between, near), guess))
    # The trust region method starts strictly inside the bounds.
    inset = np.minimum(1e-6 * size, (high - low) / 4)
    return [np.where(free, np.clip(x, low + inset, high - inset), x) for x in starts]
