"""Loops and branches in the form that each mode of differentiation needs."""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from fhnjax.solve.plan import Scheme

T = TypeVar("T")
Index = Int[Array, ""]

# What the checkpoints of a reverse pass may take. Each further level of them solves the run once more.
_CHECKPOINT_BYTES = 2**29
_MOST_LEVELS = 5


def over_steps(scheme: Scheme, steps: Index, size: int, advance: Callable[[Index, T], T], carry: T) -> T:
    """`advance` for each group of `size` among the run's `steps`."""
    if scheme.reversible_steps is None:
        return lax.fori_loop(jnp.int32(0), -(-steps // size), advance, carry)
    count = math.ceil(scheme.reversible_steps / size)
    held = sum(leaf.size * leaf.dtype.itemsize for leaf in map(jnp.asarray, jax.tree.leaves(carry)))
    fitting = (k for k in range(2, _MOST_LEVELS) if k * count ** (1 / k) * held <= _CHECKPOINT_BYTES)
    levels = next(fitting, _MOST_LEVELS)
    inner = [max(1, round(count ** (1 / levels)))] * (levels - 1)
    shape = (math.ceil(count / math.prod(inner)), *inner)

    def over(body: Callable[[Any, T], T], indices: Array, carry: T) -> T:
        return lax.scan(jax.checkpoint(lambda c, i: (body(i, c), None), prevent_cse=False), carry, indices)[0]

    for _ in shape:
        advance = functools.partial(over, advance)
    return advance(jnp.arange(math.prod(shape), dtype=jnp.int32).reshape(shape), carry)


def branch(scheme: Scheme, condition: Array, then: Callable[[T], T], otherwise: Callable[[T], T], x: T) -> T:
    """`lax.cond` copies what passes through it, even a whole trajectory. Loops of one turn do not."""
    if scheme.reversible_steps is not None:
        return lax.cond(condition, then, otherwise, x)

    def when(wanted: Array, change: Callable[[T], T], x: T) -> T:
        return lax.while_loop(
            lambda now: now[0], lambda now: (jnp.array(False), change(now[1])), (wanted, x)
        )[1]

    return when(~condition, otherwise, when(condition, then, x))
