"""The shapes in which a batch of runs is computed.

The last axis of every array is the *lane*: one lane per run. It has length 1 where all runs share the
value, so shared values cost nothing and broadcasting does the rest.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

Field = Float[Array, "#neuron #lane"]
Lanes = Float[Array, "#lane"]
Series = Float[Array, "row time #lane"]
State = dict[str, Field]

# A number, a list or a distribution as the user gives it; an array with lanes once it is in a `System`.
Value = Any


def copied(tree: Any) -> Any:
    """`tree` with NumPy arrays of its own, for a traced function that would otherwise share them.

    JAX remembers the precision in which it first traced an array. Met again with `jax_enable_x64`
    switched, the same array raises an error or comes back rounded.
    """
    return jax.tree.map(lambda x: x.copy() if isinstance(x, np.ndarray) else x, tree)


def safe_root(x: Array) -> Array:
    """The square root, with gradient 0 at 0 instead of infinity. NaN stays NaN."""
    return jnp.where(x <= 0, 0.0, jnp.sqrt(jnp.where(x <= 0, 1.0, x)))


def over_rows(reduce: Any, values: Value) -> Lanes:
    """Reduce every axis but the lanes."""
    values = jnp.atleast_1d(values)
    return reduce(values, axis=tuple(range(values.ndim - 1)))
