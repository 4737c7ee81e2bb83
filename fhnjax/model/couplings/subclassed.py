"""The base class of a user's own coupling."""

import abc
import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY
from typing import Any, ClassVar

import equinox as eqx

from fhnjax.errors import InputError
from fhnjax.model.arrays import Value
from fhnjax.model.couplings.base import speed
from fhnjax.model.couplings.edgewise import Edge, EdgewiseCoupling, one_number
from fhnjax.model.interfaces import EdgeSums, WholeModel
from fhnjax.model.part import edge_delay, number, numbers_by_name
from fhnjax.model.user_functions import UserCall, instance_of, per_element, require_free_field_names, shaped
from fhnjax.model.values import Rule


class AbstractCoupling(EdgewiseCoupling):
    """The base class of your own coupling: strength · Σ_j W[i, j] term(edge from j to i).

    Define `term`. Set `reads` to the neuron's variables that it needs, if those are not just u. For variables
    on the edges, also define `rates`, and give their values at t = 0 as `initial`.

    Each further field of the subclass needs a default, and is a per-neuron value that can be swept and
    fitted. In the methods it is one number: the target neuron's. The keys of every coupling, such as `delay`
    and `within`, are inherited. fhnjax applies those, so the methods cannot read them.

    Args:
        strength: The factor on the whole sum. It may differ by neuron.
        delay: How long a signal takes: a number, a matrix or a distribution. Default: no delay.
        self_delay: How far back the neuron's own state is read. Default: the present.
        speed: In place of `delay`: each edge's delay is its length over this speed.
        initial: The value at t = 0 of each variable on the edges, by its name.
        network, within, between, source, target, on: The coupling's edges, and the variable that it drives.
            See `Diffusive`.

    >>> import jax.numpy as jnp, fhnjax as fhn
    >>> class Rectifying(fhn.AbstractCoupling):
    ...     leak: float = 0.1
    ...
    ...     def term(self, edge):
    ...         gap = edge.source["u"] - edge.target["u"]
    ...         return jnp.where(gap > 0, gap, self.leak * gap)
    >>> model = fhn.Model(fhn.Classic(), fhn.networks.pair(), Rectifying(0.2, delay=1))
    >>> model.replace({"coupling.leak": 0.5}).coupling
    Rectifying(strength=0.2, delay=1.0, leak=0.5)
    """

    reads: ClassVar[tuple[str, ...]] = ("u",)
    strength: Value = number(1.0)
    _: KW_ONLY
    delay: Value = edge_delay()
    self_delay: Value = edge_delay()
    speed: Value = speed()
    initial: dict[str, Value] = numbers_by_name(per="edge", role="initial")

    def __check_init__(self) -> None:
        require_free_field_names(type(self), AbstractCoupling)

    @abc.abstractmethod
    def term(self, edge: Edge) -> Any:
        """One edge's term, before its weight and the strength. A pure JAX function of scalars."""

    def rates(self, edge: Edge) -> Mapping[str, Any]:
        """The time derivative of each of the edge's own variables, by name."""
        return {}

    def _own_fields(self) -> list[str]:
        inherited = {field.name for field in dataclasses.fields(AbstractCoupling)}
        fields = (field for field in dataclasses.fields(self) if not field.metadata.get("static"))
        return [field.name for field in fields if field.name not in inherited]

    def numbers(self) -> Iterator[tuple[str, Any, Rule]]:
        yield from super().numbers()
        yield from ((name, getattr(self, name), self.named_rule) for name in self._own_fields())

    def read_variables(self, variables: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(self.reads)

    def edge_variables(self) -> dict[str, Value]:
        return self.initial

    def user_calls(self, model: WholeModel) -> Iterator[UserCall]:
        neuron, own = dict.fromkeys(self.reads, shaped()), dict.fromkeys(self.initial, shaped())
        given = dict.fromkeys(self._own_fields(), shaped()), Edge(neuron, neuron, own, shaped())
        yield UserCall(type(self).__name__, self.for_batch().of_one_edge, given)

    def for_batch(self) -> "_Subclassed":
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        numbers = {name: fields.pop(name) for name in self._own_fields()}
        inherited = {field.name: fields.pop(field.name) for field in dataclasses.fields(AbstractCoupling)}
        own = {"kind": type(self), "options": tuple(fields.items()), "parameters": numbers}
        return instance_of(_Subclassed, inherited | own)

    def terms(self, links: EdgeSums, edges: Edge) -> Any:
        return self.for_batch().terms(links, edges)


class _Subclassed(EdgewiseCoupling):
    """A user's coupling, split into its class and its fields. `options` are the subclass's static fields."""

    kind: Any = eqx.field(static=True, default=None)
    options: tuple[tuple[str, Any], ...] = eqx.field(static=True, default=())
    parameters: dict[str, Value] = eqx.field(default_factory=dict)
    strength: Value = number(1.0)
    delay: Value = edge_delay()
    self_delay: Value = edge_delay()
    speed: Value = speed()
    initial: dict[str, Value] = numbers_by_name(per="edge", role="initial")

    def read_variables(self, variables: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(self.kind.reads)

    def edge_variables(self) -> dict[str, Value]:
        return self.initial

    def of_one_edge(self, numbers: dict[str, Any], edge: Edge) -> tuple[Any, dict[str, Any]]:
        one, name = instance_of(self.kind, dict(self.options) | numbers), self.kind.__name__
        # Without this, the class's default would stand in for the strength that was given.
        vars(one).update(dict.fromkeys(("strength", "delay", "self_delay", "speed")))
        try:
            term, rates = one.term(edge), dict(one.rates(edge))
        except KeyError as error:
            raise InputError(
                f"{name} asks its edge for {error}. List each of the neurons' variables in the class's "
                "`reads`, and give each of the edge's own a value in `initial`."
            ) from error
        if rates.keys() != self.initial.keys():
            raise InputError(
                f"{name}.rates returns {sorted(rates)}, and its initial has {sorted(self.initial)}. Give "
                "each variable of the edges both a rate and an initial value."
            )
        return term, rates

    def _of_every_edge(self, links: EdgeSums, edges: Edge) -> tuple[Any, dict[str, Any]]:
        numbers = {name: links.at_targets(x) for name, x in self.parameters.items()}
        return per_element(lambda *given: self.of_one_edge(*given), numbers, edges)

    def terms(self, links: EdgeSums, edges: Edge) -> Any:
        return one_number(self._of_every_edge(links, edges)[0], f"{self.kind.__name__}.term")

    def variable_rates(self, links: EdgeSums, edges: Edge) -> dict[str, Any]:
        return self._of_every_edge(links, edges)[1]
