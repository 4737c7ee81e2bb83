"""Loops and branches in the form that each device and each mode of differentiation needs.

A GPU stands still whenever the host must read a value to decide what comes next: at every branch, and at
every turn of a loop whose count is not known when compiling. So its loops go in rounds of a known count.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import equinox.internal
import jax
import jax.numpy as jnp
from jax import lax
from jax.ad_checkpoint import checkpoint_name
from jaxtyping import Array, Int

from fhnjax.solve.config import SolverConfig

T = TypeVar("T")
Index = Int[Array, ""]

# What the checkpoints of a reverse pass may take. Each further level of them solves the run once more.
_CHECKPOINT_BYTES = 2**29
_MOST_LEVELS = 5
# Blocks that are worth keeping in one level, if they fit.
_SHORT_RUN = 64
_INNER_CHECKPOINTS = 32
_KEPT = "kept"


class Span(NamedTuple):
    """The steps of one chunk, counted from the start of the leg."""

    first: Any
    stop: Any


def over_steps(
    config: SolverConfig,
    span: Span,
    size: int,
    advance: Callable[[Index, T], T],
    carry: T,
    detached: Callable[[T], T] = lambda carry: carry,
) -> T:
    """`advance` for each group of `size` among the steps, and perhaps for some past the end of the run.

    A reversible run is one chunk. Between two of the gradient's windows the carry is `detached`.
    """
    if config.reversible_steps is None and config.for_gpu:
        size, turns, each = config.chunk_unit, config.chunk_unit // size, advance

        def advance(index: Index, carry: T) -> T:
            return lax.fori_loop(0, turns, lambda k, x: each(index * turns + jnp.int32(k), x), carry)

    window = max(1, round(config.window_steps / size)) if config.window_steps else 0
    if config.reversible_steps is not None:
        silent = config.silent_steps // size
        if silent:
            indices = jnp.arange(silent, dtype=jnp.int32)
            carry = detached(lax.scan(lambda c, i: (advance(i, c), None), carry, indices)[0])
        return _reversible(
            range(silent, math.ceil(config.reversible_steps / size)), window, advance, carry, detached
        )
    first, stop = span.first // size, -(-span.stop // size)
    if not window:
        return lax.fori_loop(first, stop, advance, carry)

    def one_window(k: Index, carry: T) -> T:
        start = first + k * window
        return lax.fori_loop(start, jnp.minimum(start + window, stop), advance, detached(carry))

    return lax.fori_loop(jnp.int32(0), -((first - stop) // window), one_window, carry)


def _reversible(
    blocks: range, window: int, advance: Callable[[Index, T], T], carry: T, detached: Callable[[T], T]
) -> T:
    """Nested loops, each of which keeps checkpoints and solves the stretches between them again."""
    held = sum(leaf.size * leaf.dtype.itemsize for leaf in map(jnp.asarray, jax.tree.leaves(carry)))
    shape = _nesting(len(blocks), held, max(1, window // 2) if window else len(blocks))

    def over(body: Callable[[Any, T], T], policy: Any, indices: Array, carry: T) -> T:
        if window and indices.ndim == 1:
            # Here, and not in every block, since the choice passes over the whole history.
            carry = chosen((indices[0] - blocks.start) % window < len(indices), detached(carry), carry)
        guarded = jax.checkpoint(lambda c, i: (body(i, c), None), prevent_cse=False, policy=policy)
        return lax.scan(guarded, carry, indices)[0]

    for level in range(len(shape)):
        advance = functools.partial(
            over, advance, None if level else jax.checkpoint_policies.save_only_these_names(_KEPT)
        )
    return advance(blocks.start + jnp.arange(math.prod(shape), dtype=jnp.int32).reshape(shape), carry)


def unrolled(body: Callable[[T, Any], tuple[T, Any]], carry: T, inputs: Any, turns: int) -> tuple[T, Any]:
    """A scan with so many `turns` written out in a row, which spares a GPU the launches of the loop itself.

    If the same code is compiled for a CPU it stays a loop, since there it could take hours to compile.
    """
    plain = functools.partial(lax.scan, body)
    if turns <= 1:
        return plain(carry, inputs)
    return lax.platform_dependent(carry, inputs, cpu=plain, default=functools.partial(plain, unroll=turns))


def until(config: SolverConfig, is_done: Callable[[T], Array], change: Callable[[T], T], x: T) -> T:
    """A loop whose length only the run can tell."""
    if config.reversible_steps is None:
        return lax.while_loop(lambda x: ~is_done(x), change, x)
    return equinox.internal.while_loop(
        lambda x: ~is_done(x), change, x, kind="checkpointed", checkpoints=_INNER_CHECKPOINTS
    )


def kept(values: T) -> T:
    """Marks what the innermost loop keeps for the reverse pass.

    With the delayed values kept, that pass needs no copy of the whole history for every block.
    """
    return jax.tree.map(lambda x: checkpoint_name(x, _KEPT), values)


def _nesting(count: int, held: int, longest: int) -> tuple[int, ...]:
    """The lengths of the nested loops over `count` blocks, with a checkpoint of `held` bytes at most.

    The innermost loop has at most `longest` turns.
    """
    fitting = (k for k in range(2, _MOST_LEVELS) if k * count ** (1 / k) * held <= _CHECKPOINT_BYTES)
    levels = next(fitting, _MOST_LEVELS)
    innermost = max(1, round(count ** (1 / levels)), min(_SHORT_RUN, _CHECKPOINT_BYTES // (levels * held)))
    innermost = min(innermost, longest)
    if count <= innermost:
        return (count,)
    middle = [max(1, round((count / innermost) ** (1 / (levels - 1))))] * (levels - 2)
    outer = math.ceil(count / (innermost * math.prod(middle)))
    return outer, *middle, math.ceil(count / (outer * math.prod(middle)))


def branch(
    config: SolverConfig, condition: Array, then: Callable[[T], T], otherwise: Callable[[T], T], x: T
) -> T:
    """On a GPU the host waits once for a `lax.cond`, but three times for the two loops that stand for it."""
    if config.reversible_steps is not None or config.for_gpu:
        return lax.cond(condition, then, otherwise, x)
    return when(config, ~condition, otherwise, when(config, condition, then, x))


def when(config: SolverConfig, condition: Array, change: Callable[[T], T], x: T) -> T:
    """`lax.cond` copies what passes through it, even a whole history. A loop of one turn does not."""
    if config.reversible_steps is not None:
        return lax.cond(condition, change, lambda same: same, x)
    _, x = lax.while_loop(lambda now: now[0], lambda now: (jnp.array(False), change(now[1])), (condition, x))
    return x


def chosen(condition: Array, new: T, old: T) -> T:
    """A branch without a wait: both sides are worked out."""
    return jax.tree.map(lambda a, b: a if a is b else jnp.where(condition, a, b), new, old)
