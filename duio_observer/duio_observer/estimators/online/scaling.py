"""A unit for each state that follows from the model, so that no result depends on the user's."""

from __future__ import annotations

import numpy as np

from duio_core.linalg import Array

# Variances, in these units squared. An undetectable unstable state would overflow, so no
# variance grows beyond the cap, which leaves four of a float's sixteen digits for the others.
CAP = 1e12
# Near the cap a variance no longer bounds the error, so from here on a state counts as unknown.
UNKNOWN = 1e10
# How many links of the dynamics a sensor's resolution is followed along.
_PASSES = 12


def state_units(A: Array, Q: Array, resolution: Array) -> Array:
    """Return about the least change in each state that would be noticed, given the noise.

    `resolution` is the change that moves some sample by its deviation, or infinite.
    """
    coupling = np.abs(A) * (1 - np.eye(len(A)))
    noise = np.sqrt(np.diag(Q))
    units = np.maximum(resolution, noise)
    with np.errstate(divide="ignore", over="ignore"):
        for _ in range(_PASSES):
            units = np.maximum(np.minimum(units, (units[:, None] / coupling).min(axis=0)), noise)
    # A state that no sensor can notice takes its unit from what moves it.
    unseen = ~np.isfinite(units)
    units[unseen] = noise[unseen]
    for _ in range(_PASSES):
        units = np.where(units > 0, units, (coupling * units).max(axis=1))
    # Nothing will ever check its first guess, so however small its noise, the cap must be wide.
    return np.maximum(units, 1.0 * unseen)


def resolution(C: Array, R: Array) -> Array:
    """Return the change in each state that moves one of these rows by its deviation."""
    noisy = np.diag(R) > 0
    with np.errstate(divide="ignore", over="ignore"):
        changes = np.sqrt(np.diag(R)[noisy])[:, None] / np.abs(np.nan_to_num(C[noisy]))
    return np.asarray(changes.min(axis=0, initial=np.inf))
