"""Doing work on this machine's cores and devices."""

import concurrent.futures
import functools
import itertools
import queue
import threading
from collections.abc import Callable, Generator, Iterable
from time import monotonic
from typing import Any, NamedTuple, Protocol, TypeVar

from fhnjax.batch import work
from fhnjax.batch.tiling import CPU_ELEMENTS, Capacity
from fhnjax.batch.work import Snapshot, Work, perform
from fhnjax.cores import available_cores
from fhnjax.model.values import whole
from fhnjax.solve.devices import DeviceChoice, is_gpu
from fhnjax.solve.kernel import Solved

Key = TypeVar("Key")
# The kind of `device`, and the version of each library that may not be this process's own.
Environment = dict[str, str]

# A GPU needs this many neurons times lanes to be busy.
_GPU_ELEMENTS = 2**20
_CPU_MEMORY = 2**27


class InProgress(NamedTuple):
    """How much of some work is done. About every `SAVE_SECONDS` it comes with a snapshot."""

    share: float
    snapshot: Snapshot | None


Outcome = InProgress | list[Solved]


class Executor(Protocol):
    capacity: Capacity
    device_kind: str
    device_note: str  # as in a `DeviceChoice`

    @property
    def environments(self) -> list[Environment]:
        """Each one that has solved some work, or before any has, the one that is expected to."""

    def map(self, works: Iterable[tuple[Key, Work]]) -> Generator[tuple[Key, Outcome], None, None]:
        """Each key with news of its work, and last its results. Only a few are taken from `works` ahead."""


class LocalExecutor:
    """XLA runs a small loop on one core, and releases the interpreter meanwhile, so threads scale."""

    def __init__(
        self, device_choice: DeviceChoice, workers: int | None = None, lanes: int | None = None
    ) -> None:
        self.devices, self.device_kind, self.device_note = (
            device_choice.devices,
            device_choice.kind,
            device_choice.note,
        )
        self.capacity = capacity_of(self.devices, workers, lanes)
        self.environments = [{"device": self.device_kind}]

    def map(self, works: Iterable[tuple[Key, Work]]) -> Generator[tuple[Key, Outcome], None, None]:
        workers, is_closed = self.capacity.workers, threading.Event()
        free: queue.SimpleQueue = queue.SimpleQueue()
        for device in itertools.islice(itertools.cycle(self.devices), workers):
            free.put(device)
        # Each holds a key with an `InProgress`, or with a future that is done.
        events: queue.SimpleQueue = queue.SimpleQueue()

        def on_a_free_device(key: Key, given: Work) -> list[Solved]:
            device, saved = free.get(), monotonic()

            def report(share: float, snapshot: Callable[[], Snapshot]) -> None:
                nonlocal saved
                if is_closed.is_set():
                    raise concurrent.futures.CancelledError
                is_due = monotonic() - saved > work.SAVE_SECONDS
                events.put((key, InProgress(share, snapshot() if is_due else None)))
                saved = monotonic() if is_due else saved

            try:
                return perform(given, device, report)
            finally:
                free.put(device)

        waiting, running = iter(works), 0
        pool = concurrent.futures.ThreadPoolExecutor(workers)
        try:
            while True:
                for key, each in itertools.islice(waiting, 2 * workers - running):
                    future = pool.submit(on_a_free_device, key, each)
                    future.add_done_callback(functools.partial(lambda *x: events.put(x), key))
                    running += 1
                if not running:
                    return
                news = [events.get(), *(events.get() for _ in range(events.qsize()))]
                yield from (x for x in news if isinstance(x[1], InProgress))
                done = [x for x in news if not isinstance(x[1], InProgress)]
                running -= len(done)
                # One tile's error must not lose the results of the others.
                done.sort(key=lambda x: x[1].exception() is not None)
                yield from ((key, future.result()) for key, future in done)
        finally:
            is_closed.set()
            pool.shutdown(wait=False, cancel_futures=True)


def capacity_of(devices: list[Any], workers: int | None, lanes: int | None) -> Capacity:
    lanes = None if lanes is None else whole(lanes, "tile_size", 1)
    if not is_gpu(devices[0]):
        return Capacity(workers or max(available_cores(), len(devices)), CPU_ELEMENTS, _CPU_MEMORY, lanes)
    workers = workers or len(devices)
    smallest = min((each.memory_stats() or {}).get("bytes_limit", 2**32) for each in devices)
    # The rest is a margin for fragments, for the libraries' own room, and for the user's other arrays.
    return Capacity(workers, _GPU_ELEMENTS, smallest // (4 * -(-workers // len(devices))), lanes, True)
