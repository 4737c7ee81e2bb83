"""The constants of Skrzypek and You (2021), and a condition that does guarantee synchrony for a pair."""

import dataclasses
import math

import jax.numpy as jnp
import numpy as np
import scipy.optimize

from fhnjax.analysis.theorems.hypotheses import OutsideTheorem, shared_value
from fhnjax.model.model import Model
from fhnjax.model.neurons.dynamics import CubicDynamics
from fhnjax.model.one_coupling import with_one_coupling
from fhnjax.model.space.boundary import FACES, Boundary
from fhnjax.model.values import brief
from fhnjax.solve.devices import on_cpu
from fhnjax.system.batch import Batch
from fhnjax.system.system import System


@dataclasses.dataclass(frozen=True)
class BoundaryGuarantee:
    """What `boundary_guarantee` finds. The last two are None except for a pair that touches on whole faces.

    Attributes:
        absorbing_bound: The paper's Q, which Σ_i ‖(u_i, v_i)‖² ends up below.
        signal_threshold: The paper's R, which condition 5.2 asks `boundary_signal` to exceed.
        decay_rate: The paper's μ.
        slope: The paper's γ, the largest slope of f.
        eigenvalue: k₁², the first eigenvalue of -Δ for u₀ - u₁ at the model's strength. The pair
            synchronizes from every start if diffusion · k₁² > γ.
        strength: The strength above which that holds. Infinite if the box is too large for any.
    """

    absorbing_bound: float
    signal_threshold: float
    decay_rate: float
    slope: float
    eigenvalue: float | None
    strength: float | None


def boundary_guarantee(model: Model) -> BoundaryGuarantee:
    """Theorems 3.2 and 5.2 as printed, and the eigenvalue condition.

    Args:
        model: Equal spatial neurons of one of the five forms, with boundary coupling and no stimulus.

    >>> import fhnjax as fhn
    >>> model = fhn.Model(fhn.Classic(current=0.5), coupling=fhn.Boundary(1), space=fhn.Space(2))
    >>> round(fhn.theory.boundary_guarantee(model).strength, 4)
    0.7787
    """
    if not isinstance(model, Model) or model.space is None or not isinstance(model.coupling, Boundary):
        raise OutsideTheorem(f"{brief(model)} is not a model with a space and a Boundary coupling. Give one.")
    if model.stimulus:
        raise OutsideTheorem("The model has a stimulus, which the theorem does not cover. Remove it.")
    with_one_coupling(model, 0, "The theorem", OutsideTheorem)
    c = _coefficients(model)
    sizes, d = np.broadcast_to(model.space.size, len(model.space.axes)), float(model.space.diffusion)
    m, volume = model.network.n, float(sizes.prod())

    # Assumption 2.4, f(s) s ≤ -lam s⁴ + phi, with half of the cubic term kept.
    lam = -c["c3"] / 2
    rest = np.polynomial.Polynomial([0, 0, c["c1"], c["c2"], -lam])
    phi = float(rest(rest.deriv().roots().real).max())
    slope = c["c1"] - c["c2"] ** 2 / (3 * c["c3"])
    eps, sigma, a, b = c["alpha"], c["sigma"], c["gamma"] / c["alpha"], c["beta"] / c["alpha"]
    first = eps * b * lam / (2 * sigma**2)
    second = first * (1 + lam / 2 + c["current"] ** 2 / (2 * lam)) + eps * a**2 / b
    second += 4 * eps * sigma**2 / (lam**2 * b**3)
    r = min(4 * sigma**2 / (lam * b**2), eps * b / 2)
    bound = 1 + 2 * m / (r * min(first, 1)) * (first * phi**2 + second) * volume
    # The best constants of inequality 5.8 on a box: its first Neumann eigenvalue, and that over |Ω|.
    poincare = (math.pi / float(sizes.max())) ** 2
    threshold = m * (m - 1) * (poincare * d + slope + 3 * abs(eps - sigma)) * bound
    eigenvalue, strength = _pair_condition(model.coupling, sizes, slope / d)
    return BoundaryGuarantee(bound, threshold, 2 * min(poincare * d, eps * b), slope, eigenvalue, strength)


def _coefficients(model: Model) -> dict[str, float]:
    """The coefficients of the cubic form, with eps divided out."""
    with on_cpu():
        dynamics = System(Batch.of(model, 0), jnp.float64).dynamics
    if not isinstance(dynamics, CubicDynamics):
        raise OutsideTheorem("The constants are worked out for a cubic. Use one of the five forms.")
    found = {
        name: shared_value(value, f"In the cubic form, the neuron's {name}", "nothing")
        for name, value in vars(dynamics).items()
    }
    found |= {name: found["gain"] * found[name] for name in ("c3", "c2", "c1", "sigma", "current")}
    if not (found["c3"] < 0 and min(found["sigma"], found["alpha"], found["beta"]) > 0):
        raise OutsideTheorem(
            "The theorem needs c3 < 0, and positive sigma, alpha and beta in the cubic form."
        )
    return found


def _pair_condition(
    coupling: Boundary, sizes: np.ndarray, needed: float
) -> tuple[float | None, float | None]:
    """The `eigenvalue` and the `strength` of a `BoundaryGuarantee`.

    Where a pair touches, its difference U obeys ∂U/∂ν = -2p U. If it touches on whole faces, the eigenvalue
    problem separates into one for each axis.
    """
    touching = [piece for piece in coupling.pieces if piece.partners == (1, 0)]
    if not touching or any(piece.x or piece.y or piece.z for piece in touching):
        return None, None
    faces = {face for piece in touching for face in (FACES if piece.face == "all" else [piece.face])}
    ends = [len(faces & set(FACES[2 * i : 2 * i + 2])) for i in range(len(sizes))]
    reaches = [size / count for size, count in zip(sizes, ends, strict=True) if count]

    def eigenvalue(angle: float) -> float:
        """For p = tan(angle): the sum over axes of k², where k tan(k reach) = 2p."""

        def balance(k: float, reach: float) -> float:
            return k * reach - math.atan2(2 * math.sin(angle), k * math.cos(angle))

        return sum(scipy.optimize.brentq(balance, 0, 2 / x, (x,), xtol=1e-300) ** 2 for x in reaches)

    strength = 0.0 if needed <= 0 else math.inf
    if 0 < needed < eigenvalue(math.pi / 2):
        strength = math.tan(
            scipy.optimize.brentq(lambda x: eigenvalue(x) - needed, 0, math.pi / 2, xtol=1e-15)
        )
    return eigenvalue(math.atan(coupling.strength)), strength
