"""The noise gain of a local error system, computed without regard to how its gain was found."""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg

from duio_core.linalg import Array
from duio_design.analysis.subspaces import CIRCLE_MARGIN


def noise_gain(A: Array, C: Array, E: Array, K: Array) -> float:
    """Return the H∞ norm from [v; v⁺] to e of e⁺ = (A − K C) e + K v − E v⁺."""
    return hinf_norm(A - K @ C, np.hstack([K, E])) if np.isfinite(K).all() else math.inf


def hinf_norm(A: Array, B: Array) -> float:
    """Return the peak of ‖(z I − A)⁻¹ B‖ on the unit circle, or infinity if A is not stable.

    The frequencies at which the gain crosses a level are eigenvalues of a symplectic pencil. The
    gain midway between them gives the next level, which converges quadratically.
    """
    if not A.size:
        return 0.0
    poles = np.linalg.eigvals(A)
    if np.abs(poles).max() >= 1 - CIRCLE_MARGIN:
        return math.inf
    if not B.any():
        return 0.0
    identity, zero = np.eye(len(A)), np.zeros(A.shape)

    def peak(angles: Array) -> float:
        shifted = np.exp(1j * np.unique(angles))[:, None, None] * identity - A
        response = np.linalg.solve(shifted, np.broadcast_to(B, (len(shifted), *B.shape)))
        return float(np.linalg.svd(response, compute_uv=False).max())

    level = peak(np.concatenate([[0.0, np.pi / 2, np.pi], np.abs(np.angle(poles))]))
    for _ in range(30):
        reach = B / (level * (1 + 1e-7))
        alpha, beta = scipy.linalg.eigvals(
            np.block([[A, reach @ reach.T], [zero, identity]]),
            np.block([[identity, zero], [identity, A.T]]),
            homogeneous_eigvals=True,
        )
        # Generous, since rounding moves crossings off the circle and a spare one does no harm.
        near = np.abs(np.abs(alpha) - np.abs(beta)) < 0.05 * np.abs(beta)
        crossings = np.unique([0.0, np.pi, *np.abs(np.angle(alpha[near] / beta[near]))])
        higher = peak((crossings[1:] + crossings[:-1]) / 2)
        if higher <= level * (1 + 1e-7):
            break
        level = higher
    return level
