"""Finding structure in an expression, so that equations as text are as fast as a built-in form."""

import collections
from collections.abc import Callable, Collection, Iterator, Sequence

from fhnjax.model.expressions.tree import COMPARISONS, Call, Name, Node, names_in, walk

Product = tuple[Node, ...]

_MOST_PRODUCTS, _MOST_FACTORS, _HIGHEST_POWER = 64, 32, 4


def expanded(node: Node, is_factor: Callable[[Node], bool]) -> list[Product] | None:
    """`node` as a sum of products of such factors, or None if multiplying out does not give that."""
    if is_factor(node):
        return [(node,)]
    if not isinstance(node, Call):
        return None
    first, second = node.arguments[0], node.arguments[-1]
    if node.function in ("+", "-"):
        second = second if node.function == "+" else Call("negative", (second,))
        left, right = expanded(first, is_factor), expanded(second, is_factor)
        return None if left is None or right is None else left + right
    factors: Sequence[Node] = ()
    power = 1
    if node.function == "*":
        factors = node.arguments
    elif node.function == "negative":
        factors = (-1.0, first)
    elif node.function == "/" and is_factor(inverse := Call("/", (1.0, second))):
        factors = (first, inverse)
    elif node.function == "^" and second in range(1, _HIGHEST_POWER + 1):
        factors, power = (first,), int(second)  # type: ignore[arg-type]
    products: list[Product] = [()]
    for terms in [expanded(factor, is_factor) for factor in factors] * power:
        if terms is None or len(products) * len(terms) > _MOST_PRODUCTS:
            return None
        products = [a + b for a in products for b in terms]
    return products if factors and max(map(len, products)) <= _MOST_FACTORS else None


def _joined(operator: str, nodes: Sequence[Node]) -> Node:
    if len(nodes) < 2:
        return nodes[0] if nodes else 1.0
    half = len(nodes) // 2
    return Call(operator, (_joined(operator, nodes[:half]), _joined(operator, nodes[half:])))


def collected(products: Sequence[Product], names: Collection[str]) -> dict[Product, Node]:
    """Each distinct product of the factors that hold any of `names`, with the sum of what multiplies it."""
    coefficients = collections.defaultdict(list)
    for product in products:
        own = sorted((x for x in product if not names_in(x).isdisjoint(names)), key=repr)
        coefficients[tuple(own)].append(_joined("*", [x for x in product if x not in own]))
    return {own: _joined("+", terms) for own, terms in coefficients.items()}


def polynomial(node: Node, variables: Collection[str]) -> dict[tuple[str, ...], Node] | None:
    """The coefficient of each monomial, such as ("u", "u") for u². None if `node` is no polynomial."""
    products = expanded(node, lambda x: isinstance(x, Name) or names_in(x).isdisjoint(variables))
    if products is None:
        return None
    terms = collected(products, variables).items()
    return {tuple(x.name for x in monomial if isinstance(x, Name)): value for monomial, value in terms}


def separated(node: Node, these: Collection[str], those: Collection[str]) -> list[tuple[Node, Node]] | None:
    """Pairs (a, b) whose products sum to `node`. No a names any of `those`, and no b any of `these`."""
    products = expanded(node, lambda x: names_in(x).isdisjoint(these) or names_in(x).isdisjoint(those))
    if products is None:
        return None
    return [(_joined("*", own), other) for own, other in collected(products, these).items()]


def switching_times(node: Node, changing: Collection[str]) -> Iterator[Node]:
    """Each constant c in a comparison of t with c, or in heaviside(t - c) or heaviside(c - t)."""
    for call in walk(node):
        if isinstance(call, Call) and call.function == "heaviside":
            call = call.arguments[0]
            call = Call(">=", call.arguments) if isinstance(call, Call) and call.function == "-" else 0.0
        if isinstance(call, Call) and call.function in COMPARISONS and Name("t") in call.arguments:
            yield from (x for x in call.arguments if names_in(x).isdisjoint(changing))
