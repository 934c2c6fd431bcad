"""The observer's update as one matrix product, per set of rows and neighbours that arrived.

    z  = A x̂ + B u
    x̂⁺ = z + M (y⁺ − C z) + K (y − C x̂) + Σⱼ Gⱼ (x̂ⱼ − x̂)

The update is linear, so a probe takes the same product with u = 0 and noise in place of y⁺.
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
from duio_observer.innovation import innovation_covariance, input_estimator, whitener

# With many neighbours there are more sets of arrivals than are worth remembering.
_CACHE_BYTES = 8_000_000


def members(mask: int) -> list[int]:
    """Return the positions of the bits that are set."""
    return [index for index in range(mask.bit_length()) if mask >> index & 1]


def _blocks(*sizes: int) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]


@dataclass(frozen=True, eq=False)
class Update:
    matrix: Array
    decoupled: bool
    """False if the rows that arrived let an unknown input into the error."""
    complete: bool
    """Whether it uses every row and every neighbour."""
    whitener: Array
    input_gain: Array
    input_variance: Array


class Updates:
    """One node's updates under one set of gains, each solved when it is first needed.

    Sets of rows and of neighbours are bit masks.
    """

    def __init__(self, node: NodeModel, gains: NodeGains, input_names: Sequence[str]) -> None:
        self._node, self._gains, self._input_names = node, gains, input_names
        self.innovation_covariance = innovation_covariance(node, gains)
        n, p = len(node.A), len(node.C)
        sizes = (n, p, len(node.knows), p, node.Gamma.shape[1], *[n] * len(gains.neighbours))
        self.width = sum(sizes)
        # The operand holds x̂, y − C x̂, u, y⁺, ω and each x̂ⱼ. The product begins with the next x̂
        # and y − C x̂, and goes on with the innovation and its whitened part, padded with zeros.
        self.state, self.residual, self.u, self.y, self.noise, *self.neighbours = _blocks(*sizes)
        self.carried, self.innovation, self.whitened = _blocks(n + p, p, p)
        self.height = self.whitened.stop

        self.usable_rows = sum(1 << row for row in range(p) if not self._sees_lost_states(row))
        self._K = update_gains(node, gains, range(p), ()).K
        cached = lru_cache(maxsize=max(8, _CACHE_BYTES // (8 * self.width * self.height)))
        self.step = cached(self._step)
        self.round = cached(self._round)

    def _step(self, rows: int, heard: int, feedback: bool) -> Update:
        """Without `feedback` the update only predicts and decouples."""
        node, gains, present = self._node, self._gains, members(rows)
        pick = np.eye(self.width)
        x, y = pick[self.state], pick[self.y]
        z = node.A @ x + node.B @ pick[self.u]
        q = node.Gamma @ pick[self.noise]
        innovation = y + node.C @ (q - z)
        split = decouple(node.C[present], node.W)
        if feedback:
            correction = update_gains(node, gains, present, members(heard))
            new = z - q + correction.M @ innovation[present] + self._K @ pick[self.residual]
            new += correction.G @ self._differences(heard)
            if gains.lost is not None:
                new -= gains.lost.held @ (new - x)
        else:
            new = z - q + node.W @ split.inverse @ innovation[present]

        residual = np.zeros_like(y)
        residual[present] = (y - node.C @ new)[present]
        whiten = whitener(node, self.innovation_covariance, present)
        padding = np.zeros((len(y) - len(whiten), self.width))
        return Update(
            np.vstack([new, residual, innovation, whiten @ innovation, padding]),
            split.exact,
            feedback and len(present) == len(node.C) and heard.bit_count() == len(gains.neighbours),
            whiten,
            *input_estimator(node, gains, self.innovation_covariance, present, self._input_names),
        )

    def _round(self, number: int, heard: int) -> Array:
        gain = round_gain(self._gains, number, members(heard))
        return np.asarray(np.eye(self.width)[self.state] + gain @ self._differences(heard))

    def _differences(self, heard: int) -> Array:
        pick = np.eye(self.width)
        rows = [pick[self.neighbours[index]] - pick[self.state] for index in members(heard)]
        return np.vstack([np.zeros((0, self.width)), *rows])

    def _sees_lost_states(self, row: int) -> bool:
        """Such a row has come back from silence, and is of no use until the next design."""
        if self._gains.lost is None:
            return False
        C, projector = self._node.C[row], self._gains.lost.projector
        return bool(np.abs(C @ projector).max() > 1e-6 * np.abs(C).max())
