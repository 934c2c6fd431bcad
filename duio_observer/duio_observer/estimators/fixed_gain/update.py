"""The update of every designed method.

    z  = A x̂ + B u
    x̂⁺ = z + M (y⁺ − C z) + K (y − C x̂) + Σⱼ Gⱼ (x̂ⱼ − x̂)        with M C W = W

This is Algorithm 1 of the paper with ξ = x̂ + E y eliminated: M = −E and Gⱼ = g U Uᵀ.

The update is linear, so it is written out once per set of rows and neighbours that arrived, as one
matrix. An error sample takes the same product, with u = 0 and noise in place of y⁺.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np

from duio_core.correction import round_gain, update_gains
from duio_core.gains import NodeGains
from duio_core.linalg import Array, decouple
from duio_core.models.linear import NodeModel
from duio_observer.estimators.fixed_gain.error_samples import step_noise
from duio_observer.estimators.fixed_gain.innovation import innovation_covariance, whitener

# With many neighbours there are more sets of arrivals than are worth remembering.
_CACHE_BYTES = 8_000_000

# Rows of C, or places in `NodeGains.neighbours`.
Indices = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Update:
    matrix: Array
    decoupled: bool
    """False if the rows that arrived let an unknown input into the error."""
    testable: int
    """The degrees of freedom of the whitened innovation."""


class Updates:
    """One node's updates under one set of gains, each solved when it is first needed.

    The operand stacks x̂, y − C x̂, y⁺, ω, u and each x̂ⱼ that was heard. The product stacks the next
    x̂ and y − C x̂, the innovation, and its whitened part padded with zeros.
    """

    def __init__(self, node: NodeModel, gains: NodeGains) -> None:
        self.node, self.gains = node, gains
        self.innovation_covariance = innovation_covariance(node, gains)
        self.draws = step_noise(node)
        lost = node.C @ gains.lost.projector if gains.lost else np.zeros(node.C.shape)
        sees_lost = np.abs(lost).max(axis=1) > 1e-6 * np.abs(node.C).max(axis=1)
        self.returned = frozenset(np.flatnonzero(sees_lost).tolist())
        n, p = len(node.A), len(node.C)
        sizes = (n, p, p, node.Gamma.shape[1], len(node.knows))
        self.x, self._residual, self.y, self._noise, self.u = _blocks(*sizes)
        self.carried, self.innovation, self.whitened = _blocks(n + p, p, p)
        entries = (sum(sizes) + n * len(gains.neighbours)) * self.whitened.stop
        cached = lru_cache(maxsize=max(8, _CACHE_BYTES // (8 * entries)))
        self.step, self.round = cached(self._step), cached(self._round)

    def designed(self, rows: Indices) -> Indices:
        """Leave out the rows that see lost states, for which the gains were not made."""
        return tuple(row for row in rows if row not in self.returned) if self.returned else rows

    def _step(self, rows: Indices, heard: Indices, feedback: bool) -> Update:
        """Without `feedback` the update only predicts and decouples."""
        node, gains, present = self.node, self.gains, list(self.designed(rows))
        # Each quantity is the matrix that picks it from the operand.
        pick = np.eye(self.u.stop + len(node.A) * len(heard))
        x, y, u, residual = pick[self.x], pick[self.y], pick[self.u], pick[self._residual]

        z = node.A @ x + node.B @ u - node.Gamma @ pick[self._noise]
        innovation = y - node.C @ z
        split = decouple(node.C[present], node.W)
        if feedback:
            now = update_gains(node, gains, present, sorted(heard))
            K = update_gains(node, gains, range(len(y)), ()).K
            differences = _differences(pick, x, heard)
            new = z + now.M @ innovation[present] + K @ residual + now.G @ differences
            if gains.lost is not None:
                new -= gains.lost.held @ (new - x)
        else:
            new = z + node.W @ split.inverse @ innovation[present]

        residual, whitened = np.zeros_like(y), np.zeros_like(y)
        residual[present] = (y - node.C @ new)[present]
        whiten = whitener(node, self.innovation_covariance, present)
        whitened[: len(whiten)] = whiten @ innovation
        return Update(np.vstack([new, residual, innovation, whitened]), split.exact, len(whiten))

    def _round(self, number: int, heard: Indices) -> Array:
        """Return x̂ + Σⱼ Gⱼ (x̂ⱼ − x̂), for an operand that stacks x̂ and each x̂ⱼ."""
        pick = np.eye(len(self.node.A) * (1 + len(heard)))
        x, G = pick[self.x], round_gain(self.gains, number, sorted(heard))
        return np.asarray(x + G @ _differences(pick, x, heard))


def _differences(pick: Array, x: Array, heard: Sequence[int]) -> Array:
    """Stack x̂ⱼ − x̂ by rising j. The operand ends with the x̂ⱼ in the order of `heard`."""
    others = pick[len(pick) - len(x) * len(heard) :].reshape(len(heard), *x.shape)
    return np.asarray(others[np.argsort(heard)] - x).reshape(-1, len(pick))


def _blocks(*sizes: int) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]
