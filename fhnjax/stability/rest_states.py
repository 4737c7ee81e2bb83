"""Where a single neuron rests, and where that rest gives way to oscillation."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optimistix
import scipy.optimize
from jaxtyping import Array, Complex, Float

from fhnjax.model.neurons.dynamics import CubicDynamics
from fhnjax.model.neurons.forms import AbstractNeuron
from fhnjax.model.values import checked_bracket
from fhnjax.solve.devices import on_cpu
from fhnjax.stability.lone_neuron import Point, alone, rates, system_of
from fhnjax.system.system import System

# Newton's method starts from each of these u, in knees from the middle: densely over a spike, and far out.
_STARTS = np.sinh(np.linspace(-6, 6, 121))
_PARAMETER_STARTS = 17


class FixedPoint(NamedTuple):
    """`eigenvalues` are the Jacobian's, by falling real part."""

    state: dict[str, float]
    eigenvalues: Complex[np.ndarray, " variable"]
    stable: bool


class HopfPoint(NamedTuple):
    """At this `value` of the parameter a pair of eigenvalues is ± i `angular_frequency`."""

    value: float
    state: dict[str, float]
    angular_frequency: float


def fixed_points(neuron: AbstractNeuron) -> list[FixedPoint]:
    """The isolated fixed points of an uncoupled neuron, by rising u.

    Args:
        neuron: A neuron, such as `fhnjax.Classic()`.

    >>> import fhnjax as fhn
    >>> [point.stable for point in fhn.stability.fixed_points(fhn.Classic(a=0, b=2))]
    [True, False, True]
    """
    with on_cpu():
        system = system_of(alone(neuron))
        found = []
        for point in _rest_states(system):
            values = np.linalg.eigvals(jax.jacfwd(rates, 1)(system, point))
            state = dict(zip(system.variables, point.tolist(), strict=True))
            found.append(FixedPoint(state, np.sort_complex(values)[::-1], bool(values.real.max() < 0)))
    return found


def hopf_points(neuron: AbstractNeuron, parameter: str, bracket: Sequence[float]) -> list[HopfPoint]:
    """The Hopf bifurcations of an uncoupled neuron while one of its parameters spans `bracket`.

    Args:
        neuron: A neuron, such as `fhnjax.Classic()`.
        parameter: The dotted path of the number that changes, such as "neuron.a".
        bracket: Its lowest and its highest value.
    """
    model, (low, high) = alone(neuron), checked_bracket(bracket, "bracket")
    model.replace({parameter: high})

    def field(x: Any) -> Callable[[Point], Point]:
        return lambda point: rates(system_of(model.replace({parameter: x[0]})), point)

    def conditions(x: Point) -> Point:
        return jnp.append(field(x)(x[1:]), _opposite_eigenvalues(jax.jacfwd(field(x))(x[1:])))

    found = []
    with on_cpu():
        starts = []
        for x in np.linspace(low, high, _PARAMETER_STARTS):
            system = system_of(model.replace({parameter: x}))
            known = _cubic_rest_states(system.dynamics) if isinstance(system.dynamics, CubicDynamics) else []
            starts += [[x, *state] for state in (*_starts(system)[::3], *known)]
        for x in _roots(conditions, np.array(starts)):
            if not low <= x[0] <= high:
                continue
            values = np.linalg.eigvals(jax.jacfwd(field(x))(x[1:]))
            # Opposite real eigenvalues meet the same condition, and are no bifurcation.
            for frequency in values.imag[(values.imag > 1e6 * abs(values.real)) & (values.imag > 1e-6)]:
                state = dict(zip(neuron.state_names, x[1:].tolist(), strict=True))
                found.append(HopfPoint(float(x[0]), state, float(frequency)))
    return found


def _opposite_eigenvalues(jacobian: Float[Array, "variable variable"]) -> Array:
    """The product of λ_i + λ_j over pairs: the determinant of the bialternate product (Kuznetsov 2004)."""
    eye = np.eye(len(jacobian))
    wedges = np.array([(np.outer(a, b) - np.outer(b, a)).ravel() for a, b in itertools.combinations(eye, 2)])
    product = wedges @ (jnp.kron(jacobian, eye) + jnp.kron(eye, jacobian)) @ wedges.T / 2
    return product[0, 0] if len(product) == 1 else jnp.linalg.det(product)


def _rest_states(system: System) -> list[np.ndarray]:
    if isinstance(system.dynamics, CubicDynamics):
        return _cubic_rest_states(system.dynamics)
    return _roots(lambda x: rates(system, x), _starts(system))


def _cubic_rest_states(dynamics: CubicDynamics) -> list[np.ndarray]:
    names = ("c3", "c2", "c1", "current", "sigma", "alpha", "beta", "gamma")
    *cubic, sigma, alpha, beta, gamma = (np.asarray(getattr(dynamics, name)).item() for name in names)
    if not (sigma or beta):  # v is in neither equation, so no point is isolated.
        return []
    # Eliminating v from cubic(u) = sigma v and alpha u + gamma = beta v.
    roots = _real_roots(np.polysub(beta * np.array(cubic), [sigma * alpha, sigma * gamma]))
    is_steep = abs(beta) < 1e-3 * abs(alpha) and sigma  # where the v-nullcline would magnify rounding
    return [
        np.array([u, np.polyval(cubic, u) / sigma if is_steep or not beta else (alpha * u + gamma) / beta])
        for u in roots
    ]


def _real_roots(coefficients: np.ndarray) -> list[float]:
    """The distinct real roots. A polynomial has at most one between two of its turning points."""
    coefficients = np.trim_zeros(coefficients, "f")
    if len(coefficients) < 2:
        return []

    def value(x: float) -> float:
        """0 where it is within rounding of 0, as at a double root."""
        found = float(np.polyval(coefficients, x))
        return 0.0 if abs(found) <= 1e-15 * np.polyval(abs(coefficients), abs(x)) else found

    bound = 2 + 2 * abs(coefficients[1:] / coefficients[0]).max()  # twice Cauchy's
    ends = [-bound, *_real_roots(np.polyder(coefficients)), bound]
    crossings = [
        scipy.optimize.brentq(value, a, b, xtol=1e-300, maxiter=5000)
        for a, b in itertools.pairwise(ends)
        if np.sign(value(a)) * np.sign(value(b)) < 0
    ]
    return sorted(crossings + [x for x in ends if value(x) == 0])


def _starts(system: System) -> Float[np.ndarray, "start variable"]:
    starts = np.zeros((len(_STARTS), len(system.variables)))
    starts[:, 0] = np.ravel(system.landmarks.u) + np.ravel(system.landmarks.knee) * _STARTS
    return starts


def _roots(function: Callable[[Point], Point], starts: np.ndarray) -> list[np.ndarray]:
    def root(start: Point) -> Point:
        solver: Any = optimistix.Newton(1e-12, 1e-12)
        found: Any = optimistix.root_find(lambda x, _: function(x), solver, start, max_steps=100, throw=False)
        # Rounding keeps large terms from summing to 1e-12, so a tiny further step also counts as a root.
        step = jnp.linalg.solve(jax.jacfwd(function)(found.value), function(found.value))
        is_root = (found.result == optimistix.RESULTS.successful) | jnp.all(
            abs(step) <= 1e-10 * (1 + abs(found.value))
        )
        return jnp.where(is_root, found.value, jnp.nan)

    distinct: list[np.ndarray] = []
    for point in np.asarray(jax.jit(jax.vmap(root))(starts)):
        if np.isfinite(point).all() and not any(np.allclose(point, x, 1e-7, 1e-7) for x in distinct):
            distinct.append(point)
    return sorted(distinct, key=tuple)
