"""One run with its whole trajectory: a sweep of one point."""

import concurrent.futures
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from fhnjax import limits
from fhnjax.batch.executor import capacity_of
from fhnjax.batch.grid import Grid
from fhnjax.batch.schedule import Schedule, Tiling, announce_solving
from fhnjax.batch.work import Leg
from fhnjax.errors import FhnjaxWarning
from fhnjax.model.model import Model
from fhnjax.solve.checkpoint import Checkpoint
from fhnjax.solve.devices import Load, choose_devices, cpu_if_any, on_cpu
from fhnjax.solve.observer import Trajectory
from fhnjax.solve.planning.choice import Needs, fewest_samples
from fhnjax.solve.status import EXPLANATIONS, Status
from fhnjax.solve.time import Time

Samples = dict[str, Float[np.ndarray, "time row *node"]]

FEWER_SAMPLES = "Raise time.save_every, or shorten time.end."
# The solver keeps one chunk's samples: so many values, or else so many samples.
_CHUNK_VALUES, _CHUNK_SAMPLES = 2**18, 4096


class Pause(NamedTuple):
    """From where a run can go on."""

    step: int
    checkpoint: Checkpoint


class Run(NamedTuple):
    time: Time  # with nothing left open
    times: Float[np.ndarray, " time"]
    states: Samples
    status: Status


def trajectory_bytes(time: Time, values: float) -> float:
    """For so many values at each sample."""
    return np.dtype(time.dtype).itemsize * (fewest_samples(time) + 1) * values


def require_trajectory_fits(time: Time, values: float, *, is_stored: bool) -> None:
    size, what = trajectory_bytes(time, values), "The trajectory's size in bytes"
    if is_stored:
        limits.require("STORED_TRAJECTORY_BYTES", size, what, FEWER_SAMPLES)
        return
    fix = f"{FEWER_SAMPLES} Or give out=, to write it to disk as it is solved."
    limits.require("TRAJECTORY_BYTES", size, what, fix)
    limits.require_memory(size, "The trajectory", fix)


class SingleRun:
    """The constructor refuses a run that cannot be solved, and `chunks` solves the run."""

    # Where the run can go on from once it has ended. It may lie a few steps before the end.
    last_pause: Pause

    def __init__(
        self,
        model: Model,
        time: Time,
        seed: int = 0,
        device: str | None = None,
        after: Pause | None = None,
        *,
        is_stored: bool = False,
    ) -> None:
        self.values = model.for_seed(seed).state_size
        require_trajectory_fits(time, self.values, is_stored=is_stored)
        grid, self._after = Grid(model, time, {}, seed, 1, None, ()), after
        # Whatever its length, so that a run that is continued stays on its device.
        self.device_choice = choose_devices(device, Load(grid.load.neurons), 1)
        with on_cpu():
            planned = Schedule(
                grid, Tiling(capacity_of(self.device_choice.devices[:1], 1, None)), Needs(), checked=False
            )
            (self._tile,) = (tile,) = planned.tiles(np.arange(1))
            require_trajectory_fits(tile.time, self.values, is_stored=is_stored)
            self._stride = int(tile.stepping.stride)
            fewest = tile.config.chunk_unit // self._stride + 2
            self._rows = max(fewest, min(_CHUNK_VALUES // self.values, _CHUNK_SAMPLES))
            self.work = tile.work([Trajectory(self._rows)])
        for note in planned.notes:
            warnings.warn(note, FhnjaxWarning, stacklevel=3)
        self.time, self.fingerprint, self.status = tile.time, grid.fingerprint, Status.MISSING
        self.times = np.arange(int(tile.stepping.last_sample) + 1) * tile.stepping.save_every

    def chunks(self, known: int = 0) -> Iterator[Samples]:
        """The samples in order, but for the first `known`, which must reach up to the pause it follows."""
        announce_solving(self._tile)
        first, start = self._after or (0, None)
        work = self.work._replace(stepping=self.work.stepping._replace(first_step=np.int32(first)))
        self._leg = leg = Leg(work, self.device_choice.devices[0], start=start)
        # Within a unit a longer run's blocks, and so its rounding, would differ.
        last_pause = leg.steps // leg.unit * leg.unit
        while True:
            if leg.step == last_pause:
                self.last_pause = self._pause()
            if leg.step == leg.steps and self.status != Status.MISSING:
                break
            most = min((self._rows - 1) * self._stride, last_pause - leg.step)
            (kept,), status = _interruptibly(leg.advance, most)
            self.status = Status(int(status[0]))
            rows = np.arange(known, (first + leg.step) // self._stride + 1) % self._rows
            known += len(rows)
            found = {name: x[rows, ..., 0] for name, x in kept.items()}
            yield {name: np.where(np.isfinite(x), x, np.nan) for name, x in found.items()}
        if self.status != Status.FINE:
            warnings.warn(f"The run {EXPLANATIONS[self.status]}.", FhnjaxWarning, stacklevel=4)

    def pause(self) -> Pause | None:
        """At the end of the latest chunk, unless that is the run's."""
        leg = self._leg
        return None if leg.step == leg.steps else self._pause()

    def _pause(self) -> Pause:
        return Pause(int(self._leg.stepping.first_step) + self._leg.step, self._leg.checkpoint())


def _interruptibly(function: Callable[..., Any], *arguments: Any) -> Any:
    """Python answers Ctrl-C only if its main thread is not inside XLA."""
    pool = concurrent.futures.ThreadPoolExecutor(1)
    try:
        return pool.submit(function, *arguments).result()
    finally:
        pool.shutdown(wait=False)


def solve_run(model: Model, time: Time) -> Run:
    single = SingleRun(model, time, device=cpu_if_any())
    states = jax.tree.map(lambda *parts: np.concatenate(parts), *single.chunks())
    return Run(single.time, single.times, states, single.status)
