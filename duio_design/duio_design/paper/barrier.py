"""Proposition 2 for large networks, by Newton's method on the barrier of its inequality.

With t = 1 + β_u and Ψ = Θ − t A, the Schur complement of β_u I − M_g is

    S = t I − (1 − t) AᵀA − ΨᵀΨ / t

and the barrier is −log det S − N log t. A general solver works in the N² entries of the matrix.
Here the unknowns are the gains and t alone, and each gain touches only its node's sparse rows.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg
import scipy.sparse

from duio_core.linalg import Array
from duio_design.paper.coupling import Coupling

_GAP = 1e-5
_MAX_STEPS = 300


def diffusive_gains(coupling: Coupling) -> Array:
    """Return the gains that minimise β_u, or stop early once β_u is proven to stay positive."""
    barrier = _Barrier(coupling)
    size = len(coupling.owner)
    point = np.append(
        np.zeros(len(coupling.names)), 1 + 2 * abs(barrier.gram).sum(axis=1).max()
    )
    weight = size / point[-1]
    value, factor = barrier.at(point)
    for _ in range(_MAX_STEPS):
        gradient, hessian = barrier.derivatives(point, factor)
        try:
            curvature = scipy.linalg.cho_factor(hessian, check_finite=False)
        except np.linalg.LinAlgError:
            break
        inward = -scipy.linalg.cho_solve(curvature, gradient)
        downward = -scipy.linalg.cho_solve(
            curvature, np.eye(1, len(point), len(point) - 1)[0]
        )
        step = inward + weight * downward
        if step @ hessian @ step < 1:
            # Near the central path, t is within 2 N / weight of its least value.
            gap = 2 * size / weight
            if gap < _GAP or point[-1] - 1 > 5 * gap:
                break
            weight *= 8
            step = inward + weight * downward
        decrement = step @ hessian @ step
        for length in 0.5 ** np.arange(40):
            trial_value, trial_factor = barrier.at(point + length * step)
            if (
                trial_value - value + weight * length * step[-1]
                <= -0.3 * length * decrement
            ):
                point, value, factor = point + length * step, trial_value, trial_factor
                break
        else:
            break
    return point[:-1]


class _Barrier:
    """The barrier as a function of the point [g; t]."""

    def __init__(self, coupling: Coupling) -> None:
        self._coupling = coupling
        self.gram = coupling.A.T @ coupling.A
        self._starts = np.flatnonzero(np.diff(coupling.owner, prepend=-1))

    def at(self, point: Array) -> tuple[float, Array]:
        t = point[-1]
        size = len(self._coupling.owner)
        if t <= 0:
            return math.inf, point
        psi = self._coupling.theta(point[:-1]) - t * self._coupling.A
        S = (
            t * scipy.sparse.identity(size) - (1 - t) * self.gram - psi.T @ psi / t
        ).toarray()
        try:
            factor = np.linalg.cholesky(S)
        except np.linalg.LinAlgError:
            return math.inf, point
        return -2 * np.log(np.diag(factor)).sum() - size * math.log(t), factor

    def derivatives(self, point: Array, factor: Array) -> tuple[Array, Array]:
        t, g = point[-1], point[:-1][self._coupling.owner]
        size, L = len(g), self._coupling.laplacian
        Z = scipy.linalg.cho_solve((factor, True), np.eye(size))
        psi = self._coupling.theta(point[:-1]) - t * self._coupling.A
        LZ, PZ = L @ Z, psi @ Z
        LZL, PZL, PZP = L @ LZ.T, psi @ LZ.T, psi @ PZ.T
        per_node = lambda v: np.add.reduceat(v, self._starts, axis=0)
        own = np.diag(LZL)
        g2 = g * g
        gradient = np.append(
            2 / t * per_node(np.diag(PZL)), -np.trace(Z) - g2 @ own / t**2 - size / t
        )
        H = np.zeros((len(point), len(point)))
        H[:-1, :-1] = 2 / t**2 * per_node(
            per_node(PZL * PZL.T + PZP * LZL).T
        ) + np.diag(2 / t * per_node(own))
        H[-1, :-1] = H[:-1, -1] = per_node(
            -2 / t * (np.sum(PZ * LZ, axis=1) + (PZL * LZL) @ g2 / t**2)
            - 2 * g * own / t**2
        )
        H[-1, -1] = (
            np.vdot(Z, Z)
            + 2 * g2 @ np.sum(LZ * LZ, axis=1) / t**2
            + g2 @ (LZL * LZL) @ g2 / t**4
            + 2 * g2 @ own / t**3
            + size / t**2
        )
        return gradient, H
