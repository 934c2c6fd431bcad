"""Signals of any length in fixed memory, with every extreme kept."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from duio_core.linalg import Array

# Bins per signal: about one for each pixel of a full-width panel.
CAPACITY = 1024


@dataclass(frozen=True, eq=False)
class Bins:
    """One row per stretch of steps. NaN marks a stretch without a value."""

    tick: Array
    """The middle of each stretch, in steps from the first."""
    low: Array
    mean: Array
    high: Array


class Envelope:
    """The least, mean and greatest value of an array in each of at most CAPACITY bins.

    Whenever the run outgrows the bins, neighbours merge and each spans twice the steps.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._width = 1
        self._ticks = 0
        self._low = np.full((CAPACITY, *shape), np.nan)
        self._high = np.full((CAPACITY, *shape), np.nan)
        self._sum = np.zeros((CAPACITY, *shape))
        self._count = np.zeros((CAPACITY, *shape))

    def add(self, ticks: Array, values: Array) -> None:
        """Take one row of `values` for each of the ascending `ticks`."""
        self._ticks = int(ticks[-1]) + 1
        while self._ticks > CAPACITY * self._width:
            self._halve()
        bins, starts = np.unique(ticks // self._width, return_index=True)
        present = np.isfinite(values)
        values = np.where(present, values, np.nan)
        self._low[bins] = np.fmin(self._low[bins], np.fmin.reduceat(values, starts))
        self._high[bins] = np.fmax(self._high[bins], np.fmax.reduceat(values, starts))
        self._sum[bins] += np.add.reduceat(np.where(present, values, 0.0), starts)
        self._count[bins] += np.add.reduceat(present, starts, dtype=float)

    def bins(self, limit: int = CAPACITY) -> Bins:
        """Return at most `limit` bins that cover the run."""
        used = max(1, self._index(self._ticks))
        starts = np.arange(0, used, -(-used // limit))
        first = starts * self._width
        last = np.append(first[1:], max(1, self._ticks)) - 1
        return Bins(
            tick=(first + last) / 2,
            low=np.fmin.reduceat(self._low[:used], starts),
            mean=_ratio(
                np.add.reduceat(self._sum[:used], starts),
                np.add.reduceat(self._count[:used], starts),
            ),
            high=np.fmax.reduceat(self._high[:used], starts),
        )

    def mean(self) -> Array:
        return _ratio(self._sum.sum(axis=0), self._count.sum(axis=0))

    def pooled_mean(self) -> float:
        """Return the mean of every value, so that each entry weighs as often as it had one."""
        count = self._count.sum()
        return float(self._sum.sum() / count) if count else np.nan

    def range_from(self, tick: int) -> tuple[Array, Array]:
        start = self._index(tick)
        return np.fmin.reduce(self._low[start:]), np.fmax.reduce(self._high[start:])

    def _index(self, tick: int) -> int:
        return -(-tick // self._width)

    def _halve(self) -> None:
        for store, merge, empty in (
            (self._low, np.fmin, np.nan),
            (self._high, np.fmax, np.nan),
            (self._sum, np.add, 0.0),
            (self._count, np.add, 0.0),
        ):
            store[: CAPACITY // 2] = merge(store[0::2], store[1::2])
            store[CAPACITY // 2 :] = empty
        self._width *= 2


def _ratio(total: Array, count: Array) -> Array:
    return np.asarray(total / np.where(count > 0, count, np.nan))
