"""Errors that no design predicts, sized so that they can be added to the error samples.

Each function takes the design's deviation per state, and most return one row of samples per state.
"""

from __future__ import annotations

import zlib

import numpy as np

from duio_core.gains import NodeGains
from duio_core.linalg import Array, regress
from duio_core.models.linear import NodeModel
from duio_observer.estimators.fixed_gain.error_samples import shared_noise, table_index
from duio_observer.estimators.interface import LARGEST_VALUE

# Errors of unknown size, in deviations of the design. One that is too large only delays OK.
START = 10.0
RECOVERED_STATE = 100.0
_MISSED_INPUT = 1000.0
_LARGEST = 1e6
# An innovation shows only part of the error behind it.
_BEHIND_A_MISFIT = 3.0
# So does a first measurement: states cancel in a row, and some are in none.
_BEHIND_A_START = 4.0
_OWN_SHARE = 0.5


def distance_from_zero(
    node: NodeModel, deviation: Array, y: Array, innovation_covariance: Array
) -> Array:
    """Judge from the first measurement how many deviations each state is away from zero."""
    rows = np.flatnonzero((np.abs(y) < LARGEST_VALUE) & node.C[: len(y)].any(axis=1))
    size = np.abs(y[rows])
    in_deviations = size / np.sqrt(np.diag(innovation_covariance)[rows])
    in_units = size / np.abs(node.C[rows]).max(axis=1)
    distance = np.minimum(in_units.max(initial=0.0) / deviation, in_deviations.max(initial=0.0))
    return np.asarray(np.clip(_BEHIND_A_START * distance, START, _LARGEST))


def in_any_direction(node: NodeModel, deviation: Array, multiple: Array | float) -> Array:
    # Nodes share such an error, but misjudge its size each in its own way. Without a draw of its
    # own for each, their samples could cancel where their errors do not.
    draws, own = shared_noise(node.Gamma.shape[1]), table_index(zlib.crc32(node.name.encode()))
    draw = (draws[0] + _OWN_SHARE * draws[max(own, 1)])[: len(node.A)]
    return np.asarray((multiple * deviation)[:, None] * draw)


def along(error: Array, deviation: Array, step: int) -> Array:
    excess = np.abs(error / deviation).max() / _LARGEST
    return np.outer(error / max(excess, 1.0), shared_noise(1)[table_index(~step), 0])


def behind_misfit(
    C: Array, innovation: Array, gains: NodeGains, deviation: Array, step: int
) -> Array:
    """Return the likeliest error that would explain the whole innovation of these rows."""
    covariance = gains.covariance + np.diag(gains.process_floor)
    error = regress(covariance @ C.T, C @ covariance @ C.T) @ innovation
    return along(_BEHIND_A_MISFIT * error, deviation, step)


def missed_input(node: NodeModel, deviation: Array, step: int) -> Array:
    reach = np.abs(node.W / deviation[:, None]).max(axis=0)
    size = _MISSED_INPUT / np.where(reach > 0, reach, np.inf)
    return np.asarray((node.W * size) @ shared_noise(node.W.shape[1])[table_index(~step)])
