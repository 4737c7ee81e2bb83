"""First guesses, read off a recording, for what the user leaves open."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fhnjax.batch.single import solve_run
from fhnjax.errors import InputError
from fhnjax.inverse.estimate.recording import Recording
from fhnjax.inverse.estimate.shooting import READOUT
from fhnjax.model.model import Model
from fhnjax.model.values import Rule, convert, is_plain
from fhnjax.solve.devices import on_cpu
from fhnjax.solve.planning.plan import Requirements
from fhnjax.solve.time import Time
from fhnjax.system.batch import Batch
from fhnjax.system.system import System


def first_readout(
    model: Model, recording: Recording, paths: Sequence[str], given: Mapping[str, Any]
) -> np.ndarray:
    """The first guess of the recording's offset, scale and time unit.

    A value that is estimated and not given is chosen to match the model's amplitude or period to the
    recording's.
    """
    found = {"offset": 0.0, "scale": 1.0, "time_unit": 1.0}
    for name, value in given.items():
        found[name] = float(
            convert(value, f"estimate.{name}", Rule("model", None if name == "offset" else "positive"))
        )
    guessed = [name for name in READOUT if f"recording.{name}" in paths and name not in given]
    low, high = np.nanquantile(recording.values["u"], [0.002, 0.998])
    with on_cpu():
        middle, _, knee = (float(np.mean(x)) for x in System(Batch.of(model, 0), float).landmarks)
        slow = Requirements.of([Batch.of(model, 0)]).run.recovery_rate
    if "scale" in guessed:
        found["scale"] = float((high - low) / (4 * knee))
    if "offset" in guessed:
        found["offset"] = float((high + low) / 2 - found["scale"] * middle)
    if "time_unit" in guessed:
        solved = solve_run(model, Time(end=100 / slow, save_every=0.01 / slow))
        own = _period(solved.times[5000:], solved.states["u"][5000:]) or 6 / slow
        found["time_unit"] = own / (_period(recording.times, recording.values["u"]) or recording.times[-1])
    return np.array([found[name] for name in READOUT])


def _period(times: np.ndarray, u: np.ndarray) -> float | None:
    """The median time between upward crossings of 65% of the range of u. None if no trace has two."""
    intervals = []
    for trace in u.T[~np.isnan(u).all(0)]:
        low, high = np.nanquantile(trace, [0.002, 0.998])
        side = (trace > 0.35 * low + 0.65 * high) * 1 - (trace < 0.65 * low + 0.35 * high)
        if high - low > 1e-3 * abs(high):
            intervals += np.diff(times[side != 0][1:][np.diff(side[side != 0]) > 0]).tolist()
    return float(np.median(intervals)) if intervals else None


def with_initial_state(
    model: Model, recording: Recording, paths: Sequence[str], readout: np.ndarray
) -> tuple[Model, list[str]]:
    """`model` with a first guess for each estimated initial value, and notes on those assumed to be 0."""
    notes = []
    for name in model.neuron.state_names:
        path, given = f"initial.{name}", model.initial.named().get(name)
        if path in paths and not is_plain(given):
            traces = recording.values.get(name, np.zeros((1, model.network.n)))
            first = traces[np.argmax(~np.isnan(traces), 0), np.arange(model.network.n)]
            first = np.nan_to_num((first - readout[0]) / readout[1] if name == "u" else first)
            model = model.replace({path: first if model.network.n > 1 else first[0]})
        elif given is None and not (model.history and name in model.history.settings()):
            if name == "u":
                raise InputError(
                    'initial.u would be random. Give its value, or add "initial.u" to the parameters.'
                )
            notes.append(f'{path} is taken to be 0. If that is not known, add "{path}" to the parameters.')
    return model, notes
