"""Skrzypek and You (2021): neurons that fill a box, and touch on pieces of its boundary.

u_t = d Δu + u - u³/3 - v + J and v_t = eps (u + a - b v), with ∂u_i/∂ν = p (u_j - u_i) on Γ_ij. The paper's
w is v here, and its σ is 1. It gives no numbers, so the two neurons below are our choice: one oscillates,
and one has two stable rest states. In every loader `strength` is p, and `size` the side of the box.
"""

from typing import Literal

import fhnjax as fhn
from fhnjax.errors import unknown

__all__ = ["chain", "pair", "square"]

Neuron = Literal["oscillatory", "bistable"]
_NEURONS = {
    "oscillatory": {"eps": 0.08, "a": 0.7, "b": 0.8, "current": 0.5},
    "bistable": {"eps": 0.5, "a": 0.2, "b": 2.0, "current": 0.1},
}


def pair(
    strength: float = 1.0, size: float = 2.0, *, neuron: Neuron = "oscillatory", dimensions: int = 1
) -> fhn.Model:
    """Two neurons that touch on the whole boundary, and start on opposite branches of the cubic.

    Args:
        strength: The paper's p.
        size: The length of each side.
        neuron: "oscillatory" or "bistable".
        dimensions: 1, 2 or 3.
    """
    return fhn.Model(
        _neuron(neuron),
        coupling=_boundary(strength, [fhn.Piece("all", [1, 0])]),
        initial=fhn.Initial(u=[1.5, -1.0], v=[0.0, 0.5]),
        space=fhn.Space(size, dimensions=dimensions),
    )


def chain(strength: float = 1.0, size: float = 4.0, *, neuron: Neuron = "bistable", n: int = 3) -> fhn.Model:
    """`n` intervals folded into one cable: neurons 0 and 1 touch at x = 0, 1 and 2 at x = size, and so on.

    Args:
        strength: The paper's p.
        size: The length of each side.
        neuron: "oscillatory" or "bistable".
        n: The number of neurons.
    """
    pieces = []
    for first, face in enumerate(("x-", "x+")):
        partners = list(range(fhn.networks.chain(n).n))
        for i in range(first, n - 1, 2):
            partners[i], partners[i + 1] = i + 1, i
        pieces.append(fhn.Piece(face, partners))
    return fhn.Model(_neuron(neuron), coupling=_boundary(strength, pieces), space=fhn.Space(size))


def square(strength: float = 1.0, size: float = 4.0, *, neuron: Neuron = "oscillatory") -> fhn.Model:
    """Four neurons on a square. Each touches all three others, and one of them on two sides.

    Args:
        strength: The paper's p.
        size: The length of each side.
        neuron: "oscillatory" or "bistable".
    """
    partners = {"x-": [1, 0, 3, 2], "x+": [2, 3, 0, 1], "y-": [3, 2, 1, 0], "y+": [1, 0, 3, 2]}
    return fhn.Model(
        _neuron(neuron),
        coupling=_boundary(strength, [fhn.Piece(*each) for each in partners.items()]),
        initial=fhn.Initial(u=[1.7, -1.3, 0.7, -0.8], v=[0.0, 0.5, -0.3, 0.8]),
        space=fhn.Space(size, dimensions=2),
    )


def _boundary(strength: float, pieces: list[fhn.Piece]) -> fhn.Boundary:
    return fhn.Boundary(strength=strength, pieces=pieces)


def _neuron(name: str) -> fhn.Classic:
    if name not in _NEURONS:
        raise unknown("neuron", name, _NEURONS)
    return fhn.Classic(**_NEURONS[name])
