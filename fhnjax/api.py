"""The calls that users make: convert, check, plan, solve, label."""

import contextlib
import dataclasses
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Unpack

import jax
import numpy as np
import xarray
from tqdm import tqdm

from fhnjax import limits
from fhnjax.analysis.catalogue import MeasureLike, as_measures
from fhnjax.analysis.lyapunov import NO_SYNCHRONY, TransverseLyapunov
from fhnjax.batch.executor import local_capacity, solve_tiles
from fhnjax.batch.experiment import Experiment
from fhnjax.batch.schedule import schedule
from fhnjax.errors import FhnjaxWarning, InputError, unknown
from fhnjax.io import results, store
from fhnjax.model.model import Model
from fhnjax.solve.choice import Needs
from fhnjax.solve.kernel import needs_of
from fhnjax.solve.observer import Trajectory
from fhnjax.solve.simulator import Simulator
from fhnjax.solve.status import EXPLANATIONS, Status
from fhnjax.solve.time import Time, TimeOptions


def run(
    model: Model | Experiment,
    *,
    seed: int | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    **time: Unpack[TimeOptions],
) -> xarray.Dataset:
    """Solve one run, and return `u` and `v` over (time, neuron) from t = 0.

    Args:
        model: A model, or an experiment whose settings the other arguments override.
        seed: Decides every random draw. Default 0.
        out: A Zarr store to write as well.
        overwrite: Whether `out` may replace an earlier result.
        **time: The keys of the [time] table. Only `end` is needed.

    >>> import fhnjax as fhn
    >>> fhn.run(fhn.Model(fhn.Classic(current=0.5)), end=10, dt=0.05, save_every=1).u.shape
    (11, 1)
    """
    experiment = _experiment(model, time, seed=seed, seeds=1, axes={})
    if out is not None:
        store.require_free(Path(out), overwrite)
    with jax.enable_x64(True):
        planned = schedule(experiment.grid(), local_capacity(1, None), Needs())
    _warn(planned.notes)
    samples = int(planned.tiles[0].clock.last_sample) + 1
    size = 8 * samples * experiment.model.points * len(experiment.model.variables)
    limits.require("TRAJECTORY_BYTES", size, "The trajectory's size in bytes", "Raise time.save_every.")
    ((_, (states,), status),) = solve_tiles(planned.tiles, [Trajectory(samples)], 1)
    if status[0] != Status.FINE:
        _warn([f"The run {EXPLANATIONS[Status(status[0])]}."])
    states = {name: np.where(np.isfinite(x[..., 0]), x[..., 0], np.nan) for name, x in states.items()}
    return _stored(results.run_result(experiment, planned, states, status[0]), out, overwrite)


def sweep(
    model: Model | Experiment,
    axes: Mapping[str, Any] | None = None,
    *,
    measures: MeasureLike | Sequence[MeasureLike] | None = None,
    seeds: int | None = None,
    seed: int | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    tile_size: int | None = None,
    progress: bool = True,
    **time: Unpack[TimeOptions],
) -> xarray.Dataset:
    """Measure every combination of the axes' values and the seeds.

    Returns one variable per measure, and `status`, over one dimension per axis and `seed`.

    Args:
        model: A model, or an experiment whose settings the other arguments override.
        axes: The values for each dotted path: a list, or a dict with from, to, points and perhaps scale.
        measures: Names, instances from `fhnjax.measures`, or functions of (t, u, v).
            Default: sync_error and order_parameter.
        seeds: How many seeds: `seed`, `seed` + 1, and so on. Default 1.
        seed: The first seed. Default 0.
        out: A Zarr store to write as well.
        overwrite: Whether `out` may replace an earlier result.
        workers: Tiles solved at once. Default: one per core, or per GPU.
        tile_size: Points per tile. Default: chosen to fit the cache.
        progress: Whether to show a bar on standard error.
        **time: The keys of the [time] table. Only `end` is needed.

    >>> import fhnjax as fhn
    >>> model = fhn.Model(fhn.Classic(current=0.5), fhn.networks.ring(4))
    >>> grid = fhn.sweep(model, {"coupling.strength": [0, 0.5]}, seeds=3, end=200, discard=150, dt=0.05)
    >>> (grid.sync_error.max("seed") < 0.01).values.tolist()
    [False, True]
    """
    experiment = _experiment(model, time, seed=seed, seeds=seeds, measures=measures, axes=axes)
    if out is not None:
        store.require_free(Path(out), overwrite)
    capacity = local_capacity(workers, tile_size)
    with jax.enable_x64(True):
        grid = experiment.grid()
        planned = schedule(grid, capacity, needs_of(experiment.measures))
    _warn(planned.notes)

    values = {measure.name: np.full(grid.size, np.nan) for measure in experiment.measures}
    status = np.zeros(grid.size, np.int8)
    solving = solve_tiles(planned.tiles, experiment.measures, capacity.workers)
    bar = tqdm(total=grid.size, unit=" points", disable=not progress, file=sys.stderr, smoothing=0.1)
    with bar, contextlib.closing(solving):
        for tile, measured, tile_status in solving:
            status[tile.points] = tile_status
            for column, found in zip(values.values(), measured, strict=True):
                column[tile.points] = np.where(tile_status == Status.FINE, found, np.nan)
            bar.update(len(tile.points))
    counts = {kind: np.count_nonzero(status == kind) for kind in EXPLANATIONS}
    _warn(
        f"{count:,} of {grid.size:,} points {EXPLANATIONS[kind]}." for kind, count in counts.items() if count
    )
    for measure in experiment.measures:
        missing = np.count_nonzero(np.isnan(values[measure.name]) & (status == Status.FINE))
        if isinstance(measure, TransverseLyapunov) and missing:
            _warn([f"{measure.name} is NaN at {missing:,} of {grid.size:,} points, where {NO_SYNCHRONY}."])
    return _stored(results.sweep_result(experiment, grid, planned, values, status), out, overwrite)


def simulator(
    model: Model,
    *,
    measures: MeasureLike | Sequence[MeasureLike] | None = None,
    delays: tuple[float, float] | None = None,
    gradients: Literal["reverse", "forward"] = "reverse",
    **time: Unpack[TimeOptions],
) -> Simulator:
    """Plan how to solve `model`, and return a pure function `(model, seed=0) -> Solution`.

    `jax.jit`, `jax.vmap` and `jax.grad` work on that function. It computes in JAX's own precision, so
    enable `jax_enable_x64` first for float64.

    Args:
        model: A typical model, from which the solver and step are chosen where they are not given.
        measures: As for `sweep`. Without any, the solution holds the trajectory.
        delays: The shortest and longest delay that will be asked for; one outside them gives NaN and
            `Status.OUT_OF_RANGE`. Default: half the model's shortest to twice its longest.
        gradients: "reverse" serves `jax.grad`. "forward" serves `jax.jvp` and `jax.jacfwd`, and is the
            faster where no gradient is taken.
        **time: The keys of the [time] table. Only `end` is needed.

    >>> import jax, fhnjax as fhn
    >>> model = fhn.Model(fhn.Classic(current=0.5), fhn.networks.pair(), fhn.Diffusive(0.1))
    >>> simulate = fhn.simulator(model, measures="sync_error", end=40, dt=0.05)
    >>> error = lambda g: simulate(model.replace({"coupling.strength": g})).values["sync_error"]
    >>> bool(jax.grad(error)(0.1) < 0)
    True
    """
    if gradients not in ("reverse", "forward"):
        raise unknown("gradients", gradients, ("reverse", "forward"))
    widest = jax.dtypes.canonicalize_dtype(float).name
    if time.setdefault("precision", widest) == "float64" != widest:
        raise InputError('precision is "float64", but JAX is in float32. Enable jax_enable_x64 first.')
    named = None if measures is None else {measure.name: measure for measure in as_measures(measures)}
    return Simulator(model, Time.of(time), named, delays, gradients == "reverse")


def _experiment(given: Model | Experiment, time: Mapping[str, Any], **settings: Any) -> Experiment:
    settings = {name: value for name, value in settings.items() if value is not None}
    if isinstance(given, Experiment):
        merged = (
            Time.of(time, given.time) if isinstance(given.time, Time) else Time.of({**given.time, **time})
        )
        return dataclasses.replace(given, time=merged, **settings)
    return Experiment(given, Time.of(time), **settings)


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, FhnjaxWarning, stacklevel=3)


def _stored(result: xarray.Dataset, out: str | Path | None, overwrite: bool) -> xarray.Dataset:
    if out is not None:
        store.write_result(result, Path(out), overwrite)
    return result
