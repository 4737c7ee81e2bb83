"""Storing a run's last state with its result, and continuing the run from that state."""

import dataclasses
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray
import zarr

from fhnjax.batch.experiment import Experiment
from fhnjax.batch.fingerprint import PREFIX, fingerprint
from fhnjax.batch.single import Pause
from fhnjax.errors import InputError
from fhnjax.io.locations import local_path
from fhnjax.io.store import comparison, results, samples, unfinished, zarr_group
from fhnjax.io.store.destination import Destination
from fhnjax.io.store.layout import RESUME, Resume
from fhnjax.model.values import brief
from fhnjax.solve.checkpoint import Checkpoint
from fhnjax.solve.planning.choice import sample_range
from fhnjax.solve.status import Status
from fhnjax.solve.time import Time

_COORDINATES = ("time", "neuron", "label", "volume", "x", "y", "z")
_WHOLE = "Give the whole result of fhnjax.run, or its store."


def packed(pause: Pause, notes: dict[str, Any]) -> Resume:
    """A paused run as named arrays and notes. docs/results.md lists the names."""
    state, history, noise_memory, recalled, next_step = pause.checkpoint
    arrays = {f"state.{name}": x for name, x in state.items()}
    arrays |= {f"history.{name}.{i}": x for name, terms in history.items() for i, x in enumerate(terms)}
    arrays |= {f"recalled.{i}": x for i, x in enumerate(recalled or ())}
    arrays |= {
        f"noise_memory.{place}".removesuffix(".noise" * (place == "noise")): x
        for place, x in noise_memory.items()
    }
    arrays |= {} if next_step is None else {"next_step": next_step}
    return Resume(notes | {"step": pause.step, "crc32": _checksum(arrays)}, arrays)


def _checksum(arrays: Mapping[str, Any]) -> int:
    total = 0
    for name in sorted(arrays):
        total = samples.checksum(arrays[name], total)
    return total


def _unpacked(resume: Resume) -> Pause:
    arrays = resume.arrays

    def under(prefix: str) -> dict[str, Any]:
        return {name.removeprefix(prefix): x for name, x in arrays.items() if name.startswith(prefix)}

    def in_order(prefix: str) -> tuple[Any, ...]:
        return tuple(arrays[f"{prefix}{i}"] for i in range(len(under(prefix))))

    history = {
        name: in_order(f"history.{name}.") for name in {key.rpartition(".")[0] for key in under("history.")}
    }
    memory = under("noise_memory.") | ({"noise": arrays["noise_memory"]} if "noise_memory" in arrays else {})
    # Format 1 kept what a user's function recalled in another layout. It is read afresh.
    is_stale = (digest := resume.notes["functions"]) and not digest.startswith(PREFIX)
    recalled = None if is_stale else in_order("recalled.")
    checkpoint = Checkpoint(under("state."), history, memory, recalled, arrays.get("next_step"))
    return Pause(resume.notes["step"], checkpoint)


class EarlierRun:
    """A run that `experiment` takes further. `time` has that run's solver and step, and the new end."""

    def __init__(self, source: str | Path | xarray.Dataset, experiment: Experiment) -> None:
        if not isinstance(source, str | Path | xarray.Dataset):
            raise InputError(f"continue_from is {brief(source)}. {_WHOLE}")
        self.result = source if isinstance(source, xarray.Dataset) else _opened(source)
        if self.result.attrs.get("kind") != "run":
            raise InputError(f"The result to continue is not a single run. {_WHOLE}")
        self.experiment = experiment = comparison.as_stored(experiment, self.result.attrs)
        resume = self._resume()
        functions = fingerprint(experiment.model.for_seed(experiment.seed))
        ignored = ("sweep", "time.end", "time.discard")
        if found := comparison.difference(experiment, functions, self.result.attrs, resume.notes, ignored):
            raise InputError(f"The run to continue is a different experiment: {found}. Change only time.end.")
        if self.result["status"] not in (Status.FINE, Status.MISSING):
            raise InputError(
                "The run to continue failed, so it has no state to go on from. Fix the cause and start anew."
            )
        earlier, wanted = Time.of(json.loads(self.result.attrs["choices"])[0]), experiment.timing
        self.samples: int = resume.notes.get("samples", sample_range(earlier)[1] + 1)
        is_whole = self.result["status"] == Status.FINE and self.samples > sample_range(earlier)[1]
        if wanted.end <= earlier.end if is_whole else wanted.end < earlier.end:
            raise InputError(
                f"time.end is {wanted.end:g}, and the run to continue "
                f"{'has reached' if is_whole else 'goes to'} {earlier.end:g}. Give a later end."
            )
        self.end = earlier.end
        self.time = dataclasses.replace(earlier, end=wanted.end, discard=wanted.discard)
        self.pause, self.notes = _unpacked(resume), resume.notes
        self.own_arrays = [
            *self.pause.checkpoint.state,
            *_COORDINATES,
            *results.group_and_edge_coordinates(experiment),
            "control",
            "status",
        ]

    def _resume(self) -> Resume:
        if (resume := self.result.encoding.get(RESUME)) is not None:
            return resume
        folder = Path(self.result.encoding.get("source", "")) / RESUME
        if "source" in self.result.encoding and unfinished.run_file(folder.parent).exists():
            if (resume := unfinished.read(unfinished.run_file(folder.parent))) is None:
                raise _damaged(folder.parent)
            return resume
        if "source" not in self.result.encoding or "step" not in (notes := zarr_group.attributes_of(folder)):
            raise InputError(f"The run to continue has lost its last state. {_WHOLE}")
        try:
            arrays = {
                name: np.asarray(x[...])
                for name, x in zarr.open_group(folder, mode="r", zarr_format=2).arrays()
            }
        except Exception:  # Each codec has errors of its own.
            arrays = {}
        if _checksum(arrays) != notes["crc32"]:
            raise _damaged(folder.parent)
        return Resume(notes, arrays)

    def checked_samples(self, like: Mapping[str, np.ndarray]) -> Iterator[tuple[str, np.ndarray]]:
        """Each variable's samples in order, a slab at a time. Raises at the end if a checksum differs.

        `like` holds some samples of each variable that the run should have.
        """
        total, checksums = 0, dict.fromkeys(like, 0)
        for name in sorted(like):
            for values in samples.slabs(self.result, name, self.samples):
                if values[:1].size != math.prod(like[name].shape[1:]):
                    break
                checksums[name], total = (samples.checksum(values, x) for x in (checksums[name], total))
                yield name, values
        # Format 1 has one checksum of all variables.
        is_same = checksums == self.notes.get("sample_crc32") or total == self.notes.get("samples_crc32")
        if not is_same:
            raise InputError(
                f"The samples of the run to continue have been cut, changed or damaged. {_WHOLE}"
            )


def _opened(source: str | Path) -> xarray.Dataset:
    path = local_path(source, "The result")
    if unfinished.run_file(path).exists():
        zarr_group.require_readable(path, path)
        return zarr_group.open_lazily(path)
    return zarr_group.open_result(path)


def _damaged(store: Path) -> InputError:
    return InputError(f"The last state in {store} is damaged. Run it again from the start.")


def earlier_run(
    source: str | Path | xarray.Dataset | None,
    place: Destination | None,
    experiment: Experiment,
    overwrite: bool,
) -> EarlierRun | None:
    """The run to continue: the unfinished run in `place` if it is this experiment's, or else `source`."""
    given = None if source is None else EarlierRun(source, experiment)
    if place is None or not unfinished.run_file(place.path).exists():
        return given
    try:
        own = EarlierRun(place.path, experiment)
        if given is None and own.end != own.time.end:
            raise InputError(f"time.end is {own.end:g} there and {own.time.end:g} here.")
        if not samples.are_intact(own.result, own.notes):
            raise InputError("Its samples are damaged.")
    except InputError as error:
        if overwrite:
            return given
        raise InputError(f"{zarr_group.taken(place, 'an unfinished run')} {error}") from None
    return own


def continues_in_place(place: Destination, earlier: EarlierRun | None, overwrite: bool) -> bool:
    """Whether `place` holds the run that is being continued. Any other result there needs `overwrite`."""
    zarr_group.require_replaceable(place)
    source = None if earlier is None else earlier.result.encoding.get("source")
    if earlier is not None and source is not None and Path(source).resolve() == place.path:
        zarr_group.require_no_other_arrays(place, earlier.own_arrays)
        return True
    if not (place.is_empty or overwrite):
        is_run = zarr_group.attributes_of(place.path).get("kind") == "run"
        raise zarr_group.taken(
            place, "a run, which --continue-from would take further" if is_run else "a sweep"
        )
    return False
