"""The state at t = 0, and before it."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import equinox as eqx

from fhnjax.errors import unknown
from fhnjax.model.arrays import Value
from fhnjax.model.interfaces import WholeModel
from fhnjax.model.part import Part
from fhnjax.model.user_functions import UserCall, shaped
from fhnjax.model.values import Rule, brief


class Initial(Part):
    """The state at t = 0: `Initial(u=..., v=...)`, each a per-neuron value.

    A variable left out continues its history, if it has one. Otherwise u is drawn uniformly from the
    span of a spike, so that neurons do not start synchronized, and other variables start at 0.

    Args:
        **variables: The value of each variable, by its name.
    """

    section: ClassVar[str] = "initial"
    named_rule: ClassVar[Rule] = Rule(role="initial", symbolic=True)
    parameters: dict[str, Value]

    def __init__(self, **variables: Value) -> None:
        self.parameters = variables

    def check_model(self, model: WholeModel) -> None:
        _require_variables(self, model)


class History(Part):
    """The past before t = 0: `History(u=..., v=...)`.

    Each is a per-neuron value, whose expression may name t, or a pure JAX function of t that returns a
    number or one per neuron. A variable left out keeps its initial value throughout the past.

    Args:
        **variables: The past of each variable, by its name.
    """

    section: ClassVar[str] = "history"
    named_rule: ClassVar[Rule] = Rule(role="initial", reads="time", symbolic=True)
    parameters: dict[str, Value]
    functions: tuple[tuple[str, Callable[..., Any]], ...] = eqx.field(static=True)

    def __init__(self, **variables: Value) -> None:
        self.functions = tuple((name, x) for name, x in sorted(variables.items()) if callable(x))
        self.parameters = {name: x for name, x in variables.items() if not callable(x)}

    def settings(self) -> dict[str, Any]:
        return self.parameters | dict(self.functions)

    def check_model(self, model: WholeModel) -> None:
        _require_variables(self, model)

    def user_calls(self, model: WholeModel) -> Iterator[UserCall]:
        return (UserCall(brief(function), function, (shaped(),)) for _, function in self.functions)


def _require_variables(part: Part, model: WholeModel) -> None:
    for name in part.settings().keys() - model.neuron.state_names:
        raise unknown(f"key in {part.section}", name, model.neuron.state_names)
