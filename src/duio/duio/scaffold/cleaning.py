"""Turns a source's raw samples into a signal whose statistics can be trusted."""

from __future__ import annotations

import math
from array import array
from dataclasses import replace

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


class Samples:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.times, self.values, self.variances = array("d"), array("d"), array("d")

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
        wraps = quantity.endswith("position") and _wraps(value)
        source = replace(self.source, wraps=math.tau) if wraps else self.source
        period = math.tau * (wraps or quantity in ATTITUDE)
        value = _without_outliers(np.unwrap(value) if period else value)
        noise = white_noise(time, value)
        return Signal(
            *(sensor, quantity, source, time, value, noise),
            period=period,
            stated=_notable(stated, noise),
            guesses=("it wraps once per turn",) * wraps,
        )


def _notable(stated: Array, noise: float) -> float:
    """Return the larger of the stated variances if they say more than `noise` can, else 0."""
    known = stated[(stated > 0) & np.isfinite(stated)]
    if 2 * len(known) <= len(stated):
        return 0.0
    least, most = np.quantile(known, [0.05, 0.95]).tolist()
    is_notable = most > _OTHER_VARIANCE * min(least, noise) and not is_sentinel(least, 0.0)
    return float(most) if is_notable else 0.0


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
