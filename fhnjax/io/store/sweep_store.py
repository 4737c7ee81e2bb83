"""The store of a sweep under way: what it holds already, and each tile as it comes."""

import contextlib
import json
import shutil
import time
import warnings
from typing import Any

import numpy as np
import xarray

from fhnjax.batch.executor import Environment, Executor
from fhnjax.batch.experiment import Experiment
from fhnjax.batch.grid import Points
from fhnjax.batch.schedule import Tiling
from fhnjax.batch.step_check import StepCheck
from fhnjax.batch.sweeper import Listener, Sweeper
from fhnjax.batch.tiles import Tile
from fhnjax.batch.tiling import Capacity
from fhnjax.batch.work import Snapshot
from fhnjax.errors import FhnjaxWarning, InputError
from fhnjax.io.store import comparison, point_arrays, results, unfinished, zarr_group
from fhnjax.io.store.destination import Destination
from fhnjax.io.store.layout import RESUME, Resume
from fhnjax.solve.status import Status
from fhnjax.solve.time import Time

# Tiles are written at once, unless writing has taken more than this share of the time so far.
_WRITING_SHARE = 0.03


class SweepStore:
    """Resumes and writes a sweep. Nothing on disk changes until the first new tile or snapshot arrives."""

    def __init__(
        self, place: Destination, experiment: Experiment, executor: Executor, overwrite: bool
    ) -> None:
        self.place, self._executor = place, executor
        zarr_group.require_replaceable(place)
        self._attributes, self._notes = (
            zarr_group.attributes_of(place.path),
            zarr_group.attributes_of(place.path / RESUME),
        )
        stored = comparison.as_stored(experiment, self._attributes)
        self._resumes = not place.is_empty and self._may_resume(stored, overwrite)
        experiment = stored if self._resumes else experiment.with_mesh()
        self.sweeper = Sweeper(experiment, self._tiling(experiment, executor.capacity))
        self._identity = comparison.identity(experiment, self.sweeper.grid.fingerprint)
        # Only a store that is overwritten loses what a user has added to it.
        self._keeps_additions = self._resumes or place.is_empty
        self._made_with: list[Environment] = []
        self._recorded: list[Environment] = []
        self._writer: point_arrays.Writer | None = None
        # The keys of the tiles that have a snapshot on disk.
        self._snapshots: set[str] = set()
        self._unwritten: set[tuple[int, ...]] = set()
        self._began, self._writing, self._is_up_to_date = time.monotonic(), 0.0, False
        if self._resumes:
            self._restore()

    def _may_resume(self, experiment: Experiment, overwrite: bool) -> bool:
        """With `overwrite` the sweep starts anew, unless the store holds this same sweep unfinished."""
        if overwrite and self._attributes.get("complete", True):
            return False
        obstacle = self._obstacle(experiment)
        if obstacle and not overwrite:
            raise zarr_group.taken(self.place, obstacle)
        return not obstacle

    def _obstacle(self, experiment: Experiment) -> str | None:
        zarr_group.require_readable(self.place.path, self.place.shown)
        if self._attributes["kind"] == "run":
            return "a single run"
        if "columns" not in self._notes:
            return "a result that this sweep cannot go on from"
        if found := comparison.difference(
            experiment,
            experiment.grid().fingerprint,
            self._attributes,
            self._notes,
            ("sweep.seeds", "sweep.check"),
        ):
            return f"a different experiment: {found}"
        if (seeds := self._notes["shape"][-1]) > experiment.seeds:
            return f"more seeds: sweep.seeds is {seeds} there and {experiment.seeds} here"
        return None

    def _tiling(self, experiment: Experiment, capacity: Capacity) -> Tiling:
        if not self._resumes:
            return Tiling(capacity)
        earlier, seeds = self._notes["earlier_seeds"], self._notes["shape"][-1]
        if seeds < experiment.seeds:
            return Tiling(capacity, (*earlier, seeds))
        # Keeping the stored tiling gives bitwise the same results, even with another number of cores.
        kept = Capacity(**self._notes["capacity"])._replace(is_gpu=capacity.is_gpu)
        fits = self._attributes["device"] == self._executor.device_kind and capacity.lanes in (
            None,
            kept.lanes,
        )
        return Tiling(kept if fits else capacity, tuple(earlier))

    def _restore(self) -> None:
        shape = tuple(self._notes["shape"])
        # Keep [time] as it was first given, so that the original command can still resume this store.
        self._identity["time"] = self._notes["time"]
        known = self.sweeper.point_results.columns
        own_shapes = {name: known[name].shape[1:] if name in known else () for name in self._notes["columns"]}
        stored, intact = point_arrays.read_checked(
            self.place.path, self.place.path / RESUME, own_shapes, shape
        )
        points = np.arange(self.sweeper.grid.size).reshape(self.sweeper.grid.shape)[..., : shape[-1]]
        self._keep_choices(points, np.where(intact, stored.get("choice", 0), -1).astype(int))
        sweeper = self.sweeper
        solved = intact & (stored["status"] != Status.MISSING) & (stored.get("simulated", 1) == 1)
        sweeper.point_results.add(points[solved], {name: x[solved] for name, x in stored.items()})

        is_complete = self._attributes["complete"]
        if is_complete and not intact.all():
            _warn(
                f"{np.count_nonzero(~intact):,} points in {self.place.shown} are damaged, and are solved "
                "again."
            )
        self._is_up_to_date = bool(is_complete and intact.all()) and points.size == sweeper.grid.size
        if self._is_up_to_date and "step_check" in self._attributes:
            sweeper.step_check = StepCheck(**json.loads(self._attributes["step_check"]))
        self._is_up_to_date &= sweeper.step_check is not None or not sweeper.experiment.check
        if not self._is_up_to_date:
            self._require_no_other_arrays()
        self._note_versions()
        for key in unfinished.tile_keys(self.place.path):
            if (kept := unfinished.read(unfinished.tile_file(self.place.path, key))) is not None:
                arrays = [kept.arrays[str(i)] for i in range(len(kept.arrays))]
                sweeper.snapshots[key] = Snapshot(
                    kept.notes["leg"], kept.notes["step"], arrays, kept.notes.get("lanes", 0)
                )
                self._snapshots.add(key)

    def _keep_choices(self, points: np.ndarray, stored: np.ndarray) -> None:
        """Another version may choose another step. `stored` is each point's choice, or -1 if that is lost."""
        sweeper, then = self.sweeper, [Time.of(x) for x in json.loads(self._attributes["choices"])]
        now = sweeper.schedule.choices
        renumbered = np.array([now.index(x) if x in now else -1 for x in then])
        differs = (stored >= 0) & (renumbered[stored] != sweeper.schedule.choice[points])
        if not differs.any():
            return
        # A new seed, or a damaged point, takes the choice of the other seeds with the same axis values.
        followed = np.where(differs, stored, -1).max(-1, keepdims=True) if len(then) > 1 else 0
        kept = np.broadcast_to(followed, sweeper.grid.shape).copy()
        kept.flat[points[stored >= 0]] = stored[stored >= 0]
        self.sweeper = Sweeper(sweeper.experiment, sweeper.tiling._replace(recorded=(then, kept.ravel())))

    def _require_no_other_arrays(self) -> None:
        own = results.own_coordinates(
            self.sweeper.point_results.dimensions, self.sweeper.schedule.largest_model
        )
        zarr_group.require_no_other_arrays(
            self.place, [*self._notes["columns"], *self.sweeper.grid.dimensions, *own]
        )

    def _note_versions(self) -> None:
        then = json.loads(self._attributes["versions"]) | {"device": self._attributes["device"]}
        now = results.versions() | self._executor.environments[0]
        self._made_with = [*json.loads(self._attributes.get("also_made_with", "[]")), then]
        if changed := [f"{name} {x}" for name, x in then.items() if now.get(name) != x]:
            _warn(
                f"The points in {self.place.shown} were solved with {', '.join(changed)}, and are kept. To "
                "solve them anew, remove the store."
            )

    def sweep(self, listener: Listener) -> xarray.Dataset:
        try:
            self.sweeper.sweep(self._executor, [self, listener])
            return self._finish()
        except OSError as error:
            raise OSError(
                f"The sweep stopped: {error}. What {self.place.shown} holds is safe. Fix the cause, and the "
                "same command resumes."
            ) from error
        finally:
            # After a failure to write, the first error is the one to report.
            with contextlib.suppress(OSError):
                self._flush()

    def expect(self, points: int, known: int) -> None:
        if not points:  # Only the step check is left.
            self._flush()

    def advanced(self, tile: Tile, share: float, snapshot: Snapshot | None) -> None:
        if snapshot is not None:
            self._open()
            self._flush()
            arrays = {str(i): x for i, x in enumerate(snapshot.arrays)}
            self._snapshots.add(tile.key)
            self.place.claim.require_held()
            file = unfinished.tile_file(self.place.path, tile.key)
            unfinished.write(
                file, Resume({"leg": snapshot.leg, "step": snapshot.step, "lanes": snapshot.lanes}, arrays)
            )

    def found(self, tile: Tile, points: Points) -> None:
        had_snapshot = bool(self._snapshots) and tile.key in self._snapshots
        if not self._open():
            self._unwritten |= point_arrays.Chunking.of(self._columns()).blocks_of(points)
        if self._writing <= _WRITING_SHARE * ((now := time.monotonic()) - self._began) or had_snapshot:
            self._flush()
            self._writing += time.monotonic() - now
        if had_snapshot:
            self._snapshots.remove(tile.key)
            unfinished.tile_file(self.place.path, tile.key).unlink(missing_ok=True)

    def _open(self) -> bool:
        """Make the store ready for points, and say whether all known points were written just now."""
        # A worker with another JAX is recorded with its first points, in case the sweep is killed.
        if self._writer is not None and self._recorded == self._executor.environments:
            return False
        self._recorded = list(self._executor.environments)
        self._write_whole(self._result(complete=False))
        self._writer = point_arrays.Writer(self.place.path, self.place.path / RESUME, self._columns())
        return True

    def _flush(self) -> None:
        for block in sorted(self._unwritten):
            assert self._writer is not None
            self.place.claim.require_held()
            self._writer.write(block)
            self._unwritten.remove(block)

    def _finish(self) -> xarray.Dataset:
        result = self._result(complete=True)
        if self._is_up_to_date:
            try:
                if (stored := zarr_group.open_result(self.place.path)).equals(result):
                    return stored.load()
            except InputError:
                pass  # Its coordinates or its metadata are damaged.
            self._require_no_other_arrays()
        self._flush()
        self._snapshots.clear()
        self._write_whole(result)
        return result

    def _columns(self) -> dict[str, np.ndarray]:
        return results.sweep_columns(self.sweeper)

    def _result(self, *, complete: bool) -> xarray.Dataset:
        environments = [*self._executor.environments, *self._made_with]
        return results.sweep_result(self.sweeper, environments, self._executor.device_note, complete=complete)

    def _write_whole(self, result: xarray.Dataset) -> None:
        grid, tiling, own = self.sweeper.grid, self.sweeper.tiling, self._columns()
        notes: dict[str, Any] = self._identity | {
            "columns": list(own),
            "shape": grid.shape,
            "capacity": tiling.capacity._asdict(),
            "earlier_seeds": tiling.earlier_seeds,
        }
        sums = point_arrays.checksums(own.values(), np.arange(grid.size).reshape(grid.shape))
        resume = Resume(notes, {point_arrays.CHECKSUM: sums})
        chunking = point_arrays.Chunking.of(own)
        encoding = {name: chunking.encoding(x.shape) for name, x in {**own, **resume.arrays}.items()}
        with zarr_group.replacing(self.place, keeps_additions=self._keeps_additions) as (folder, added):
            zarr_group.write_dataset(folder, result.assign_attrs(added), encoding)
            zarr_group.write_resume(folder, resume, encoding)
            for key in self._snapshots:
                shutil.copy(*(unfinished.tile_file(x, key) for x in (self.place.path, folder)))
        self._keeps_additions = True


def _warn(message: str) -> None:
    warnings.warn(message, FhnjaxWarning, stacklevel=5)
