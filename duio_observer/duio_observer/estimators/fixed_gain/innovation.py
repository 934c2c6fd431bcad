"""What the innovation ρ = y⁺ − C z says: whether a sample is plausible, and which inputs acted."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from duio_core.gains import NodeGains
from duio_core.linalg import Array, balanced_rank, decouple, deviations, regress
from duio_core.models.linear import NodeModel
from duio_core.records import UNKNOWN_VARIANCE


def innovation_covariance(node: NodeModel, gains: NodeGains) -> Array:
    """Return the covariance of ρ in the absence of decoupled inputs."""
    prediction = node.A @ gains.covariance @ node.A.T + node.Q + np.diag(gains.process_floor)
    return np.asarray(node.C @ prediction @ node.C.T + node.R + np.diag(gains.noise_floor))


def whitener(node: NodeModel, covariance: Array, rows: Sequence[int]) -> Array:
    """Return T such that |T ρ| is the Mahalanobis distance of what the inputs cannot explain.

    Decoupled inputs are projected out and told ones conditioned on: neither is ever an outlier.
    """
    pick = np.eye(len(node.C))
    sensed = [row for row in rows if row < node.sensor_rows]
    told = pick[[row for row in rows if row >= node.sensor_rows]]
    testable = decouple(node.C[sensed], node.W).annihilator @ pick[sensed]
    testable = testable - regress(testable @ covariance @ told.T, told @ covariance @ told.T) @ told
    spread = testable @ covariance @ testable.T
    scale = deviations(spread)
    values, vectors = np.linalg.eigh(spread / np.outer(scale, scale))
    return np.asarray((vectors / np.sqrt(np.maximum(values, 1e-14))).T / scale @ testable)


def input_estimator(
    node: NodeModel, gains: NodeGains, covariance: Array, rows: Sequence[int], names: Sequence[str]
) -> tuple[Array, Array]:
    """Return L and the error variances of the least-squares estimates L ρ of the named inputs.

    The row of an input that the node is told, or carries as a state, is zero.
    """
    pick = np.eye(len(node.C))[list(rows)]
    C = pick @ node.C
    split = decouple(C, node.W)
    free = split.annihilator @ pick
    free_covariance = free @ covariance @ free.T

    L, variance = np.zeros((len(names), len(node.C))), np.zeros(len(names))
    for index, name in enumerate(names):
        if name in node.decoupled:
            column = node.decoupled.index(name)
            raw = split.inverse[[column]] @ pick
            L[index] = raw - regress(raw @ covariance @ free.T, free_covariance) @ free
            others = balanced_rank(np.delete(C @ node.W, column, axis=1))
            separable = others < split.rank and not _sees_lost_states(L[index], node, gains)
            variance[index] = L[index] @ covariance @ L[index] if separable else UNKNOWN_VARIANCE
        elif name in node.white_inputs:
            entry, std = node.white_inputs[name]
            cross = std * (node.C @ node.Gamma[:, [entry]]).T
            L[index] = regress(cross @ free.T, free_covariance) @ free
            variance[index] = max(0.0, std**2 - L[index] @ cross[0])
    return L, variance


def _sees_lost_states(estimator: Array, node: NodeModel, gains: NodeGains) -> bool:
    if gains.lost is None:
        return False
    response = estimator @ node.C @ node.A
    scale = np.abs(response) @ np.abs(gains.lost.projector) + 1e-6 * np.abs(response).max()
    return bool(np.any(np.abs(response @ gains.lost.projector) > 1e-6 * scale))
