"""Loops and branches in the form that each mode of differentiation needs."""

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


def over_steps(config: SolverConfig, span: Span, size: int, advance: Callable[[Index, T], T], carry: T) -> T:
    """`advance` for each group of `size` among the steps. A reversible run is one chunk."""
    if config.reversible_steps is None:
        return lax.fori_loop(span.first // size, -(-span.stop // size), advance, carry)
    count = math.ceil(config.reversible_steps / size)
    held = sum(leaf.size * leaf.dtype.itemsize for leaf in map(jnp.asarray, jax.tree.leaves(carry)))
    shape = _nesting(count, held)

    def over(body: Callable[[Any, T], T], policy: Any, indices: Array, carry: T) -> T:
        guarded = jax.checkpoint(lambda c, i: (body(i, c), None), prevent_cse=False, policy=policy)
        return lax.scan(guarded, carry, indices)[0]

    for level in range(len(shape)):
        advance = functools.partial(
            over, advance, None if level else jax.checkpoint_policies.save_only_these_names(_KEPT)
        )
    return advance(jnp.arange(math.prod(shape), dtype=jnp.int32).reshape(shape), carry)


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


def _nesting(count: int, held: int) -> tuple[int, ...]:
    """The lengths of the nested loops over `count` blocks, with a checkpoint of `held` bytes at most."""
    fitting = (k for k in range(2, _MOST_LEVELS) if k * count ** (1 / k) * held <= _CHECKPOINT_BYTES)
    levels = next(fitting, _MOST_LEVELS)
    innermost = max(1, round(count ** (1 / levels)), min(_SHORT_RUN, _CHECKPOINT_BYTES // (levels * held)))
    if count <= innermost:
        return (count,)
    middle = [max(1, round((count / innermost) ** (1 / (levels - 1))))] * (levels - 2)
    outer = math.ceil(count / (innermost * math.prod(middle)))
    return outer, *middle, math.ceil(count / (outer * math.prod(middle)))


def branch(
    config: SolverConfig, condition: Array, then: Callable[[T], T], otherwise: Callable[[T], T], x: T
) -> T:
    """`lax.cond` copies what passes through it, even a whole trajectory. Loops of one turn do not."""
    if config.reversible_steps is not None:
        return lax.cond(condition, then, otherwise, x)

    def when(wanted: Array, change: Callable[[T], T], x: T) -> T:
        return lax.while_loop(
            lambda now: now[0], lambda now: (jnp.array(False), change(now[1])), (wanted, x)
        )[1]

    return when(~condition, otherwise, when(condition, then, x))
