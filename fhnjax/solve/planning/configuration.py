"""From a fully chosen `Time` to what the compiled solver is given: its blocks, history and step counts."""

import dataclasses
import math

import numpy as np
from jaxtyping import Float, Int

from fhnjax import limits
from fhnjax.errors import InputError
from fhnjax.model.model import Model
from fhnjax.solve.config import LONG_BLOCK, RING_UNIT, SolverConfig, Stepping, terms_per_step
from fhnjax.solve.planning.choice import sample_range
from fhnjax.solve.time import Time

# Steps taken between two reads of the history. Few sizes mean few compilations.
_BLOCKS = np.array([0, 1, 2, 4, RING_UNIT])
# With more distinct delays than this, splitting a step at each costs more than it gains.
_MOST_SPLIT_DELAYS = 256
_SHORTER = "Shorten the longest delay, or take a larger time.dt."


def step_of(time: Time) -> float:
    assert time.dt is not None
    return time.dt / 2**time.halvings


def lookahead(time: Time, shortest_delay: Float[np.ndarray, "*lane"]) -> Int[np.ndarray, "*lane"]:
    """For how many steps ahead the delayed values are known. 0: a delay is shorter than the step."""
    return _BLOCKS[np.searchsorted((_BLOCKS - 1e-9) * step_of(time), shortest_delay, side="right") - 1]


def ring_length(time: Time, longest_delay: float, spare: int = 0) -> int:
    """Steps of history to keep: a whole number of blocks of any size.

    A scan needs `spare` steps, since those past the end of a leg overwrite the oldest. A reverse pass needs a
    spare block for `Ring.cleared`.
    """
    steps = float(longest_delay) / step_of(time)
    # A place in the ring is found as the sum of two.
    limits.require_countable(steps, "The longest delay in steps", _SHORTER, limits.LARGEST_INDEX // 2)
    return RING_UNIT * math.ceil((steps + 3) / RING_UNIT) + spare


def config_for(
    time: Time, model: Model, ahead: int | None, ring: int, *, for_gpu: bool, with_spare_capacity: bool = True
) -> SolverConfig:
    """`ahead` is None for runs without delays. Spare capacity lets longer delays reuse the code."""
    assert time.solver is not None
    noisy, n = model.is_noisy, model.network.n
    config = SolverConfig(time.solver, time.dtype, adaptive=time.dt is None, for_gpu=for_gpu)
    config = config.covering(stepping_for(time, 0, 0), is_noisy=noisy)
    if not ahead and model.control is not None and model.control.reads_input:
        raise InputError(
            "The chain law reads each neuron's past input, so no lag may be shorter than the step. "
            "Lengthen the shortest delay, or lower time.dt."
        )
    if config.adaptive:
        return config
    if ahead is None:
        # A break slows its whole block, which in a space is dear.
        is_short = noisy or model.space is not None or for_gpu
        return dataclasses.replace(config, block=RING_UNIT if is_short else LONG_BLOCK)
    capacity = ring
    if with_spare_capacity and n * ring <= 2**16:
        capacity = max(1024 if n <= 64 else 0, 1 << (ring - 1).bit_length())
    elif with_spare_capacity:
        unit = max(RING_UNIT, 1 << max(0, ring.bit_length() - 3))
        capacity = unit * math.ceil(ring / unit)
    splits = not _has_delays_by_edge(model) or model.edge_count <= _MOST_SPLIT_DELAYS
    config = dataclasses.replace(
        config, block=max(ahead, 1), short=ahead == 0, capacity=capacity, splits_at_delays=splits
    )
    size = history_bytes(config, model)
    limits.require("HISTORY_BYTES", size, "The memory in bytes for one run's delay history", _SHORTER)
    limits.require_memory(size, "One run's delay history", _SHORTER)
    return config


def _has_delays_by_edge(model: Model) -> bool:
    couplings = model.all_couplings().values()
    holders = (*couplings, *filter(None, [model.response]))
    delays = (
        x for part in holders for _, x, rule in part.numbers() if rule.role == "delay" and x is not None
    )
    return any(each.speed is not None for each in couplings) or any(map(model.parameters.varies, delays))


def history_bytes(config: SolverConfig, model: Model) -> int:
    """With a controller this is an upper bound."""
    read = {
        name for x in model.all_couplings().values() for name in x.read_variables(model.neuron.state_names)
    }
    variables = len(read) * (1 if model.response is None else 2)
    if model.control is not None:
        variables = len(model.variables)
    may_jump = model.history is not None or model.control is not None
    series = model.network.n * variables * terms_per_step(config, may_jump)
    return series * config.capacity * np.dtype(config.dtype).itemsize


def stepping_for(time: Time, ring: int, rate: float) -> Stepping:
    assert time.save_every is not None
    first, last = sample_range(time)
    dt = time.save_every if time.dt is None else step_of(time)
    # Far more steps than stability or any tolerance can ask for: past it the run is running away.
    most_attempts = min(1e4 + 1e3 * rate * time.save_every, 1e9)
    return Stepping(
        np.float64(time.save_every),
        np.float64(time.discard),
        np.int32(first),
        np.int32(last),
        np.float64(dt),
        np.int32(round(time.save_every / dt)),
        np.int32(time.halvings),
        np.int32(ring),
        np.float64(time.rtol or 0),
        np.float64(time.atol or 0),
        np.int32(most_attempts),
    )
