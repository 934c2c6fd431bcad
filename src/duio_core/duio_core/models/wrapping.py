"""The rows of a sensor that wrap."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from duio_core.angles import source_period, wrap
from duio_core.linalg import Array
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
    """Return per row the period of its source or, failing that, of the angles that it measures."""
    angles = [plant.states.index(name) for name in plant.angles]
    periods = np.zeros(len(node.C))
    for row, weights in enumerate(np.abs(node.C[:, angles])):
        if weights.any():
            periods[row] = math.tau * weights[weights > 0].min()
    for row, source in enumerate(node.sources):
        periods[row] = source_period(source) or periods[row]
    return periods
