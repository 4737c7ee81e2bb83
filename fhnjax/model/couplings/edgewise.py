"""Couplings that work out a term for each edge by itself, and may keep variables on the edges."""

import abc
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fhnjax.errors import InputError
from fhnjax.model.arrays import Field, Lanes, Series, State, Value, over_rows
from fhnjax.model.couplings.base import PLACING_KEYS, NetworkCoupling, Stiffness, speed
from fhnjax.model.interfaces import EdgeSums, Past, WholeModel
from fhnjax.model.parameters import require_free_name
from fhnjax.model.part import edge_delay, number
from fhnjax.model.user_functions import UserCall, own_arguments, per_element, require_arguments, shaped
from fhnjax.model.values import brief

# The values of u at which slopes are looked at, in knees from the middle of a spike.
_PROBES = np.linspace(-2, 2, 9)


class Edge(NamedTuple):
    """What one edge knows at one time.

    Attributes:
        source: The source neuron's variables by name, at t - `delay`.
        target: The target neuron's variables by name, at t - `self_delay`.
        variables: The edge's own variables by name.
        t: The time.
    """

    source: Mapping[str, Any]
    target: Mapping[str, Any]
    variables: Mapping[str, Any]
    t: Any


class EdgewiseCoupling(NetworkCoupling):
    """A coupling with a term for each edge. The `Edge` that it is given holds all slots of a table."""

    is_edgewise: ClassVar[bool] = True

    @abc.abstractmethod
    def terms(self, links: EdgeSums, edges: Edge) -> Any: ...

    def variable_rates(self, links: EdgeSums, edges: Edge) -> dict[str, Any]:
        return {}

    def check_model(self, model: WholeModel) -> None:
        super().check_model(model)
        for name in self.edge_variables():
            require_free_name(name, "The coupling's variables", model.neuron.state_names)

    def recall(self, links: EdgeSums, past: Past) -> dict[str, Series]:
        recalled = {}
        for name in self.read_variables(links.variables):
            if links.delay is not None:
                recalled[f"source {name}"] = links.each_source(past, name)
            if links.self_delay is not None:
                recalled[f"own {name}"] = links.each_own(past, name)
        return recalled

    def _edges(self, links: EdgeSums, t: Lanes, state: State, recalled: State) -> Edge:
        now, names = links.now(state), self.read_variables(links.variables)

        def side(key: str, read: Callable[[Past, str], Series]) -> State:
            return {
                x: recalled[f"{key} {x}"] if f"{key} {x}" in recalled else read(now, x)[:, 0] for x in names
            }

        own = {name: links.by_slot(state[name]) for name in self.edge_variables()}
        return Edge(side("source", links.each_source), side("own", links.each_own), own, t)

    def drive(self, links: EdgeSums, t: Lanes, state: State, recalled: State) -> State:
        terms = self.terms(links, self._edges(links, t, state, recalled))
        return {self.on: self.strength * links.weighted(terms)}

    def edge_rates(self, links: EdgeSums, t: Lanes, state: State, recalled: State) -> State:
        if not self.edge_variables():
            return {}
        rates = self.variable_rates(links, self._edges(links, t, state, recalled))
        return {name: links.by_edge(rate) for name, rate in rates.items()}

    def stiffness(self, links: EdgeSums, state: State, middle: Field, knee: Field) -> Stiffness:
        def at(worst: Stiffness, probes: Any) -> tuple[Stiffness, None]:
            sources, targets = (state | {"u": middle + knee * x + 0 * state["u"]} for x in probes)
            edges = self._edges(links, jnp.zeros(1), sources, {})
            edges = edges._replace(target=self._edges(links, edges.t, targets, {}).target)
            return jax.tree.map(jnp.fmax, worst, self._slopes(links, edges)), None

        probes = np.stack(np.meshgrid(_PROBES, _PROBES), -1).reshape(-1, 2)
        nothing = Stiffness(*[jnp.zeros_like(state["u"])] * 3)
        return jax.lax.scan(at, nothing, probes)[0]

    def _slopes(self, links: EdgeSums, edges: Edge) -> Stiffness:
        def slopes(side: str) -> tuple[Any, Any]:
            """The slopes of the term and of the rates, summed over the variables on one side of the edge."""
            of_term: Any = jnp.zeros(1)
            of_rates: Any = jnp.zeros(1)
            for name, x in getattr(edges, side).items():

                def moved(x: Any, name: str = name) -> Any:
                    at = edges._replace(**{side: {**getattr(edges, side), name: x}})
                    return jax.tree.map(jnp.asarray, (self.terms(links, at), self.variable_rates(links, at)))

                term, rates = jax.jvp(moved, (x,), (jnp.ones_like(x),))[1]
                of_term, of_rates = of_term + abs(term), of_rates + sum(map(abs, rates.values()))
            return self.size() * links.weighted(of_term, absolute=True), over_rows(jnp.max, of_rates)

        source, target, own = map(slopes, ("source", "target", "variables"))
        return Stiffness(source[0] + target[0], own[1], own[0] * (source[1] + target[1]))


def one_number(value: Any, what: str) -> Any:
    if not isinstance(value, jax.Array):
        raise InputError(f"{what} returned several values. Return one number.")
    return value


class CustomCoupling(EdgewiseCoupling):
    """strength · Σ_j W[i, j] function(u_j(t - delay[i, j]), u_i(t - self_delay[i, j]), **parameters).

    `function` is a pure JAX function of scalars. A parameter given per neuron is that of the target i.
    `network`, `within`, `between`, `source`, `target` and `on` are as for any coupling.

    Args:
        function: The term of one edge, from the source's u and the target's u.
        strength: The factor on the whole sum. It may differ by neuron.
        delay: How long a signal takes: a number, a matrix or a distribution. Default: no delay.
        self_delay: How far back the neuron's own state is read. Default: the present.
        speed: In place of `delay`: each edge's delay is its length over this speed.
        **parameters: Further values for the function. Each may differ by neuron, and can be swept and fitted.
    """

    function: Callable[..., Any] = eqx.field(static=True)  # type: ignore[misc]
    strength: Value = number(1.0)
    delay: Value = edge_delay()
    self_delay: Value = edge_delay()
    speed: Value = speed()
    parameters: dict[str, Value] = eqx.field(default_factory=dict)

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        strength: Value = 1.0,
        delay: Value = None,
        self_delay: Value = None,
        speed: Value = None,
        **parameters: Value,
    ) -> None:
        keys = {key: parameters.pop(key) for key in PLACING_KEYS if key in parameters}
        own_arguments(function, keys, parameters)
        require_arguments(function, "coupling.function", ("u_j", "u_i"), parameters)
        self.function, self.strength, self.parameters = function, strength, parameters
        self.delay, self.self_delay, self.speed = delay, self_delay, speed
        self._place(keys)

    def user_calls(self, model: WholeModel) -> Iterator[UserCall]:
        named = dict.fromkeys(self.parameters, shaped())
        yield UserCall(brief(self.function), self.function, (shaped(), shaped()), named)

    def terms(self, links: EdgeSums, edges: Edge) -> Any:
        parameters = {key: links.at_targets(x) for key, x in self.parameters.items()}
        terms = per_element(self.function, edges.source["u"], edges.target["u"], **parameters)
        return one_number(terms, "coupling.function")

    def stiffness(self, links: EdgeSums, state: State, middle: Field, knee: Field) -> Stiffness:
        """The function's parameters are the target's, so slopes are probed for each neuron, not each edge."""

        def slopes(source: Any, own: Any, **parameters: Any) -> Any:
            gradient = jax.grad(lambda a, b: jnp.asarray(self.function(a, b, **parameters), float), (0, 1))
            return sum(map(jnp.abs, gradient(source, own)))

        probes = middle + knee * _PROBES[:, None, None]
        sizes = per_element(slopes, probes[:, None], probes, **self.parameters)
        return Stiffness(self.size() * jnp.nanmax(sizes, (0, 1)) * links.absolute_degree())
