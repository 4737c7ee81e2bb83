"""From a batch to its results: the pure function that is compiled."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from fhnjax.model.arrays import State
from fhnjax.model.batch import Batch
from fhnjax.model.system import System
from fhnjax.solve import compiler
from fhnjax.solve.adaptive import solve_adaptive
from fhnjax.solve.checkpoint import Checkpoint
from fhnjax.solve.choice import Needs
from fhnjax.solve.fixed import FixedDriver, solve_fixed
from fhnjax.solve.history import Buffers
from fhnjax.solve.observer import AbstractObserver, Trajectory
from fhnjax.solve.scheme import Clock, Scheme
from fhnjax.solve.status import Status
from fhnjax.solve.tangent import AbstractTangentObserver, TangentDriver


class Solved(NamedTuple):
    """Lanes are on the last axis."""

    results: list[Any]
    status: Int[Array, " lane"]
    checkpoint: Checkpoint | None
    room: Buffers | None


# A state past the first has diverged. So has one past the second at which the solver gave up.
_HUGE, _LARGE = 1e12, 1e3


def solve(
    batch: Batch,
    clock: Clock,
    observers: Sequence[AbstractObserver],
    scheme: Scheme,
    start: Checkpoint | None = None,
    room: Buffers | None = None,
) -> Solved:
    """Each observer's result and the `Status`. A leg may go on from the checkpoint of an earlier one.

    `room` is lent for the history, and given back. See `room_for`.
    """
    if any(isinstance(observer, Trajectory) for observer in observers):
        clock = clock._replace(first_sample=jnp.int32(0))  # Only measures discard.
    clock, checkpoint = jax.tree.map(jnp.asarray, clock), None
    if _is_lane_by_lane(batch, scheme):

        def alone(one: Batch, start: Checkpoint | None) -> Solved:
            solved = solve(one, clock, observers, scheme, start)
            return solved._replace(checkpoint=_as_lane(solved.checkpoint))

        return batch.lane_by_lane(alone, start)
    dtype, results, statuses = jax.dtypes.canonicalize_dtype(scheme.dtype), dict[int, Any](), []
    passes: dict[Any, dict[int, Any]] = {}
    for i, each in enumerate(observers):
        kind = (each.transverse, each.count) if isinstance(each, AbstractTangentObserver) else None
        passes.setdefault(kind, {})[i] = each
    for kind, members in passes.items():
        system, watching = System(batch, dtype), list(members.values())
        if kind is None:
            system.start = system.start if start is None else start.state
            given = system, scheme, clock, watching, start
            found, last, succeeded, checkpoint, room = (
                solve_adaptive(*given) if scheme.adaptive else solve_fixed(*given, room)
            )
            if system.domain is not None:
                found = [
                    each.over_space(x, system.domain.weights) for each, x in zip(watching, found, strict=True)
                ]
        else:
            exponents, last, succeeded = TangentDriver(system, scheme, clock, *kind).solve()
            found = [each.finish(exponents, system, clock) for each in watching]
        results |= dict(zip(members, found, strict=True))
        statuses.append(_status(system, last, succeeded))
    return Solved(
        [results[i] for i in range(len(observers))], functools.reduce(jnp.maximum, statuses), checkpoint, room
    )


@functools.partial(jax.jit, static_argnames="scheme")
def opening(batch: Batch, clock: Clock, scheme: Scheme) -> Checkpoint:
    """The checkpoint at t = 0, with which a scan's first leg shares the compiled code of the rest."""
    if _is_lane_by_lane(batch, scheme):
        return batch.lane_by_lane(lambda one: _as_lane(opening(one, clock, scheme)))
    system = System(batch, jax.dtypes.canonicalize_dtype(scheme.dtype))
    if scheme.adaptive:
        return Checkpoint(system.start, {}, next_step=jnp.zeros_like(clock.dt))
    driver = FixedDriver(system, scheme, clock, [])
    return driver.checkpoint(driver.begin(driver.ring.begin()), clock.first_step)


def room_for(batch: Batch, clock: Clock, scheme: Scheme) -> Buffers | None:
    """The shapes of the history's buffers, if they can be lent. New memory costs a page fault per page."""
    if not scheme.capacity or scheme.in_legs or _is_lane_by_lane(batch, scheme):
        return None
    return _history.eval_shape(batch, clock, scheme)


@functools.partial(jax.jit, static_argnames="scheme")
def _history(batch: Batch, clock: Clock, scheme: Scheme) -> Buffers:
    system = System(batch, jax.dtypes.canonicalize_dtype(scheme.dtype))
    return FixedDriver(system, scheme, clock, []).ring.begin()


def _is_lane_by_lane(batch: Batch, scheme: Scheme) -> bool:
    """Step control and implicit stages look at the whole state, so each run must have its own."""
    return batch.lanes > 1 and (scheme.adaptive or scheme.method.implicit or scheme.method.spatial)


def _as_lane(checkpoint: Checkpoint | None) -> Any:
    return jax.tree.map(lambda x: x[..., None], checkpoint)


def _status(system: System, last: State, succeeded: Array) -> Int[Array, " lane"]:
    size = jnp.stack([jnp.where(jnp.isnan(x), jnp.inf, jnp.abs(x)).max(0) for x in last.values()]).max(0)
    if system.domain is not None:
        size = size.max(keepdims=True)
    diverged = size > jnp.where(succeeded, _HUGE, _LARGE)
    status = jnp.where(diverged, Status.DIVERGED.value, jnp.where(succeeded, 0, Status.SOLVER_FAILED.value))
    return status.astype(jnp.int8)


def needs_of(observers: Sequence[AbstractObserver]) -> Needs:
    tangents = any(isinstance(each, AbstractTangentObserver) for each in observers)
    return Needs(fixed_steps=tangents, tangents=tangents)


def compiled(platform: str, elements: int, *, is_brief: bool = False, in_reverse: bool = False) -> Any:
    """`solve` under jit, with the options that suit the platform and a state of this many elements."""
    # JAX takes no compiler options for a function that it is to run in reverse.
    if platform != "cpu" or in_reverse:
        return _compiled()
    return _compiled(**compiler.solver_options(elements, is_brief=is_brief))


@functools.cache
def _compiled(**options: Any) -> Any:
    return jax.jit(solve, static_argnames="scheme", donate_argnames="room", compiler_options=options or None)
