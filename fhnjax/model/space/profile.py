"""A value that varies over a neuron's space."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.ndimage import map_coordinates
from jaxtyping import Array, Float

from fhnjax.errors import InputError
from fhnjax.labels import BY_POSITION, are_positions, axes_of, unlabelled
from fhnjax.model.arrays import Field, Value
from fhnjax.model.part import Part
from fhnjax.model.user_functions import UserCall, per_lane, shaped
from fhnjax.model.values import as_floats, brief, is_traced


class Profile(Part):
    """A per-neuron value as a function of position, or as samples that are joined by straight lines.

    The function is pure JAX, takes one coordinate per dimension, and returns a number or one per neuron.
    Samples lie on an even grid from face to face, with one axis per dimension, after an optional first
    axis over the neurons.

    Args:
        values: The function, or the array of samples.
    """

    section: ClassVar[str] = "profile"
    function: Callable[..., Any] | None = eqx.field(static=True)
    samples: Value

    def __init__(self, values: Any) -> None:
        self.function = values if callable(values) else None
        if not callable(values) and not is_traced(values):
            _require_even(values)
            values = as_floats(unlabelled(values), "A profile")
        self.samples = None if callable(values) else values

    def settings(self) -> dict[str, Any]:
        return {"values": self.function or self.samples}

    def user_calls(self, model: Any) -> Iterator[UserCall]:
        if self.function is not None:
            yield UserCall(brief(self.function), self.function, (shaped(),) * len(model.space.axes))

    def at(
        self, fractions: Float[Array, "axis node"], size: Float[Array, "axis 1"], n: int, path: str
    ) -> Field:
        dimensions = len(fractions)
        if self.function is not None:
            values = per_lane(self.function, *(fractions * size))
            if values.shape[:-1] not in ((), (n,)):
                raise InputError(
                    f"The profile of {path} returned shape {values.shape[:-1]}. "
                    f"Return one number, or one for each of {n} neurons."
                )
            return jnp.broadcast_to(values, (n, fractions.shape[1]))
        samples = jnp.asarray(self.samples)[..., 0]
        if samples.shape[:-dimensions] not in ((), (n,)) or samples.ndim < dimensions or not samples.size:
            raise InputError(
                f"The profile of {path} has shape {samples.shape}. Give {dimensions} axes of samples, "
                f"perhaps after a first axis over the {n} neurons."
            )
        grid = samples.shape[-dimensions:]
        places = list(itertools.starmap(lambda x, count: x * (count - 1), zip(fractions, grid, strict=True)))
        return jax.vmap(lambda own: map_coordinates(own, places, 1, "nearest"))(
            jnp.broadcast_to(samples, (n, *grid))
        )


def _require_even(values: Any) -> None:
    """Refuse coordinates that are not an even, rising grid, since samples are placed by position alone."""
    axes = axes_of(values)
    names = [name for name, _ in axes if name in ("neuron", "x", "y", "z")]
    if names != sorted(names):
        raise InputError(f"A profile has the axes {names}. Transpose it to the order neuron, x, y, z.")
    for name, labels in axes:
        places = np.asarray(labels)
        steps = np.diff(places) if places.dtype.kind in "iuf" and name != "neuron" else np.zeros(1)
        if not are_positions(labels) and not ((steps > 0).all() and np.allclose(steps, steps[:1], 1e-6, 0)):
            raise InputError(
                f"A profile has the labels {labels[:3]}..., but its samples must lie on an even, rising "
                f"grid, and its neurons be in order. Interpolate or sort it. {BY_POSITION}"
            )
