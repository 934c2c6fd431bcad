"""The dynamics of the errors that the nodes leave to their neighbours, and Proposition 2's β_u."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from duio_core.linalg import Array
from duio_design.methods.paper.decomposition import Decomposition

Sparse: TypeAlias = Any


@dataclass(frozen=True, eq=False)
class Coupling:
    """Φ_u = A − Θ, with Θ = diag(g[owner]) · laplacian."""

    names: tuple[str, ...]
    """The nodes that have an undetectable subspace."""
    owner: Array
    """For each row, its node's index in `names`."""
    A: Sparse
    laplacian: Sparse
    """Uᵀ (L ⊗ I) U."""

    def theta(self, g: Array) -> Sparse:
        return scipy.sparse.diags(g[self.owner]) @ self.laplacian

    def beta(self, g: Array) -> float:
        """Return the largest eigenvalue of M_g. If it is negative, ‖Φ_u‖² ≤ 1 + β_u < 1."""
        M = self._lyapunov_matrix(g)
        order = reverse_cuthill_mckee(M, symmetric_mode=True)
        lower = scipy.sparse.tril(M[order][:, order]).tocoo()
        size, width = len(order), int((lower.row - lower.col).max())
        if 8 * width > size:
            return float(np.linalg.eigvalsh(M.toarray())[-1])
        band = np.zeros((width + 1, size))
        band[lower.row - lower.col, lower.col] = lower.data
        return float(scipy.linalg.eigvals_banded(band, lower=True)[-1])

    def weakest(self, g: Array) -> tuple[str, ...]:
        """Name the nodes that carry most of the errors which do not shrink, worst first."""
        values, vectors = np.linalg.eigh(self._lyapunov_matrix(g).toarray())
        stuck = vectors[: len(self.owner), values >= min(values[-1], 0.0)]
        share = np.bincount(self.owner, np.sum(stuck**2, axis=1))
        worst = np.argsort(-share, kind="stable")
        return tuple(self.names[i] for i in worst if share[i] >= 0.3 * share.max())

    def _lyapunov_matrix(self, g: Array) -> Sparse:
        A, theta, identity = self.A, self.theta(g), scipy.sparse.identity(len(self.owner))
        change = A.T @ A - A.T @ theta - theta.T @ A - identity
        return scipy.sparse.bmat([[change, theta.T], [theta, -identity]], format="csr")


def couple(
    splits: Mapping[str, Decomposition], neighbours: Mapping[str, tuple[str, ...]]
) -> Coupling | None:
    """Return the coupling of one connected component, or None if every node detects all alone."""
    names = tuple(name for name, split in splits.items() if split.U.size)
    if not names:
        return None
    owner = np.repeat(np.arange(len(names)), [len(splits[name].A_u) for name in names])
    rows = {name: np.flatnonzero(owner == index) for index, name in enumerate(names)}

    def assemble(blocks: Mapping[tuple[str, str], Array]) -> Sparse:
        down = np.concatenate([np.repeat(rows[i], len(rows[j])) for i, j in blocks])
        across = np.concatenate([np.tile(rows[j], len(rows[i])) for i, j in blocks])
        entries = np.concatenate([block.ravel() for block in blocks.values()])
        return scipy.sparse.csr_matrix((entries, (down, across)), shape=(len(owner),) * 2)

    degrees = {(i, i): len(neighbours[i]) * np.eye(len(rows[i])) for i in names}
    links = {
        (i, j): -splits[i].U.T @ splits[j].U for i in names for j in neighbours[i] if j in rows
    }
    dynamics = {(i, i): splits[i].A_u for i in names}
    return Coupling(names, owner, assemble(dynamics), assemble({**degrees, **links}))
