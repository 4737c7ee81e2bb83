"""What a worker is given, and how it solves that in chunks of time.

Neither the work nor its results refer to anything on the sender's machine. Every chunk runs the same compiled
code on the arrays that the last one left, so the results do not depend on where the chunks end.
"""

import functools
import math
import threading
import warnings
from collections.abc import Callable
from time import monotonic
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fhnjax.batch import splitting
from fhnjax.errors import FhnjaxWarning, is_out_of_memory
from fhnjax.solve import kernel
from fhnjax.solve.checkpoint import Checkpoint
from fhnjax.solve.config import SolverConfig, Stepping
from fhnjax.solve.devices import on, on_cpu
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

    leg: int  # counted on through the parts, if the work is split
    step: int
    # The leaves of the carries, and then those of each finished leg's results.
    arrays: list[np.ndarray]
    lanes: int  # of each part


class Work(NamedTuple):
    """Several batches are the legs of a scan: each takes up where the one before ended."""

    batches: list[Batch]
    stepping: Stepping
    observers: tuple[AbstractObserver, ...]
    config: SolverConfig
    elements: int  # in one variable of the state
    is_small: bool  # whether to compile it for a quick start
    step_seconds: float  # a guess
    memory: int | None = None  # the bytes that its compiled program may take
    snapshot: Snapshot | None = None

    def part(self, first: int, width: int) -> "Work":
        batches = [splitting.part_of(each, first, width) for each in self.batches]
        return self._replace(batches=batches, elements=self.elements * width // self.batches[0].lanes)


def program(work: Work, device: Any, leg: int = 0) -> jax.stages.Compiled:
    """The code for one chunk on a GPU. It is compiled ahead of its first call, which shows what it needs."""
    with on_cpu():
        leaves, treedef = jax.tree.flatten(
            jax.eval_shape(_same, (work.batches[leg], work.stepping, work.observers))
        )
        return _program(treedef, tuple(leaves), work.config, device, work.elements)


def _same(x: Any) -> Any:
    return x


@functools.lru_cache(32)
def _program(
    treedef: Any, leaves: tuple[Any, ...], config: SolverConfig, device: Any, elements: int
) -> jax.stages.Compiled:
    compiled, given = kernel.compiled(device.platform, elements), jax.tree.unflatten(treedef, leaves)
    sharding = jax.sharding.make_single_device_sharding(device)
    *given, carries, span = jax.tree.map(
        lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding, weak_type=x.weak_type),
        (
            *given,
            compiled.begin.eval_shape(*given, config),
            jax.eval_shape(_same, Span(np.int32(0), np.int32(0))),
        ),
    )
    return compiled.advance.lower(*given, config, carries, span).compile()


def bytes_needed(compiled: jax.stages.Compiled) -> int:
    sizes: Any = compiled.memory_analysis()
    held = sizes.argument_size_in_bytes + sizes.output_size_in_bytes - sizes.alias_size_in_bytes
    return held + sizes.temp_size_in_bytes


def fitting_width(work: Work, device: Any) -> int:
    """The lanes that may be solved at once, by what their compiled program needs."""
    width, bundles, before = work.batches[0].lanes, work.batches[0].bundles, math.inf
    while work.memory and width > 1:
        needed, tried = bytes_needed(program(work.part(0, width), device)), width
        # What the lanes share, such as a table of edges, does not shrink with them.
        if needed <= work.memory or needed > 0.9 * before:
            break
        while width > 1 and needed * width / tried > work.memory:
            width = splitting.halved(width, bundles)
        before = needed
    return width


class Leg:
    """One batch on its way from `Stepping.first_step` to the end. Its steps count from there."""

    def __init__(
        self,
        work: Work,
        device: Any,
        number: int = 0,
        start: Checkpoint | None = None,
        *,
        reuses_buffers: bool = False,
    ) -> None:
        """With `reuses_buffers`, its history lives in the buffers of this thread's last tile."""
        self.stepping = work.stepping.of_leg(number) if number else work.stepping
        self.step, self.steps = 0, int(self.stepping.steps - self.stepping.first_step)
        self.unit, self._device = work.config.chunk_unit, device
        self._wanted, self._is_warm = _FIRST_SECONDS / work.step_seconds, False
        with on(device):
            compiled = kernel.compiled(device.platform, work.elements, is_small=work.is_small)
            given = work.batches[number], self.stepping, work.observers
            spare = (
                _reused_buffers(work.batches[number], self.stepping, work.config, device)
                if reuses_buffers
                else None
            )
            self.carries: Carries = compiled.begin(*given, work.config, start, spare)
            self._advance = functools.partial(compiled.advance, *given, work.config)
            if work.config.for_gpu:
                self._advance = functools.partial(
                    program(work, device, number), *jax.device_put(given, device)
                )

    def advance(self, most: float = math.inf) -> Solved:
        """One more chunk, of at most so many steps. It ends on a whole `unit`, or at the end."""
        count = self.unit * max(1, int(min(self._wanted, most, self.steps + self.unit) // self.unit))
        span, began = Span(np.int32(self.step), np.int32(min(self.step + count, self.steps))), monotonic()
        with on(self._device):
            self.carries, solved = self._advance(self.carries, span)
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
    width = work.snapshot.lanes if work.snapshot else 0
    while True:
        try:
            width = width or fitting_width(work, device)
            return _in_parts(work, width, device, report)
        except (MemoryError, RuntimeError, ValueError) as error:
            width = width or work.batches[0].lanes
            if width == 1 or not is_out_of_memory(error):
                raise
        message = f"A tile of {width:,} runs ran out of memory, and is solved in halves. A smaller tile_size"
        warnings.warn(f"{message} avoids the failed attempt.", FhnjaxWarning, stacklevel=1)
        vars(_spare).clear()
        width, work = splitting.halved(width, work.batches[0].bundles), work._replace(snapshot=None)


def _in_parts(work: Work, width: int, device: Any, report: Report) -> list[Solved]:
    legs, lanes, resumed, start = len(work.batches), work.batches[0].lanes, work.snapshot, None
    count, reuses_buffers = (
        legs * math.ceil(lanes / width),
        legs == 1 and not (work.is_small or work.config.for_gpu),
    )
    earlier: list[np.ndarray] = []  # the leaves of the finished legs' results

    def snapshot() -> Snapshot:
        return Snapshot(number, leg.step, [*map(np.array, jax.tree.leaves(leg.carries)), *earlier], width)

    for number in range(first := resumed.leg if resumed else 0, count):
        if number == first or number % legs == 0:
            part = work.part(number // legs * width, width)
        leg = Leg(part, device, number % legs, start, reuses_buffers=reuses_buffers)
        if resumed is not None:
            treedef: Any = jax.tree.structure(leg.carries)
            leg.carries = treedef.unflatten(resumed.arrays[: treedef.num_leaves])
            leg.step, earlier, resumed = resumed.step, resumed.arrays[treedef.num_leaves :], None
        elif number:
            report(number / count, snapshot)
        solved = leg.advance()
        while leg.step < leg.steps:
            report((number + leg.step / leg.steps) / count, snapshot)
            solved = leg.advance()
        earlier = [*earlier, *jax.tree.leaves(solved)]
        # What was recalled belongs to this leg's delays and weights.
        start = leg.checkpoint()._replace(recalled=None) if (number + 1) % legs else None
        _spare.buffers = getattr(leg.carries[0], "buffers", None) if reuses_buffers else None
        leg.carries = []  # The next leg needs the room.
    found = jax.tree.unflatten(jax.tree.structure([solved] * count), earlier)
    return [splitting.joined(found[k::legs], lanes) for k in range(legs)]


def _reused_buffers(batch: Batch, stepping: Stepping, config: SolverConfig, device: Any) -> Any:
    """The buffers of this thread's last tile if it was of the same kind, or else new ones."""
    leaves, treedef = jax.tree.flatten(batch)
    kind = (config, device, treedef, [x.shape for x in leaves])
    spare = vars(_spare).pop("buffers", None)
    if spare and kind == getattr(_spare, "kind", None) and not kernel.is_lane_by_lane(batch, config):
        return spare
    del spare
    _spare.kind = kind
    return jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), kernel.buffer_shapes(batch, stepping, config))
