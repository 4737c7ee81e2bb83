"""How a driver ends, and what it hands to the next leg."""

from typing import Any, NamedTuple

from jaxtyping import Array, Bool

from fhnjax.model.arrays import State

# For each remembered variable, the arrays that describe it within each step. See `terms_per_step`.
Buffers = dict[str, tuple[Array, ...]]


class Checkpoint(NamedTuple):
    """A run at one step. A later leg with that `Stepping.first_step` goes on from it."""

    state: State
    # The oldest step is in the first slot.
    history: Buffers
    # Of each coloured noise, by its place.
    noise_memory: dict[str, Array]
    # The delayed values at this step, as the step before read them. Read afresh they round differently.
    recalled: Any = None
    # The size of the next adaptive step.
    next_step: Any = None


class Ending(NamedTuple):
    results: list[Any]  # of each observer
    state: State
    succeeded: Bool[Array, "*lane"]
