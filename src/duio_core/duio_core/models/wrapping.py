"""The rows of a sensor that wrap."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from duio_core.angles import source_period, wrap
from duio_core.expressions.terms import Operation, Term, weights
from duio_core.linalg import Array
from duio_core.models.maps import FunctionMap
from duio_core.scenario import Node, Plant


@dataclass(frozen=True, eq=False)
class WrappingSensor:
    """The share of `Sensor` that is the same however the sample is predicted."""

    noise: Array
    periods: Array

    @cached_property
    def _wrapping(self) -> list[tuple[int, float]]:
        return [(row, period) for row, period in enumerate(self.periods.tolist()) if period]

    def residual(self, y: Array, expected: Array) -> Array:
        difference: Array = y - expected
        for row, period in self._wrapping:
            difference[row] = wrap(difference[row], period)
        return difference


def row_periods(node: Node, plant: Plant) -> Array:
    """Return per row the period of its source or, failing that, of the angles that it adds up."""
    periods = np.zeros(len(node.C))
    for row, factors in enumerate(_angle_factors(node, plant)):
        periods[row] = math.tau * min((abs(factor) for factor in factors if factor), default=0.0)
    for row, source in enumerate(node.sources):
        periods[row] = source_period(source) or periods[row]
    return periods


def _angle_factors(node: Node, plant: Plant) -> Sequence[Sequence[float]]:
    """Return per row the weight of each angle in it."""

    def is_angle(term: Term) -> bool:
        return term.name == "atan2" if isinstance(term, Operation) else term in plant.angles

    angles = [plant.states.index(name) for name in plant.angles]
    if node.measures is None:
        return list(node.C[:, angles].tolist())
    if not callable(node.measures):
        sums = [weights(expression.term) for expression in node.measures]
        return [[weight for term, weight in row.items() if is_angle(term)] for row in sums]
    # A function shows its angles by what a whole turn adds to each row.
    h = FunctionMap(node.measures, len(node.C), len(plant.states), 0)
    point = np.linspace(0.6, 0.3, len(plant.variables))
    turned = [h((point + turn).tolist()) for turn in math.tau * np.eye(len(point))[angles]]
    added = np.reshape(turned, (len(angles), len(node.C))) - h(point.tolist())
    return list(np.nan_to_num(added / math.tau).round(9).T.tolist())
