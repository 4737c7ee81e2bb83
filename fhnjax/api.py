"""The calls that users make: convert, check, plan, solve, label."""

import contextlib
import dataclasses
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Unpack

import jax
import xarray

from fhnjax.analysis.catalogue import MeasureLike, as_measures
from fhnjax.analysis.grouping import observer_of
from fhnjax.batch.cluster import executor_for
from fhnjax.batch.experiment import Experiment
from fhnjax.batch.fingerprint import fingerprint
from fhnjax.batch.schedule import Tiling
from fhnjax.batch.single import SingleRun
from fhnjax.batch.sweeper import Sweeper
from fhnjax.errors import FhnjaxWarning, InputError, unknown
from fhnjax.io.store import continuation, results
from fhnjax.io.store.destination import claimed
from fhnjax.io.store.run_store import RunRecorder
from fhnjax.io.store.sweep_store import SweepStore
from fhnjax.model.model import Model
from fhnjax.progress import SweepBar, announcing, progress_bar
from fhnjax.solve.planning.resolution import with_resolution
from fhnjax.solve.simulator import Simulator, require_plannable
from fhnjax.solve.time import Time, TimeOptions, overridden, require_time_keys

# Seconds before a run shows its bar. Most end sooner.
_BAR_DELAY = 5


def run(
    model: Model | Experiment,
    *,
    seed: int | None = None,
    continue_from: xarray.Dataset | str | Path | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    device: str | None = None,
    progress: bool = True,
    **time: Unpack[TimeOptions],
) -> xarray.Dataset:
    """Solve one run, and return `u` and `v` over (time, neuron) from t = 0.

    Args:
        model: A model, or an experiment whose settings the other arguments override.
        seed: Decides every random draw. Default 0.
        continue_from: An earlier run of the same experiment, or its store, to take on to a later `end`.
        out: A Zarr store that takes the samples as they come. It may be the one that is continued. If it
            holds this very run unfinished, the run resumes. A result of over 256 MiB is read from it lazily.
        overwrite: Whether `out` may replace an earlier result.
        device: "cpu", "gpu", or one of several, such as "gpu:1". Default: a GPU if JAX finds one and the
            network is large enough to gain from it.
        progress: Whether a long run shows its progress on standard error.
        **time: The keys of the [time] table. Only `end` is needed.

    >>> import fhnjax as fhn
    >>> fhn.run(fhn.Model(fhn.Classic(current=0.5)), end=10, dt=0.05, save_every=1).u.shape
    (11, 1)
    """
    require_time_keys(time, run)
    plain = {"seeds": 1, "axes": {}, "scan": None, "refine": False, "settle": 1}
    experiment = dataclasses.replace(_experiment(model, time, seed=seed), **plain)  # type: ignore[arg-type]
    with contextlib.ExitStack() as stack:
        stack.enter_context(announcing(progress))
        place = None if out is None else stack.enter_context(claimed(out))
        earlier = continuation.earlier_run(continue_from, place, experiment, overwrite)
        experiment = experiment.with_mesh() if earlier is None else earlier.experiment
        grows = place is not None and continuation.continues_in_place(place, earlier, overwrite)
        asked, after = (experiment.timing, None) if earlier is None else (earlier.time, earlier.pause)
        single = SingleRun(experiment.model, asked, experiment.seed, device, after, is_stored=out is not None)
        bar = stack.enter_context(progress_bar(progress, "samples", len(single.times), delay=_BAR_DELAY))
        bar.n = 0 if earlier is None else earlier.samples
        recorder = RunRecorder(single, experiment, earlier, bar.update)
        return recorder.in_memory() if place is None else recorder.in_store(place, keeps_additions=grows)


def sweep(
    model: Model | Experiment,
    axes: Mapping[str, Any] | None = None,
    *,
    measures: MeasureLike | Sequence[MeasureLike] | None = None,
    seeds: int | None = None,
    seed: int | None = None,
    scan: str | None = None,
    refine: bool | Mapping[str, Any] | None = None,
    settle: bool | int | None = None,
    check: bool | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    device: str | None = None,
    scheduler: Any = None,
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
        scan: An axis to go up and then down, carrying the state along. The result gains `direction`.
        refine: Whether to simulate only where neighbouring points disagree, or the options for that.
        settle: Points that still drift at the end are solved for longer, up to this many times `end`.
            True stands for 16. The result gains the coordinate `end`.
        check: Whether to warn if the result depends on the step, or is still drifting. Default: yes.
        out: A Zarr store that takes the points as they come. Those that it has are not solved again.
        overwrite: Whether `out` may replace a finished or a different result.
        device: "cpu", "gpu", or one of several, such as "gpu:1". Default: every GPU, or the CPU if there is
            none or the sweep is too small to gain from one.
        scheduler: A `distributed.Client`, or the address of a Dask scheduler, to solve on.
        workers: Tiles solved at once. Default: one per core, or per GPU.
        tile_size: Points per tile. Default: chosen to fit the CPU's cache, or to fill the GPU.
        progress: Whether to show a bar on standard error.
        **time: The keys of the [time] table. Only `end` is needed.

    >>> import fhnjax as fhn
    >>> model = fhn.Model(fhn.Classic(current=0.5), fhn.networks.ring(4))
    >>> grid = fhn.sweep(model, {"coupling.strength": [0, 0.5]}, seeds=3, end=200, discard=150, dt=0.05)
    >>> (grid.sync_error.max("seed") < 0.01).values.tolist()
    [False, True]
    """
    require_time_keys(time, sweep)
    settings = {"seed": seed, "seeds": seeds, "measures": measures, "axes": axes}
    experiment = _experiment(model, time, **settings, scan=scan, refine=refine, settle=settle, check=check)
    with contextlib.ExitStack() as stack:
        stack.enter_context(announcing(progress))
        place = None if out is None else stack.enter_context(claimed(out))
        executor = stack.enter_context(
            executor_for(scheduler, device, workers, tile_size, experiment.grid().load)
        )
        stored = None if place is None else SweepStore(place, experiment, executor, overwrite)
        sweeper = stored.sweeper if stored else Sweeper(experiment.with_mesh(), Tiling(executor.capacity))
        _warn(sweeper.schedule.notes)
        bar = SweepBar(stack.enter_context(progress_bar(progress, "points", 0)))
        if stored is None:
            sweeper.sweep(executor, [bar])
            result = results.sweep_result(sweeper, executor.environments, executor.device_note, complete=True)
        else:
            result = stored.sweep(bar)
    _warn(sweeper.warnings())
    return result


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
    require_time_keys(time, simulator)
    if gradients not in ("reverse", "forward"):
        raise unknown("gradients", gradients, ("reverse", "forward"))
    widest = jax.dtypes.canonicalize_dtype(float).name
    if time.setdefault("dtype", widest) == "float64" != widest:
        raise InputError('dtype is "float64", but JAX is in float32. Enable jax_enable_x64 first.')
    require_plannable(model)
    model = with_resolution(model)
    timing, listed = Time.of(time), () if measures is None else as_measures(measures, model)
    fingerprint(model, listed, in_float64=widest == "float64")
    observers = {each.name: observer_of(each, model, timing) for each in listed}
    return Simulator(model, timing, observers or None, delays, gradients == "reverse")


def _experiment(given: Model | Experiment, time: Mapping[str, Any], **settings: Any) -> Experiment:
    settings = {name: value for name, value in settings.items() if value is not None}
    experiment = given if isinstance(given, Experiment) else Experiment(given, {})
    time = Time.of(overridden(experiment.time, time)).table()
    return dataclasses.replace(experiment, time=time, **settings)


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, FhnjaxWarning, stacklevel=3)
