"""What a worker is given, and what it gives back. Neither refers to anything on the sender's machine."""

from typing import Any, NamedTuple

import jax

from fhnjax.model.batch import Batch
from fhnjax.solve import kernel
from fhnjax.solve.checkpoint import Checkpoint
from fhnjax.solve.observer import AbstractObserver
from fhnjax.solve.plan import Clock, Scheme


class Work(NamedTuple):
    """Several batches are the legs of a scan: each takes up where the one before ended."""

    batches: list[Batch]
    clock: Clock
    observers: tuple[AbstractObserver, ...]
    scheme: Scheme
    elements: int  # in one variable of the state
    start: Checkpoint | None = None


def perform(work: Work, device: Any) -> list[kernel.Solved]:
    """Each leg's results, in NumPy. A scan's checkpoints stay on the device."""
    batches, clock, observers, scheme, elements, start = work
    # Both settings hold for the calling thread only.
    with jax.enable_x64(True), jax.default_device(device):
        solve = kernel.compiled(device.platform, elements)
        if len(batches) == 1:
            return [jax.device_get(solve(batches[0], clock, observers, scheme, start))]
        legs, start = [], kernel.opening(batches[0], clock, scheme)
        for number, batch in enumerate(batches):
            assert start is not None
            # What was recalled belongs to the last leg's delays and weights.
            solved = solve(batch, clock.of_leg(number), observers, scheme, start._replace(recalled=None))
            start = solved.checkpoint
            legs.append(jax.device_get(solved._replace(checkpoint=None)))
        return legs
