"""Doing work on a Dask cluster. Work travels through the scheduler, so workers need no shared disk."""

import contextlib
import functools
import importlib.metadata
import itertools
import uuid
import warnings
from collections.abc import Generator, Iterable, Iterator
from typing import Any

import jax
import numpy as np

from fhnjax import extras
from fhnjax.batch.executor import Executor, Key, LocalExecutor, capacity_of, find_devices
from fhnjax.batch.layout import Capacity
from fhnjax.batch.work import Work, perform
from fhnjax.errors import FhnjaxWarning, InputError
from fhnjax.model.values import brief
from fhnjax.solve.kernel import Solved

# Seconds between two looks at the size of the cluster, and before saying that it is empty.
_PATIENCE = 10


class ClusterExecutor:
    def __init__(self, client: Any, device: str | None, lanes: int | None) -> None:
        self.client, self.device = client, device
        probe = client.submit(_describe, device, lanes, pure=False)
        self._wait([probe])
        self.device_kind, capacity = probe.result()
        self.capacity: Capacity = capacity._replace(workers=self._threads())

    def _threads(self) -> int:
        return max(1, sum(self.client.nthreads().values()))

    def _wait(self, futures: Iterable[Any]) -> set[Any]:
        """Those that have finished, once any has."""
        import distributed

        said = False
        while True:
            with contextlib.suppress(TimeoutError):
                return distributed.wait(list(futures), _PATIENCE, return_when="FIRST_COMPLETED").done
            if not said and not self.client.nthreads():
                said = True
                warnings.warn("The cluster has no workers. Waiting for one.", FhnjaxWarning, stacklevel=2)

    def map(self, works: Iterable[tuple[Key, Work]]) -> Generator[tuple[Key, list[Solved]], None, None]:
        import cloudpickle

        waiting, version = iter(works), importlib.metadata.version("fhnjax")
        running: dict[Any, Key] = {}
        outlines: dict[Any, bytes] = {}
        try:
            while True:
                # The cluster may have grown or shrunk.
                for key, work in itertools.islice(waiting, max(0, 2 * self._threads() - len(running))):
                    leaves, outline = jax.tree.flatten(work._replace(scheme=None))  # type: ignore[arg-type]
                    if outline not in outlines:
                        outlines[outline] = cloudpickle.dumps(jax.tree.unflatten(outline, [0] * len(leaves)))
                    task = functools.partial(
                        _perform,
                        outlines[outline],
                        [np.asarray(x) for x in leaves],
                        work.scheme,
                        self.device,
                        version,
                    )
                    running[self.client.submit(task, key=f"fhnjax-{uuid.uuid4().hex}")] = key
                if not running:
                    return
                for future in self._wait(running):
                    yield running.pop(future), future.result()
        finally:
            with contextlib.suppress(OSError, RuntimeError):
                self.client.cancel(list(running))


@contextlib.contextmanager
def executor_for(
    scheduler: Any, device: str | None, workers: int | None, lanes: int | None
) -> Iterator[Executor]:
    """A client that is opened for an address is closed again. The user's own stays open."""
    if scheduler is None:
        yield LocalExecutor(device, workers, lanes)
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
            yield ClusterExecutor(scheduler, device, lanes)
        except distributed.KilledWorker:
            raise ConnectionError(
                "Several workers died on one tile, most likely for lack of memory. Give them more, or lower "
                "tile_size."
            ) from None
        except distributed.CancelledError:
            raise ConnectionError(
                "The cluster dropped the sweep's work. Is its scheduler still up?"
            ) from None


def _describe(device: str | None, lanes: int | None) -> tuple[str, Capacity]:
    devices = find_devices(device)[:1]
    return devices[0].device_kind, capacity_of(devices, 1, lanes)


def _perform(
    outline: bytes, leaves: list[Any], scheme: Any, device: str | None, version: str
) -> list[Solved]:
    if (own := importlib.metadata.version("fhnjax")) != version:
        raise InputError(
            f"A worker has fhnjax {own}, and the sweep was started with {version}. Install one version."
        )
    work = jax.tree.unflatten(_structure(outline), leaves)._replace(scheme=scheme)
    return perform(work, find_devices(device)[0])


@functools.lru_cache(64)
def _structure(outline: bytes) -> Any:
    """Unpickled for each tile, a user's function would be a new one each time, and be compiled again."""
    import cloudpickle

    return jax.tree.structure(cloudpickle.loads(outline))
