"""How one step moves the second moment of a component's stacked errors, under random arrivals.

A step is the update and then each extra round. In each such stage e⁺ = Φ e + Λ ω + noise of each
node's own, where node i's rows of Φ and Λ depend on what reaches node i alone. Hence

    S⁺ = Φ̄ S Φ̄ᵀ + blockdiag(E[Δᵢ S Δᵢᵀ]) + Λ̄ Λ̄ᵀ + blockdiag(Vᵢ)        with Δᵢ = Φᵢ − Φ̄ᵢ.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from duio_core.linalg import Array, transposed
from duio_design.analysis.lyapunov import Panels

# Where arrival sets are sampled, designs and certificates take their spread to be so much larger.
SAMPLING_MARGIN = 1.25


@dataclass(frozen=True, eq=False)
class Rows:
    """Some nodes' share of a stage. Every array has the node as its first axis."""

    entries: Array
    """The stacked errors that a node reads, its own first."""
    mean: Array
    """Φ̄ᵢ on those entries."""
    spread: Array | None
    """Δᵢ times the root of each set's probability, as (node, state, set, entry)."""
    shared: Array
    """Λ̄ᵢ."""
    private: Array
    """Vᵢ."""
    sampled: bool


def transition(own: Array, G: Array) -> Array:
    """Return Φᵢ of e⁺ = own e + Σⱼ Gⱼ (eⱼ − e), on the node's error and then its neighbours'."""
    n = own.shape[-1]
    pull = G.reshape(*G.shape[:-1], G.shape[-1] // n, n).sum(axis=-2)
    return np.concatenate([own - pull, G], axis=-1)


def averaged(
    entries: Array, weights: Array, Phi: Array, shared: Array, private: Array, sampled: bool
) -> Rows:
    """Average over the arrival sets, which are the second axis of all but `entries`."""
    if weights.shape[1] == 1:
        return Rows(entries, Phi[:, 0], None, shared[:, 0], private[:, 0], sampled)
    weight = weights[:, :, None, None]
    mean, mean_shared = (weight * Phi).sum(axis=1), (weight * shared).sum(axis=1)
    spread = (np.sqrt(weight) * (Phi - mean[:, None])).swapaxes(1, 2)
    off = shared - mean_shared[:, None]
    private = (weight * (private + off @ transposed(off))).sum(axis=1)
    return Rows(entries, mean, np.ascontiguousarray(spread), mean_shared, private, sampled)


class Stage:
    """The update, or one extra round, of every node of a component."""

    def __init__(self, rows: Sequence[Rows], margin: float = 1.0) -> None:
        self.rows, self._margin = tuple(rows), margin
        self._n = rows[0].mean.shape[1]
        size = self._n * sum(len(some.entries) for some in rows)
        self.mean = np.zeros((size, size))
        for some in rows:
            self.mean[some.entries[:, : self._n, None], some.entries[:, None, :]] = some.mean
        self.panels = Panels(self.mean)

    @cached_property
    def noise(self) -> Array:
        shared = np.zeros((len(self.mean), self.rows[0].shared.shape[-1]))
        for some in self.rows:
            shared[some.entries[:, : self._n]] = some.shared
        noise = shared @ shared.T
        for some in self.rows:
            noise[block_index(some.entries[:, : self._n])] += some.private
        return np.asarray(noise)

    def propagate(self, S: Array) -> Array:
        """Return the second moment after this stage, without its noise."""
        after = self.panels.congruence(S)
        for some in self.rows:
            if some.spread is not None:
                count, n, _, width = some.spread.shape
                half = some.spread.reshape(count, -1, width) @ S[block_index(some.entries)]
                extra = half.reshape(count, n, -1) @ transposed(some.spread.reshape(count, n, -1))
                margin = self._margin if some.sampled else 1.0
                after[block_index(some.entries[:, :n])] += margin * extra
        return after


@dataclass(frozen=True, eq=False)
class Dynamics:
    """One whole step: S⁺ = propagate(S) + noise."""

    stages: tuple[Stage, ...]

    @property
    def random(self) -> bool:
        return any(some.spread is not None for stage in self.stages for some in stage.rows)

    @property
    def sampled(self) -> bool:
        return any(some.sampled for stage in self.stages for some in stage.rows)

    @cached_property
    def mean(self) -> Array:
        product = self.stages[0].mean
        for stage in self.stages[1:]:
            product = stage.panels @ product
        return product

    @property
    def noise(self) -> Array:
        total = self.stages[0].noise
        for stage in self.stages[1:]:
            total = stage.propagate(total) + stage.noise
        return total

    def propagate(self, S: Array) -> Array:
        for stage in self.stages:
            S = stage.propagate(S)
        return S

    def with_margin(self) -> Dynamics:
        if not self.sampled:
            return self
        return Dynamics(tuple(Stage(stage.rows, SAMPLING_MARGIN) for stage in self.stages))


def block_index(entries: Array) -> tuple[Array, Array]:
    """Index the square block of each row of `entries`."""
    return entries[:, :, None], entries[:, None, :]


def diagonal_blocks(S: Array, n: int) -> Array:
    blocks = S[block_index(np.arange(len(S)).reshape(-1, n))]
    return np.asarray((blocks + transposed(blocks)) / 2)
