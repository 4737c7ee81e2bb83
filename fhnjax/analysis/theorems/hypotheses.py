"""A model's numbers in the form that the energy theorems assume, and the refusal of any other model.

That form is eps u' = shape(u) - sigma v + strength Σ_j W[i, j] (u_j - u_i) and v' = alpha u - beta v + gamma,
in which only gamma differs between neurons.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float
from numpy.polynomial import Polynomial

from fhnjax.errors import InputError
from fhnjax.model.couplings.forms import Diffusive
from fhnjax.model.kinds import FORMS
from fhnjax.model.model import Model, require_model
from fhnjax.model.networks.network import Network
from fhnjax.model.neurons.dynamics import AbstractDynamics, CubicDynamics
from fhnjax.model.neurons.own import CustomNeuron
from fhnjax.model.one_coupling import with_one_coupling
from fhnjax.model.values import Rule, brief, checked_seed, convert
from fhnjax.solve.devices import on_cpu
from fhnjax.system.batch import Batch
from fhnjax.system.system import System

_COVERED_PARTS = ("neuron", "coupling", "initial", "history", "parameters")
# Where a custom neuron is checked: densely over a spike, and out to a far start.
_PROBES = np.sinh(np.linspace(-4, 4, 401))
_ROUNDING = 1e-9


class OutsideTheorem(InputError):
    """The model is valid, but does not meet the theorem's hypotheses."""


@dataclasses.dataclass(frozen=True)
class Equations:
    """`slope` is an upper bound on shape'(u). `shape` is a `Polynomial` unless the neuron is custom."""

    network: Network
    strength: float
    eps: float
    shape: Callable[[Any], Any]
    slope: float
    sigma: float
    alpha: float
    beta: float
    gamma: Float[np.ndarray, " neuron"]

    @property
    def v_weight(self) -> float:
        """With this weight on v², and eps on u², the terms in u v cancel from the energy's rate."""
        return self.sigma / self.alpha


def equations(model: Model, seed: int, least_slope: float | None = None) -> Equations:
    """The model's numbers for this `seed`. `least_slope` bounds f' from below, where shape(u) = u - f(u)."""
    require_model(model)
    model = with_one_coupling(model, seed := checked_seed(seed), "The theorem", OutsideTheorem)
    _require_plain(model)
    with on_cpu():
        system = System(Batch.of(model, seed), jnp.float64)
        dynamics, n = system.dynamics, system.n
        if system.timed:
            raise OutsideTheorem("The neuron's equations name t, which the theorem does not cover.")
        if np.any(np.asarray(getattr(dynamics, "weight", 1)) != 1):
            raise OutsideTheorem(
                "The theorem needs the input to raise u. Give it a positive factor in u's rate."
            )
        found = _cubic(dynamics) if isinstance(dynamics, CubicDynamics) else _probed(dynamics, n)
        strength = shared_value(system.coupling.strength, "coupling.strength")
    found["gamma"] = np.broadcast_to(np.ravel(found["gamma"]), n)
    if least_slope is not None:
        least_slope = float(convert(least_slope, "least_slope", Rule("model")))
        if 1 - least_slope < found["slope"] - _ROUNDING:
            raise InputError(
                f"least_slope is {least_slope:g}, but f' goes down to {1 - found['slope']:.6g}. "
                "Give that or less."
            )
        found["slope"] = 1 - least_slope
    elif not isinstance(dynamics, CubicDynamics):
        raise InputError(
            "A custom neuron needs least_slope, a lower bound on f' where eps u' = u - f(u) - v + input. "
            f"The least f' for |u| up to {_PROBES[-1]:.0f} is about {1 - found['slope']:.3g}."
        )
    if not (found["eps"] > 0 and found["sigma"] * found["alpha"] > 0):
        raise OutsideTheorem(
            f"The neuron has eps = {found['eps']:g}, sigma = {found['sigma']:g} and alpha = "
            f"{found['alpha']:g} in the cubic form. The theorem needs eps > 0 and sigma alpha > 0."
        )
    if not found["beta"] > 0:
        raise OutsideTheorem(
            f"The neuron's v decays at the rate {found['beta']:g}. The theorem needs a positive one, "
            "such as b > 0 in the fast-slow form."
        )
    return Equations(model.network, strength, **found)


def is_cubic(model: Model) -> bool:
    with on_cpu():
        return System(Batch.of(model.for_seed(0), 0), jnp.float64).dynamics.is_cubic


def _require_plain(model: Model) -> None:
    for place, _ in model.parts():
        if place not in _COVERED_PARTS:
            raise OutsideTheorem(f"The model has {place}, which the theorem does not cover. Remove it.")
    if type(model.neuron) not in (*FORMS.values(), CustomNeuron) or len(model.neuron.state_names) != 2:
        raise OutsideTheorem(f"The neuron is {brief(model.neuron)}. The theorem needs one with just u and v.")
    if not isinstance(model.coupling, Diffusive):
        raise OutsideTheorem(f"The coupling is {type(model.coupling).__name__}. The theorem needs Diffusive.")
    if model.coupling.on != "u":
        raise OutsideTheorem(
            f"The coupling joins {model.coupling.on}. The theorem needs it to join the input."
        )
    for name in ("delay", "self_delay", "speed"):
        value = model.coupling.get(name)
        if model.parameters.used_by(value) or any(np.any(leaf) for leaf in jax.tree.leaves(value)):
            raise OutsideTheorem(f"coupling.{name} is {brief(value)}. The theorem has no delays. Remove it.")


def shared_value(values: Any, what: str, free: str = "only the constant term of v'") -> float:
    values = np.asarray(values, float)
    if not np.ptp(values) <= 1e-12 * abs(values).max():
        raise OutsideTheorem(
            f"{what} ranges from {values.min():.12g} to {values.max():.12g}. The theorem needs one value: "
            f"{free} may differ between neurons."
        )
    return float(values.flat[0])


def _cubic(dynamics: CubicDynamics) -> dict[str, Any]:
    def shared(name: str) -> float:
        return shared_value(getattr(dynamics, name), f"In the cubic form, the neuron's {name}")

    current, c1, c2, c3 = map(shared, ("current", "c1", "c2", "c3"))
    if c3 > 0 or (c3 == 0 and c2 != 0):
        raise OutsideTheorem(
            f"With c3 = {c3:g} and c2 = {c2:g} the slope of u' has no upper bound. The theorem needs c3 < 0."
        )
    return {name: shared(name) for name in ("sigma", "alpha", "beta")} | {
        "eps": shared_value(1 / dynamics.gain, "In the cubic form, the neuron's eps"),
        "shape": Polynomial([current, c1, c2, c3]),
        "slope": c1 - c2**2 / (3 * c3) if c3 else c1,
        "gamma": dynamics.gamma,
    }


def _probed(dynamics: AbstractDynamics, n: int) -> dict[str, Any]:
    """Read the coefficients off a function's derivatives, which must be the same at every probe."""
    shuffled = np.random.default_rng(0).permutation
    point = [jnp.broadcast_to(x, (n, len(x))) for x in (_PROBES, shuffled(_PROBES), shuffled(_PROBES))]
    zero = jnp.zeros_like(point[0])

    def rates(u: Any, v: Any, drive: Any) -> Any:
        return dynamics.rates({"u": u, "v": v}, drive)

    by_u, by_v, by_input = (
        jax.jvp(rates, point, [zero + (k == varied) for k in range(3)])[1] for varied in range(3)
    )
    gain = shared_value(by_input["u"], "The derivative of u' by the input")
    if gain == 0 or np.any(by_input["v"]):
        raise OutsideTheorem("The theorem needs the input to enter u', and not v'. Change neuron.function.")
    at_rest = rates(point[0], zero, zero)["u"]
    if not np.allclose(at_rest, at_rest[0], rtol=1e-12, atol=0):
        raise OutsideTheorem(
            "u' differs between neurons, or is undefined for some u. The theorem needs one f for all of them."
        )

    def shape(u: Any) -> Any:
        with on_cpu():
            flat = jnp.asarray(np.reshape(u, (1, -1)))
            return np.asarray(first.rates({"u": flat, "v": 0 * flat}, 0.0)["u"]).reshape(np.shape(u)) / gain

    first = dataclasses.replace(
        dynamics,
        **jax.tree.map(lambda x: x[:1], {key: getattr(dynamics, key) for key in ("current", "parameters")}),
    )
    return {
        "eps": 1 / gain,
        "shape": shape,
        "slope": float((by_u["u"] / gain).max()),
        "sigma": -shared_value(by_v["u"], "The derivative of u' by v") / gain,
        "alpha": shared_value(by_u["v"], "The derivative of v' by u"),
        "beta": -shared_value(by_v["v"], "The derivative of v' by v"),
        "gamma": rates(zero, zero, zero)["v"][:, 0],
    }
