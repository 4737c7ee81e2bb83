"""Calling a user's function, written for one run, on a batch of them.

The function never sees the lane axis, so a `jnp.mean` inside it cannot mix two runs.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from fhnjax.errors import InputError


def _real(function: Callable[..., Any]) -> Callable[..., Any]:
    """A cast to float would drop an imaginary part."""

    def checked(*arguments: Any, **named: Any) -> Any:
        result = function(*arguments, **named)
        if result is None or any(map(jnp.iscomplexobj, jax.tree.leaves(result))):
            name, found = (
                getattr(function, "__name__", function),
                "nothing" if result is None else "a complex number",
            )
            raise InputError(f"The function {name} returned {found}. Return real numbers.")
        return result

    return checked


def per_element(function: Callable[..., Any], *arguments: Any, **named: Any) -> Any:
    """Call `function` on scalars, at each position of the broadcast arguments."""
    shape = jnp.broadcast_shapes(*map(jnp.shape, jax.tree.leaves((arguments, named))))
    mapped = _real(function)
    for _ in shape:
        mapped = jax.vmap(mapped)
    # Equal shapes keep vmap from moving axes about.
    arguments, named = jax.tree.map(lambda x: jnp.broadcast_to(x, shape), (arguments, named))
    return mapped(*arguments, **named)


def per_lane(function: Callable[..., Any], *arguments: Any, **named: Any) -> Any:
    """Call `function` once per lane, and stack its results along a last axis.

    Every argument ends in a lane axis, or is a scalar.
    """
    leaves, structure = jax.tree.flatten((arguments, named))
    leaves = [jnp.atleast_1d(leaf) for leaf in leaves]
    lanes = max(leaf.shape[-1] for leaf in leaves)
    axes = [-1 if leaf.shape[-1] == lanes else None for leaf in leaves]

    def one(*values: Any) -> Any:
        arguments, named = jax.tree.unflatten(structure, values)
        return jax.tree.map(lambda x: jnp.asarray(x, float), _real(function)(*arguments, **named))

    shared_dropped = (leaf if axis else leaf[..., 0] for leaf, axis in zip(leaves, axes, strict=True))
    return jax.vmap(one, in_axes=axes, out_axes=-1)(*shared_dropped)
