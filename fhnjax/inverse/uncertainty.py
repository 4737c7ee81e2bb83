"""Standard errors of a least-squares estimate, and the reasons to doubt them."""

import math
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from fhnjax.batch.unknowns import Vector
from fhnjax.inverse.recording import Recording

# Below this share of the largest singular value, the solver's error is all that is left of a direction.
_BLIND = 1e-6
# A parameter's error is this many times what it would be if the others were known.
_ENTANGLED = 100


def standard_errors(
    jacobian: Float[np.ndarray, "observation free"], residuals: np.ndarray, size: Vector, names: Sequence[str]
) -> tuple[Vector, list[str]]:
    """From σ² (JᵀJ)⁻¹. Infinite for a parameter that can change without any effect on the fit."""
    lengths = np.linalg.norm(jacobian, axis=0)
    idle = lengths * size <= 1e-12 * (lengths * size).max()
    lengths[idle] = np.inf
    _, singular, directions = np.linalg.svd(jacobian / lengths, full_matrices=False)
    blind = singular <= _BLIND * singular[0]
    lost = idle | (np.linalg.norm(directions[blind], axis=0) > 1e-3)
    inflation = np.linalg.norm(directions[~blind] / singular[~blind, None], axis=0)
    noise = math.sqrt(residuals @ residuals / (len(residuals) - (~blind).sum()))

    def listed(chosen: np.ndarray) -> str:
        return ", ".join(np.array(names)[chosen])

    notes = [f"The data do not depend on {listed(idle)}, so there is no estimate of it."] * int(idle.any())
    if (lost & ~idle).any():
        notes.append(
            f"The data cannot tell {listed(lost & ~idle)} apart: other values fit as well. Fix one of them."
        )
    if (weak := ~lost & (inflation > _ENTANGLED)).any():
        notes.append(f"The data barely tell {listed(weak)} apart, so their errors are large and go together.")
    return np.where(lost, np.inf, noise * inflation / lengths), notes


def persistence(recording: Recording, residuals: np.ndarray) -> float:
    """The correlation of neighbouring residuals, if that is beyond chance and beyond rounding. Else 0."""
    counts = np.cumsum([np.count_nonzero(~np.isnan(x)) for x in recording.values.values()])
    products = 0.0
    for observed, part in zip(recording.values.values(), np.split(residuals, counts[:-1]), strict=True):
        neurons = np.nonzero(~np.isnan(observed))[1]
        products += sum(part[neurons == i][1:] @ part[neurons == i][:-1] for i in np.unique(neurons))
    squares = residuals @ residuals
    if squares <= 1e-8 * len(residuals) * np.nanvar(recording.values["u"]):
        return 0.0
    return products / squares if products / squares > max(0.2, 3.5 / math.sqrt(len(residuals))) else 0.0
