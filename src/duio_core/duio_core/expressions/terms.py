"""A formula as a tree, and all the functions that it may hold."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias


@dataclass(frozen=True)
class Operation:
    name: str
    """`+` or `*` of any number of operands, `/`, or one of the functions."""
    operands: tuple[Term, ...]
    text: str = field(default="", compare=False)
    """As it was written, for messages."""


Term: TypeAlias = float | str | Operation
"""A number, a variable's name, or an operation on further terms."""


@dataclass(frozen=True)
class Expression:
    text: str
    term: Term
    """With each constant in its place."""


def _sign(value: float) -> float:
    return 1.0 if value > 0 else -1.0 if value < 0 else value


# Unlike the built-in min and max, these pass NaN on.
def _min(a: float, b: float) -> float:
    return a if a <= b else b if b < a else math.nan


def _max(a: float, b: float) -> float:
    return a if a >= b else b if b > a else math.nan


_FROM_MATH = "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp log log10 log2 sqrt"
UNARY: Mapping[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in _FROM_MATH.split()},
    "abs": abs,
    "sign": _sign,
    "floor": lambda value: value // 1.0,
    "ceil": lambda value: -(-value // 1.0),
}
BINARY: Mapping[str, Callable[..., float]] = {
    "atan2": math.atan2,
    "hypot": math.hypot,
    "pow": math.pow,
    "min": _min,
    "max": _max,
}
OPERATIONS: Mapping[str, Callable[..., float]] = {
    "+": lambda *terms: sum(terms),
    "*": lambda *factors: math.prod(factors),
    "/": operator.truediv,
    **UNARY,
    **BINARY,
    # Only the derivatives of min and max hold these. A branch that is not taken counts for
    # nothing even where it has no value, as the slope of sqrt(max(x, 0)) below zero.
    "at_least": lambda a, b: float(a >= b),
    "only_if": lambda taken, value: value if taken else 0.0,
}


def variables(term: Term) -> set[str]:
    if isinstance(term, Operation):
        return set().union(*map(variables, term.operands))
    return {term} if isinstance(term, str) else set()


def weights(term: Term) -> dict[Term, float]:
    """Write the term as a weighted sum of variables, of 1.0, and of whatever is not linear."""
    if isinstance(term, float):
        return {1.0: term} if term else {}
    if isinstance(term, str):
        return {term: 1.0}
    if term.name == "+":
        total: dict[Term, float] = {}
        for operand in term.operands:
            for part, weight in weights(operand).items():
                total[part] = total.get(part, 0.0) + weight
        return {part: weight for part, weight in total.items() if weight}
    varying = [operand for operand in term.operands if not isinstance(operand, float)]
    factor = math.prod(operand for operand in term.operands if isinstance(operand, float))
    if term.name == "*" and len(varying) == 1:
        return {part: weight * factor for part, weight in weights(varying[0]).items()}
    if term.name == "/" and isinstance(term.operands[1], float):
        return {part: weight / factor for part, weight in weights(term.operands[0]).items()}
    return {term: 1.0}


def nonlinear_term(term: Term, allowed: Collection[str]) -> str | None:
    """Name the first thing that keeps the term from being a weighted sum of `allowed` variables."""
    for part, weight in weights(term).items():
        if isinstance(part, Operation):
            return f"the term {part.text}"
        if isinstance(part, float):
            return f"the constant term {weight:g}"
        if part not in allowed:
            return f"the input {part}"
    return None
