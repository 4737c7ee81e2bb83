"""Named values for a model's expressions, and which of them a value depends on."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from fhnjax.errors import InputError
from fhnjax.model.arrays import Value
from fhnjax.model.distributions import AbstractDistribution
from fhnjax.model.expressions.expression import Expression
from fhnjax.model.expressions.parser import DEEPEST, NAME
from fhnjax.model.expressions.tree import value_of
from fhnjax.model.part import Part
from fhnjax.model.values import brief, is_plain, is_traced, nested_values

# Names that have a fixed meaning in every expression.
RESERVED = ("t", "i", "j", "n", "pi", "input")


def require_free_name(name: Any, path: str, taken: tuple[str, ...] = ()) -> None:
    if not isinstance(name, str) or not re.fullmatch(NAME, name) or name in (*RESERVED, *taken):
        raise InputError(
            f"{path} holds the name {brief(name)}, which an expression could not tell from others. Use "
            f"letters, digits and underscores, and avoid {', '.join((*RESERVED, *taken))}."
        )


def without_side(name: str) -> str:
    """x for an edge's x_i or x_j."""
    return name[:-2] if name.endswith(("_i", "_j")) else name


class Parameters(Part):
    """Per-neuron values that expressions can name. One may be an expression of others."""

    section: ClassVar[str] = "parameters"
    parameters: dict[str, Value]

    def __init__(self, /, **values: Value) -> None:
        self.parameters = values

    @staticmethod
    def of(given: Any) -> "Parameters":
        if isinstance(given, Parameters):
            return given
        if not isinstance(given, Mapping | None):
            raise InputError(f'parameters is {brief(given)}. Map names to values: {{"g": 0.1}}.')
        for name in given or ():
            require_free_name(name, "parameters", ("cls", "self"))
        return Parameters(**given or {})

    def check(self) -> None:
        remaining = {name: set(self._direct(value)) for name, value in self.parameters.items()}
        for _ in range(DEEPEST // 4):
            remaining = {name: used for name, used in remaining.items() if used & remaining.keys()}
        if remaining:
            raise InputError(
                f"The parameters {', '.join(remaining)} are defined by each other in a circle, or through "
                f"over {DEEPEST // 4} others. Give one of them a number."
            )

    def __getitem__(self, name: str) -> Value:
        return self.parameters[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.parameters)

    def __len__(self) -> int:
        return len(self.parameters)

    def _direct(self, value: Any) -> Iterator[str]:
        for each in nested_values(value):
            for name in each.names if isinstance(each, Expression) else ():
                yield name if name in self.parameters else without_side(name)

    def used_by(self, value: Any) -> set[str]:
        """Every name in `value`, and in the parameters that it names."""
        found, waiting = set(), set(self._direct(value))
        while waiting:
            found.add(name := waiting.pop())
            waiting |= set(self._direct(self.parameters.get(name))) - found
        return found

    def _sources(self, value: Any) -> Iterator[Any]:
        """Every value that goes into `value`."""
        for each in (value, *(self.parameters.get(name) for name in self.used_by(value))):
            yield from nested_values(each) if each is not None else ()

    def is_random(self, value: Any) -> bool:
        return any(isinstance(each, AbstractDistribution) for each in self._sources(value))

    def varies(self, value: Any) -> bool:
        """Whether `value` may differ between neurons, between edges, over space or over time."""
        is_local = self.used_by(value) - {"n", *self.parameters}
        return bool(is_local) or not all(
            isinstance(each, Expression) or (is_plain(each) and not each.ndim)
            for each in self._sources(value)
        )

    def uniform_names(self) -> list[str]:
        return [name for name, value in self.parameters.items() if not self.varies(value)]

    def number(self, value: Any, n: int | None, path: str) -> float:
        """The number that a value which does not vary stands for."""
        known: dict[str, Any] = {"n": np.float64(n or np.nan)}

        def worked_out(value: Any) -> Any:
            if is_traced(value):
                raise InputError(f"{path} decides the model's structure, so its parameters cannot be traced.")
            if not isinstance(value, Expression):
                return value
            for name in value.names - known.keys():
                known[name] = worked_out(self.parameters[name])
            return value_of(value.tree, known, np)

        with np.errstate(all="ignore"):
            return float(worked_out(value))
