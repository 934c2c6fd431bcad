"""An estimate's error, the same in every table: angles the short way, unknown states left out."""

from __future__ import annotations

import math

import numpy as np

from duio_core.angles import wrap_rows
from duio_core.linalg import Array
from duio_core.records import UNKNOWN_VARIANCE, Belief, Truth


def errors(state: Array, variance: Array, truth: Array, periods: Array) -> Array:
    """Return the error of one step or of many, NaN where the state or its truth is unknown."""
    error = np.where(variance < UNKNOWN_VARIANCE, state - truth, np.nan)
    return wrap_rows(error, periods) if np.count_nonzero(periods) else error


def state_errors(belief: Belief, truth: Truth, periods: Array) -> Array:
    n = len(truth.state)
    return errors(belief.state[:n], belief.variance[:n], truth.state, periods)


def mean_square(error: Array) -> float | None:
    """Return it over the entries that are not NaN, or None if there are none."""
    if math.isnan(total := error.dot(error)):
        error = error[~np.isnan(error)]
        total = error.dot(error)
    return float(total) / len(error) if len(error) else None
