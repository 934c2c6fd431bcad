"""The gains of one step, for the output rows and the neighbours that arrived.

Designs certify what these functions return and observers apply it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from duio_core.gains import FixedRule, NodeGains, RegressionRule
from duio_core.linalg import Array, decouple, regress
from duio_core.model import NodeModel

# Each neighbour's estimate is taken to carry noise of this share of its error variance. That keeps
# gains small along directions in which two nodes happen to agree almost exactly.
LINK_NOISE = 1e-8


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
    split = decouple(C, node.W)
    if isinstance(gains.rule, FixedRule):
        # Taking out what N sees turns any generalised inverse into the pseudo-inverse.
        N = np.linalg.qr(split.annihilator.T)[0] if split.annihilator.size else split.annihilator.T
        M = node.W @ split.inverse @ (np.eye(len(C)) - N @ N.T)
        return Correction(M, gains.rule.K[:, rows], np.tile(gains.rule.G, len(heard)))

    # The joint covariance of [A e − q; differences; v], of which all that follows is a linear map.
    moments = _arrived(gains.rule.moments[0], n, heard)
    size, p = len(moments), len(C)
    joint = np.zeros((size + p, size + p))
    joint[:size, :size] = moments
    joint[:n] = node.A @ joint[:n]
    joint[:, :n] = joint[:, :n] @ node.A.T
    joint[:n, :n] += node.Q + np.diag(gains.process_floor)
    joint[size:, size:] = (node.R + np.diag(gains.noise_floor))[np.ix_(rows, rows)]

    pick = np.eye(size + p)
    innovation = pick[size:] - C @ pick[:n]
    M = node.W @ split.inverse
    error = pick[:n] + M @ innovation
    regressors = np.vstack([split.annihilator @ innovation, pick[n:size]])
    gain = -regress(error @ joint @ regressors.T, regressors @ joint @ regressors.T)
    local, G = np.hsplit(_detectable(gains) @ gain, [len(split.annihilator)])
    return Correction(M + local @ split.annihilator, np.zeros((n, p)), _blind_to_lost(G, gains))


def round_gain(gains: NodeGains, round_number: int, heard: Sequence[int]) -> Array:
    """Return G of x̂ ← x̂ + Σⱼ Gⱼ (x̂ⱼ − x̂) in an extra round, counted from 1."""
    assert isinstance(gains.rule, RegressionRule)
    n = len(gains.covariance)
    moments = _arrived(gains.rule.moments[round_number], n, heard)
    return _blind_to_lost(_detectable(gains) @ -regress(moments[:n, n:], moments[n:, n:]), gains)


def _arrived(moments: Array, n: int, heard: Sequence[int]) -> Array:
    kept = np.concatenate([np.arange(n) + n * block for block in (0, *(j + 1 for j in heard))])
    chosen = moments[np.ix_(kept, kept)]
    variance = np.diag(chosen)
    link_noise = LINK_NOISE * (variance[n:] + np.tile(variance[:n], len(heard)))
    return np.asarray(chosen + np.diag(np.concatenate([np.zeros(n), link_noise])))


def _detectable(gains: NodeGains) -> Array:
    identity = np.eye(len(gains.covariance))
    return identity if gains.lost is None else identity - gains.lost.projector


def _blind_to_lost(G: Array, gains: NodeGains) -> Array:
    n = len(G)
    return np.asarray((G.reshape(-1, n) @ _detectable(gains)).reshape(G.shape))
