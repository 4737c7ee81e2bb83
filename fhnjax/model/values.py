"""Checking the values that a user gives, and showing them in messages."""

import abc
import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import equinox as eqx
import jax
import numpy as np

from fhnjax import limits
from fhnjax.errors import InputError
from fhnjax.labels import Labelled, require_plain, unlabelled, with_labels, with_mask
from fhnjax.model.expressions.expression import Expression

Per = Literal["model", "neuron", "edge"]
Bound = Literal["positive", "non-negative"] | None
# "initial" acts only at the start of a run, and an "onset" at one time within it.
Role = Literal["delay", "duration", "onset", "initial"] | None
# What an expression may name that changes during a run. "state" includes the time.
Reads = Literal["time", "state"] | None
# In a value by group, the key for the neurons in none of its groups.
OTHERS = "others"
LARGEST_SEED = 2**32 - 1
_MOST_SHOWN = 8


@dataclasses.dataclass(frozen=True)
class Rule:
    """What a part declares of one of its numbers."""

    # Whether it can differ per neuron or per edge, and its sign.
    per: Per = "neuron"
    bound: Bound = None
    optional: bool = False
    role: Role = None
    reads: Reads = None
    # Whether it may name the model's parameters and groups.
    symbolic: bool = False

    @property
    def is_timing(self) -> bool:
        """Whether it decides when the past is read, or where a step is split."""
        return self.role in ("delay", "duration", "onset")


class Composite(eqx.Module):
    """A per-neuron value that is put together from others."""

    values: dict[str, Any]

    def settings(self) -> dict[str, Any]:
        return self.values

    def get(self, name: str) -> Any:
        return self.values[name]

    @abc.abstractmethod
    def rebuilt(self, changes: Mapping[str, Any]) -> Any:
        """As a user would give it, with some new entries."""


class ByGroup(Composite):
    """A value for each of some groups, and perhaps one for the others."""

    def rebuilt(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        return self.values | dict(changes)

    def __repr__(self) -> str:
        return "{" + ", ".join(f"{name!r}: {brief(value)}" for name, value in self.values.items()) + "}"


class Listed(Composite):
    """A list with expressions in it. Its keys are "0", "1", ..."""

    def rebuilt(self, changes: Mapping[str, Any]) -> list[Any]:
        return [changes.get(str(k), self.values[str(k)]) for k in range(len(self.values))]

    def __repr__(self) -> str:
        return brief(tuple(self.rebuilt({})))


def nested_values(value: Any) -> Iterator[Any]:
    """`value`, and those that a distribution or a composite is made of."""
    yield value
    if isinstance(value, Composite) or _section(value) == "distribution":
        for each in value.settings().values():
            yield from nested_values(each)


def is_plain(value: Any) -> bool:
    """Whether a checked value is a number or an array of them, and not something that stands for one."""
    return isinstance(value, np.ndarray | np.generic | jax.Array)


def is_traced(value: object) -> bool:
    """Whether `value` stands for numbers that are not known yet, under jit, vmap or grad."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))


def convert(value: Any, path: str, rule: Rule) -> Any:
    """`value`, checked against `rule`. Numbers become float64; expressions and distributions are kept."""
    if value is None and rule.optional:
        return None
    if isinstance(value, str | Expression):
        value = Expression.of(value, path) if isinstance(value, str) else value
        if rule.reads or (value.names and rule.symbolic):
            return value
        if value.names:
            raise InputError(f"{path} is {value!r}, but this setting cannot use names. Give a number.")
        value = value.tree
    if rule.reads and rule.per == "edge" and (np.ndim(value) or _section(value)):
        raise InputError(f"{path} is {brief(value)}. Give an expression in quotes.")
    if rule.symbolic and rule.per == "neuron" and (composite := _composite(value, path, rule)) is not None:
        return composite
    if _section(value) == "profile" and rule.per == "neuron":
        return value
    if _section(value) == "distribution" and rule.per != "model":
        if (lowest := value.settings().get("low")) is not None:
            convert(lowest, f"the low end of {path}", dataclasses.replace(rule, per="model", reads=None))
        return value
    if rule.per == "edge" and np.ma.is_masked(value) and value.ndim == 2:
        value = with_mask(as_floats(value.filled(0), path), value.mask)
    array = jax.numpy.asarray(value, float) if is_traced(value) else as_labelled_floats(value, path)
    if array.ndim not in {"model": (0,), "neuron": (0, 1), "edge": (0, 2)}[rule.per]:
        raise InputError(f"{path} has shape {array.shape}. Give {_EXPECTED[rule.per]}.")
    if not is_traced(array):
        require_bound(array, path, rule.bound)
    return array


def _composite(value: Any, path: str, rule: Rule) -> Composite | None:
    value = value.rebuilt({}) if isinstance(value, Composite) else value
    inner = dataclasses.replace(rule, optional=False, reads=None)
    if isinstance(value, Mapping):
        found = {name: convert(x, f"{path}.{name}", inner) for name, x in value.items()}
        if not found or not all(isinstance(name, str) for name in found):
            raise InputError(f"{path} is {brief(value)}. Give a value for each group, by the group's name.")
        for name, x in found.items():
            if isinstance(x, Composite) or (is_plain(x) and x.ndim):
                raise InputError(
                    f"{path}.{name} is {brief(x)}. Give a number, a distribution or an expression."
                )
        return ByGroup(found)
    if isinstance(value, list | tuple) and any(isinstance(x, str | Expression) for x in value):
        inner = dataclasses.replace(inner, per="model")
        found = {str(k): convert(x, f"{path}.{k}", inner) for k, x in enumerate(value)}
        return (
            Listed(found)
            if any(isinstance(x, Expression) for x in (*value, *found.values())) or is_traced(found)
            else None
        )
    return None


_EXPECTED = {
    "model": "one number",
    "neuron": "a number, a list with one number per neuron, or a distribution",
    "edge": "a number, a matrix with one row and one column per neuron, or a distribution",
}


def as_floats(value: Any, path: str) -> np.ndarray:
    """A private, finite, float64 copy of a number or of nested lists of them, read by position."""
    if hasattr(value, "toarray"):  # a sparse matrix, told without importing SciPy
        fix = "Give the network sparse lengths, and the coupling a speed."
        limits.require("EDGES", value.shape[0] * value.shape[1], f"The size of {path} as a full matrix", fix)
        value = value.toarray()
    require_plain(value, path)
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{path} has rows of different lengths. Make them all equally long.") from None
    if array.dtype.kind == "U":  # Expressions without names, such as "pi / 2".
        trees: Any = [Expression.of(str(x), path).tree for x in array.flat]
        array = np.reshape(trees, array.shape) if all(isinstance(x, float) for x in trees) else array
    has_flags = array.ndim == 1 and isinstance(value, list) and bool in set(map(type, value))
    if has_flags or array.dtype.kind not in ("iufb" if array.ndim == 2 else "iuf"):
        raise InputError(f"{path} is {brief(value)}, which is not made of real numbers. Give numbers.")
    array = array.astype(np.float64)
    _refuse_where(~np.isfinite(array), array, path, "a finite number")
    return array


def as_labelled_floats(value: Any, path: str) -> np.ndarray:
    """As `as_floats`, for values per neuron or per pair of them. `labels.matched` puts them in order."""
    if isinstance(value, Labelled) and value.labels is not None:
        return value
    return with_labels(as_floats(unlabelled(value), path), value, path)


def require_bound(array: Any, path: str, bound: Bound) -> None:
    if bound is not None:
        _refuse_where(array <= 0 if bound == "positive" else array < 0, array, path, f"a {bound} number")


def _refuse_where(bad: Any, array: Any, path: str, wanted: str) -> None:
    if np.any(bad):
        index = tuple(int(i) for i in np.argwhere(bad)[0])
        place = str(list(index)) if index else ""
        raise InputError(f"{path}{place} is {array[index]:g}. Give {wanted}.")


def whole(value: Any, path: str, lowest: int, highest: int | None = None) -> int:
    """`value` as an int. 4.0 passes, since a range of values comes as floats; 4.5 does not."""
    is_number = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    most = np.inf if highest is None else highest
    if not (is_number and float(value).is_integer() and lowest <= value <= most):
        span = f"of at least {lowest}" if highest is None else f"from {lowest} to {highest}"
        raise InputError(f"{path} is {brief(value)}. Give a whole number {span}.")
    return int(value)


def flag(value: Any, path: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{path} is {brief(value)}. Give true or false.")
    return bool(value)


def brief(value: Any) -> str:
    """A short, readable form of a setting."""
    if isinstance(value, jax.core.Tracer):
        return f"<traced array of shape {value.shape}>" if value.shape else "<traced>"
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        return repr(value.tolist()) if value.size <= _MOST_SHOWN else f"<array of shape {value.shape}>"
    if type(value) is tuple:
        if len(value) > _MOST_SHOWN:
            return f"({', '.join(map(brief, value[:3]))}, ... {len(value):,} in all)"
        return f"({', '.join(map(brief, value))}{',' * (len(value) == 1)})"
    text = getattr(value, "__name__", None) or repr(value)
    return text if len(text) <= 200 or _section(value) else text[:197] + "..."


def _section(value: Any) -> str | None:
    """The section of a part of a model, and None for anything else."""
    return getattr(value, "section", None) if isinstance(value, eqx.Module) else None


def fraction_of(value: Any, path: str) -> float:
    fraction = float(convert(value, path, Rule("model", "non-negative")))
    if fraction > 1:
        raise InputError(f"{path} is {fraction:g}. Give a number from 0 to 1.")
    return fraction


def checked_bracket(bracket: Any, path: str) -> tuple[float, float]:
    ends = as_floats(unlabelled(bracket), path)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise InputError(f"{path} is {brief(ends)}. Give the lowest value to try, then the highest.")
    return float(ends[0]), float(ends[1])


def checked_seed(seed: Any) -> int:
    return whole(seed, "seed", 0, LARGEST_SEED)
