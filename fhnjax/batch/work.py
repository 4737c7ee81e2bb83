"""What a worker is given, and how it solves that in chunks of time.

Neither the work nor its results refer to anything on the sender's machine. Every chunk runs the same compiled
code on the arrays that the last one left, so the results do not depend on where the chunks end.
"""

import contextlib
import math
import threading
from collections.abc import Callable, Iterator
from time import monotonic
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fhnjax.solve import kernel
from fhnjax.solve.checkpoint import Checkpoint
from fhnjax.solve.config import SolverConfig, Stepping
from fhnjax.solve.kernel import Carries, Solved
from fhnjax.solve.loops import Span
from fhnjax.solve.observer import AbstractObserver
from fhnjax.system.batch import Batch

# Seconds that a chunk should take. The first is shorter, since its length rests on a guess.
_CHUNK_SECONDS, _FIRST_SECONDS = 0.5, 0.15
_MOST_GROWTH = 8
# Seconds between two saves of unfinished work, and so about what a kill loses.
SAVE_SECONDS = 30.0

# Each thread keeps its last tile's history buffers for the next.
_spare = threading.local()


class Snapshot(NamedTuple):
    """Work that was stopped within a leg. Only the same fhnjax can go on from it."""

    leg: int
    step: int
    # The leaves of the carries, and then those of each finished leg's results.
    arrays: list[np.ndarray]


class Work(NamedTuple):
    """Several batches are the legs of a scan: each takes up where the one before ended."""

    batches: list[Batch]
    stepping: Stepping
    observers: tuple[AbstractObserver, ...]
    config: SolverConfig
    elements: int  # in one variable of the state
    is_small: bool  # whether to compile it for a quick start
    step_seconds: float  # a guess
    snapshot: Snapshot | None = None


class Leg:
    """One batch on its way from `Stepping.first_step` to the end. Its steps count from there."""

    def __init__(
        self,
        work: Work,
        device: Any,
        number: int = 0,
        start: Checkpoint | None = None,
        *,
        lends: bool = False,
    ) -> None:
        """If it `lends`, its history lives in the buffers of this thread's last tile."""
        self.stepping = work.stepping.of_leg(number) if number else work.stepping
        self.step, self.steps = 0, int(self.stepping.steps - self.stepping.first_step)
        self.unit, self._device = work.config.chunk_unit, device
        self._given = work.batches[number], self.stepping, work.observers, work.config
        self._wanted, self._is_warm = _FIRST_SECONDS / work.step_seconds, False
        with self._on_device():
            self._compiled = kernel.compiled(device.platform, work.elements, is_small=work.is_small)
            spare = _borrow(work.batches[number], self.stepping, work.config, device) if lends else None
            self.carries: Carries = self._compiled.begin(*self._given, start, spare)

    @contextlib.contextmanager
    def _on_device(self) -> Iterator[None]:
        # Both settings hold for the calling thread only.
        with jax.enable_x64(True), jax.default_device(self._device):
            yield

    def advance(self, most: float = math.inf) -> Solved:
        """One more chunk, of at most so many steps. It ends on a whole `unit`, or at the end."""
        count = self.unit * max(1, int(min(self._wanted, most, self.steps + self.unit) // self.unit))
        span, began = Span(np.int32(self.step), np.int32(min(self.step + count, self.steps))), monotonic()
        with self._on_device():
            self.carries, solved = self._compiled.advance(*self._given, self.carries, span)
            solved = jax.device_get(solved)
        if self._is_warm:  # The first chunk may have waited for the compiler.
            self._wanted = count * min(_CHUNK_SECONDS / max(monotonic() - began, 1e-6), _MOST_GROWTH)
        self.step, self._is_warm = int(span.stop), True
        return solved

    def checkpoint(self) -> Checkpoint:
        """In NumPy, since the next chunk overwrites the carry."""
        return jax.tree.map(np.array, self.carries[0]).checkpoint(self.stepping, self.step)


# Called between two chunks, with the share that is done and a way to take a snapshot.
Report = Callable[[float, Callable[[], Snapshot]], None]


def perform(work: Work, device: Any, report: Report) -> list[Solved]:
    """Each leg's results, in NumPy. `report` may stop the work by raising."""
    count, resumed, start = len(work.batches), work.snapshot, None
    earlier: list[np.ndarray] = []  # the leaves of the finished legs' results

    def snapshot() -> Snapshot:
        return Snapshot(number, leg.step, [*map(np.array, jax.tree.leaves(leg.carries)), *earlier])

    for number in range(resumed.leg if resumed else 0, count):
        leg = Leg(work, device, number, start, lends=count == 1 and not work.is_small)
        if resumed is not None:
            outline: Any = jax.tree.structure(leg.carries)
            leg.carries = outline.unflatten(resumed.arrays[: outline.num_leaves])
            leg.step, earlier, resumed = resumed.step, resumed.arrays[outline.num_leaves :], None
        elif number:
            report(number / count, snapshot)
        solved = leg.advance()
        while leg.step < leg.steps:
            report((number + leg.step / leg.steps) / count, snapshot)
            solved = leg.advance()
        earlier = [*earlier, *jax.tree.leaves(solved)]
        # What was recalled belongs to this leg's delays and weights.
        start = leg.checkpoint()._replace(recalled=None) if number < count - 1 else None
    _spare.buffers = getattr(leg.carries[0], "buffers", None) if count == 1 and not work.is_small else None
    return jax.tree.unflatten(jax.tree.structure([solved] * count), earlier)


def _borrow(batch: Batch, stepping: Stepping, config: SolverConfig, device: Any) -> Any:
    """The buffers of this thread's last tile if it was of the same kind, or else new ones."""
    leaves, outline = jax.tree.flatten(batch)
    kind = (config, device, outline, [x.shape for x in leaves])
    spare = vars(_spare).pop("buffers", None)
    if spare and kind == getattr(_spare, "kind", None) and not kernel.is_lane_by_lane(batch, config):
        return spare
    del spare
    _spare.kind = kind
    return jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), kernel.buffer_shapes(batch, stepping, config))
