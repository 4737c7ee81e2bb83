"""Collecting a run's samples as they are solved: in memory, in a store, or in both."""

import itertools
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
import xarray
import zarr

from fhnjax import limits
from fhnjax.batch import work
from fhnjax.batch.experiment import Experiment
from fhnjax.batch.single import FEWER_SAMPLES, Pause, Run, Samples, SingleRun, trajectory_bytes
from fhnjax.errors import InputError
from fhnjax.io.store import comparison, continuation, results, samples, unfinished, zarr_group
from fhnjax.io.store.continuation import EarlierRun
from fhnjax.io.store.destination import Destination, sync
from fhnjax.io.store.layout import RESUME, Resume
from fhnjax.solve.status import Status

# The bytes in one of Zarr's chunks, and those that are gathered before any are written.
_CHUNK_BYTES, _GATHERED_BYTES = 2**22, 2**25


class RunRecorder:
    """Collects one run's samples.

    A short run replaces the store when it ends. A long run replaces it at the first save, then adds to it.
    """

    def __init__(
        self,
        single: SingleRun,
        experiment: Experiment,
        earlier: EarlierRun | None,
        report_progress: Callable[[int], Any],
    ) -> None:
        """`report_progress` is called with the number of samples in each chunk."""
        self._single, self._experiment, self._earlier = single, experiment, earlier
        self._report_progress = report_progress
        self._size = trajectory_bytes(single.time, single.values)
        self._memory: Samples = {}
        self._stored: dict[str, Any] = {}
        self._counts: dict[str, int] = {}
        self._checksums: dict[str, int] = {}

    def in_memory(self) -> xarray.Dataset:
        chunks = self._started(keeps_all=True)
        self._add_earlier()
        for chunk in chunks:
            self._add([chunk])
            self._report_progress(len(chunk["u"]))
        return self._result()

    def in_store(self, place: Destination, *, keeps_additions: bool) -> xarray.Dataset:
        if self._size > (free := shutil.disk_usage(place.path.parent).free):
            raise InputError(
                f"The trajectory needs about {self._size / 1e9:.3g} GB, and the disk of {place.shown} has "
                f"{free / 1e9:.3g} GB free. {FEWER_SAMPLES}"
            )
        keeps_all = self._size <= min(zarr_group.LOADED_BYTES, limits.TRAJECTORY_BYTES)
        chunks = self._started(keeps_all=keeps_all)
        with zarr_group.replacing(place, keeps_additions=keeps_additions) as (folder, added):
            self._create(folder, added)
            self._add_earlier()
            has_ended = self._fill(place, folder, chunks)
        while not has_ended:
            has_ended = self._fill(place, place.path, chunks)
        return self._result() if keeps_all else zarr_group.open_result(place.path)

    def _started(self, *, keeps_all: bool) -> Iterator[Samples]:
        """All chunks. The first has been solved, and has shown the variables' shapes."""
        chunks = self._single.chunks(self._earlier.samples if self._earlier else 0)
        self._first = next(chunks)
        count = len(self._single.times)
        if keeps_all:
            self._memory = {name: np.empty((count, *x.shape[1:]), x.dtype) for name, x in self._first.items()}
        return itertools.chain([self._first], chunks)

    def _dataset(self, states: Samples, status: Status) -> xarray.Dataset:
        single = self._single
        run = Run(single.time, single.times, states, status)
        return results.run_result(self._experiment, run, single.device_choice)

    def _result(self) -> xarray.Dataset:
        result = self._dataset(self._memory, self._single.status)
        result.encoding[RESUME] = self._resume(self._single.last_pause)
        return result

    def _create(self, folder: Path, added: dict[str, Any]) -> None:
        """A store in which every sample is missing."""
        count = len(self._single.times)
        blank = {
            name: np.broadcast_to(x.dtype.type(np.nan), (count, *x.shape[1:]))
            for name, x in self._first.items()
        }
        result = self._dataset(blank, Status.MISSING).assign_attrs(added)
        growing = [*blank, "time"]
        encoding = {
            name: {"chunks": (min(count, max(1, _CHUNK_BYTES // x[0].nbytes)), *x.shape[1:])}
            for name, x in ((name, result[name].values) for name in growing)
        }
        # xarray would go through all the missing samples.
        zarr_group.write_dataset(folder, result.isel(time=slice(1)), encoding)
        for name in growing:
            zarr_group.array(folder, name).resize(result[name].shape)
        zarr_group.array(folder, "time")[:] = result["time"].values
        zarr.consolidate_metadata(folder, zarr_format=zarr_group.ZARR_FORMAT)
        (folder / RESUME).mkdir()
        self._open(folder)

    def _open(self, folder: Path) -> None:
        self._stored = {name: zarr_group.array(folder, name) for name in self._first}

    def _add_earlier(self) -> None:
        for name, values in self._earlier.checked_samples(self._first) if self._earlier else ():
            self._add([{name: values}])

    def _add(self, chunks: list[Samples]) -> None:
        for name in chunks[0]:
            values, first = np.concatenate([each[name] for each in chunks]), self._counts.get(name, 0)
            for target in (each[name] for each in (self._memory, self._stored) if each):
                target[first : first + len(values)] = values.reshape(len(values), *target.shape[1:])
            self._counts[name] = first + len(values)
            self._checksums[name] = samples.checksum(values, self._checksums.get(name, 0))

    def _fill(self, place: Destination, folder: Path, chunks: Iterator[Samples]) -> bool:
        """Solve until it is time to save, and say whether the run has ended."""
        self._open(folder)
        opened = (folder / RESUME).stat().st_mtime  # It changes with each save.
        gathered, began, pause = [], monotonic(), None
        for chunk in chunks:
            gathered.append(chunk)
            self._report_progress(len(chunk["u"]))
            # A failed run is not saved as unfinished, since a checkpoint does not record the failure.
            is_due = monotonic() - began > work.SAVE_SECONDS and self._single.status == Status.FINE
            if is_due and (pause := self._single.pause()):
                break
            if sum(x.nbytes for each in gathered for x in each.values()) > _GATHERED_BYTES:
                place.claim.require_held()
                self._add(gathered)
                gathered = []
        place.claim.require_held()
        if gathered:
            self._add(gathered)
        sync(folder, since=opened)
        if pause is not None:
            unfinished.write(unfinished.run_file(folder), self._resume(pause))
            return False
        zarr_group.write_resume(folder, self._resume(self._single.last_pause), {})
        zarr_group.array(folder, "status")[...] = self._single.status.value
        unfinished.run_file(folder).unlink(missing_ok=True)
        return True

    def _resume(self, pause: Pause) -> Resume:
        notes = comparison.identity(self._experiment, self._single.fingerprint)
        notes |= {"samples": self._counts["u"], "sample_crc32": dict(self._checksums)}
        return continuation.packed(pause, notes)
