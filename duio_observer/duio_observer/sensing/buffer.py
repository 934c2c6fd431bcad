"""Samples and changes of input, by the step that they belong to."""

from __future__ import annotations

from collections import Counter

import numpy as np

from duio_core.linalg import Array


class SampleBuffer:
    def __init__(self, rows: int, inputs: int) -> None:
        self._rows = rows
        self.sums: dict[int, dict[int, tuple[float, int]]] = {}
        """By step and row, the sum of the samples and their number."""
        self._u = [0.0] * inputs
        self._changes: dict[int, dict[int, float]] = {}

    def add(self, step: int, row: int, value: float) -> None:
        sums = self.sums.setdefault(step, {})
        total, count = sums.get(row, (0.0, 0))
        sums[row] = (total + value, count + 1)

    def schedule(self, step: int, column: int, value: float) -> None:
        """Let an input hold this value from this step on."""
        self._changes.setdefault(step, {})[column] = value

    def withdraw(self, step: int, column: int) -> bool:
        return self._changes.get(step, {}).pop(column, None) is not None

    def hold(self, column: int, value: float) -> None:
        """Let an input hold this value at once."""
        self._u[column] = value

    def pop(self, step: int) -> tuple[Array, list[int], Array]:
        """Return each row's mean and number of samples in this step, and the inputs."""
        y, counts = np.full(self._rows, np.nan), [0] * self._rows
        for row, (total, count) in self.sums.pop(step, {}).items():
            y[row], counts[row] = total / count, count
        self._apply(step)
        return y, counts, np.array(self._u)

    def clear(self) -> Counter[int]:
        """Keep only the inputs' last values. Return how many samples each row loses."""
        for step in sorted(self._changes):
            self._apply(step)
        lost: Counter[int] = Counter()
        while self.sums:
            lost.update({row: count for row, (_, count) in self.sums.popitem()[1].items()})
        return lost

    def _apply(self, step: int) -> None:
        for column, value in self._changes.pop(step, {}).items():
            self._u[column] = value
