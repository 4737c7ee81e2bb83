"""What the last axis of a state stands for. Here each neuron is a point, so that axis runs over the lanes.

`system.domain.Domain` overrides every method for neurons that fill a space.
"""

from collections.abc import Callable
from typing import Any

from jaxtyping import Array

from fhnjax.model.arrays import Field
from fhnjax.model.space.profile import Profile


class PointGeometry:
    # The nodes of one neuron along each axis of its space.
    mesh_shape: tuple[int, ...] = ()

    def __init__(self, n: int, lanes: int) -> None:
        self.shape = (n, lanes)

    def per_run(self, reduce: Callable[..., Array], values: Array) -> Array:
        """One value per run, from values along the last axis."""
        return values

    def result(self, over_space: Callable[[Any, Array], Any], result: Any) -> Any:
        """An observer's result for each run."""
        return result

    def coordinate(self, name: str) -> Field | None:
        return None

    def profile(self, profile: Profile, path: str) -> Field:
        raise TypeError("A model without a space has no profiles.")
