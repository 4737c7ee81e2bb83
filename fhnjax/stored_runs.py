"""Measures of a run that has been solved already."""

import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from fhnjax import api
from fhnjax.analysis.activity import AbstractSpikeMeasure, PhaseVelocity
from fhnjax.analysis.catalogue import MeasureLike, as_measures
from fhnjax.analysis.connectivity import AbstractConnectivity
from fhnjax.analysis.grouping import observer_of
from fhnjax.analysis.measure import Measure
from fhnjax.analysis.order import AbstractPhaseMeasure, OrderParameter
from fhnjax.analysis.series import BoldSeries, OrderSeries, SpikeSeries
from fhnjax.batch.experiment import Experiment
from fhnjax.batch.point_results import distinct_dimensions
from fhnjax.batch.replay import replayed
from fhnjax.errors import FhnjaxWarning, InputError
from fhnjax.io.experiment.description import describe
from fhnjax.io.loading import load_experiment
from fhnjax.io.store.results import flags, own_coordinates
from fhnjax.io.store.zarr_group import open_result
from fhnjax.io.stored import model_of
from fhnjax.io.stored import tables as stored_tables
from fhnjax.model.model import Model
from fhnjax.solve.devices import on_cpu
from fhnjax.solve.kernel import needs_of
from fhnjax.solve.planning.choice import sample_range
from fhnjax.solve.planning.configuration import stepping_for
from fhnjax.solve.status import NO_CATEGORY, Status
from fhnjax.solve.time import Time
from fhnjax.system.batch import Batch


def analyse(
    run: xarray.Dataset | str | Path,
    measures: MeasureLike | Sequence[MeasureLike] | None = None,
    *,
    discard: float | None = None,
    model: Model | None = None,
) -> xarray.Dataset:
    """Apply measures to a run, and follow its synchrony and its spikes over time.

    Returns each measure, as a sweep would, and from t = 0 on:

    - `r` over time: the order parameter. It has the options and the group of the first measure of phases.
    - `spike_times` over (neuron, spike), filled up with NaN. They have the levels of the first measure of
      spikes, and are interpolated between the samples.
    - `bold` over (time, neuron), if a measure has `signal="bold"`.

    Spatial neurons have none of these three. Exponents, and measures that read delayed values, need more than
    the samples, so for those the run is solved again.

    Args:
        run: The whole result of `fhnjax.run`, or the path of its store.
        measures: As for `sweep`. Default: those of the run's experiment, unless it holds Python functions.
        discard: The measures ignore the samples before this time. Default: the run's own.
        model: The run's model. It is needed only if that holds Python functions, which a run does not keep.

    >>> import fhnjax as fhn
    >>> run = fhn.run(fhn.Model(fhn.Classic(current=0.5), fhn.networks.ring(4)), end=300, discard=100)
    >>> found = fhn.analyse(run, ["sync_error", "phase_velocity"])
    >>> found.phase_velocity.round(3).values.tolist(), found.r.dims, found.spike_times.dims
    ([0.159, 0.159, 0.159, 0.159], ('time',), ('neuron', 'spike'))
    """
    run = open_result(run) if isinstance(run, str | Path) else run
    experiment = _experiment(run, measures, discard, model)
    model, time, listed = experiment.model.for_seed(experiment.seed), experiment.timing, experiment.measures
    _require_whole(run, model, time)
    with on_cpu():
        grid = experiment.grid()
        batch = Batch.of(model, experiment.seed, reads_edges=grid.reads_edges)
        ready = [each.with_defaults(model, time) for each in listed]
        dimensions = distinct_dimensions(ready, model, ["time", "spike", "r", "spike_times", "bold"])
        again = [each for each in listed if each.reads_past or needs_of([each]).tangents]
        ready = [each for each in ready if each.name not in [x.name for x in again]]
        series = {} if model.space is not None else _series(ready, model)
        observers = [*(observer_of(each, model, time) for each in ready), *series.values()]
    samples = {name: run[name].variable for name in model.variable_sizes()}
    batch, stepping = dataclasses.replace(batch, fingerprint=grid.fingerprint), stepping_for(time, 0, 0)
    results, followed = replayed(batch, stepping, time.dtype, observers, samples)

    status = Status(int(run.status))
    found = {
        x.name: _variable(x, values[..., 0], status, dimensions[x.name])
        for x, values in zip(ready, results, strict=False)
    }
    if again:
        solved = api.sweep(experiment, measures=again, check=False, progress=False).squeeze("seed", drop=True)
        found |= {each.name: solved[each.name].variable for each in again}
    over_time = {name: x[..., 0] for name, x in zip(series, followed, strict=True)}
    if "spike_times" in over_time:
        _warn_if_coarse(ready, over_time["spike_times"], time)
    variables = {each.name: found[each.name] for each in listed} | _labelled(over_time)
    variables["status"] = run["status"].variable
    coordinates = own_coordinates(dimensions | {"": {"neuron": np.arange(model.network.n)}}, model)
    attributes = {"kind": "analysis", "discard": time.discard, "experiment": describe(experiment)}
    return xarray.Dataset(variables, coordinates | {"time": run.time.values}, attributes)


def _experiment(run: Any, measures: Any, discard: float | None, model: Model | None) -> Experiment:
    if not isinstance(run, xarray.Dataset) or run.attrs.get("kind") != "run":
        raise InputError("This is no single run. Give the result of fhnjax.run, or the path of its store.")
    tables = stored_tables(run)
    has_functions = '{"python": ' in run.attrs["experiment"]
    usual = {} if has_functions else {"measures": load_experiment(run).measures}
    stored = Experiment(model_of(run, model), tables["time"], tables["seed"], **usual)  # type: ignore[arg-type]
    time = dict(stored.time) | ({} if discard is None else {"discard": discard})
    listed = stored.measures if measures is None else as_measures(measures, stored.model)
    return Experiment(stored.model, Time.of(time).table(), stored.seed, measures=listed)


def _require_whole(run: xarray.Dataset, model: Model, time: Time) -> None:
    first, last = sample_range(time)
    if first >= last:
        raise InputError(f"discard is {time.discard:g}, which leaves no two samples of the run. Lower it.")
    for name, rows in model.variable_sizes().items():
        if name not in run or run[name].shape[:2] != (last + 1, rows) or run[name].dims[0] != "time":
            raise InputError(
                f"The run lacks some of {name}, which should have {last + 1:,} samples of {rows:,} values. "
                "Give the whole run and its own model, and choose a part with discard or with a measure's "
                "group."
            )
    if int(run.status) == Status.MISSING:
        raise InputError("The run is unfinished. Resume it with the call or the command that began it.")


def _series(measures: Sequence[Measure], model: Model) -> dict[str, Any]:
    def first(kind: type, default: Any) -> Any:
        return next((each for each in measures if isinstance(each, kind)), default)

    phases = first(AbstractPhaseMeasure, OrderParameter())
    spikes = first(AbstractSpikeMeasure, PhaseVelocity())
    found: dict[str, Any] = {
        "r": OrderSeries(phases.for_model(model), phases.group_members(model)),
        "spike_times": SpikeSeries(PhaseVelocity(threshold=spikes.threshold, reset=spikes.reset)),
    }
    bold = [each for each in measures if isinstance(each, AbstractConnectivity) and each.signal == "bold"]
    return found | ({"bold": BoldSeries(bold[0])} if bold else {})


def _variable(measure: Measure, values: np.ndarray, status: Status, dimensions: Any) -> xarray.Variable:
    values = np.where(status == Status.FINE, values, np.nan)
    if measure.categories:
        index = measure.categories.index("diverged") if status == Status.DIVERGED else values
        values = np.nan_to_num(index, nan=NO_CATEGORY).astype(np.int8)
    undefined = values == NO_CATEGORY if measure.categories else np.isnan(values)
    if status == Status.FINE and measure.undefined_where and undefined.all():
        warnings.warn(
            f"{measure.name} has no value, since {measure.undefined_where}.", FhnjaxWarning, stacklevel=4
        )
    return xarray.Variable(tuple(dimensions), values, flags(measure.categories))


def _warn_if_coarse(measures: Sequence[Measure], spikes: np.ndarray, time: Time) -> None:
    """A spike takes a fifth of a cycle or so, and one that falls between two samples is lost."""
    intervals = [np.diff(times[np.isfinite(times)]) for times in spikes.T]
    shortest = min((np.median(x) for x in intervals if len(x)), default=np.inf)
    if shortest < 10 * (time.save_every or 0):
        warnings.warn(
            f"Spikes come about {shortest:.3g} apart and the samples {time.save_every:g}, so some spikes "
            "may have been missed. Lower time.save_every, or use a sweep, which looks at every step.",
            FhnjaxWarning,
            stacklevel=3,
        )


def _labelled(over_time: dict[str, np.ndarray]) -> dict[str, Any]:
    found: dict[str, Any] = {name: (("time", "neuron")[: x.ndim], x) for name, x in over_time.items()}
    if (spikes := over_time.get("spike_times")) is not None:
        most = int(np.isfinite(spikes).sum(0).max())
        found["spike_times"] = ("neuron", "spike"), np.sort(spikes, 0)[:most].T
    return found
