"""Exact derivatives, by SymPy. Importing it takes half a second, so only a nonlinear model does.

SymPy is handed trees, never text. It sees each number as a symbol, so that it neither works out
a huge power nor rearranges exp(x − 1000) into two factors that overflow.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import sympy

from duio_core.expressions.terms import OPERATIONS, Operation, Term


def _function(name: str, slopes: Callable[..., tuple[Any, ...]]) -> Any:
    """Return a function of which SymPy knows only the slope in each argument."""

    def fdiff(call: Any, argindex: int = 1) -> Any:
        return slopes(*call.args)[argindex - 1]

    return type(name, (sympy.Function,), {"fdiff": fdiff})


_at_least, _sign = sympy.Function("at_least"), _function("sign", lambda _: (sympy.S.Zero,))
_pow: Any = _function("pow", lambda a, b: (b * _pow(a, b - 1), _pow(a, b) * sympy.log(a)))
_hypot: Any = _function("hypot", lambda a, b: (a / _hypot(a, b), b / _hypot(a, b)))

# SymPy's own forms of these bring in complex numbers, impulses, or a 0 / 0 at zero.
_IN_SYMPY: Mapping[str, Callable[..., Any]] = {
    "+": sympy.Add,
    "*": sympy.Mul,
    "/": lambda a, b: a / b,
    "pow": _pow,
    "hypot": _hypot,
    "log10": lambda a: sympy.log(a) / sympy.log(10),
    "log2": lambda a: sympy.log(a) / sympy.log(2),
    "sign": _sign,
    "abs": _function("abs", lambda a: (_sign(a),)),
    "floor": _function("floor", lambda _: (sympy.S.Zero,)),
    "ceil": _function("ceil", lambda _: (sympy.S.Zero,)),
    "min": _function("min", lambda a, b: (_at_least(b, a), _at_least(0, _at_least(b, a)))),
    "max": _function("max", lambda a, b: (_at_least(a, b), _at_least(0, _at_least(a, b)))),
}


def gradient(term: Term, names: frozenset[str]) -> dict[str, Term]:
    """Return the term's derivative in each of `names`, leaving out those that are zero."""
    leaves: dict[Term, Any] = {}
    formula = _to_sympy(term, leaves)
    meaning = {symbol: leaf for leaf, symbol in leaves.items()}
    slopes = {name: formula.diff(leaves[name]) for name in sorted(names & leaves.keys())}
    return {name: _from_sympy(slope, meaning) for name, slope in slopes.items() if slope != 0}


def _to_sympy(term: Term, leaves: dict[Term, Any]) -> Any:
    if isinstance(term, Operation):
        build = _IN_SYMPY.get(term.name) or getattr(sympy, term.name)
        formula = build(*(_to_sympy(operand, leaves) for operand in term.operands))
        if not formula.is_number:
            return formula
        term = float(formula)  # As in x / x.
    return leaves.setdefault(term, sympy.Symbol(f"s{len(leaves)}"))


def _from_sympy(formula: Any, meaning: Mapping[Any, Term]) -> Term:
    def convert(*parts: Any) -> tuple[Term, ...]:
        return tuple(_from_sympy(part, meaning) for part in parts)

    if formula.is_Symbol:
        return meaning[formula]
    if formula.is_number:
        return float(formula) if formula.is_real else math.nan
    if formula.is_Mul:
        for factor in formula.args:
            if factor.func == _at_least:
                return Operation("only_if", convert(factor, formula / factor))
    name = {"Add": "+", "Mul": "*", "Pow": "pow"}.get(type(formula).__name__)
    name = name or type(formula).__name__
    assert name in OPERATIONS, f"SymPy brought in {name}"
    return Operation(name, convert(*formula.args))
