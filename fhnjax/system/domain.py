"""A mesh stretched to the size of one run's box: its integrals, and its diffusion with boundary flux."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from fhnjax.model.arrays import Field, copied
from fhnjax.model.space.boundary import FACES
from fhnjax.model.space.box import AXES
from fhnjax.model.space.mesh import mesh_of
from fhnjax.model.space.profile import Profile
from fhnjax.system.batch import Batch
from fhnjax.system.geometry import PointGeometry
from fhnjax.system.resolver import Resolver
from fhnjax.system.segments import Segments

Nodal = Float[Array, "... node"]
Jumps = Float[Array, " contact"]


class Domain(PointGeometry):
    """Within a spatial run the last axis of every array runs over nodes, where otherwise it has lanes.

    With the mass matrix M of the unit box, diffusion is -diffusion · (Λ + strength · M⁻¹ Jᵀ J) u. Λ is
    diagonal in the modes, and J takes the weighted jump across each contact.
    """

    def __init__(self, batch: Batch, dtype: Any, *, for_gpu: bool) -> None:
        assert batch.lanes == 1
        space, coupling = batch.parts["space"], batch.parts["coupling"]
        self.mesh, self.n, self.dtype, self.axes = mesh_of(space, coupling), batch.n, dtype, space.axes
        self.shape, self.mesh_shape = (self.n, self.mesh.size), self.mesh.shape
        self.size = jnp.broadcast_to(jnp.asarray(space.size, dtype), (len(space.axes), 1))
        self.diffusion = jnp.asarray(space.diffusion, dtype)[0]
        self.strength: Any = 0.0
        if self.mesh.pieces:  # The strength is one number, which owes nothing to the mesh.
            resolver = Resolver(batch, PointGeometry(self.n, 1))
            self.strength = resolver.part("coupling", coupling, dtype).strength[0]
        self.weights = jnp.asarray(self.mesh.weights, dtype)
        self.contacts = copied(self.mesh.contacts)
        self._scale = jnp.sqrt(self.contacts.weight.astype(dtype) / self.size[self.contacts.axis, 0])
        first, second, node, *_ = self.mesh.contacts
        ends, self._by_end = np.concatenate([first, second]) * self.mesh.size + np.tile(node, 2), None
        if for_gpu and len(ends):
            self._by_end = Segments.of(ends, self.n * self.mesh.size, int(np.bincount(ends).max()))

    def per_run(self, reduce: Callable[..., Array], values: Array) -> Array:
        return reduce(values, axis=-1, keepdims=True)

    def result(self, over_space: Callable[[Any, Array], Any], result: Any) -> Any:
        return over_space(result, self.weights)

    def coordinate(self, name: str) -> Field | None:
        if name not in self.axes:
            return None
        return (jnp.asarray(self.mesh.fractions) * self.size)[self.axes.index(name)][None]

    def profile(self, profile: Profile, path: str) -> Field:
        return profile.at(jnp.asarray(self.mesh.fractions), self.size, self.n, path)

    def integral(self, values: Nodal) -> Float[Array, "... 1"]:
        return self.size.prod() * (values * self.weights).sum(-1, keepdims=True)

    def boundary_integral(self, values: Nodal) -> Float[Array, "... 1"]:
        faces = FACES[: 2 * len(self.size)]
        weights = sum(self.mesh.face_weights(face) / self.size[AXES.index(face[0])] for face in faces)
        return self.size.prod() * (values * weights).sum(-1, keepdims=True)

    def decay_rates(self) -> Nodal:
        """The diagonal of Λ."""
        pairs = zip(self.mesh.axes, self.size, strict=True)
        rates = [axis.modes[0].astype(self.dtype) / length**2 for axis, length in pairs]
        return functools.reduce(lambda a, b: a[..., None] + b, rates).ravel()

    def filtered(self, values: Nodal, factors: Nodal) -> Nodal:
        """`values` with each mode multiplied by its factor, one axis at a time (Lynch et al. 1964)."""
        forward = [(axis.weights()[:, None] * axis.modes[1]).T for axis in self.mesh.axes]
        return self._along_axes(
            self._along_axes(values, forward) * factors, [axis.modes[1] for axis in self.mesh.axes]
        )

    def _along_axes(self, values: Nodal, matrices: list[np.ndarray]) -> Nodal:
        """Each product moves the first axis last, so that all are plain matrix products."""
        lead = values.shape[:-1]
        for matrix in matrices:
            values = values.reshape(*lead, len(matrix), -1)
            values = jnp.einsum("...ar,ba->...rb", values, matrix.astype(self.dtype), precision="highest")
        return values.reshape(*lead, -1)

    def jumps(self, u: Nodal) -> Jumps:
        """J u."""
        first, second, node, *_ = self.contacts
        return self._scale * (u[first, node] - u[second, node])

    def spread(self, jumps: Jumps) -> Nodal:
        """M⁻¹ Jᵀ jumps."""
        first, second, node, *_ = self.contacts
        flux = self._scale * jumps / self.weights[node]
        if self._by_end is not None:
            return self._by_end.sum(jnp.concatenate([flux, -flux])).reshape(self.shape)
        return (
            jnp.zeros((self.n, self.mesh.size), self.dtype)
            .at[first, node]
            .add(flux)
            .at[second, node]
            .add(-flux)
        )

    def between_contacts(self, factors: Nodal) -> Float[Array, "contact contact"]:
        """The matrix of `jumps(filtered(spread(x), factors))`, built from one neuron's response."""
        first, second, node, *_ = self.contacts
        distinct, index = np.unique(node, return_inverse=True)

        def response(source: Array) -> Array:
            return self.filtered((jnp.arange(self.mesh.size) == source) / self.weights, factors)[distinct]

        responses = jax.lax.map(response, jnp.asarray(distinct), batch_size=max(1, 2**18 // self.mesh.size))
        ends = [(jnp.asarray(first), 1), (jnp.asarray(second), -1)]
        signs = sum(s * t * (a[:, None] == b) for a, s in ends for b, t in ends)
        return signs * responses[index][:, index] * jnp.outer(self._scale, self._scale)

    def rate(self, u: Nodal) -> Nodal:
        """The part of u' that comes from diffusion and the boundary."""
        inner = self.filtered(u, self.decay_rates())
        return -self.diffusion * (inner + self.strength * self.spread(self.jumps(u)))


def geometry_of(batch: Batch, dtype: Any, *, for_gpu: bool) -> PointGeometry:
    return (
        PointGeometry(batch.n, batch.lanes)
        if batch.parts["space"] is None
        else Domain(batch, dtype, for_gpu=for_gpu)
    )


def holds_one_run(batch: Batch) -> bool:
    """Whether a system of this batch can have only one lane, since its last axis holds a mesh's nodes."""
    return batch.parts["space"] is not None
