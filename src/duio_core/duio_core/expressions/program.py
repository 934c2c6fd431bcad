"""Straight-line code on plain floats, made by running a calculation once on placeholders.

For a few states this is ten times faster than NumPy, whose every call costs a microsecond. Zeros,
constants, repeats and unused results drop out on the way. The code holds only numbers, operators
and the whitelisted functions: no text from a scenario.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from duio_core.expressions.terms import OPERATIONS, Term

# Python's compiler refuses brackets some hundreds deep.
_DEEPEST_BRACKETS = 30
_INFIX = ("+", "-", "*", "/")
_RAISING = {name: function for name, function in OPERATIONS.items() if name.isidentifier()}


def _quiet(name: str) -> Callable[..., float]:
    """Return the function on NumPy's floats, which give NaN or infinity instead of raising."""
    function = _RAISING[name]
    if function.__module__ != "math":
        return lambda *operands: np.float64(function(*operands))
    in_numpy = "power" if name == "pow" else "arc" + name[1:] if name[0] == "a" else name
    return getattr(np, in_numpy)  # type: ignore[no-any-return]


_QUIET = {name: _quiet(name) for name in _RAISING}


class Placeholder:
    """A number that is not known yet, and how it follows from others."""

    def __init__(self, tape: _Tape, operation: str, operands: tuple[Value, ...]) -> None:
        self.tape, self.operation, self.operands = tape, operation, operands

    def __add__(self, other: Value) -> Value:
        return self if other == 0 else self.tape.record("+", self, other)

    def __sub__(self, other: Value) -> Value:
        return self if other == 0 else self.tape.record("-", self, other)

    def __rsub__(self, other: float) -> Value:
        return self.tape.record("-", other, self)

    def __mul__(self, other: Value) -> Value:
        return 0.0 if other == 0 else self if other == 1 else self.tape.record("*", self, other)

    def __truediv__(self, other: Value) -> Value:
        return self if other == 1 else self.tape.record("/", self, other)

    def __rtruediv__(self, other: float) -> Value:
        return 0.0 if other == 0 else self.tape.record("/", other, self)

    def __abs__(self) -> Value:
        return self.tape.record("abs", self)

    __radd__, __rmul__ = __add__, __mul__


Value: TypeAlias = float | Placeholder


class _Tape:
    def __init__(self) -> None:
        self.steps: dict[tuple[str, tuple[Value, ...]], Placeholder] = {}

    def record(self, operation: str, *operands: Value) -> Placeholder:
        return self.steps.setdefault((operation, operands), Placeholder(self, operation, operands))


def evaluate(term: Term, values: Mapping[str, Value]) -> Value:
    if isinstance(term, float):
        return term
    if isinstance(term, str):
        return values[term]
    return _apply(term.name, *(evaluate(operand, values) for operand in term.operands))


def _apply(name: str, *operands: Value) -> Value:
    unknown = [operand for operand in operands if isinstance(operand, Placeholder)]
    if not unknown:
        with np.errstate(all="ignore"):
            return float(_QUIET.get(name, OPERATIONS[name])(*np.array(operands)))
    if name in _INFIX:
        return reduce(OPERATIONS[name], operands)
    if name == "pow" and isinstance(exponent := operands[1], float):
        if exponent < 0:
            return 1.0 / _apply("pow", unknown[0], -exponent)
        if exponent in (0, 1, 2, 3):
            return _apply("*", 1.0, *[unknown[0]] * int(exponent))
        if exponent == 0.5:
            return _apply("sqrt", unknown[0])
    return unknown[0].tape.record(name, *operands)


class Program:
    """A compiled function from numbers to numbers. Beyond its domain it gives NaN or infinity."""

    def __init__(self, source: str) -> None:
        self.source = source
        code = compile(source, "<duio model>", "exec")
        self._fast, self._quiet = (_defined(code, functions) for functions in (_RAISING, _QUIET))

    def __call__(self, arguments: Sequence[float]) -> Sequence[float]:
        try:
            return self._fast(arguments)
        except (ArithmeticError, ValueError):
            with np.errstate(all="ignore"):
                return tuple(map(float, self._quiet(np.array(arguments, dtype=float))))

    def __reduce__(self) -> tuple[type[Program], tuple[str]]:
        return Program, (self.source,)


def _defined(code: Any, functions: Mapping[str, Any]) -> Callable[[Any], Sequence[float]]:
    scope = {"__builtins__": {}, "nan": math.nan, "inf": math.inf, **functions}
    exec(code, scope)
    return scope["program"]  # type: ignore[no-any-return]


def trace(calculation: Callable[[Sequence[Value]], Iterable[Value]], arguments: int) -> Program:
    """Compile what `calculation` does with that many numbers. It must not branch on them."""
    tape = _Tape()
    given = [Placeholder(tape, "argument", ()) for _ in range(arguments)]
    results = list(calculation(given))
    uses = Counter(results)
    for step in reversed(tape.steps.values()):
        if uses[step]:
            uses.update(step.operands)

    code: dict[Value, str] = {value: f"a{index}" for index, value in enumerate(given)}
    depth: Counter[Value] = Counter()

    def spelt(value: Value) -> str:
        return code[value] if isinstance(value, Placeholder) else repr(float(value))

    lines = [f"[{', '.join(code.values())}] = arguments"]
    for step in filter(uses.get, tape.steps.values()):
        operands = map(spelt, step.operands)
        if step.operation in _INFIX:
            code[step] = f"({f' {step.operation} '.join(operands)})"
        else:
            code[step] = f"{step.operation}({', '.join(operands)})"
        depth[step] = 1 + max(depth[operand] for operand in step.operands)
        if uses[step] > 1 or depth[step] > _DEEPEST_BRACKETS:
            lines.append(f"t{len(lines)} = {code[step]}")
            code[step], depth[step] = f"t{len(lines) - 1}", 0
    lines.append(f"return ({''.join(spelt(result) + ', ' for result in results)})")
    return Program("\n    ".join(["def program(arguments):", *lines]))
