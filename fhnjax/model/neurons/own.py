"""A user's own neuron, as a Python function or as equations."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp

from fhnjax.errors import InputError
from fhnjax.model.arrays import Value
from fhnjax.model.expressions.algebra import polynomial
from fhnjax.model.expressions.expression import Expression, Formula, evaluated
from fhnjax.model.neurons.dynamics import AbstractDynamics, WeightedCubicDynamics
from fhnjax.model.neurons.forms import AbstractNeuron
from fhnjax.model.neurons.own_dynamics import EquationDynamics, FunctionDynamics
from fhnjax.model.parameters import require_free_name
from fhnjax.model.part import number, numbers_by_name, require_used, table_of
from fhnjax.model.user_functions import UserCall, own_arguments, require_arguments, shaped
from fhnjax.model.values import as_floats, brief

_TAKEN = ("status", "time", "neuron", "label", "input", "x", "y", "z", "volume")
# The monomials of the cubic form, with their coefficients' names and signs.
_CUBIC_U = {("u",) * 3: ("c3", 1), ("u", "u"): ("c2", 1), ("u",): ("c1", 1), ("v",): ("sigma", -1)}
_CUBIC_V = {("u",): ("alpha", 1), ("v",): ("beta", -1), (): ("gamma", 1)}


def _checked_variables(variables: Sequence[str], path: str) -> tuple[str, ...]:
    if tuple(variables[:2]) != ("u", "v") or len(set(variables)) < len(variables):
        raise InputError(f"{path} is {variables!r}. Give distinct names, first 'u' and 'v'.")
    if taken := [name for name in variables if name in _TAKEN or name.startswith(("response_", "control"))]:
        raise InputError(f"{path} holds {taken[0]!r}, which results use. Choose another name.")
    return tuple(variables)


def _checked_landmarks(given: Any) -> tuple[float, ...] | None:
    if given is None:
        return None
    values = as_floats(given, "neuron.landmarks")
    if values.shape != (3,) or values[2] <= 0:
        raise InputError(
            f"neuron.landmarks is {brief(values)}. Give u and v at the middle of a spike, and a quarter of "
            "the spike's height in u."
        )
    return tuple(values.tolist())


class CustomNeuron(AbstractNeuron):
    """A neuron given by a pure JAX function of scalars.

    `function(u, v, input, **parameters)` returns (u', v'). With `variables=("u", "v", "w")` it is
    `function(u, v, w, input, **parameters)` and returns three rates. Each parameter is a per-neuron
    value, and is swept as `"neuron.<name>"`. `landmarks` are as for `EquationNeuron`.

    Args:
        function: The rates of one neuron.
        variables: The names of the function's state arguments, in order.
        current: A constant part of the input.
        landmarks: u and v in the middle of a spike, and a quarter of its height. Default: found from the
            function.
        **parameters: Further values for the function. Each may differ by neuron, and can be swept and fitted.
    """

    function: Callable[..., Any] = eqx.field(static=True)
    variables: tuple[str, ...] = eqx.field(static=True)
    current: Value = number(0.0)
    landmarks: tuple[float, ...] | None = eqx.field(static=True, default=None)
    parameters: dict[str, Value] = eqx.field(default_factory=dict)

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        variables: Sequence[str] = ("u", "v"),
        current: Value = 0.0,
        landmarks: Sequence[float] | None = None,
        **parameters: Value,
    ) -> None:
        own_arguments(function, keys := {"landmarks": landmarks}, parameters)
        self.variables = _checked_variables(variables, "neuron.variables")
        require_arguments(function, "neuron.function", (*variables, "input"), parameters)
        self.function, self.landmarks = function, _checked_landmarks(keys.get("landmarks"))
        self.current, self.parameters = current, parameters

    @property
    def state_names(self) -> tuple[str, ...]:
        return self.variables

    def user_calls(self, model: Any) -> Iterator[UserCall]:
        arguments, named = (shaped(),) * (len(self.variables) + 1), dict.fromkeys(self.parameters, shaped())
        yield UserCall(brief(self.function), self.function, arguments, named)

    def dynamics(self) -> FunctionDynamics:
        return FunctionDynamics(self.current, self.variables, self.parameters, self.landmarks, self.function)


class EquationNeuron(AbstractNeuron):
    """A neuron given by an expression for the rate of each variable.

    Args:
        rates: The time derivative of u, of v and of any further variable. An expression may name the
            variables, `input`, `t` and the parameters.
        current: The constant part of the input.
        landmarks: u and v at the middle of a spike, and a quarter of the spike's height in u. They set the
            default spike levels and starts. Default: found from the equations.
        **parameters: Per-neuron values, each of which is swept as `"neuron.<name>"`.

    >>> import fhnjax as fhn
    >>> neuron = fhn.EquationNeuron({"u": "u - u^3/3 - v + input", "v": "eps * (u + 0.7)"}, eps=0.08)
    >>> [round(point.state["u"], 6) for point in fhn.stability.fixed_points(neuron)]
    [-0.7]
    """

    variables: tuple[str, ...] = eqx.field(static=True)
    rates: dict[str, Value] = numbers_by_name(reads="state")
    current: Value = number(0.0)
    landmarks: tuple[float, ...] | None = eqx.field(static=True, default=None)
    parameters: dict[str, Value] = eqx.field(default_factory=dict)

    def __init__(
        self,
        rates: Mapping[str, str],
        *,
        current: Value = 0.0,
        landmarks: Sequence[float] | None = None,
        **parameters: Value,
    ) -> None:
        self.rates = table_of(rates, "neuron.rates")
        if not {"u", "v"} <= self.rates.keys():
            raise InputError(
                f"neuron.rates has {', '.join(self.rates) or 'nothing'}. Call the potential u and the "
                'recovery variable v, and give both a rate. Without such a variable, give v = "0".'
            )
        for name in self.rates:
            require_free_name(name, "neuron.rates")
        self.variables = _checked_variables(
            ["u", "v", *sorted(self.rates.keys() - {"u", "v"})], "neuron.rates"
        )
        self.current, self.landmarks, self.parameters = current, _checked_landmarks(landmarks), parameters

    def check(self) -> None:
        require_used(self)

    def settings(self) -> dict[str, Any]:
        return {key: value for key, value in super().settings().items() if key != "variables"}

    @property
    def state_names(self) -> tuple[str, ...]:
        return self.variables

    def local_values(self) -> dict[str, Any]:
        return self.parameters

    def local_variables(self) -> tuple[str, ...]:
        return ("input",)

    def takes_input(self) -> bool:
        return any(isinstance(rate, Expression) and "input" in rate.names for rate in self.rates.values())

    def dynamics(self) -> AbstractDynamics:
        cubic = self._as_cubic() if self.variables == ("u", "v") and self.landmarks is None else None
        return cubic or EquationDynamics(self.current, self.variables, self.rates, self.landmarks)

    def _as_cubic(self) -> WeightedCubicDynamics | None:
        """Equations of the cubic form are solved as that form is, so they give its results at its speed."""
        found: dict[str, dict[tuple[str, ...], Any]] = {}
        for name, allowed in {"u": {*_CUBIC_U, (), ("input",)}, "v": {*_CUBIC_V}}.items():
            rate = self.rates[name]
            terms = polynomial(rate.tree, ("u", "v", "input", "t")) if isinstance(rate, Formula) else None
            if terms is None or not terms.keys() <= allowed:
                return None
            found[name] = {key: evaluated(Formula(x, rate.values), {}) for key, x in terms.items()}
        factor = found["u"].get(("input",), 0.0)
        # Python floats stay so, and the compiler then drops their ones and zeros.
        gain = (abs(factor) or 1.0) if isinstance(factor, float) else jnp.where(factor == 0, 1, abs(factor))
        of_u = {name: sign * found["u"].get(key, 0.0) / gain for key, (name, sign) in _CUBIC_U.items()}
        of_v = {name: sign * found["v"].get(key, 0.0) for key, (name, sign) in _CUBIC_V.items()}
        current = (factor * self.current + found["u"].get((), 0.0)) / gain
        return WeightedCubicDynamics(current, gain=gain, weight=factor / gain, **of_u, **of_v)
