"""The least-squares gains of many nodes and arrival sets at once, for the covariance iteration."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from duio_core.correction import joint_covariance, least_squares_gains
from duio_core.linalg import Array, decouple, deviations, transposed
from duio_core.models.linear import NodeModel
from duio_design.analysis.arrivals import Arrivals, arrivals, rows_used
from duio_design.analysis.components import Component
from duio_design.analysis.error_dynamics import Rows, averaged, block_index, transition
from duio_design.analysis.floors import Floors

# A node with more arrival sets has them sampled.
_MOST_SETS = 64
# Matrix entries per batch: enough to amortise NumPy's overhead, in tens of megabytes.
_BATCH_ENTRIES = 2e6


@dataclass(frozen=True, eq=False)
class Batch:
    """Nodes of one shape. Arrays have the axes (node, arrival set, …), and Q and R the floors."""

    members: tuple[int, ...]
    entries: Array
    weights: Array
    sampled: bool
    A: Array
    floor: Array
    detectable: Array | None
    Gamma: Array
    Q: Array
    C: Array
    R: Array
    M0: Array
    N: Array
    heard: Array

    def moments(self, S: Array) -> Array:
        """Return each node's cov([e; e₁ − e; e₂ − e; …])."""
        n, (count, width) = len(self.A), self.entries.shape
        blocks = S[block_index(self.entries)].reshape(count, width // n, n, width // n, n)
        blocks[:, 1:] -= blocks[:, :1]
        blocks[:, :, :, 1:] -= blocks[:, :, :, :1]
        moments = blocks.reshape(count, width, width)
        return np.asarray((moments + transposed(moments)) / 2)

    def respond(self, moments: Array) -> Rows:
        """Return these nodes' error dynamics under the best gains for `moments`."""
        joint = joint_covariance(moments[:, None], self.A, self.Q, self.C, self.R)
        M, G = least_squares_gains(joint, self.M0, self.N, self.heard)
        P = np.eye(len(self.A)) - M @ self.C
        if self.detectable is not None:
            P, M, G = self.detectable @ P, self.detectable @ M, self.detectable @ G
            G = (G.reshape(-1, len(self.A)) @ self.detectable).reshape(G.shape)
        # Each node gets the floor on its own, which stirs every mode of the network: an iteration
        # cannot then settle on gains that leave one of them unstable.
        private = (P * self.floor) @ transposed(P) + M @ self.R @ transposed(M)
        # The link noise counts as real here, which leaves the gains a margin of stability.
        n, first = len(self.A), len(self.A) + self.C.shape[-2]
        private += G @ (joint[..., first:, first:] - moments[:, None, n:, n:]) @ transposed(G)
        Phi = transition(P @ self.A, G)
        return averaged(self.entries, self.weights, Phi, -P @ self.Gamma, private, self.sampled)


def update_batches(component: Component, floors: Floors, sample: int) -> list[Batch]:
    """Prepare every node's update, with about `sample` arrival sets where there are too many."""
    alike: dict[tuple[int, int, int, bool], list[tuple[int, Arrivals]]] = {}
    for index, node in enumerate(component.nodes):
        links = len(component.neighbours[node.name])
        chances = (*node.availability, *[1 - component.loss] * links)
        found = arrivals(chances, max(_MOST_SETS, sample), sample, seed=0)
        shape = (links, len(found.weights), len(node.C) // (component.states + 1), found.sampled)
        alike.setdefault(shape, []).append((index, found))
    batches = []
    for (links, sets, _, _), group in alike.items():
        most = max(1, int(_BATCH_ENTRIES / sets / (component.states * (links + 2)) ** 2))
        for start in range(0, len(group), most):
            batches.append(_batch(component, floors, group[start : start + most]))
    return batches


def round_batches(component: Component, floors: Floors, sample: int) -> list[Batch]:
    """Prepare an extra round: an update with no sensor, no noise and no motion."""
    n = component.states
    nothing = np.zeros((n, 0))
    still = tuple(
        replace(
            node,
            A=np.eye(n),
            W=nothing,
            Gamma=nothing,
            C=nothing.T,
            R=np.zeros((0, 0)),
            availability=np.zeros(0),
        )
        for node in component.nodes
    )
    quiet = replace(floors, process=np.zeros(n), noise=(np.zeros(0),) * len(still))
    return update_batches(replace(component, nodes=still), quiet, sample)


def _batch(component: Component, floors: Floors, group: Sequence[tuple[int, Arrivals]]) -> Batch:
    members = tuple(index for index, _ in group)
    nodes = [component.nodes[index] for index in members]
    n, p = component.states, max(len(node.C) for node in nodes)
    count, sets = len(nodes), len(group[0][1].weights)
    # Rows of zeros pad the smaller sensors, and stand for the rows that are missing.
    C, R = np.zeros((count, 1, p, n)), np.zeros((count, 1, p, p))
    M0, N = np.zeros((count, sets, n, p)), np.zeros((count, sets, p, p))
    heard = []
    for place, (node, (index, found)) in enumerate(zip(nodes, group, strict=True)):
        rows = len(node.C)
        noise = node.R + np.diag(floors.noise[index])
        C[place, 0, :rows], R[place, 0, :rows, :rows] = node.C, noise
        splits: dict[bytes, tuple[Array, Array]] = {}
        for number, arrived in enumerate(found.sets[:, :rows]):
            if (key := arrived.tobytes()) not in splits:
                splits[key] = _split(node, deviations(noise), arrived)
            M0[place, number, :, :rows], N[place, number, :rows, :rows] = splits[key]
        heard.append(np.repeat(found.sets[:, rows:], n, axis=1))
    Gamma = np.array([node.Gamma for node in nodes])[:, None]
    return Batch(
        members=members,
        entries=np.array([component.entries[index] for index in members]),
        weights=np.array([found.weights for _, found in group]),
        sampled=group[0][1].sampled,
        A=nodes[0].A,
        floor=floors.process,
        detectable=None if component.lost is None else component.detectable,
        Gamma=Gamma,
        Q=Gamma @ transposed(Gamma) + np.diag(floors.process),
        C=C,
        R=R,
        M0=M0,
        N=N,
        heard=np.array(heard, dtype=float),
    )


def _split(node: NodeModel, noise: Array, arrived: Array) -> tuple[Array, Array]:
    rows, p = list(rows_used(node, arrived)), len(node.C)
    split = decouple(node.C[rows], node.W, noise[rows])
    M0, N = np.zeros(node.C.T.shape), np.zeros((p, p))
    M0[:, rows] = node.W @ split.inverse
    N[: len(split.annihilator), rows] = split.annihilator
    return M0, N
