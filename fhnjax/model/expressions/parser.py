"""From text to a tree, by recursive descent.

comparison = sum {("<" | "<=" | ">" | ">=" | "==" | "!=") sum}
sum        = product {("+" | "-") product}
product    = signed {("*" | "/") signed}
signed     = ("+" | "-") signed | atom [("^" | "**") signed]
atom       = number | name | name "(" comparison {"," comparison} ")" | "(" comparison ")"
"""

import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np

from fhnjax.errors import InputError, nearest
from fhnjax.model.expressions.tree import (
    COMPARISONS,
    FUNCTIONS,
    OVER_NEURONS,
    Call,
    Function,
    Name,
    Node,
    value_of,
)

LONGEST, DEEPEST = 2000, 64

NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>{NAME})"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/^<>(),])|(?P<other>\S)"
)
_INSTEAD = {
    "=": "Give only the right-hand side, or compare with ==",
    "%": "Write mod(a, b)",
    "&": "Multiply the two conditions",
    "|": "Write abs(x), or max(a, b) for either of two conditions",
    "[": "Use round brackets. An entry of a list has no place in an expression",
    "−": "Write a plain hyphen",
    "·": "Write *",
    "×": "Write *",
}
_SHOWN = 35


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def error_at(path: str, text: str, position: int, problem: str, fix: str) -> InputError:
    """An error that shows the text around `position`, with a mark under the place."""
    first = max(0, position - _SHOWN)
    before = "..." * (first > 0) + text[first:position]
    after = text[position : position + _SHOWN] + "..." * (len(text) > position + _SHOWN)
    line = "".join(x if x.isprintable() else " " for x in before + after)
    return InputError(
        f"{path} {problem}, at character {position + 1}:\n  {line}\n  {' ' * len(before)}^\n{fix}"
    )


def parse(text: str, path: str, functions: Mapping[str, Function] = FUNCTIONS) -> Node:
    """The tree of `text`, with every constant subexpression replaced by its value."""
    if len(text) > LONGEST:
        raise InputError(
            f"{path} has {len(text):,} characters, and an expression may have {LONGEST:,}. "
            "Move parts of it into [parameters]."
        )
    return _Parser(text, path, functions).whole()


class _Parser:
    def __init__(self, text: str, path: str, functions: Mapping[str, Function]) -> None:
        self.text, self.path, self.functions, self.nesting = text, path, functions, 0
        tokens = [_Token(x.lastgroup or "", x[0], x.start()) for x in _TOKEN.finditer(text)]
        self.waiting = [_Token("end", "", len(text.rstrip())), *reversed(tokens)]
        # The depth and the size of each call, by its id(). The call is stored too, so its id is not reused.
        self.extents: dict[int, tuple[int, int, Call | None]] = {}
        for token in tokens:
            if token.kind == "other":
                fix = _INSTEAD.get(token.text, "Use numbers, names, + - * / ^, comparisons and functions")
                raise self._error(token, f"has {token.text!r}", f"{fix}.")

    def whole(self) -> Node:
        node = self._comparison()
        self._expect("", "an operator")
        return node

    def _error(self, token: _Token, problem: str, fix: str) -> InputError:
        return error_at(self.path, self.text, token.position, problem, fix)

    def _take(self, texts: Collection[str]) -> _Token | None:
        return self.waiting.pop() if self.waiting[-1].text in texts else None

    def _expect(self, text: str, wanted: str) -> None:
        if self._take([text]) is None:
            raise self._unexpected(self.waiting[-1], wanted)

    def _unexpected(self, token: _Token, wanted: str) -> InputError:
        if token.kind == "end":
            return self._error(token, f"ends where it needs {wanted}", "Complete it.")
        is_factor = token.kind != "sign" or token.text == "("
        fix = "Write a product with *, as in 2 * u." if is_factor else "Check the operators and the brackets."
        return self._error(token, f"has {token.text!r} where it needs {wanted}", fix)

    def _too_deep(self, token: _Token) -> InputError:
        return self._error(token, f"is over {DEEPEST} operations deep", "Move parts of it into [parameters].")

    def _call(self, token: _Token, function: str, *arguments: Node) -> Node:
        call = Call(function, arguments)
        if function not in OVER_NEURONS and all(isinstance(x, float) for x in arguments):
            with np.errstate(all="ignore"):
                return self._finite(token, float(value_of(call, {}, np)))
        depths, sizes, _ = zip(*(self.extents.get(id(x), (0, 1, None)) for x in arguments), strict=True)
        # A chain of comparisons holds its middle terms twice, so a tree can outgrow its text.
        if max(depths) >= DEEPEST or sum(sizes) > 2 * LONGEST:
            raise self._too_deep(token)
        self.extents[id(call)] = 1 + max(depths), 1 + sum(sizes), call
        return call

    def _finite(self, token: _Token, value: float) -> float:
        if not math.isfinite(value):
            raise self._error(token, f"comes to {value}", "Give a finite number.")
        return value

    def _comparison(self) -> Node:
        """a < b < c holds if both comparisons do."""
        left, holds = self._sum(), None
        while token := self._take(COMPARISONS):
            both = self._call(token, token.text, left, left := self._sum())
            holds = both if holds is None else self._call(token, "*", holds, both)
        return left if holds is None else holds

    def _chain(self, signs: Collection[str], operand: Callable[[], Node]) -> Node:
        node = operand()
        while token := self._take(signs):
            node = self._call(token, token.text, node, operand())
        return node

    def _sum(self) -> Node:
        return self._chain(("+", "-"), lambda: self._chain(("*", "/"), self._signed))

    def _signed(self) -> Node:
        # Every recursion passes through here.
        self.nesting += 1
        if self.nesting > DEEPEST:
            raise self._too_deep(self.waiting[-1])
        if token := self._take(("+", "-")):
            node = self._signed() if token.text == "+" else self._call(token, "negative", self._signed())
        else:
            node = self._atom()
            if token := self._take(("^", "**")):
                node = self._call(token, "^", node, self._signed())
        self.nesting -= 1
        return node

    def _atom(self) -> Node:
        token = self.waiting.pop()
        if token.kind == "number":
            return self._finite(token, float(token.text))
        if token.text == "(":
            node = self._comparison()
            self._expect(")", "an operator or ')'")
            return node
        if token.kind != "name":
            raise self._unexpected(token, "a number, a name or '('")
        if self._take(["("]):
            return self._function(token)
        return math.pi if token.text == "pi" else Name(token.text, token.position)

    def _function(self, token: _Token) -> Node:
        if (function := (known := self.functions).get(token.text)) is None:
            fix = f"{nearest(token.text, known)} A product needs *. Functions: {', '.join(known)}."
            raise self._error(token, f"has the unknown function {token.text!r}", fix.lstrip())
        arguments = [self._comparison()]
        while self._take([","]):
            arguments.append(self._comparison())
        self._expect(")", "an operator, ',' or ')'")
        if not function.fewest <= len(arguments) <= function.most:
            count = " to ".join(map(str, sorted({function.fewest, function.most})))
            note = " It compares its arguments, and not neurons." * (token.text in ("min", "max"))
            fix = f"Give it {count}.{note}"
            raise self._error(token, f"gives {token.text} {len(arguments)} argument(s)", fix)
        return self._call(token, token.text, *arguments)
