"""The matrix P on which the two theorems of Ibrahim et al. (2022) rest, and its test."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from fhnjax.analysis.theorems.hypotheses import OutsideTheorem, shared_value
from fhnjax.model.control.ibrahim import Ibrahim2022
from fhnjax.model.couplings.forms import Diffusive
from fhnjax.model.model import Model, require_model
from fhnjax.model.one_coupling import with_one_coupling
from fhnjax.model.values import Rule, checked_seed, convert
from fhnjax.solve.devices import on_cpu
from fhnjax.system.batch import Batch
from fhnjax.system.system import System

_PHASES = 360


@dataclasses.dataclass(frozen=True)
class ControlMatrix:
    """What `control_matrix` finds. Theorem 1's P follows the forcing, and is tested at 360 of its phases.

    Attributes:
        matrix: P at the phase of `least_eigenvalue`. Its rows are the errors in u, then those in v.
        positive_minors: How many leading principal minors in a row are positive, at the worst phase.
        least_eigenvalue: The smallest eigenvalue of (P + Pᵀ) / 2.
    """

    matrix: Float[np.ndarray, "error error"]
    positive_minors: int
    least_eigenvalue: float

    @property
    def passes_minors(self) -> bool:
        """The paper's test. It would imply `positive_definite` if P were symmetric."""
        return self.positive_minors == len(self.matrix)

    @property
    def positive_definite(self) -> bool:
        """Whether eᵀ P e > 0 for every error e other than 0, which is what the proofs use."""
        return self.least_eigenvalue > 0


def control_matrix(model: Model, *, q1: float, q2: float, seed: int = 0) -> ControlMatrix:
    """The P of equation 19 or 36, by which the paper bounds the rate of |e|² / 2 with -eᵀ P e.

    This repeats the paper's calculation, and guarantees nothing. The paper uses an upper bound on the cubic
    term where it needs a lower one, so a large enough `q2` passes any model with c > 0.

    Args:
        model: A drive and a response under `fhnjax.control.Ibrahim2022`. P is the printed one for gain 1
            and `added_to="error"`. Otherwise the law's terms are scaled as they are in the error's equation.
        q1: A bound on |x| + |y|, for the potentials x and y of a neuron and its twin.
        q2: A bound on x² + x y + y².
        seed: The run's seed, which decides random values and a random network.

    >>> import fhnjax as fhn
    >>> found = fhn.theory.control_matrix(fhn.papers.ibrahim_2022.delayed(), q1=2, q2=3)
    >>> found.passes_minors, found.positive_definite
    (True, False)
    """
    require_model(model)
    if not isinstance(model.control, Ibrahim2022):
        raise OutsideTheorem(
            'P belongs to the laws of Ibrahim et al. 2022. Use control.kind = "ibrahim-2022".'
        )
    q1, q2 = (float(convert(q, name, Rule("model", "non-negative"))) for q, name in ((q1, "q1"), (q2, "q2")))
    seed = checked_seed(seed)
    with on_cpu():
        system = System(Batch.of(model, seed), jnp.float64)

    def each(value: Any) -> Float[np.ndarray, " neuron"]:
        return np.broadcast_to(np.ravel(value), system.n).astype(float)

    weights = with_one_coupling(model, seed, "The matrix P", OutsideTheorem).network.matrix().toarray()
    (coupling,) = system.couplings.values()
    if isinstance(coupling, Diffusive):
        weights = weights - np.diag(weights.sum(1))
    g = each(coupling.strength)[:, None] * weights
    neuron: Any = system.dynamics
    r, b, c = -each(neuron.c3), each(neuron.alpha), each(neuron.beta)
    first, second = map(each, system.prepared)
    scale = each(system.control.gain) * (1.0 if model.control.added_to == "error" else -0.5)

    def matrix(links: np.ndarray, on_u: np.ndarray, on_v: np.ndarray) -> np.ndarray:
        """For the law on_u e_u + on_v e_v."""
        own = r * q2 / 2 - (1 + r) * q1 / 2 + 1 - scale * on_u
        return np.block([[np.diag(own) - links, np.diag(1 - scale * on_v)], [np.diag(-b), np.diag(c)]])

    if model.control.theorem == 2:
        return _worst_of([matrix(g, -first * (b - c), c - b)])
    wave = system.stimuli[0]
    shared_value(wave.frequency, "The first stimulus's frequency", "its amplitude and phase")
    a, angles = each(wave.amplitude), (each(wave.phase) + math.tau * k / _PHASES for k in range(_PHASES))
    # Equations 13 and 18 count the coupling twice.
    return _worst_of(
        matrix(2 * g, 2 * (first + a * np.sin(x) + b + c), -2 * (second - a * np.cos(x) - b - c))
        for x in angles
    )


def _worst_of(matrices: Iterable[Float[np.ndarray, "error error"]]) -> ControlMatrix:
    found = (
        ControlMatrix(p, _positive_minors(p), float(np.linalg.eigvalsh(p + p.T)[0] / 2)) for p in matrices
    )
    worst = next(found)
    for other in found:
        minors = min(worst.positive_minors, other.positive_minors)
        worst = min(worst, other, key=lambda x: x.least_eigenvalue)
        worst = dataclasses.replace(worst, positive_minors=minors)
    return worst


def _positive_minors(matrix: Float[np.ndarray, "error error"]) -> int:
    """The number of leading minors that are positive, from the pivots, since the minors would underflow."""
    rest = matrix
    while len(rest) and rest[0, 0] > 0:
        rest = rest[1:, 1:] - np.outer(rest[1:, 0], rest[0, 1:] / rest[0, 0])
    return len(matrix) - len(rest)
