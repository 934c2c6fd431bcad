"""Linear algebra whose answers do not depend on the units of states, outputs or inputs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"

RANK_TOLERANCE = 1e-10


def deviations(covariance: Array) -> Array:
    """Return the standard deviations, with 1 in place of 0 so that one can divide by them."""
    variance = np.diag(covariance)
    return np.sqrt(np.where(variance > 0, variance, 1.0))


def covariance_root(covariance: Array) -> Array:
    """Return L with L Lᵀ = covariance: the same L on every machine, even if it is singular."""
    scale = deviations(covariance)
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    roots = np.sqrt(np.where(values > 1e-14, values, 0.0))
    return np.asarray(scale[:, None] * ((vectors * roots) @ vectors.T))


def regress(cross: Array, covariance: Array) -> Array:
    """Return the least-squares gain cov(t, r) cov(r)⁻¹."""
    scale = deviations(covariance)
    correlation = covariance / np.outer(scale, scale) + 1e-13 * np.eye(len(scale))
    return np.asarray(np.linalg.solve(correlation, (cross / scale).T).T / scale)


@dataclass(frozen=True, eq=False)
class Decoupling:
    """How outputs y = C x split into a part that shows an unknown input and a part free of it."""

    inverse: Array
    """A generalised inverse of C W."""
    annihilator: Array
    """N, whose rows span the left null space of C W."""
    rank: int
    """rank(C W)."""
    needed_rank: int
    """rank(W)."""

    @property
    def exact(self) -> bool:
        return self.rank >= self.needed_rank


def decouple(C: Array, W: Array) -> Decoupling:
    """Split the outputs C x by how they see an input that enters through W."""
    # Scaling by |C| |W| rather than by C W keeps a cancellation from passing for a small entry.
    rows, columns = _equilibrate(np.abs(C) @ np.abs(W))
    U, values, Vt = _svd(rows[:, None] * (C @ W) * columns)
    rank = int(np.sum(values > RANK_TOLERANCE))
    inverse = columns[:, None] * ((Vt[:rank].T / values[:rank]) @ U[:, :rank].T) * rows
    return Decoupling(inverse, U[:, rank:].T * rows, rank, balanced_rank(W))


def balanced_rank(matrix: Array) -> int:
    """Return the rank of a matrix whose rows and columns may each have their own unit."""
    rows, columns = _equilibrate(np.abs(matrix))
    return int(np.sum(_svd(rows[:, None] * matrix * columns)[1] > RANK_TOLERANCE))


def _equilibrate(magnitude: Array) -> tuple[Array, Array]:
    def reciprocal(largest: Array) -> Array:
        return np.asarray(1.0 / np.where(largest > 0, largest, 1.0))

    columns = reciprocal(magnitude.max(axis=0, initial=0.0))
    return reciprocal((magnitude * columns).max(axis=1, initial=0.0)), columns


def _svd(matrix: Array) -> tuple[Array, Array, Array]:
    if matrix.size == 0:
        return np.eye(matrix.shape[0]), np.zeros(0), np.eye(matrix.shape[1])
    U, values, Vt = np.linalg.svd(matrix)
    return U, values, Vt
