"""The base of every piece of a model: how its numbers are declared, changed and printed."""

import dataclasses
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, Self

import equinox as eqx

from fhnjax.errors import ArgumentError, InputError, nearest, unknown
from fhnjax.model.expressions.expression import Expression
from fhnjax.model.user_functions import UserCall
from fhnjax.model.values import Bound, Per, Reads, Role, Rule, brief, convert


def number(
    default: Any = dataclasses.MISSING,
    *,
    per: Per = "neuron",
    bound: Bound = None,
    role: Role = None,
    reads: Reads = None,
    symbolic: bool = True,
) -> Any:
    """Declare a numeric field of a `Part`. With a default of None it may be left out."""
    rule = Rule(per, bound, default is None, role, reads, symbolic)
    return eqx.field(default=default, metadata={"rule": rule})


def edge_delay() -> Any:
    return number(None, per="edge", bound="non-negative", role="delay")


def numbers_by_name(*, per: Per = "neuron", role: Role = None, reads: Reads = None) -> Any:
    """Declare a field that is a table of numbers. The entry `k` of the field `initial` is "initial.k"."""
    rule = Rule(per, role=role, reads=reads, symbolic=True)
    return eqx.field(default_factory=dict, metadata={"entries": rule})


class _Checked(type(eqx.Module)):  # type: ignore[misc]
    """A metaclass that answers a wrong argument with the list of valid ones, which Python leaves out."""

    def __call__(cls, *arguments: Any, **named: Any) -> Any:
        try:
            return super().__call__(*arguments, **named)
        except TypeError:
            signature = inspect.signature(cls.__init__)  # type: ignore[misc]
            try:
                signature.bind(None, *arguments, **named)
            except TypeError as error:
                raise _wrong_arguments(cls.__name__, signature, named, error) from None
            raise


def _wrong_arguments(
    name: str, signature: inspect.Signature, named: Mapping[str, Any], error: TypeError
) -> ArgumentError:
    _, *taken = signature.parameters.values()
    valid = [x.name for x in taken if x.kind != x.VAR_KEYWORD]
    if len(valid) == len(taken) and (wrong := [key for key in named if key not in valid]):
        return ArgumentError(*unknown(f"argument of {name}:", wrong[0], valid).args)
    placed = ", ".join(x.name for x in taken if x.kind == x.POSITIONAL_OR_KEYWORD)
    by_name = (
        f"Give {f'{placed} by position or by name, and the others' if placed else 'every argument'} by name."
    )
    return ArgumentError(f"{name} cannot be made: {error}. {by_name}")


# Use as `class X(Base, **CHECKED)`. A plain `metaclass=` would hide the fields from type checkers.
CHECKED: dict[str, Any] = {"metaclass": _Checked}


class Frozen(eqx.Module, **CHECKED):
    """An immutable pytree with plain methods. Equinox would build a module for each one that is looked up."""

    __getattribute__ = object.__getattribute__


class Part(Frozen):
    """An immutable pytree whose field names are the keys of its table in an experiment file.

    A part may also keep numbers with names of the user's choosing in a dict called `parameters`.
    """

    section: ClassVar[str]
    # The rule of the numbers in `parameters`.
    named_rule: ClassVar[Rule] = Rule(symbolic=True)

    def __check_init__(self) -> None:
        # Unlike __post_init__, Equinox also runs this after a hand-written __init__.
        for name, value, rule in list(self.numbers()):
            self._store(name, convert(value, f"{self.section}.{name}", rule))
        self.check()

    def _store(self, name: str, value: Any) -> None:
        """Put the checked form of a setting in its place, while the part is being built."""
        field, _, entry = name.partition(".")
        if name in self.named():
            self.named()[name] = value
        elif entry:
            getattr(self, field)[entry] = value
        else:
            object.__setattr__(self, name, value)

    def check(self) -> None:
        """Refuse values that are wrong together."""

    def check_model(self, model: Any) -> None:
        """Refuse a model that this part does not fit."""

    def named(self) -> dict[str, Any]:
        return getattr(self, "parameters", {})

    def get(self, name: str) -> Any:
        field, _, entry = name.partition(".")
        if name in self.named():
            return self.named()[name]
        return getattr(self, field)[entry] if entry else getattr(self, name)

    def numbers(self) -> Iterator[tuple[str, Any, Rule]]:
        """The name, value and rule of each numeric setting."""
        for field in dataclasses.fields(self):
            if "rule" in field.metadata:
                yield field.name, getattr(self, field.name), field.metadata["rule"]
            elif "entries" in field.metadata:
                for entry, value in getattr(self, field.name).items():
                    yield f"{field.name}.{entry}", value, field.metadata["entries"]
        for name, value in self.named().items():
            yield name, value, self.named_rule

    def local_values(self) -> dict[str, Any]:
        """The part's own numbers that its equations may name."""
        return {}

    def local_variables(self) -> tuple[str, ...]:
        """What else its equations may name, besides the neurons' variables."""
        return ()

    def user_calls(self, model: Any) -> Iterator[UserCall]:
        """Each Python function of the user's that it holds, with the shapes that it is called with."""
        return iter(())

    def for_batch(self) -> "Part":
        """The form in which compiled code holds it."""
        return self

    def settings(self) -> dict[str, Any]:
        """The keyword arguments that build this part again."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        fields.pop("parameters", None)
        return fields | self.named()

    def rebuilt(self, changes: Mapping[str, Any]) -> Self:
        """A checked copy with new values for some settings."""
        settings = self.settings()
        for name, value in changes.items():
            field, _, entry = name.partition(".")
            settings[field] = settings[field] | {entry: value} if entry else value
        return type(self)(**settings)

    def unchecked(self, changes: Mapping[str, Any]) -> Self:
        """A copy with new values for some settings, which are taken as they are."""
        copy = object.__new__(type(self))
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            object.__setattr__(copy, field.name, dict(value) if isinstance(value, dict) else value)
        for name, value in changes.items():
            copy._store(name, value)
        return copy

    def map_numbers(self, change: Callable[[str, Any, Rule], Any]) -> Self:
        """A copy with `change` applied to each number that is given, and nothing checked."""
        given = (entry for entry in self.numbers() if entry[1] is not None)
        return self.unchecked({entry[0]: change(*entry) for entry in given})

    def __repr__(self) -> str:
        shown = (f"{key}={brief(value)}" for key, value in self.given_settings().items())
        return f"{type(self).__name__}({', '.join(shown)})"

    def given_settings(self) -> dict[str, Any]:
        """Its settings, without those that are left out."""
        settings = self.settings().items()
        return {key: x for key, x in settings if x is not None and not (isinstance(x, dict) and not x)}


def table_of(given: Any, path: str) -> dict[str, Any]:
    if not isinstance(given, Mapping | None) or not all(
        isinstance(k, str) and "." not in k for k in given or ()
    ):
        raise InputError(f'{path} is {brief(given)}. Give a table by name, such as {{ k = "-k" }}.')
    return dict(given or {})


def require_used(part: Part) -> None:
    """Refuse a parameter that no equation names. Otherwise a misspelt key would pass for a parameter."""
    keys = [field.name for field in dataclasses.fields(part) if field.name != "parameters"]
    formulas = (value for _, value, rule in part.numbers() if rule.reads and isinstance(value, Expression))
    used = {name for formula in formulas for name in formula.names}
    used |= {name[:-2] for name in used if name.endswith(("_i", "_j"))}
    for name in part.named().keys() - used:
        raise InputError(
            f"{part.section}.{name} is in none of its equations. {nearest(name, [*keys, *used])} "
            "Use it there, or remove it.".replace("  ", " ")
        )


def without_default_target(settings: dict[str, Any]) -> dict[str, Any]:
    """`settings` without `on`, if that has its default, the input."""
    return {key: x for key, x in settings.items() if not (key == "on" and isinstance(x, str) and x == "u")}
