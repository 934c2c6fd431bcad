"""Linear algebra whose answers do not depend on the units of states, outputs or inputs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"

RANK_TOLERANCE = 1e-10  # A singular value, in balanced units, that only rounding could explain.


def deviations(covariance: Array) -> Array:
    """Return the standard deviations, with 1 in place of 0 so that one can divide by them."""
    variance = np.diagonal(covariance, axis1=-2, axis2=-1)
    return np.asarray(np.sqrt(np.where(variance > 0, variance, 1.0)))


def spectral_radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0.0))


def transposed(matrices: Array) -> Array:
    """Transpose a matrix, or each of a stack."""
    return matrices.swapaxes(-1, -2)


def block_diagonal(blocks: Sequence[Array]) -> Array:
    rows, columns = map(sum, zip(*(block.shape for block in blocks), strict=True))
    matrix, row, column = np.zeros((rows, columns)), 0, 0
    for block in blocks:
        height, width = block.shape
        matrix[row : row + height, column : column + width] = block
        row, column = row + height, column + width
    return matrix


def covariance_root(covariance: Array) -> Array:
    """Return L with L Lᵀ = covariance: the same L on every machine, even if it is singular."""
    scale = deviations(covariance)
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    roots = np.sqrt(np.where(values > 1e-14, values, 0.0))
    scale[np.diag(covariance) <= 0] = 0.0
    return np.asarray(scale[:, None] * ((vectors * roots) @ vectors.T))


def regress(cross: Array, covariance: Array) -> Array:
    """Return the least-squares gain cov(t, r) cov(r)⁻¹, for one problem or a stack of them."""
    scale = deviations(covariance)[..., None]
    correlation = covariance / scale / transposed(scale) + 1e-13 * np.eye(covariance.shape[-1])
    return transposed(np.linalg.solve(correlation, transposed(cross) / scale) / scale)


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


def decouple(C: Array, W: Array, noise: Array | None = None) -> Decoupling:
    """Split the outputs C x by how they see an input that enters through W.

    Given the outputs' standard deviations as `noise`, the inverse is the least-squares one for
    them, so that an output which barely sees the input has no great weight.
    """
    # Scaling by |C| |W| rather than by C W keeps a cancellation from passing for a small entry.
    CW, magnitude = C @ W, np.abs(C) @ np.abs(W)
    rows, columns = _equilibrate(magnitude)
    U, values, Vt = svd(rows[:, None] * CW * columns)
    rank = int(np.sum(values > RANK_TOLERANCE))
    independent = columns[:, None] * Vt[:rank].T
    if noise is None or rank in (0, len(C)):
        inverse = (independent / values[:rank]) @ U[:, :rank].T * rows
        return Decoupling(inverse, U[:, rank:].T * rows, rank, balanced_rank(W))

    # Householder steps are accurate in every row if the large rows come first.
    weighted = CW @ independent / noise[:, None]
    order = np.argsort(-np.abs(weighted).max(axis=1), kind="stable")
    basis, triangle = np.linalg.qr(weighted[order], mode="complete")
    split = basis[np.argsort(order)].T / noise
    inverse = independent @ np.linalg.solve(triangle[:rank], split[:rank])
    return Decoupling(inverse, split[rank:], rank, balanced_rank(W))


def balanced_rank(matrix: Array) -> int:
    """Return the rank of a matrix whose rows and columns may each have their own unit."""
    rows, columns = _equilibrate(np.abs(matrix))
    return int(np.sum(svd(rows[:, None] * matrix * columns)[1] > RANK_TOLERANCE))


def _equilibrate(magnitude: Array) -> tuple[Array, Array]:
    def reciprocal(largest: Array) -> Array:
        return np.asarray(1.0 / np.where(largest > 0, largest, 1.0))

    columns = reciprocal(magnitude.max(axis=0, initial=0.0))
    return reciprocal((magnitude * columns).max(axis=1, initial=0.0)), columns


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """Return the full decomposition, also of an empty matrix."""
    if matrix.size == 0:
        return np.eye(matrix.shape[0]), np.zeros(0), np.eye(matrix.shape[1])
    U, values, Vt = np.linalg.svd(matrix)
    return U, values, Vt
