"""The calls that ask a question of a model: they gather settings, read files and show progress."""

import functools
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

from fhnjax.analysis.catalogue import MeasureLike
from fhnjax.batch.experiment import Experiment
from fhnjax.errors import FhnjaxWarning
from fhnjax.inverse.estimate.estimation import find_estimate
from fhnjax.inverse.estimate.verdict import Estimate
from fhnjax.inverse.fit.fitting import find_fit
from fhnjax.inverse.fit.result import Fit
from fhnjax.inverse.job import Job
from fhnjax.inverse.threshold.result import Threshold, ThresholdCurve
from fhnjax.inverse.threshold.search import find_threshold
from fhnjax.io.experiment.recordings import RECORDING_KEYS, recording_data
from fhnjax.model.model import Model
from fhnjax.progress import progress_bar
from fhnjax.solve.time import TimeOptions, require_time_keys


def threshold(
    model: Model | Experiment,
    parameter: str | None = None,
    *,
    bracket: Sequence[float] | None = None,
    criterion: MeasureLike | None = None,
    target: float | None = None,
    along: Mapping[str, Any] | None = None,
    tolerance: float | None = None,
    probes: int | None = None,
    seeds: int | None = None,
    seed: int | None = None,
    device: str | None = None,
    progress: bool = True,
    **time: Unpack[TimeOptions],
) -> Threshold | ThresholdCurve:
    """Find where `criterion` crosses `target`, by Newton's method safeguarded by the bracket.

    Returns a `Threshold`, or with `along` a `ThresholdCurve`. Printing either says whether it converged.

    Args:
        model: A model, or an experiment whose [threshold] table the other arguments override.
        parameter: The dotted path of the number to change.
        bracket: The lowest and highest value to try.
        criterion: Any measure that is one number. Default: "transverse_lyapunov".
        target: Needed for any measure but an exponent, for which it defaults to 0.
        along: A second path with its values, as for an axis of a sweep.
        tolerance: The width to which the bracket is narrowed. Default: 1e-4 of its own.
        probes: The evaluations across the bracket that look for crossings first. Default 5.
        seeds: The criterion is the mean over this many. Default: 8 with noise, else 1.
        seed: The first seed. Default 0.
        device: "cpu", "gpu", or one of several, such as "gpu:1". Default: a GPU if JAX finds one and the
            work is large enough to gain from it.
        progress: Whether to count evaluations on standard error.
        **time: The keys of the [time] table. For an exponent all may be left out.

    >>> import fhnjax as fhn
    >>> coupling = fhn.Rotational(angle="pi/2 - 0.1")
    >>> model = fhn.Model(fhn.FastSlow(), fhn.networks.pair(), coupling)
    >>> round(fhn.threshold(model, "coupling.strength", bracket=(0.02, 0.5), progress=False).value, 3)
    0.102
    """
    require_time_keys(time, threshold)
    settings = {"bracket": bracket, "criterion": criterion, "target": target, "along": along}
    settings |= {"parameter": parameter, "tolerance": tolerance, "probes": probes, "seeds": seeds}
    return Job.of(model, "threshold", seed, time, device, **settings).call(
        "threshold", find_threshold, bars=functools.partial(progress_bar, progress)
    )


def fit(
    model: Model | Experiment,
    parameters: str | Sequence[str] | None = None,
    *,
    measure: MeasureLike | Sequence[MeasureLike] | None = None,
    target: Any = None,
    measure_weights: Sequence[float] | None = None,
    scale: str | Sequence[str] | None = None,
    separate: bool | Sequence[str] | None = None,
    bounds: Mapping[str, Sequence[float]] | None = None,
    symmetric: bool | None = None,
    total: float | None = None,
    sparsity: float | None = None,
    energy: float | None = None,
    tolerance: float | Sequence[float] | None = None,
    starts: int | None = None,
    iterations: int | None = None,
    learning_rate: float | None = None,
    seeds: int | None = None,
    seed: int | None = None,
    resample: bool | None = None,
    window: float | None = None,
    device: str | None = None,
    progress: bool = True,
    **time: Unpack[TimeOptions],
) -> Fit:
    r"""Change `parameters`, from the model's values, until each measure meets its target.

    The fit minimises the loss

    $$\sum_k w_k\, (\text{measure}_k - \text{target}_k)^2 + \text{energy} \int \sum_i s_i(t)^2\, dt,$$

    where each measure is a mean over seeds, the square of an array is the mean over its entries, and $s_i$
    is the fitted input to neuron $i$. A target out of reach, such as 0 for an error, gives the closest that
    was found. Printing the result says whether the fit converged.

    Args:
        model: A model, or an experiment whose [fit] table the other arguments override.
        parameters: Dotted paths. Weights, a list, a matrix or "stimulus.0.values" has one unknown for each
            entry or edge.
        measure: Any with a gradient, or a list of them. Default: "sync_error".
        target: The value wanted, or for a list of measures a list of values. For a measure that is an array,
            one number or an array, in which NaN marks an entry to ignore.
        measure_weights: The weight of each measure in the loss. Default: 1 for each.
        scale: "log" compares a measure with its target by their logarithms, which suits a spectrum. One for
            all measures, or a list. Default: "linear".
        separate: The paths at which one value for all becomes a value for each neuron or edge, or True for
            all the `parameters`. Default: none.
        bounds: (lowest, highest) by path. By default strengths, weights and gains do not turn negative.
        symmetric: Whether each edge's value equals that of the edge back.
        total: The sum that the network's weights are scaled to, and keep.
        sparsity: The weight of a penalty that switches off entries of lists, edges, or neurons' waveforms.
        energy: The price of a fitted waveform's energy. Default 0.
        tolerance: How near the target is near enough. Default: 1e-3 of it, or 1e-6 for a target of 0.
        starts: The number of first guesses: the model's values, and random others. Default 4.
        iterations: The maximum number of gradients for each start. Default: 300, or 2,000 for a waveform.
        learning_rate: The length of the first steps, as a share of the unknowns' size. Default 0.15.
        seeds: The number of runs in each mean. Default: 8 with noise, else 1.
        seed: The first seed. Default 0.
        resample: Whether every iteration takes new seeds. Default: yes for a model with noise.
        window: The time after which the gradient forgets the state, so that it stays useful over a long or
            chaotic run. Default: about four of the neuron's cycles with noise, else the whole run.
        device: "cpu", "gpu", or one of several, such as "gpu:1". Default: a GPU if JAX finds one and the
            work is large enough to gain from it.
        progress: Whether to show a bar on standard error.
        **time: The keys of the [time] table. Only `end` is needed.

    >>> import fhnjax as fhn
    >>> model = fhn.Model(fhn.Classic(current=[0.5, 0.7]), fhn.networks.pair(), fhn.Diffusive(0.1))
    >>> found = fhn.fit(model, "coupling.strength", target=0.05, end=200, discard=100, progress=False)
    >>> found.converged, round(found.achieved, 3)
    (True, 0.05)
    """
    require_time_keys(time, fit)
    settings: dict[str, Any] = {"parameters": parameters, "measure": measure, "target": target}
    settings |= {"measure_weights": measure_weights, "scale": scale, "separate": separate, "energy": energy}
    settings |= {"symmetric": symmetric, "total": total, "sparsity": sparsity, "tolerance": tolerance}
    settings |= {"bounds": bounds, "starts": starts, "iterations": iterations, "seeds": seeds}
    settings |= {"learning_rate": learning_rate, "resample": resample, "window": window}
    return _with_warnings(
        Job.of(model, "fit", seed, time, device, **settings).call(
            "fit", find_fit, bars=functools.partial(progress_bar, progress)
        )
    )


def estimate(
    model: Model | Experiment,
    data: Any = None,
    parameters: str | Sequence[str] | None = None,
    *,
    columns: Mapping[str, Any] | None = None,
    window: Sequence[float] | None = None,
    origin: float | None = None,
    offset: float | None = None,
    scale: float | None = None,
    time_unit: float | None = None,
    bounds: Mapping[str, Sequence[float]] | None = None,
    starts: int | None = None,
    posterior: bool | None = None,
    chains: int | None = None,
    draws: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
    dt: float | None = None,
    solver: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    sampling_interval: float | None = None,
    sweep: int | None = None,
    device: str | None = None,
    progress: bool = True,
) -> Estimate:
    """Least-squares estimates with standard errors, by a synchronization homotopy from several starts.

    The recording is `offset` + `scale` · u(`time_unit` · (time - `origin`)) plus independent noise.

    Args:
        model: A model whose values are the first guess, or an experiment with an [estimate] table.
        data: A table, or an ATF, ABF or NWB file; a run; or a dict or DataFrame of "time", "u" and perhaps
            "v", over (time, neuron), with NaN in gaps.
        parameters: Dotted paths, which may include "recording.offset", "recording.scale" and
            "recording.time_unit".
        columns: For a file, the column of "time", of "u" and perhaps of "v". For a network, lists of them.
            An ATF, ABF or NWB file has its own times, and its channels are the columns.
        window: The first and last time to use.
        origin: The recording's time at the initial state. Default 0.
        offset, scale, time_unit: Known values or first guesses. Default: 0, 1 and 1, or if they are
            estimated a guess from the recording.
        bounds: (lowest, highest) by path. For a posterior they are the prior, and may include
            "recording.noise", the standard deviation of the noise.
        starts: The first guess, and random others. Default 4.
        posterior: Whether to go on and sample the posterior by NUTS. It needs the extra `posterior`.
        chains, draws, warmup: The number of chains, and for each the draws that are kept and those before
            them that tune the sampler. Default: 4, 1,000 and 300.
        seed: Decides the other starts, and the draws. Default 0.
        dt, solver: The longest step, and by default rk4. The step is halved until it does not matter.
        encoding, decimal, sheet: As for any table in a file.
        sampling_interval: The time between samples, for data without times. The first is at 0.
        sweep: Which sweep of an ATF, ABF or NWB file that has several.
        device: "cpu", "gpu", or one of several, such as "gpu:1". Default: a GPU if JAX finds one and the
            work is large enough to gain from it.
        progress: Whether to show a bar on standard error.

    >>> import fhnjax as fhn
    >>> start = fhn.Initial(u=-1, v=1)
    >>> recording = fhn.run(fhn.Model(fhn.Ramsay(c=3), initial=start), end=20, save_every=0.5)
    >>> guess = fhn.Model(fhn.Ramsay(c=2), initial=start)
    >>> found = fhn.estimate(guess, recording, "neuron.c", starts=1, progress=False)
    >>> round(found.parameters["neuron.c"], 3)
    3.0
    """
    time = {key: value for key, value in {"dt": dt, "solver": solver}.items() if value is not None}
    settings: dict[str, Any] = {"data": data, "parameters": parameters, "columns": columns, "window": window}
    settings |= {"origin": origin, "offset": offset, "scale": scale, "time_unit": time_unit, "bounds": bounds}
    settings |= {"starts": starts, "encoding": encoding, "decimal": decimal, "sheet": sheet}
    settings |= {"posterior": posterior, "chains": chains, "draws": draws, "warmup": warmup}
    settings |= {"sampling_interval": sampling_interval, "sweep": sweep}
    job = Job.of(model, "estimate", seed, time, device, **settings)
    reading = {key: job.settings.pop(key) for key in RECORDING_KEYS if key in job.settings}
    if "data" in job.settings:
        job.settings["data"] = recording_data(job.settings["data"], job.model, **reading)
    return _with_warnings(job.call("estimate", find_estimate, bars=functools.partial(progress_bar, progress)))


def _with_warnings(found: Any) -> Any:
    for note in found.notes:
        warnings.warn(note, FhnjaxWarning, stacklevel=3)
    return found
