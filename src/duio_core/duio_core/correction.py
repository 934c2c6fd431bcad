"""The gains of one step, for the output rows and the neighbours that arrived.

Designs certify what these functions return and observers apply it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from duio_core.gains import FixedRule, NodeGains, RegressionRule
from duio_core.linalg import Array, decouple, deviations, regress, transposed
from duio_core.models.linear import NodeModel

# Each neighbour's estimate is taken to carry noise of this share of its error covariance. That
# keeps gains small along directions in which two nodes happen to agree almost exactly.
LINK_NOISE = 3e-4


@dataclass(frozen=True, eq=False)
class Correction:
    """M and K have a column per row that arrived, and G a block per neighbour that arrived."""

    M: Array
    K: Array
    G: Array


def update_gains(
    node: NodeModel, gains: NodeGains, rows: Sequence[int], heard: Sequence[int]
) -> Correction:
    """Return the gains of the update; `heard` holds indices into `gains.neighbours`."""
    rows, n = list(rows), len(node.A)
    C = node.C[rows]
    if isinstance(gains.rule, FixedRule):
        M = node.W @ decouple(C, node.W, np.ones(len(C))).inverse
        return Correction(M, gains.rule.K[:, rows], np.tile(gains.rule.G, len(heard)))

    Q = node.Q + np.diag(gains.process_floor)
    R = (node.R + np.diag(gains.noise_floor))[np.ix_(rows, rows)]
    split = decouple(C, node.W, deviations(R))
    joint = joint_covariance(_arrived(gains.rule.moments[0], n, heard), node.A, Q, C, R)
    M, G = least_squares_gains(joint, node.W @ split.inverse, split.annihilator)
    return Correction(M, np.zeros(M.shape), _within_detectable(G, gains))


def round_gain(gains: NodeGains, round_number: int, heard: Sequence[int]) -> Array:
    """Return G of x̂ ← x̂ + Σⱼ Gⱼ (x̂ⱼ − x̂) in an extra round, counted from 1."""
    assert isinstance(gains.rule, RegressionRule)
    n = len(gains.covariance)
    moments = _with_link_noise(_arrived(gains.rule.moments[round_number], n, heard), n)
    return _within_detectable(-regress(moments[:n, n:], moments[n:, n:]), gains)


def joint_covariance(moments: Array, A: Array, Q: Array, C: Array, R: Array) -> Array:
    """Return cov([z − x⁺; y⁺ − C z; x̂₁ − x̂; …]) without the unknown input. Takes stacks too."""
    n = len(A)
    moments = _with_link_noise(moments, n)
    prior = A @ moments[..., :n, :n] @ A.T + Q
    cross = A @ moments[..., :n, n:]
    seen, seen_cross = -C @ prior, -C @ cross
    blocks = [
        [prior, transposed(seen), cross],
        [seen, R - seen @ transposed(C), seen_cross],
        [transposed(cross), transposed(seen_cross), moments[..., n:, n:]],
    ]
    return np.concatenate([np.concatenate(row, axis=-1) for row in blocks], axis=-2)


def least_squares_gains(
    joint: Array, M0: Array, N: Array, heard: Array | None = None
) -> tuple[Array, Array]:
    """Return M = M0 + L N and G, with the L and G of least error variance. Takes stacks too.

    M0 C W = W and N C W = 0. `heard` is 1 for each entry of the differences that arrived, else 0.
    """
    n, p = M0.shape[-2:]
    free = N.shape[-2]

    def on_regressors(covariance: Array) -> Array:
        local = covariance[..., n : n + p] @ transposed(N)
        remote = covariance[..., n + p :] * (1.0 if heard is None else heard[..., None, :])
        return np.concatenate([local, remote], axis=-1)

    cross = on_regressors(joint)
    error = cross[..., :n, :] + M0 @ cross[..., n : n + p, :]
    gain = -regress(error, on_regressors(transposed(cross)))
    return M0 + gain[..., :free] @ N, gain[..., free:]


def _arrived(moments: Array, n: int, heard: Sequence[int]) -> Array:
    kept = np.concatenate([np.arange(n) + n * block for block in (0, *(j + 1 for j in heard))])
    return np.asarray(moments[np.ix_(kept, kept)])


def _with_link_noise(moments: Array, n: int) -> Array:
    noisy = moments.copy()
    own = moments[..., :n, :n]
    for start in range(n, moments.shape[-1], n):
        link = slice(start, start + n)
        cross = moments[..., :n, link]
        neighbour = own + cross + transposed(cross) + moments[..., link, link]
        noisy[..., link, link] += LINK_NOISE * neighbour
    return noisy


def _within_detectable(G: Array, gains: NodeGains) -> Array:
    """Make G blind to disagreement about lost states, which may grow without bound."""
    if gains.lost is None:
        return G
    n = len(G)
    return np.asarray((G.reshape(-1, n) @ (np.eye(n) - gains.lost.projector)).reshape(G.shape))
