"""The state at t = 0, and before it."""

from collections.abc import Callable
from typing import Any, ClassVar

import equinox as eqx

from fhnjax.model.arrays import Value
from fhnjax.model.part import Part


class Initial(Part):
    """The state at t = 0: `Initial(u=..., v=...)`, each a per-neuron value.

    A variable left out continues its history, if it has one. Otherwise u is drawn uniformly from the
    span of a spike, so that neurons do not start synchronized, and other variables start at 0.
    """

    section: ClassVar[str] = "initial"
    parameters: dict[str, Value]

    def __init__(self, **variables: Value) -> None:
        self.parameters = variables


class History(Part):
    """The past before t = 0: `History(u=..., v=...)`.

    Each is a constant per-neuron value, or a pure JAX function of t that returns a number or one per
    neuron. A variable left out keeps its initial value throughout the past.
    """

    section: ClassVar[str] = "history"
    parameters: dict[str, Value]
    functions: tuple[tuple[str, Callable[..., Any]], ...] = eqx.field(static=True)

    def __init__(self, **variables: Value) -> None:
        self.functions = tuple((name, x) for name, x in sorted(variables.items()) if callable(x))
        self.parameters = {name: x for name, x in variables.items() if not callable(x)}

    def settings(self) -> dict[str, Any]:
        return self.parameters | dict(self.functions)
