"""Standard errors of a least-squares estimate, and the reasons to doubt them."""

import math
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from fhnjax.batch.unknowns import Vector
from fhnjax.inverse.estimate.recording import Recording

# A singular value below this share of the largest is solver error: the data leave its direction open.
_RANK_TOLERANCE = 1e-6
# Warn of a parameter whose error is this many times what it would be if the others were known.
_COLLINEAR = 100
# Traces get separate noise levels if their RMS residuals differ by more than this factor.
_UNEQUAL = 1.5


def standard_errors(
    jacobian: Float[np.ndarray, "observation free"],
    residuals: np.ndarray,
    recording: Recording,
    size: Vector,
    names: Sequence[str],
) -> tuple[Vector, list[str]]:
    """The standard errors from σ² (JᵀJ)⁻¹, and notes on the parameters that the data determine poorly.

    The error is infinite for a parameter that can change without any effect on the fit.
    """
    lengths = np.linalg.norm(jacobian, axis=0)
    idle = lengths * size <= 1e-12 * (lengths * size).max()
    lengths[idle] = np.inf
    bases, singular, directions = np.linalg.svd(jacobian / lengths, full_matrices=False)
    null = singular <= _RANK_TOLERANCE * singular[0]
    unidentified = idle | (np.linalg.norm(directions[null], axis=0) > 1e-3)
    inflation = np.linalg.norm(directions[~null] / singular[~null, None], axis=0)
    groups, levels = noise_groups(recording, residuals)
    noise = np.array([*levels.values()])[groups] * math.sqrt(
        len(residuals) / (len(residuals) - (~null).sum())
    )
    errors = np.linalg.norm(noise[:, None] * bases[:, ~null] / singular[~null] @ directions[~null], axis=0)

    def listed(chosen: np.ndarray) -> str:
        return ", ".join(np.array(names)[chosen])

    notes = [f"The data do not depend on {listed(idle)}, so there is no estimate of it."] * int(idle.any())
    if (unidentified & ~idle).any():
        notes.append(
            f"The data cannot tell {listed(unidentified & ~idle)} apart: other values fit as well. "
            "Fix one of them."
        )
    if (weak := ~unidentified & (inflation > _COLLINEAR)).any():
        notes.append(f"The data barely tell {listed(weak)} apart, so their errors are large and go together.")
    return np.where(unidentified, np.inf, errors / lengths), notes


def noise_groups(recording: Recording, residuals: np.ndarray) -> tuple[np.ndarray, dict[str, float]]:
    """The index of each observation's noise level, and the levels by their path's suffix, such as ".u.0".

    There is one level for all observations, unless the traces clearly differ.
    """
    traces = _traces(recording)
    counts = np.bincount(traces)
    levels = np.sqrt(np.bincount(traces, residuals**2) / counts)
    if counts.min() < 20 or levels.max() <= _UNEQUAL * levels.min():
        return 0 * traces, {"": math.sqrt(np.mean(residuals**2))}
    names = [
        f".{name}.{i}" for name, x in recording.values.items() for i in np.flatnonzero(~np.isnan(x).all(0))
    ]
    return traces, dict(zip(names, levels.tolist(), strict=True))


def _traces(recording: Recording) -> np.ndarray:
    """For each observation, the number of its trace: one variable of one neuron."""
    labels = {
        name: k * x.shape[1] + np.indices(x.shape)[1] for k, (name, x) in enumerate(recording.values.items())
    }
    return np.unique(recording.flat(labels), return_inverse=True)[1]


def autocorrelation(recording: Recording, residuals: np.ndarray) -> float:
    """The correlation of neighbouring residuals, or 0 if chance or rounding can explain it."""
    traces = _traces(recording)
    products = sum(residuals[traces == k][1:] @ residuals[traces == k][:-1] for k in np.unique(traces))
    squares = residuals @ residuals
    if squares <= 1e-8 * len(residuals) * np.nanvar(recording.values["u"]):
        return 0.0
    return products / squares if products / squares > max(0.2, 3.5 / math.sqrt(len(residuals))) else 0.0
