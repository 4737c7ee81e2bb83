"""The tree of a parsed expression, the functions that it may call, and its value."""

import dataclasses
import functools
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy

from fhnjax.model.arrays import safe_root


@dataclasses.dataclass(frozen=True)
class Name:
    name: str
    # Where in the text it starts.
    position: int = dataclasses.field(default=0, compare=False)


@dataclasses.dataclass(frozen=True)
class Call:
    """A call of a function or of an operator."""

    function: str
    arguments: tuple["Node", ...]


Node = float | Name | Call


class Function(NamedTuple):
    # Its first argument is NumPy or jax.numpy.
    apply: Callable[..., Any]
    fewest: int = 1
    most: int = 1


def _library(name: str, count: int = 1) -> Function:
    return Function(lambda xp, *x: getattr(xp, name)(*x), count, count)


def _folded(name: str) -> Function:
    return Function(lambda xp, *x: functools.reduce(getattr(xp, name), x), 2, 16)


def _arithmetic(apply: Callable[..., Any]) -> Function:
    return Function(lambda xp, *x: apply(*x))


def _comparison(holds: Callable[..., Any]) -> Function:
    return Function(lambda xp, a, b: xp.where(holds(a, b), 1.0, 0.0))


def _power(xp: Any, base: Any, exponent: Any) -> Any:
    """A whole exponent becomes products, which are faster and allow a negative base."""
    is_whole = xp is jnp and isinstance(exponent, float) and exponent.is_integer() and abs(exponent) <= 64
    return base ** (int(exponent) if is_whole else exponent)


_PLAIN = "sin cos tan sinh cosh tanh exp expm1 log log1p log10 sqrt abs sign floor ceil round"
_INVERSE = "asin acos atan asinh acosh atanh"
FUNCTIONS: dict[str, Function] = {name: _library(name) for name in f"{_PLAIN} {_INVERSE}".split()} | {
    "atan2": _library("atan2", 2),
    "mod": _library("mod", 2),
    "clip": _library("clip", 3),
    "min": _folded("minimum"),
    "max": _folded("maximum"),
    "sigmoid": Function(lambda xp, x: (jax.nn.sigmoid if xp is jnp else scipy.special.expit)(x)),
    "heaviside": Function(lambda xp, x: xp.where(x >= 0, 1.0, 0.0)),
    "where": Function(lambda xp, condition, a, b: xp.where(condition != 0, a, b), 3, 3),
}
# For measures alone.
OVER_NEURONS: dict[str, Function] = {
    "mean": Function(lambda xp, x: x.mean(0)),
    "sum": Function(lambda xp, x: x.sum(0)),
    "std": Function(lambda xp, x: safe_root((x - x[0]).var(0))),
}
COMPARISONS: dict[str, Function] = {
    "<": _comparison(operator.lt),
    "<=": _comparison(operator.le),
    ">": _comparison(operator.gt),
    ">=": _comparison(operator.ge),
    "==": _comparison(operator.eq),
    "!=": _comparison(operator.ne),
}
_OPERATORS: dict[str, Function] = {
    "+": _arithmetic(operator.add),
    "-": _arithmetic(operator.sub),
    "*": _arithmetic(operator.mul),
    "/": _arithmetic(operator.truediv),
    "negative": _arithmetic(operator.neg),
    "^": Function(_power),
}
_EVERYTHING = FUNCTIONS | OVER_NEURONS | COMPARISONS | _OPERATORS


def value_of(node: Node, values: Mapping[str, Any], xp: Any = jnp) -> Any:
    """Numbers stay Python floats, which keep the precision of the arrays that they meet."""
    if isinstance(node, Name):
        return values[node.name]
    if not isinstance(node, Call):
        return node if xp is jnp else np.float64(node)
    return _EVERYTHING[node.function].apply(xp, *(value_of(x, values, xp) for x in node.arguments))


def walk(node: Node) -> Iterator[Node]:
    """`node` and everything in it, in the order of the text."""
    yield node
    for argument in node.arguments if isinstance(node, Call) else ():
        yield from walk(argument)


def names_in(node: Node) -> frozenset[str]:
    return frozenset(each.name for each in walk(node) if isinstance(each, Name))
