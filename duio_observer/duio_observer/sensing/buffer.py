"""Samples by the step that they belong to."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from duio_core.angles import wrap
from duio_core.linalg import Array
from duio_observer.sensing.feed import Reading
from duio_observer.sensing.samples import Value, WithVariance


class SampleBuffer:
    """Sightings go into the row after the last."""

    def __init__(self, periods: Sequence[float]) -> None:
        self._periods = periods
        self._missing = np.full(len(periods), np.nan)
        self.steps: dict[int, dict[int, list[Any]]] = {}
        """By step and row, the values: numbers, or in the last row tuples of sightings."""

    def add(self, step: int, row: int, value: Value) -> None:
        self.steps.setdefault(step, {}).setdefault(row, []).append(value)

    def pop(self, step: int, u: Array) -> tuple[Reading, list[int]]:
        """Return the step's samples, one mean per row, and how many each row had."""
        counts = [0] * len(self._periods)
        reading = Reading(step, self._missing.copy(), u)
        for row, values in self.steps.pop(step, {}).items():
            if row == len(counts):
                reading.sightings = tuple(chain.from_iterable(values))
            elif len(values) == 1 and type(values[0]) is float:
                reading.y[row], counts[row] = values[0], 1
            else:
                self._average(values, row, reading)
                counts[row] = len(values)
        return reading, counts

    def clear(self) -> Counter[int]:
        """Return how many samples each row loses."""
        lost: Counter[int] = Counter()
        while self.steps:
            for row, values in self.steps.popitem()[1].items():
                lost[row] += sum(map(size, values))
        return lost

    def _average(self, values: list[float], row: int, reading: Reading) -> None:
        weights = [1 / value.variance for value in values if type(value) is WithVariance]
        if (period := self._periods[row]) and len(values) > 1:
            # About the median, so that one outlier does not split the others.
            offsets = sorted([wrap(value - values[0], period) for value in values], key=abs)
            middle = values[0] + offsets[len(values) // 2]
            values = [middle + wrap(value - middle, period) for value in values]
        if len(weights) < len(values):
            reading.y[row] = sum(values) / len(values)
            return
        if reading.variance is None:
            reading.variance = np.full(len(reading.y), math.nan)
        reading.y[row] = np.dot(weights, values) / sum(weights)
        reading.variance[row] = 1 / sum(weights)


def size(value: Value) -> int:
    """Return how many samples this counts as."""
    return len(value) if isinstance(value, tuple) else 1
