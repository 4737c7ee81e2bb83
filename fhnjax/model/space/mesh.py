"""Spectral elements on the unit box, with nodes at the Legendre-Gauss-Lobatto points (Patera 1984).

Quadrature on those nodes makes the mass matrix diagonal, and degree 1 is the usual finite difference.
Cells end where pieces of the boundary do. Nodes are numbered in C order over the axes.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float, Int
from numpy.polynomial import legendre

from fhnjax import limits
from fhnjax.model.space.boundary import FACES, Boundary, Piece, Span
from fhnjax.model.space.box import AXES, Space

Vector = Float[np.ndarray, " node"]


@functools.cache
def _element(degree: int) -> tuple[Vector, Vector, Float[np.ndarray, "node node"]]:
    """The nodes, weights and stiffness matrix of [0, 1]."""
    polynomial = legendre.Legendre.basis(degree)
    nodes = np.concatenate([[-1], np.sort(polynomial.deriv().roots().real), [1]])
    values = polynomial(nodes)
    weights = 1 / (degree * (degree + 1) * values**2)
    slopes = 2 * values[:, None] / values / (nodes[:, None] - nodes + np.eye(degree + 1))
    slopes -= np.diag(slopes.sum(1))
    return (nodes + 1) / 2, weights, slopes.T @ (weights[:, None] * slopes)


class Axis:
    def __init__(self, cells: int, degree: int, breaks: Sequence[float]) -> None:
        stretches = [
            np.linspace(a, b, math.ceil(cells * (b - a) * (1 - 1e-12)) + 1)[:-1]
            for a, b in itertools.pairwise(sorted({0.0, 1.0, *breaks}))
        ]
        self.edges, self.degree = np.append(np.concatenate(stretches), 1.0), degree
        inner = self.edges[:-1, None] + np.diff(self.edges)[:, None] * _element(degree)[0][:-1]
        self.nodes = np.append(inner, 1.0)

    def _cells(self) -> Int[np.ndarray, "cell point"]:
        return self.degree * np.arange(len(self.edges) - 1)[:, None] + np.arange(self.degree + 1)

    def weights(self, span: Span = (0.0, 1.0)) -> Vector:
        lengths = np.diff(self.edges) * (self.edges[:-1] >= span[0]) * (self.edges[1:] <= span[1])
        return np.bincount(self._cells().ravel(), np.outer(lengths, _element(self.degree)[1]).ravel())

    @functools.cached_property
    def modes(self) -> tuple[Vector, Float[np.ndarray, "node mode"]]:
        """The eigenvalues of -d²/dx² without flux at the ends, and eigenvectors of unit L² norm."""
        stiffness = np.zeros((len(self.nodes),) * 2)
        for nodes, length in zip(self._cells(), np.diff(self.edges), strict=True):
            stiffness[np.ix_(nodes, nodes)] += _element(self.degree)[2] / length
        values, vectors = scipy.linalg.eigh(stiffness, np.diag(self.weights()))
        # With the constant mode exact, diffusion conserves ∫u to rounding.
        values[0], vectors[:, 0] = 0.0, 1.0
        vectors[:, 1:] -= self.weights() @ vectors[:, 1:]
        return values, vectors


class Contacts(NamedTuple):
    """At `node`, on a face across `axis`, neuron `first` touches `second` with a quadrature `weight`."""

    first: Int[np.ndarray, " contact"]
    second: Int[np.ndarray, " contact"]
    node: Int[np.ndarray, " contact"]
    axis: Int[np.ndarray, " contact"]
    weight: Float[np.ndarray, " contact"]


@dataclasses.dataclass
class Mesh:
    axes: list[Axis]
    pieces: Sequence[Piece]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.nodes) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def fractions(self) -> Float[np.ndarray, "axis node"]:
        return np.reshape(np.meshgrid(*(axis.nodes for axis in self.axes), indexing="ij"), (-1, self.size))

    @property
    def weights(self) -> Vector:
        return _outer([axis.weights() for axis in self.axes])

    def face_weights(self, face: str, piece: Piece | None = None) -> Vector:
        factors = []
        for name, axis in zip(AXES, self.axes, strict=False):
            along = axis.weights() if piece is None else axis.weights(piece.span(name))
            factors.append(1.0 * (axis.nodes == (face[1] == "+")) if face[0] == name else along)
        return _outer(factors)

    @functools.cached_property
    def contacts(self) -> Contacts:
        found = [[np.zeros(0, kind)] for kind in (int, int, int, int, float)]
        for piece in self.pieces:
            partners = np.array(piece.partners)
            first = np.flatnonzero(partners > np.arange(len(partners)))[:, None]
            for face in FACES[: 2 * len(self.axes)] if piece.face == "all" else [piece.face]:
                weights = self.face_weights(face, piece)
                nodes = np.flatnonzero(weights)
                columns = np.broadcast_arrays(
                    first, partners[first], nodes, AXES.index(face[0]), weights[nodes]
                )
                for column, values in zip(found, columns, strict=True):
                    column.append(values.ravel())
        return Contacts(*map(np.concatenate, found))


def _outer(factors: Sequence[Vector]) -> Vector:
    return functools.reduce(np.multiply.outer, factors).ravel()


def mesh_of(space: Space, coupling: object) -> Mesh:
    pieces = tuple(coupling.pieces) if isinstance(coupling, Boundary) else ()
    return _mesh(space.cell_counts(), space.degree, pieces)


@functools.lru_cache(32)
def _mesh(cells: tuple[int, ...], degree: int, pieces: tuple[Piece, ...]) -> Mesh:
    fix = "Lower space.cells or space.degree, or use a smaller space.size."
    limits.require("AXIS_NODES", max(cells) * degree + 1, "The number of nodes along an axis", fix)
    limits.require("NEURONS", math.prod(count * degree + 1 for count in cells), "The number of nodes", fix)
    breaks = [[end for piece in pieces for end in piece.span(name)] for name in AXES]
    return Mesh([Axis(count, degree, ends) for count, ends in zip(cells, breaks, strict=False)], pieces)
