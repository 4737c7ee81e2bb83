"""Robin coupling on a partition of the boundary (Skrzypek and You 2021)."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY
from typing import Any

import equinox as eqx
import numpy as np

from fhnjax.errors import InputError, unknown
from fhnjax.model.arrays import Field, Lanes, State, Value
from fhnjax.model.couplings.base import Coupling, Stiffness
from fhnjax.model.interfaces import EdgeSums, WholeModel
from fhnjax.model.networks.network import Network, from_edges
from fhnjax.model.part import number
from fhnjax.model.space.box import AXES
from fhnjax.model.values import as_floats, brief, is_traced, whole

FACES = tuple(axis + side for axis in AXES for side in "-+")
Span = tuple[float, float]
# Rounding in the slowest modes grows as the inverse square of the thinnest cell.
_THINNEST = 5e-4


@dataclasses.dataclass(frozen=True, repr=False)
class Piece:
    """A part of the boundary on which neuron i touches neuron `partners[i]`, or nobody if that is i.

    `face` is "x-" for x = 0, "x+" for x = size, likewise in y and z, or "all". `x`, `y` and `z` narrow it to
    a span, in fractions of the size: `Piece("x-", [1, 0], y=(0, 0.5))` is half a side of a square.

    Args:
        face: The side of the box.
        partners: For each neuron, the neuron that it touches there.
        x, y, z: The span of the piece along that axis. Default: the whole face.
    """

    face: str
    partners: Sequence[int]
    _: KW_ONLY
    x: Span | None = None
    y: Span | None = None
    z: Span | None = None

    def __post_init__(self) -> None:
        if self.face not in (*FACES, "all"):
            raise unknown("face", self.face, (*FACES, "all"))
        if not isinstance(self.partners, list | tuple | range | np.ndarray) or not len(self.partners):
            raise InputError(f"On {self.face}, partners is {brief(self.partners)}. List one per neuron.")
        last = len(self.partners) - 1
        partners = tuple(whole(j, f"On {self.face}, an entry of partners", 0, last) for j in self.partners)
        object.__setattr__(self, "partners", partners)
        for axis in AXES:
            if getattr(self, axis) is not None:
                object.__setattr__(self, axis, self._span(axis))
        for i, j in enumerate(partners):
            if partners[j] != i:
                raise InputError(
                    f"Γ_{i},{j} ≠ Γ_{j},{i}: on {self}, the partner of neuron {i} is {j}, but that of neuron "
                    f"{j} is {partners[j]}. Make them each other's partner."
                )

    def _span(self, axis: str) -> Span:
        if self.face == "all" or self.face.startswith(axis):
            raise InputError(
                f"The face {self.face!r} cannot be narrowed in {axis}. Name a face along {axis}."
            )
        span = as_floats(getattr(self, axis), f"On {self.face}, {axis}")
        if span.shape != (2,) or not 0 <= span[0] < span[1] <= 1:
            raise InputError(
                f"On {self.face}, {axis} is {brief(span)}. Give rising fractions of the size, as in [0, 0.5]."
            )
        return float(span[0]), float(span[1])

    def span(self, axis: str) -> Span:
        return getattr(self, axis) or (0.0, 1.0)

    def overlaps(self, other: "Piece") -> bool:
        spans = [(self.span(axis), other.span(axis)) for axis in AXES]
        on_one_face = self.face == other.face or "all" in (self.face, other.face)
        return on_one_face and all(max(a[0], b[0]) < min(a[1], b[1]) for a, b in spans)

    def __repr__(self) -> str:
        spans = "".join(f", {axis}={self.span(axis)}" for axis in AXES if getattr(self, axis))
        return f"Piece({self.face!r}, {list(self.partners)}{spans})"

    def __str__(self) -> str:
        spans = [f"{axis} in {list(self.span(axis))}" for axis in AXES if getattr(self, axis)]
        return f"face {self.face}" + f" ({', '.join(spans)})" * bool(spans)


class Boundary(Coupling):
    """∂u_i/∂ν = strength · (u_j - u_i) where neuron i touches j, and no flux elsewhere.

    `pieces` say who touches whom, and so stand in for the network. The default is a pair that touches
    everywhere.

    Args:
        strength: The factor on the flux between two neurons that touch.
        pieces: The parts of the boundary, each a `Piece`.
    """

    strength: Value = number(1.0, per="model", bound="non-negative")
    _: KW_ONLY
    pieces: Sequence[Piece] = eqx.field(static=True, default=(Piece("all", (1, 0)),))

    def check(self) -> None:
        if not isinstance(self.pieces, list | tuple) or not self.pieces:
            raise InputError(f"coupling.pieces is {brief(self.pieces)}. List at least one piece.")
        self._store("pieces", tuple(map(_piece, self.pieces)))
        for axis in AXES:
            ends = sorted({0.0, 1.0, *(end for piece in self.pieces for end in piece.span(axis))})
            for low, high in itertools.pairwise(ends):
                if high - low < _THINNEST:
                    raise InputError(
                        f"Pieces end at {axis} = {low!r} and at {high!r}, and a cell that thin spoils the "
                        f"solution. Make the two equal, or at least {_THINNEST:g} apart."
                    )
        for a, b in itertools.combinations(self.pieces, 2):
            if len(a.partners) != len(b.partners):
                raise InputError(
                    f"The piece on {a} lists {len(a.partners)} partners, and that on {b} {len(b.partners)}. "
                    "List one for every neuron."
                )
            pairs = enumerate(zip(a.partners, b.partners, strict=True)) if a.overlaps(b) else ()
            for i, (j, k) in pairs:
                if j != i != k:
                    raise InputError(
                        f"Γ_{i},{j} on {a} overlaps Γ_{i},{k} on {b}. "
                        "A neuron has one partner at each point: narrow a piece, or remove it."
                    )

    def network(self) -> Network:
        """An edge each way between two neurons that touch."""
        pairs = {(i, j) for piece in self.pieces for i, j in enumerate(piece.partners) if i != j}
        targets, sources = np.array(sorted(pairs), int).reshape(-1, 2).T
        n = len(self.pieces[0].partners)
        return from_edges(n, targets=targets, sources=sources, weights=np.ones(len(pairs)))

    def check_network(self, network: Network) -> None:
        is_weighted = not is_traced(network.weights) and np.any(network.weights != 1)
        if network.topology != self.network().topology or is_weighted or network.normalize != "none":
            raise InputError("The pieces of a boundary coupling say who touches whom. Leave the network out.")

    def default_network(self) -> Network:
        return self.network()

    def check_model(self, model: WholeModel) -> None:
        if model.space is None:
            raise InputError("A boundary coupling needs neurons that fill a space. Add [space].")
        if model.coupling is not self:
            raise InputError(
                "A boundary coupling shapes the mesh, so a model can have only one. Give it as [coupling]."
            )
        for piece, axis in itertools.product(self.pieces, AXES[len(model.space.axes) :]):
            if piece.face[0] == axis or getattr(piece, axis):
                raise InputError(
                    f"The piece on {piece} names the axis {axis}, but the space has only "
                    f"{', '.join(model.space.axes)}. Change the piece, or space.dimensions."
                )

    def recall(self, links: EdgeSums, past: Any) -> dict[str, Any]:
        return {}

    def drive(self, links: EdgeSums, t: Lanes, state: State, recalled: State) -> State:
        """Nothing: the flux is solved for together with diffusion."""
        return {}

    def stiffness(self, links: EdgeSums, state: State, middle: Field, knee: Field) -> Stiffness:
        return Stiffness(0.0)


def _piece(given: Any) -> Piece:
    if isinstance(given, Piece):
        return given
    keys = [field.name for field in dataclasses.fields(Piece)]
    for key in given if isinstance(given, Mapping) else ():
        if key not in keys:
            raise unknown("key in coupling.pieces", key, keys)
    if not isinstance(given, Mapping) or not {"face", "partners"} <= given.keys():
        raise InputError(f"A piece of the boundary is {brief(given)}. Give its face and its partners.")
    return Piece(**given)
