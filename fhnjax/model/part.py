"""The base of every piece of a model: how its numbers are declared, changed and printed."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Self, TypeVar

import equinox as eqx

from fhnjax.errors import unknown
from fhnjax.model.values import Bound, Per, Rule, brief, convert

PartT = TypeVar("PartT", bound="Part")


def number(default: Any = dataclasses.MISSING, *, per: Per = "neuron", bound: Bound = None) -> Any:
    """Declare a numeric field of a `Part`. With a default of None it may be left out."""
    return eqx.field(default=default, metadata={"rule": Rule(per, bound, default is None)})


class Part(eqx.Module):
    """An immutable pytree whose field names are the keys of its table in an experiment file.

    A part may also keep numbers with names of the user's choosing in a dict called `parameters`.
    """

    section: ClassVar[str]

    def __new__(cls, *_: Any, **given: Any) -> Self:
        # Python's own error would name the wrong keyword, but not the right ones.
        if given and (valid := _keywords(cls)) is not None:
            for key in given.keys() - valid:
                raise unknown(f"argument of {cls.__name__}:", key, valid)
        return super().__new__(cls)

    def __check_init__(self) -> None:
        # Unlike __post_init__, Equinox also runs this after a hand-written __init__.
        for name, value, rule in list(self.numbers()):
            self._store(name, convert(value, f"{self.section}.{name}", rule))
        self.check()

    def _store(self, name: str, value: Any) -> None:
        """Put the checked form of a setting in its place, while the part is being built."""
        if name in _named(self):
            _named(self)[name] = value
        else:
            object.__setattr__(self, name, value)

    def check(self) -> None:
        """Refuse values that are wrong together."""

    def named(self) -> dict[str, Any]:
        return _named(self)

    def get(self, name: str) -> Any:
        return _named(self)[name] if name in _named(self) else getattr(self, name)

    def numbers(self) -> Iterator[tuple[str, Any, Rule]]:
        """The name, value and rule of each numeric setting."""
        for field in dataclasses.fields(self):
            if "rule" in field.metadata:
                yield field.name, getattr(self, field.name), field.metadata["rule"]
        for name, value in _named(self).items():
            yield name, value, Rule()

    def settings(self) -> dict[str, Any]:
        """The keyword arguments that build this part again."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        fields.pop("parameters", None)
        return fields | _named(self)

    def map_numbers(self: PartT, change: Callable[[str, Any, Rule], Any]) -> PartT:
        """A copy with `change` applied to each number that is given, and nothing checked."""
        given = [entry for entry in self.numbers() if entry[1] is not None]
        if not given:
            return self
        return eqx.tree_at(
            lambda part: [part.get(name) for name, _, _ in given], self, [change(*entry) for entry in given]
        )

    def __repr__(self) -> str:
        shown = (f"{key}={brief(value)}" for key, value in self.settings().items() if value is not None)
        return f"{type(self).__name__}({', '.join(shown)})"


@functools.cache
def _keywords(kind: type) -> list[str] | None:
    """The arguments that build a part, or None if it takes any name."""
    _, *arguments = inspect.signature(kind.__init__).parameters.values()  # type: ignore[misc]
    return None if any(x.kind == x.VAR_KEYWORD for x in arguments) else [x.name for x in arguments]


def _named(part: Part) -> dict[str, Any]:
    """Equinox builds a module for each method that is looked up, which is slow in a loop."""
    return getattr(part, "parameters", {})
