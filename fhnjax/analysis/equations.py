"""A user's own measure, written as an expression."""

from dataclasses import KW_ONLY
from typing import Any

import equinox as eqx
import jax.numpy as jnp

from fhnjax.analysis.measure import AbstractReduction, Dimensions, Measure, Values, over_neurons, reduction
from fhnjax.errors import InputError
from fhnjax.model.expressions.expression import Expression
from fhnjax.model.expressions.parser import parse
from fhnjax.model.expressions.tree import FUNCTIONS, OVER_NEURONS, Call, Name, Node, value_of
from fhnjax.model.model import Model
from fhnjax.model.values import brief
from fhnjax.solve.observer import Sample
from fhnjax.system.system import System

_PATH = "A measure's value"


def _expression(given: Any) -> Expression:
    if not isinstance(given, str | Expression):
        raise InputError(f'{_PATH} is {brief(given)}. Give an expression, such as "std(u)".')
    return (
        Expression(given, parse(given, _PATH, FUNCTIONS | OVER_NEURONS)) if isinstance(given, str) else given
    )


def _unreduced_names(node: Node) -> set[str]:
    """The names in `node` that are outside every mean, sum and std."""
    if isinstance(node, Call) and node.function not in OVER_NEURONS:
        return set().union(*map(_unreduced_names, node.arguments))
    return {node.name} if isinstance(node, Name) else set()


class EquationMeasure(AbstractReduction):
    """The expression `value` at each sample, reduced by "mean", "rms", "max", "min" or "last".

    The expression may name t, the variables, the neuron's parameters and those under [parameters]. In it,
    `mean`, `sum` and `std` go over the neurons, or over the edges for a variable on edges. If it still
    differs between neurons, the result has the dimension `neuron`.

    Args:
        value: The expression, such as "std(u)".
        reduce: How the samples' values are combined.
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.
    """

    value: Expression = eqx.field(static=True, converter=_expression)
    _: KW_ONLY
    reduce: str = eqx.field(static=True, default="mean", converter=reduction)  # type: ignore[misc]
    name: str = eqx.field(static=True, default="equations")
    _is_per_neuron: bool = eqx.field(static=True, default=False, init=False, repr=False)

    def result_dimensions(self, model: Model) -> Dimensions:
        numbers = {name: x for name, x, rule in model.neuron.numbers() if x is not None and not rule.reads}
        on_edges, plain = model.edge_variables(), ["t", "n", *model.parameters.uniform_names()]
        names = [*model.variable_sizes(), "t", "i", "n", *numbers, *model.parameters.named()]
        self.value.require_names(names, {}, f"The value of {self.name}")
        if loose := sorted(_unreduced_names(self.value.tree) & on_edges.keys()):
            raise InputError(
                f"In {self.name}, {loose[0]} has a value for each edge. Take its mean, sum or std."
            )
        self._require_unmixed(
            self.value.tree,
            set(on_edges),
            set(plain) | {x for x in numbers if not model.parameters.varies(numbers[x])},
        )
        varying = (
            model.parameters.varies(numbers[name]) if name in numbers else name not in plain
            for name in _unreduced_names(self.value.tree)
        )
        return over_neurons(model) if any(varying) else {}

    def _require_unmixed(self, node: Node, on_edges: set[str], plain: set[str]) -> None:
        """Refuse to mix values on edges and on neurons. With as many of each, their shapes would agree."""
        for argument in node.arguments if isinstance(node, Call) else ():
            names = _unreduced_names(argument)
            if names & on_edges and (others := sorted(names - on_edges - plain)):
                raise InputError(
                    f"In {self.name}, {min(names & on_edges)} lives on edges and {others[0]} on neurons. "
                    "Take the mean, sum or std of each by itself."
                )
            self._require_unmixed(argument, on_edges, plain)

    def for_model(self, model: Model) -> Measure:
        if self.value.names & model.edge_variables().keys():
            self.refuse_group("it names a variable on edges")
        return self.holding(_is_per_neuron=bool(self.result_dimensions(model)))

    def own_shape(self, system: System) -> tuple[int, ...]:
        return (system.n,) * self._is_per_neuron

    def instant(self, system: System, sample: Sample) -> Values:
        on_edges = system.edge_targets().keys()

        def worked_out(node: Node) -> Any:
            if isinstance(node, Name):
                known = sample.state | {"t": sample.t}
                return known[node.name] if node.name in known else system.named(node.name)
            if not isinstance(node, Call):
                return node
            values = {str(k): worked_out(x) for k, x in enumerate(node.arguments)}
            if node.function in OVER_NEURONS and not _unreduced_names(node.arguments[0]) & on_edges:
                values["0"] = jnp.broadcast_to(values["0"], system.shape)
            return value_of(Call(node.function, tuple(map(Name, values))), values)

        value = jnp.broadcast_to(worked_out(self.value.tree), system.shape)
        value = value if self._is_per_neuron else value[0]
        return value**2 if self.reduce == "rms" else value
