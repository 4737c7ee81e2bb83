"""What a worker is given, and what it gives back. Neither refers to anything on the sender's machine."""

import threading
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from fhnjax.model.batch import Batch
from fhnjax.solve import kernel
from fhnjax.solve.checkpoint import Checkpoint
from fhnjax.solve.observer import AbstractObserver
from fhnjax.solve.scheme import Clock, Scheme

# Each thread keeps its last tile's history buffers for the next.
_spare = threading.local()


class Work(NamedTuple):
    """Several batches are the legs of a scan: each takes up where the one before ended."""

    batches: list[Batch]
    clock: Clock
    observers: tuple[AbstractObserver, ...]
    scheme: Scheme
    elements: int  # in one variable of the state
    is_brief: bool  # whether all work that shares its code takes less time than compiling that
    start: Checkpoint | None = None


def perform(work: Work, device: Any) -> list[kernel.Solved]:
    """Each leg's results, in NumPy. A scan's checkpoints stay on the device."""
    batches, clock, observers, scheme, elements, is_brief, start = work
    # Both settings hold for the calling thread only.
    with jax.enable_x64(True), jax.default_device(device):
        solve = kernel.compiled(device.platform, elements, is_brief=is_brief)
        if len(batches) == 1:
            solved = solve(
                batches[0], clock, observers, scheme, start, _borrow(batches[0], clock, scheme, device)
            )
            _spare.room = solved.room
            return [jax.device_get(solved._replace(room=None))]
        legs, start = [], kernel.opening(batches[0], clock, scheme)
        for number, batch in enumerate(batches):
            assert start is not None
            # What was recalled belongs to the last leg's delays and weights.
            solved = solve(batch, clock.of_leg(number), observers, scheme, start._replace(recalled=None))
            start = solved.checkpoint
            legs.append(jax.device_get(solved._replace(checkpoint=None)))
        return legs


def _borrow(batch: Batch, clock: Clock, scheme: Scheme, device: Any) -> Any:
    """The buffers of this thread's last tile if it was of the same kind, or else new ones."""
    leaves, outline = jax.tree.flatten(batch)
    kind = (scheme, device, outline, [x.shape for x in leaves])
    spare = vars(_spare).pop("room", None)
    if spare is not None and kind == _spare.kind:
        return spare
    del spare
    _spare.kind = kind
    return jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), kernel.room_for(batch, clock, scheme))
