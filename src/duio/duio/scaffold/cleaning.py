"""Turns a source's raw samples into a signal whose statistics can be trusted."""

from __future__ import annotations

import math
from array import array
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from duio.scaffold.noise import white_noise
from duio.scaffold.signals import ATTITUDE, POSITION, Signal
from duio_core.linalg import Array
from duio_core.scenario import Source
from duio_observer.sensing.samples import Value, WithVariance
from duio_observer.sensing.validity import is_sentinel

MOST_RECORDS = 200_000
"""Messages or rows that are surveyed, which bounds the time and the memory."""
FEWEST_SAMPLES = 10

# Stamps that go back by more seconds than this have restarted; less is disorder.
_RESTART = 2.0
# A sample is an outlier this many times further from its neighbours' median than most samples.
_OUTLIER = 10
# Stated variances this many times each other, or the scatter, say something that `noise` cannot.
_OTHER_VARIANCE = 10
# No sensor reads this much; drivers send such values for "unknown".
_LARGEST = 1e15


def _numbers() -> array[float]:
    return array("d")


@dataclass
class Samples:
    source: Source
    times: array[float] = field(default_factory=_numbers)
    values: array[float] = field(default_factory=_numbers)
    variances: array[float] = field(default_factory=_numbers)

    def add(self, time: float, value: Value) -> None:
        if isinstance(value, float) and abs(value) < _LARGEST:
            self.times.append(time)
            self.values.append(value)
            self.variances.append(value.variance if isinstance(value, WithVariance) else math.nan)

    def signal(self, sensor: str, quantity: str) -> Signal | None:
        """Return None for too few samples, or for a field that its driver does not fill."""
        time, rows = _one_timeline(np.array(self.times))
        value, stated = np.array(self.values)[rows], np.array(self.variances)[rows]
        if len(time) < FEWEST_SAMPLES or not value.any():
            return None
        if quantity in POSITION + ATTITUDE and not np.ptp(value):
            return None
        source, period = self.source, 0.0
        guesses: list[str] = []
        if quantity in ATTITUDE:
            period = math.tau
        elif quantity.endswith("position") and _wraps(value):
            source, period = replace(source, wraps=math.tau), math.tau
            guesses.append("it wraps once per turn")
        value = _without_outliers(np.unwrap(value) if period else value)
        stated = stated[stated > 0]
        noise = white_noise(time, value)
        notable = 0.0
        if 2 * len(stated) > len(value):
            least, most = np.quantile(stated, [0.05, 0.95]).tolist()
            if most > _OTHER_VARIANCE * min(least, noise) and not is_sentinel(least, 0.0):
                notable = most
        return Signal(
            sensor, quantity, source, time, value, noise, 0.0, period, notable, tuple(guesses)
        )


def _one_timeline(time: Array) -> tuple[Array, Array]:
    """Return the distinct times of the longest stretch without a restart, and their rows."""
    pieces = np.split(np.arange(len(time)), np.flatnonzero(np.diff(time) < -_RESTART) + 1)
    # The stamp before a step back may be the wrong one.
    rows = max([*(piece[:-1] for piece in pieces[:-1]), pieces[-1]], key=len)
    distinct, first = np.unique(time[rows], return_index=True)
    return distinct, rows[first]


def _wraps(value: Array) -> bool:
    leaps = np.abs(np.diff(value))
    return bool(np.ptp(value) < 1.05 * math.tau and (leaps > 0.8 * math.tau).any())


def _without_outliers(value: Array) -> Array:
    median = np.median(sliding_window_view(np.pad(value, 2, mode="reflect"), 5), axis=1)
    usual = np.quantile(np.abs(np.diff(median)) + np.abs(value - median)[1:], 0.9)
    return np.where(np.abs(value - median) > _OUTLIER * usual, median, value)
