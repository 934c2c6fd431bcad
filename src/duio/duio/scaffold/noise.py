"""Reads the size of a sensor's noise, and of the motion under it, from differences of samples."""

from __future__ import annotations

import numpy as np

from duio_core.linalg import Array

LEAST_VARIANCE = 1e-10
"""Keeps a simulator's exact signal from being taken for certain."""

# Jumps must not count as noise, so squares are clipped at this quantile.
_CLIP = 0.98
# The model should expect its hardest manoeuvre within this many deviations.
_HARDEST_MANOEUVRE = 5
# The least change is a sensor's resolution if it occurs this often.
_FEWEST_COUNTS = 10
# Seconds over which motion is measured, at most; a filter never coasts for much longer.
_LONGEST_LAG = 2.0


def clipped_mean_square(values: Array) -> float:
    squares = values**2
    return float(np.minimum(squares, np.quantile(squares, _CLIP)).mean())


def white_noise(time: Array, value: Array) -> float:
    """Return the variance of each sample about the line through its two neighbours."""
    share = (time[1:-1] - time[:-2]) / (time[2:] - time[:-2])
    residual = value[1:-1] - (1 - share) * value[:-2] - share * value[2:]
    variance = clipped_mean_square(residual / np.sqrt(1 + share**2 + (1 - share) ** 2))
    # A coarse reading that seldom changes is still off by up to half a count.
    changes = np.abs(np.diff(value))
    count = float(changes[changes > 0].min(initial=np.inf))
    counted = np.count_nonzero((changes > 0) & (changes < 1.5 * count)) >= _FEWEST_COUNTS
    return max(variance, count**2 / 12 if counted else 0.0, LEAST_VARIANCE)


def random_walk(time: Array, value: Array, noise: float, *, of_rate: bool = False) -> float:
    """Return the variance per second of a random walk that covers this value, or its rate.

    Over τ seconds, a first difference has the variance 2 noise + q τ, and a second difference
    of the integral has 6 noise + 2/3 q τ³.
    """
    gap = float(np.median(np.diff(time)))
    lags = [2**n for n in range(12) if not n or 2**n <= min(_LONGEST_LAG / gap, len(time) / 8)]
    found = []
    for lag in lags:
        seconds, change = time[lag:] - time[:-lag], value[lag:] - value[:-lag]
        floor, growth = 2 * noise, lag * gap
        if of_rate:
            rate = change / seconds
            change = (rate[lag:] - rate[:-lag]) * lag * gap
            floor, growth = 6 * noise, 2 / 3 * (lag * gap) ** 3
        hardest = float(np.abs(change).max()) / _HARDEST_MANOEUVRE
        found.append((max(clipped_mean_square(change), hardest**2), floor, growth))
    clear = [(square - floor) / growth for square, floor, growth in found if square > 3 * floor]
    # What does not show above the noise at any lag may be as large as the noise at the longest.
    return float(max(clear, default=found[-1][1] / found[-1][2]))
