"""What the theorems of Phan and Nguyen (2022) promise for two equal neurons."""

import dataclasses
import math

import numpy as np
from jaxtyping import Float
from numpy.polynomial import Polynomial

from fhnjax.analysis.theorems.hierarchy import acting_weights
from fhnjax.analysis.theorems.hypotheses import Equations, OutsideTheorem, equations, is_cubic
from fhnjax.model.model import Model


@dataclasses.dataclass(frozen=True)
class PairGuarantee:
    """What `pair_guarantee` finds. The last three hold at the model's own strength.

    Attributes:
        slope: The paper's M, the largest slope of the cubic in eps u'.
        strength: Every coupling strength above this synchronizes the pair from every start.
        decay_rate: The paper's β: eps (u₀ - u₁)² + sigma / alpha (v₀ - v₁)² falls at least as exp(-β t).
            None unless the model's strength is above `strength`.
        bound_u, bound_v: Bounds on |u| and |v| over the attractor.
    """

    slope: float
    strength: float
    decay_rate: float | None
    bound_u: float
    bound_v: float


def pair_guarantee(model: Model, *, seed: int = 0) -> PairGuarantee:
    """Theorems 1 to 4: synchrony for strength × (W[0, 1] + W[1, 0]) > M, and a bounded attractor.

    Args:
        model: Two equal neurons of any of the five forms, coupled diffusively one way or both, with no
            delay, noise, stimulus or control.
        seed: The run's seed, which decides a random network.

    >>> import fhnjax as fhn
    >>> neuron = fhn.Cubic(eps=0.1, c3=-1, c1=3, beta=0.001)
    >>> two_way, one_way = [[0, 1], [1, 0]], [[0, 1], [0, 0]]
    >>> [fhn.theory.pair_guarantee(fhn.Model(neuron, w)).strength for w in (two_way, one_way)]
    [1.5, 3.0]
    """
    if isinstance(model, Model) and not is_cubic(model):
        raise OutsideTheorem("The pair's theorems need a cubic. For a custom neuron use hierarchy_guarantee.")
    form = equations(model, seed)
    if form.network.n != 2:
        raise OutsideTheorem(f"network.n is {form.network.n}. Give two neurons, or use hierarchy_guarantee.")
    if np.ptp(form.gamma):
        raise OutsideTheorem(
            f"The constant term of v' is {form.gamma[0]:g} in one neuron and {form.gamma[1]:g} in the other. "
            "Make them equal, or use hierarchy_guarantee."
        )
    weights = acting_weights(form.network).toarray()
    if weights.min() < 0 or form.strength < 0:
        raise OutsideTheorem(
            f"The strength is {form.strength:g} and the weights are {weights[0, 1]:g} and {weights[1, 0]:g}. "
            "The theorems need them all to be at least 0."
        )
    total = float(weights.sum())
    strength = 0.0 if form.slope < 0 else form.slope / total if total else math.inf
    margin = form.strength * total - form.slope
    decay_rate = 2 * min(margin / form.eps, form.beta) if margin > 0 else None
    return PairGuarantee(form.slope, strength, decay_rate, *_attractor(form, weights))


def _attractor(form: Equations, weights: Float[np.ndarray, "2 2"]) -> tuple[float, float]:
    """The constants that the proofs of Theorems 1 and 2 leave open. docs/theory.md derives them."""
    shape, gamma = form.shape, form.gamma[0]
    assert isinstance(shape, Polynomial)
    if shape.coef[3] == 0:
        raise OutsideTheorem("The neuron has c3 = 0. The attractor's bound needs c3 < 0.")
    coupling = form.strength * (weights - np.diag(weights.sum(1)))
    coupling_growth = np.linalg.eigvalsh((coupling + coupling.T) / 2)[-1]
    # Half of v's decay is spent on absorbing gamma, if there is one.
    rate = form.beta if gamma else 2 * form.beta
    u = Polynomial([0, 1])
    quartic = u * shape + (coupling_growth + rate * form.eps / 2) * u**2
    supply = quartic(quartic.deriv().roots().real).max() + form.v_weight * gamma**2 / (2 * form.beta)
    energy = 2 * max(supply, 0.0) / rate
    bound_v = math.sqrt(2 * energy / form.v_weight)

    # Coupling pulls the outermost neuron inward, so u stays where the cubic can balance sigma v.
    roots = np.concatenate([(shape + sign * form.sigma * bound_v).roots() for sign in (-1, 1)])
    real = roots[abs(roots.imag) <= 1e-6 * np.abs(roots.astype(complex)).max()].real
    return float(min(np.abs(real.astype(float)).max(), math.sqrt(2 * energy / form.eps))), bound_v
