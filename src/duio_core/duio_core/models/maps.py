"""Functions of a few variables with their Jacobians: the pieces that a nonlinear model is made of.

A map's result is the table [value | Jacobian], with a row for each of its outputs. It hands over
only the entries that can be other than zero, as plain floats.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from duio_core.expressions.program import Value, evaluate, trace
from duio_core.expressions.terms import Term
from duio_core.linalg import Array

_EPSILON = float(np.finfo(float).eps)


class Map(Protocol):
    @property
    def pattern(self) -> Array:
        """Which entries of the table are returned, row by row."""

    def __call__(self, arguments: Sequence[float]) -> Sequence[float]: ...


class FormulaMap:
    """Formulas with their exact derivatives in the first `varied` of the `names`."""

    def __init__(self, terms: tuple[Term, ...], names: tuple[str, ...], varied: int) -> None:
        self._names = names
        self._entries: list[Term] = []
        self.pattern = np.zeros((len(terms), 1 + varied), dtype=bool)
        columns = {name: column for column, name in enumerate(names[:varied], start=1)}
        for row, term in enumerate(terms):
            slopes = _gradient(term, frozenset(columns)) if varied else {}
            entries = {0: term} | {columns[name]: slope for name, slope in slopes.items()}
            self.pattern[row, list(entries)] = True
            self._entries += [entries[column] for column in sorted(entries)]
        self._program = trace(self.traced, len(names))

    def traced(self, arguments: Sequence[Value]) -> Iterable[Value]:
        """Return the same as a call, for a larger program that is being traced."""
        values = dict(zip(self._names, arguments, strict=True))
        return [evaluate(entry, values) for entry in self._entries]

    def __call__(self, arguments: Sequence[float]) -> Sequence[float]:
        return self._program(arguments)


# Parts and sensors that are alike share one.
formula_map = lru_cache(maxsize=256)(FormulaMap)


def _gradient(term: Term, names: frozenset[str]) -> dict[str, Term]:
    from duio_core.expressions.derivatives import gradient

    return gradient(term, names)


class FunctionMap:
    """A user's f(x, u), with central differences for its Jacobian."""

    def __init__(
        self, function: Callable[[Array, Array], Any], rows: int, states: int, varied: int
    ) -> None:
        self._function, self._states = function, states
        self.pattern = np.ones((rows, 1 + varied), dtype=bool)

    def __call__(self, arguments: Sequence[float]) -> Sequence[float]:
        at, table = np.array(arguments, dtype=float), np.empty(self.pattern.shape)
        with np.errstate(all="ignore"):
            table[:, 0] = self._value(at)
            # This balances rounding, which grows with the value, against curvature, which does
            # not: a robot turns no more gently for being in UTM coordinates.
            size = np.maximum(np.abs(at), 1.0)
            nudges = np.diag(np.maximum(np.cbrt(_EPSILON * size), 1e6 * _EPSILON * size))
            for index, nudge in enumerate(nudges[: table.shape[1] - 1]):
                above, below = at + nudge, at - nudge
                rise = self._value(above) - self._value(below)
                # An argument that has no value spoils only the rows that it moves.
                table[:, 1 + index] = np.where(rise == 0, 0.0, rise / (above - below)[index])
        return list(table.ravel().tolist())

    def _value(self, at: Array) -> Array:
        x, u = at[: self._states].copy(), at[self._states :].copy()
        try:
            value = np.asarray(self._function(x, u)).reshape(len(self.pattern))
        except (ArithmeticError, ValueError):
            return np.full(len(self.pattern), np.nan)
        return np.where(value.imag == 0, value.real, np.nan)


class MatrixMap:
    """M times the arguments."""

    def __init__(self, M: Array, varied: int) -> None:
        self._M, self._jacobian = M, M[:, :varied]
        self.pattern = np.column_stack([np.ones(len(M), dtype=bool), self._jacobian != 0])

    def __call__(self, arguments: Sequence[float]) -> Sequence[float]:
        with np.errstate(all="ignore"):
            table = np.column_stack([self._M.dot(arguments), self._jacobian])
        return list(table[self.pattern].tolist())
