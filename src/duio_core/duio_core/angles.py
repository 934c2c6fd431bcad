"""Angle wrapping, for any value that repeats with a period.

An estimator compares such a value with its prediction by the shorter way round, with `wrap`.
"""

from __future__ import annotations

import math

import numpy as np

from duio_core.linalg import Array
from duio_core.scenario import Source

EULER_ANGLES = ("roll", "pitch", "yaw")


def wrap(value: float, period: float = math.tau) -> float:
    """Return the value less whole periods, within half a period of zero. Period 0 keeps it."""
    return math.remainder(value, period) if period and math.isfinite(value) else value


def wrap_rows(values: Array, periods: Array) -> Array:
    """Return `wrap` of each row, by its own period."""
    turns = np.divide(values, periods, out=np.zeros(np.shape(values)), where=periods > 0)
    return np.asarray(values - periods * np.rint(np.where(np.isfinite(turns), turns, 0.0)))


def source_period(source: Source) -> float:
    """Return the period at which a source's scaled value wraps, or 0."""
    return 0.0 if source.differential else raw_period(source)


def raw_period(source: Source) -> float:
    """Return that period before any `differential`."""
    if source.wraps:
        return source.wraps * abs(source.scale)
    is_angle = (source.field or "").rpartition(".")[2].strip() in EULER_ANGLES
    return math.tau * abs(source.scale) if is_angle else 0.0
