"""Doing work on a Dask cluster. Work travels through the scheduler, so workers need no shared disk."""

import contextlib
import functools
import importlib.metadata
import itertools
import pickle
import uuid
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from time import monotonic
from typing import Any

import jax
import numpy as np

from fhnjax import extras
from fhnjax.batch import work as chunks
from fhnjax.batch.executor import (
    Environment,
    Executor,
    InProgress,
    Key,
    LocalExecutor,
    Outcome,
    capacity_of,
)
from fhnjax.batch.remote import sealed
from fhnjax.batch.tiling import Capacity
from fhnjax.batch.work import Snapshot, Work, perform
from fhnjax.cores import available_cores
from fhnjax.errors import FhnjaxWarning, InputError
from fhnjax.model.values import brief, whole
from fhnjax.solve.devices import Load, choose_devices, find_devices

# Seconds between two looks at the size of the cluster, and before saying that it is empty.
_POLL_SECONDS = 10
# What a worker computes with. The other libraries in a result's `versions` do their work in the client.
_SOLVING = ("jax", "jaxlib", "diffrax", "equinox")


class ClusterExecutor:
    def __init__(self, client: Any, device: str | None, lanes: int | None, load: Load) -> None:
        self.client = client
        self._require_same_fhnjax()
        probe = self._submit(_describe, device, lanes, load)
        self._wait([probe])
        self._expected, capacity, self.device_note = self._result(probe)
        self.device = "cpu" if self.device_note else device
        self._used: list[Environment] = []
        self.device_kind: str = self._expected["device"]
        self.capacity: Capacity = capacity._replace(workers=self._threads())

    @property
    def environments(self) -> list[Environment]:
        return self._used or [self._expected]

    def _require_same_fhnjax(self) -> None:
        """Each task checks its own worker too. This check is early, and can name the workers."""
        answers = self.client.run(pickle.loads, sealed(bool), on_error="return")
        # Any other error is that of a worker that has just left.
        if others := {worker: x for worker, x in answers.items() if isinstance(x, ImportError)}:
            worker, reason = min(others.items())
            raise InputError(
                f"fhnjax is missing or different on {len(others)} of {len(answers)} workers, such as "
                f"{worker}: {reason}. Install the same release or commit of fhnjax on every worker, and "
                "restart the workers. After an update, restart this process too."
            )

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self.client.submit(
            pickle.loads, sealed(function, *arguments), key=f"fhnjax-{uuid.uuid4().hex}"
        )

    def _result(self, future: Any) -> Any:
        try:
            return future.result()
        except ImportError as error:
            reason = str(error)
        self._require_same_fhnjax()
        raise InputError(
            f"A worker cannot import what the sweep needs: {reason}. Install fhnjax, and each module that "
            "your own functions use, on every worker."
        )

    def _record(self, environment: Environment) -> None:
        if environment in self._used:
            return
        self._used.append(environment)
        if changed := [f"{name} {x}" for name, x in environment.items() if self._used[0][name] != x]:
            warnings.warn(
                f"The workers differ: some solve with {', '.join(changed)}. The result's attribute "
                "also_made_with records that.",
                FhnjaxWarning,
                stacklevel=2,
            )

    def _threads(self) -> int:
        return max(1, sum(self.client.nthreads().values()))

    def _wait(self, futures: Iterable[Any]) -> set[Any]:
        """Those that have finished, once any has."""
        import distributed

        said = False
        while True:
            # `wait` uses the current client, and this one need not be the default.
            with contextlib.suppress(TimeoutError), self.client.as_current():
                return distributed.wait(list(futures), _POLL_SECONDS, return_when="FIRST_COMPLETED").done
            if not said and not self.client.nthreads():
                said = True
                warnings.warn("The cluster has no workers. Waiting for one.", FhnjaxWarning, stacklevel=2)

    def map(self, works: Iterable[tuple[Key, Work]]) -> Generator[tuple[Key, Outcome], None, None]:
        """A long tile is a series of tasks, each of which goes on from the last one's snapshot."""
        import cloudpickle

        waiting = iter(works)
        running: dict[Any, tuple[Key, Work]] = {}
        treedefs: dict[Any, bytes] = {}

        def submit(key: Key, work: Work) -> None:
            plain = self.device, work.config, work.snapshot, chunks.SAVE_SECONDS
            leaves, treedef = jax.tree.flatten(work._replace(config=None, snapshot=None))  # type: ignore[arg-type]
            if treedef not in treedefs:
                treedefs[treedef] = cloudpickle.dumps(jax.tree.unflatten(treedef, [0] * len(leaves)))
            arrays = [np.asarray(x) for x in leaves]
            running[self._submit(_perform, treedefs[treedef], arrays, *plain)] = key, work

        try:
            while True:
                # The cluster may have grown or shrunk.
                for each in itertools.islice(waiting, max(0, 2 * self._threads() - len(running))):
                    submit(*each)
                if not running:
                    return
                for future in self._wait(running):
                    environment, outcome = self._result(future)
                    self._record(environment)
                    key, work = running.pop(future)
                    if isinstance(outcome, InProgress):
                        submit(key, work._replace(snapshot=outcome.snapshot))
                    yield key, outcome
        finally:
            with contextlib.suppress(OSError, RuntimeError):
                self.client.cancel(list(running))


@contextlib.contextmanager
def executor_for(
    scheduler: Any, device: str | None, workers: int | None, lanes: int | None, load: Load
) -> Iterator[Executor]:
    """A client that is opened for an address is closed again. The user's own stays open."""
    if scheduler is None:
        workers = None if workers is None else whole(workers, "workers", 1)
        yield LocalExecutor(choose_devices(device, load, workers or available_cores()), workers, lanes)
        return
    if workers is not None:
        raise InputError(
            f"workers is {workers}, but a cluster has its own number of them. Leave workers out."
        )
    distributed = extras.require("distributed", "dask", "A sweep on a cluster")
    with contextlib.ExitStack() as stack:
        if isinstance(scheduler, str) and scheduler.strip():
            try:
                scheduler = stack.enter_context(distributed.Client(scheduler, set_as_default=False))
            except (OSError, ValueError) as error:
                raise InputError(
                    f"No Dask scheduler answers at {scheduler!r}: {error}. Give the address that "
                    "`dask scheduler` printed, such as tcp://127.0.0.1:8786."
                ) from None
        if not isinstance(scheduler, distributed.Client) or scheduler.status != "running":
            raise InputError(
                f"scheduler is {brief(scheduler)}. Give an address, or an open distributed.Client."
            )
        try:
            yield ClusterExecutor(scheduler, device, lanes, load)
        except distributed.KilledWorker:
            raise ConnectionError(
                "Several workers died on one tile, most likely for lack of memory. Give them more, or lower "
                "tile_size."
            ) from None
        except distributed.CancelledError:
            raise ConnectionError(
                "The cluster dropped the sweep's work. Is its scheduler still up?"
            ) from None


def _describe(device: str | None, lanes: int | None, load: Load) -> tuple[Environment, Capacity, str]:
    """Each of a worker's threads has one core."""
    device_choice = choose_devices(device, load, 1)
    return (
        _versions() | {"device": device_choice.kind},
        capacity_of(device_choice.devices[:1], 1, lanes),
        device_choice.note,
    )


class _Paused(Exception):
    pass


def _perform(
    treedef: bytes, leaves: list[Any], device: str | None, config: Any, start: Snapshot | None, seconds: float
) -> tuple[Environment, Outcome]:
    """The results, or a snapshot after about so many `seconds`."""
    work = jax.tree.unflatten(_structure(treedef), leaves)._replace(config=config, snapshot=start)
    began = monotonic()

    def report(share: float, snapshot: Callable[[], Snapshot]) -> None:
        if monotonic() - began > seconds:
            raise _Paused(InProgress(share, snapshot()))

    try:
        return _environment(device), perform(work, find_devices(device)[0], report)
    except _Paused as pause:
        return _environment(device), pause.args[0]


def _environment(device: str | None) -> Environment:
    return _versions() | {"device": find_devices(device)[0].device_kind}


@functools.cache
def _versions() -> dict[str, str]:
    return {name: importlib.metadata.version(name) for name in _SOLVING}


@functools.lru_cache(64)
def _structure(treedef: bytes) -> Any:
    """Unpickled for each tile, a user's function would be a new one each time, and be compiled again."""
    import cloudpickle

    return jax.tree.structure(cloudpickle.loads(treedef))
