"""A fresh process that builds jobs, times them and knows its own memory."""

import concurrent.futures
import contextlib
import multiprocessing
import os
import pkgutil
import statistics
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

from benchmarks.problem import Job

_jobs: list[Job] = []


class Loaded(NamedTuple):
    """A job after its first call, whose time includes building and compiling but not importing."""

    first: float
    answer: Any
    again: Callable[[], float]


class Worker(contextlib.AbstractContextManager):
    def __init__(
        self, cores: int | None = None, environment: Mapping[str, str] | None = None, first_core: int = 0
    ) -> None:
        self._pool = concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        # The first call starts the process. It inherits the pinning, and so do all its threads.
        with _pinned(cores, first_core):
            self.call(_configure, dict(environment or {}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._pool.submit(function, *arguments).result()

    def load(self, maker: str, *arguments: Any, **settings: Any) -> Loaded:
        """Build a job with `maker`, a "module:function" in `benchmarks.sides`, and call it once."""
        index, first, answer = self.call(_load, maker, arguments, settings)
        return Loaded(first, answer, lambda: self.call(_time, index))

    def peak(self) -> str:
        host, device = self.call(peak_bytes), self.call(_device_bytes)
        return f"peak {host / 1e9:.2f} GB" + (f" and {device / 1e9:.2f} GB on the device" if device else "")


def in_turns(jobs: Sequence[Loaded], rounds: int) -> list[float]:
    """The median warm time of each. Taking turns spreads a slow spell of the machine over them all."""
    times = [[job.again() for job in jobs] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def at_once(jobs: Sequence[Loaded]) -> Loaded:
    """Jobs of different workers as one, which takes as long as they do on average when run together."""

    def again() -> float:
        with concurrent.futures.ThreadPoolExecutor(len(jobs)) as pool:
            return statistics.mean(pool.map(lambda job: job.again(), jobs))

    return jobs[0]._replace(again=again)


def available_cores() -> list[int]:
    """The cores to pin to: none on a system that cannot pin."""
    return sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


def peak_bytes() -> int:
    # Linux carries ru_maxrss over from the parent process, but starts VmHWM afresh.
    if found := _status("VmHWM"):
        return found
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def resident_bytes() -> int:
    """The memory held now, or the peak where the system does not tell."""
    return _status("VmRSS") or peak_bytes()


def _status(field: str) -> int | None:
    path = Path("/proc/self/status")
    lines = path.read_text().splitlines() if path.exists() else []
    return next((1024 * int(line.split()[1]) for line in lines if line.startswith(f"{field}:")), None)


def _device_bytes() -> int:
    devices = sys.modules["jax"].local_devices() if "jax" in sys.modules else []
    return sum((device.memory_stats() or {}).get("peak_bytes_in_use", 0) for device in devices)


@contextlib.contextmanager
def _pinned(cores: int | None, first: int) -> Iterator[None]:
    if cores is None:
        yield
        return
    before = available_cores()
    os.sched_setaffinity(0, before[first : first + cores])
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def _configure(environment: dict[str, str]) -> None:
    os.environ.update(environment)


def _load(maker: str, arguments: tuple, settings: dict[str, Any]) -> tuple[int, float, Any]:
    make = pkgutil.resolve_name(f"benchmarks.sides.{maker}")
    began = time.perf_counter()
    _jobs.append(make(*arguments, **settings))
    answer = _jobs[-1]()
    return len(_jobs) - 1, time.perf_counter() - began, answer


def _time(index: int) -> float:
    # Every job returns NumPy arrays, so a device has finished when the job has.
    began = time.perf_counter()
    _jobs[index]()
    return time.perf_counter() - began
