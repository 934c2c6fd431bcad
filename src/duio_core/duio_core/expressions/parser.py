"""From text to a tree. Nothing in the text is ever run.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom [("^" | "**") signed]
atom    = number | name | function "(" sum {"," sum} ")" | "(" sum ")"
"""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from duio_core import limits
from duio_core.errors import InputError, suggest
from duio_core.expressions.terms import BINARY, OPERATIONS, UNARY, Expression, Operation, Term

_TOKEN = re.compile(
    r"(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<mark>\*\*|[-+*/^(),])|(?P<foreign>\S)"
)
_OTHER_SPELLINGS = {"ln": "log", **{"arc" + f[1:]: f for f in ("asin", "acos", "atan", "atan2")}}
_WHITELIST = "an expression has only numbers, names, + - * / ^, round brackets and functions"


class ExpressionError(InputError):
    """The text is no formula. The caller knows where it stands."""


class _Token(NamedTuple):
    kind: str | None
    text: str
    start: int


def parse(text: str, names: Collection[str], constants: Mapping[str, float]) -> Expression:
    """Return the formula in the variables `names`, which win over `pi` as the constants do."""
    if text in names:
        return Expression(text, text)
    if len(text) > limits.EXPRESSION_LENGTH:
        raise ExpressionError(
            f"{len(text):,} characters exceed an expression's limit of {limits.EXPRESSION_LENGTH:,}"
        )
    spelt = re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", text)
    return Expression(text, _Parser(spelt, names, {"pi": math.pi, **constants}).whole())


class _Parser:
    def __init__(self, text: str, names: Collection[str], constants: Mapping[str, float]) -> None:
        self._text, self._names, self._constants = text, names, constants
        self._tokens = [_Token(m.lastgroup, m[0], m.start()) for m in _TOKEN.finditer(text)]
        self._tokens.append(_Token("end", "", len(text)))
        self._at = 0

    def whole(self) -> Term:
        for token in self._tokens:
            if token.kind == "foreign":
                raise ExpressionError(f"{self._place(token)} is not allowed: {_WHITELIST}")
        term = self._sum(0)
        self._expect("", "an operator")
        return term

    def _sum(self, depth: int) -> Term:
        start, terms = self._next.start, [self._product(depth)]
        while sign := self._take("+", "-"):
            term = self._product(depth)
            terms.append(term if sign == "+" else self._combine("*", [-1.0, term], start))
        return self._combine("+", terms, start)

    def _product(self, depth: int) -> Term:
        start, above, below = self._next.start, [self._signed(depth)], list[Term]()
        while mark := self._take("*", "/"):
            (above if mark == "*" else below).append(self._signed(depth))
        sides = [self._combine("*", factors, start) for factors in (above, below)]
        return self._combine("/", sides, start)

    def _signed(self, depth: int) -> Term:
        if depth > limits.EXPRESSION_NESTING:
            raise ExpressionError(
                f"is nested beyond the limit of {limits.EXPRESSION_NESTING} levels"
            )
        start = self._next.start
        if sign := self._take("+", "-"):
            return self._combine("*", [float(sign + "1"), self._signed(depth + 1)], start)
        base = self._atom(depth + 1)
        if self._take("^", "**"):
            return self._combine("pow", [base, self._signed(depth + 1)], start)
        return base

    def _atom(self, depth: int) -> Term:
        token = self._next
        if self._take("("):
            inner = self._sum(depth)
            self._expect(")", "an operator or ')'")
            return inner
        if token.kind not in ("number", "name"):
            raise self._unexpected("a number, a name or '('")
        self._at += 1
        if token.kind == "number":
            return self._combine("+", [float(token.text)], token.start)
        return self._call(token, depth) if self._take("(") else self._named(token.text)

    def _named(self, name: str) -> Term:
        if name in self._names:
            return name
        if name in self._constants:
            return float(self._constants[name])
        hint = suggest(name, [*self._names, *self._constants])
        if name in UNARY or name in BINARY:
            hint = f"; write {name}(…) for the function"
        raise ExpressionError(f"'{name}' is not a state, an input or a constant{hint}")

    def _call(self, token: _Token, depth: int) -> Term:
        name = _OTHER_SPELLINGS.get(token.text, token.text)
        if name not in UNARY and name not in BINARY:
            hint = suggest(name, [*UNARY, *BINARY])
            if name in self._names or name in self._constants:
                hint = f"; write {name} * (…) to multiply"
            elif not hint.endswith("?"):
                hint = f"; the functions are {', '.join([*UNARY, *BINARY])}"
            raise ExpressionError(f"'{name}' is not a function{hint}")
        operands = [self._sum(depth)]
        while self._take(","):
            operands.append(self._sum(depth))
        self._expect(")", "an operator or ')'")
        if len(operands) != (1 if name in UNARY else 2):
            needed = "one argument" if name in UNARY else "two arguments"
            raise ExpressionError(f"{token.text} takes {needed}, not {len(operands)}")
        return self._combine(name, operands, token.start)

    def _combine(self, name: str, operands: Sequence[Term], start: int) -> Term:
        """Return the operation, with all that is constant in it worked out now."""
        text = self._text[start : self._next.start].strip()
        if name == "/" and operands[1] == 0.0:
            raise ExpressionError(f"{text} divides by zero")
        if all(isinstance(operand, float) for operand in operands):
            return _constant(name, operands, text)
        if (name == "*" and 0.0 in operands) or (name == "/" and operands[0] == 0.0):
            return 0.0
        if name in ("+", "*"):
            number = _constant(name, [each for each in operands if isinstance(each, float)], text)
            operands = [each for each in operands if not isinstance(each, float)]
            if number != OPERATIONS[name]():
                operands = [*operands, number]
            elif len(operands) == 1:
                return operands[0]
        if name in ("/", "pow") and operands[1] == 1.0:
            return operands[0]
        return Operation(name, tuple(operands), text)

    @property
    def _next(self) -> _Token:
        return self._tokens[self._at]

    def _take(self, *marks: str) -> str | None:
        if self._next.text not in marks:
            return None
        self._at += 1
        return self._tokens[self._at - 1].text

    def _expect(self, mark: str, expected: str) -> None:
        if self._take(mark) is None:
            raise self._unexpected(expected)

    def _unexpected(self, expected: str) -> ExpressionError:
        if self._next.kind == "end":
            # YAML ends an item at a comma, even within round brackets.
            cut = self._text.count("(") > self._text.count(")")
            hint = "; within [ ] or { }, put quotes round an expression with a comma" * cut
            return ExpressionError(f"'{self._text[-40:]}' ends where {expected} is expected{hint}")
        return ExpressionError(f"expected {expected}, not {self._place(self._next)}")

    def _place(self, token: _Token) -> str:
        return f"{token.text[:40]!r} at character {token.start + 1}"


def _constant(name: str, operands: Sequence[Term], text: str) -> float:
    try:
        value = float(OPERATIONS[name](*operands))
    except OverflowError:
        value = math.inf
    except ValueError:
        raise ExpressionError(f"{text} has no real value") from None
    if not math.isfinite(value):
        raise ExpressionError(f"{text} is too large for a number")
    return value
