"""From a batch to its results: the pure functions that are compiled.

`begin` and `advance` solve a batch in chunks of time. `solve` does it in one call, and can be differentiated.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from fhnjax.solve import compiler
from fhnjax.solve.adaptive.driver import AdaptiveDriver
from fhnjax.solve.checkpoint import Buffers, Checkpoint, Ending
from fhnjax.solve.config import SolverConfig, Stepping
from fhnjax.solve.fixed.driver import FixedDriver
from fhnjax.solve.loops import Span
from fhnjax.solve.observer import AbstractObserver, Trajectory
from fhnjax.solve.planning.choice import Needs
from fhnjax.solve.status import Status
from fhnjax.solve.tangent import AbstractTangentObserver, TangentDriver
from fhnjax.system.batch import Batch
from fhnjax.system.system import System

P = ParamSpec("P")
T = TypeVar("T")
Observers = Sequence[AbstractObserver]
# What one chunk hands to the next, for each pass.
Carries = list[Any]


class Solved(NamedTuple):
    """Lanes are on the last axis."""

    results: list[Any]  # of each observer
    status: Int[Array, " lane"]


# A state past the first has diverged. So has one past the second at which the solver gave up.
_HUGE, _LARGE = 1e12, 1e3


def _full_precision(function: Callable[P, T]) -> Callable[P, T]:
    """By default a GPU multiplies float32 matrices with 10 bits, also in a user's own functions."""

    @functools.wraps(function)
    def precise(*arguments: P.args, **options: P.kwargs) -> T:
        with jax.default_matmul_precision("highest"):
            return function(*arguments, **options)

    return precise


def _system(batch: Batch, config: SolverConfig) -> System:
    dtype, in_reverse = jax.dtypes.canonicalize_dtype(config.dtype), config.reversible_steps is not None
    return System(batch, dtype, for_gpu=config.for_gpu, in_reverse=in_reverse)


class _Passes:
    """The passes over a batch that its observers need: one for each kind of tangent, and one for the rest."""

    def __init__(
        self,
        batch: Batch,
        stepping: Stepping,
        observers: Observers,
        config: SolverConfig,
        start: Checkpoint | None = None,
    ) -> None:
        if any(isinstance(observer, Trajectory) for observer in observers):
            stepping = stepping._replace(first_sample=jnp.int32(0))  # Only measures discard.
        stepping, self.start = jax.tree.map(jnp.asarray, stepping), start
        members: dict[Any, dict[int, Any]] = {}
        for i, each in enumerate(observers):
            kind = (each.transverse, each.count) if isinstance(each, AbstractTangentObserver) else None
            members.setdefault(kind, {})[i] = each
        self.order = [i for each in members.values() for i in each]
        self.drivers: list[Any] = []
        for kind, watching in members.items():
            system = _system(batch, config)
            system.start = system.start if start is None else start.state
            driver = TangentDriver if kind else AdaptiveDriver if config.adaptive else FixedDriver
            self.drivers.append(driver(system, config, stepping, list(watching.values())))

    def begin(self, spare_buffers: Buffers | None = None) -> Carries:
        first, *others = self.drivers
        carries = [first.begin(self.start, spare_buffers), *(each.begin() for each in others)]
        # A weakly typed number would come back from the first chunk as another type, and compile anew.
        return jax.tree.map(lambda x: lax.convert_element_type(x, x.dtype), carries)

    def advance(self, carries: Carries, span: Span) -> tuple[Carries, Solved]:
        carries = [each.advance(carry, span) for each, carry in zip(self.drivers, carries, strict=True)]
        endings = [(each.system, each.finish(x)) for each, x in zip(self.drivers, carries, strict=True)]
        results = dict(zip(self.order, (x for _, ending in endings for x in ending.results), strict=True))
        status = functools.reduce(jnp.maximum, (_status(*each) for each in endings))
        return carries, Solved([results[i] for i in sorted(results)], status)


@_full_precision
def solve(batch: Batch, stepping: Stepping, observers: Observers, config: SolverConfig) -> Solved:
    if is_lane_by_lane(batch, config):
        return batch.lane_by_lane(lambda one: solve(one, stepping, observers, config))
    passes = _Passes(batch, stepping, observers, config)
    return passes.advance(passes.begin(), Span(jnp.int32(0), stepping.steps))[1]


@_full_precision
def begin(
    batch: Batch,
    stepping: Stepping,
    observers: Observers,
    config: SolverConfig,
    start: Checkpoint | None = None,
    spare_buffers: Buffers | None = None,
) -> Carries:
    """The runs at t = 0, or at the checkpoint from which a leg goes on. See `buffer_shapes`."""
    if is_lane_by_lane(batch, config):
        return batch.lane_by_lane(lambda one, x: _as_lane(begin(one, stepping, observers, config, x)), start)
    return _Passes(batch, stepping, observers, config, start).begin(spare_buffers)


@_full_precision
def advance(
    batch: Batch, stepping: Stepping, observers: Observers, config: SolverConfig, carries: Carries, span: Span
) -> tuple[Carries, Solved]:
    """The runs after one more chunk, and their results, which hold once they have reached the end."""
    if is_lane_by_lane(batch, config):

        def alone(one: Batch, carries: Carries) -> tuple[Carries, Solved]:
            carries, solved = advance(one, stepping, observers, config, carries, span)
            return _as_lane(carries), solved

        return batch.lane_by_lane(alone, carries)
    return _Passes(batch, stepping, observers, config).advance(carries, span)


def buffer_shapes(batch: Batch, stepping: Stepping, config: SolverConfig) -> Buffers | None:
    """The shapes of the history's buffers, if they can be lent. New memory costs a page fault per page."""
    if not config.capacity or is_lane_by_lane(batch, config):
        return None
    return _history.eval_shape(batch, stepping, config)


@functools.partial(jax.jit, static_argnames="config")
def _history(batch: Batch, stepping: Stepping, config: SolverConfig) -> Buffers:
    system = _system(batch, config)
    return FixedDriver(system, config, stepping, []).ring.begin()


def is_lane_by_lane(batch: Batch, config: SolverConfig) -> bool:
    """Implicit stages look at the whole state, so each run must have its own."""
    return batch.lanes > 1 and (config.method.implicit or config.method.spatial)


def _as_lane(carries: Carries) -> Carries:
    return jax.tree.map(lambda x: x[..., None], carries)


def _status(system: System, ending: Ending) -> Int[Array, " lane"]:
    sizes = (jnp.where(jnp.isnan(x), jnp.inf, jnp.abs(x)).max(0) for x in ending.state.values())
    size = system.geometry.per_run(jnp.max, functools.reduce(jnp.maximum, sizes))
    diverged = size > jnp.where(ending.succeeded, _HUGE, _LARGE)
    failure = jnp.where(ending.succeeded, 0, Status.SOLVER_FAILED.value)
    return jnp.where(diverged, Status.DIVERGED.value, failure).astype(jnp.int8)


def needs_of(observers: Observers) -> Needs:
    tangents = any(isinstance(each, AbstractTangentObserver) for each in observers)
    return Needs(fixed_steps=tangents, tangents=tangents)


class Compiled(NamedTuple):
    """The functions of the same names under jit. `begin` and `advance` use up their last arrays."""

    solve: Any
    begin: Any
    advance: Any


def compiler_options(platform: str, elements: int, *, is_small: bool = False) -> dict[str, Any]:
    """Those that suit the platform and a state of this many elements."""
    return (
        compiler.solver_options(elements, is_small=is_small) if platform == "cpu" else compiler.gpu_options()
    )


def compiled(platform: str, elements: int, *, is_small: bool = False) -> Compiled:
    found = _compiled(**compiler_options(platform, elements, is_small=is_small))
    is_quick = is_small and platform == "cpu"
    return found._replace(begin=_compiled(**compiler.quickest_options()).begin) if is_quick else found


@functools.cache
def _compiled(**options: Any) -> Compiled:
    jit = functools.partial(jax.jit, static_argnames="config", compiler_options=options or None)
    return Compiled(
        jit(solve), jit(begin, donate_argnames="spare_buffers"), jit(advance, donate_argnames="carries")
    )
