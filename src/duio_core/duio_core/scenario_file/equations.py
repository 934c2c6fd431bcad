"""Expressions and functions in a scenario, and the matrices that linear ones become."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from duio_core.expressions.parser import ExpressionError, parse
from duio_core.expressions.terms import Expression, nonlinear_term, weights
from duio_core.linalg import Array
from duio_core.plant import Function
from duio_core.scenario_file.entry import Entry


def read_expression(
    entry: Entry, names: Collection[str], constants: Mapping[str, float]
) -> Expression:
    try:
        expression = parse(entry.text, names, constants)
    except ExpressionError as error:
        raise entry.error(str(error)) from None
    if not np.isfinite(list(weights(expression.term).values())).all():
        raise entry.error("has a factor that is too large for a number")
    return expression


def as_row(expression: Expression, columns: Mapping[str, int]) -> Array:
    """Return each variable's weight, or NaN throughout unless the expression is just their sum."""
    if nonlinear_term(expression.term, columns):
        return np.full(len(columns), np.nan)
    row = np.zeros(len(columns))
    for name, weight in weights(expression.term).items():
        row[columns[str(name)]] = weight
    return row


def positions(names: Sequence[str]) -> dict[str, int]:
    return {name: index for index, name in enumerate(names)}


def count_rows(entry: Entry, function: Function, states: int, inputs: int) -> int:
    """Call a user's function once, so that a mistake in it shows now and not while running."""
    # Unequal, and between 0 and 1, where few functions leave their domain.
    point = np.linspace(0.6, 0.3, states + inputs)
    try:
        with np.errstate(all="ignore"):
            value = np.asarray(function(point[:states], point[states:])) * 1.0
    except Exception as error:
        raise entry.error(
            f"the function fails as f(x, u) on {states} states and {inputs} inputs, all between "
            f"0.3 and 0.6: {error!r}. Beyond its domain, let it give NaN, as NumPy's functions do"
        ) from error
    if value.size == 0 or max(value.shape, default=1) != value.size:
        raise entry.error(f"the function must return a vector, not the shape {value.shape}")
    return int(value.size)
