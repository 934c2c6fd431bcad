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
from duio_design.methods.paper.coupling import Coupling

_GAP = 1e-5  # How far β_u may end above its least value: below the digits that are shown.
_MAX_STEPS = 300  # Of Newton's method, so that a stalled one ends.


def diffusive_gains(coupling: Coupling) -> Array:
    """Return the gains that minimise β_u, or stop early once β_u is proven to stay positive."""
    barrier = _Barrier(coupling)
    size = len(coupling.owner)
    point = np.append(np.zeros(len(coupling.names)), 1 + 2 * abs(barrier.gram).sum(axis=1).max())
    weight = size / point[-1]
    value, factor = barrier.at(point)
    for _ in range(_MAX_STEPS):
        gradient, hessian = barrier.derivatives(point, factor)
        try:
            curvature = scipy.linalg.cho_factor(hessian, check_finite=False)
        except np.linalg.LinAlgError:
            break
        inward = -scipy.linalg.cho_solve(curvature, gradient)
        downward = -scipy.linalg.cho_solve(curvature, np.eye(1, len(point), len(point) - 1)[0])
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
            if trial_value - value + weight * length * step[-1] <= -0.3 * length * decrement:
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
        rows = np.arange(len(coupling.owner))
        self._by_node = scipy.sparse.csr_matrix((np.ones(len(rows)), (coupling.owner, rows)))

    def at(self, point: Array) -> tuple[float, Array]:
        """Return the barrier's value, infinite outside its domain, and the Cholesky factor of S."""
        t = point[-1]
        size = len(self._coupling.owner)
        if t <= 0:
            return math.inf, point
        psi = self._coupling.theta(point[:-1]) - t * self._coupling.A
        S = (t * scipy.sparse.identity(size) - (1 - t) * self.gram - psi.T @ psi / t).toarray()
        try:
            factor = np.linalg.cholesky(S)
        except np.linalg.LinAlgError:
            return math.inf, point
        return -2 * np.log(np.diag(factor)).sum() - size * math.log(t), factor

    def derivatives(self, point: Array, factor: Array) -> tuple[Array, Array]:
        """Return the gradient and the Hessian, given the Cholesky factor of S.

        With Lᵢ and Ψᵢ node i's rows, ∂S/∂gᵢ = −(LᵢᵀΨᵢ + ΨᵢᵀLᵢ) / t and ∂S/∂t = I + ΘᵀΘ / t². So
        every trace of Z = S⁻¹ times these is a sum over blocks of L Z Lᵀ, Ψ Z Lᵀ and Ψ Z Ψᵀ.
        """
        t, L = point[-1], self._coupling.laplacian
        g = point[:-1][self._coupling.owner]
        size, squares = len(g), (g / t) ** 2
        lower = scipy.linalg.lapack.dpotri(factor, lower=True)[0]
        Z = lower + np.tril(lower, -1).T
        psi = self._coupling.theta(point[:-1]) - t * self._coupling.A
        LZ, PZ = L @ Z, psi @ Z
        LZL, PZL, PZP = L @ LZ.T, psi @ LZ.T, psi @ PZ.T
        own, by_node = np.diag(LZL), self._by_node

        gradient = np.append(
            2 / t * (by_node @ np.diag(PZL)), -np.trace(Z) - squares @ own - size / t
        )
        gains = 2 / t**2 * (by_node @ (by_node @ (PZL * PZL.T + PZP * LZL)).T)
        gains += np.diag(2 / t * (by_node @ own))
        mixed = -2 / t * (by_node @ (np.sum(PZ * LZ, axis=1) + (PZL * LZL) @ squares + g * own / t))
        level = np.vdot(Z, Z) + size / t**2
        level += squares @ (2 * np.sum(LZ**2, axis=1) + LZL**2 @ squares + 2 * own / t)
        return gradient, np.block([[gains, mixed[:, None]], [mixed, level]])
