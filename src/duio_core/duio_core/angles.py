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
    if source.differential:
        return 0.0
    if source.wraps:
        return source.wraps * abs(source.scale)
    is_angle = (source.field or "").rpartition(".")[2].strip() in EULER_ANGLES
    return math.tau * abs(source.scale) if is_angle else 0.0


class Unwrapper:
    """Makes an angle continuous, up to 135° between samples.

    Following each sample would let an outlier, half a turn away, add a whole turn for good. So a
    jump beyond 90° becomes the reference only if the next sample does not come back.
    """

    def __init__(self) -> None:
        self._reference: float | None = None
        self._jump: float | None = None
        self._settled = False

    def unwrap(self, angle: float) -> float:
        reference = angle if self._reference is None else self._reference
        value = _nearest(angle, reference)
        if abs(value - reference) <= math.pi / 2:
            self._settled = self._reference is not None
            self._reference, self._jump = value, None
        elif not self._settled:
            # The outlier may have been the very first sample.
            self._reference = value = angle
        elif self._jump is None:
            self._jump = value
        else:
            self._reference = self._jump
            self._jump = value = _nearest(angle, self._jump)
        return value


def _nearest(angle: float, reference: float) -> float:
    return angle + math.tau * round((reference - angle) / math.tau)
