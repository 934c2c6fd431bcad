"""The error dynamics under given gains, built from the very functions that observers call."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from duio_core.correction import round_gain, update_gains
from duio_core.gains import FixedRule, NodeGains
from duio_core.linalg import Array, transposed
from duio_core.models.linear import NodeModel
from duio_design.analysis.arrivals import Arrivals, arrivals, rows_used
from duio_design.analysis.components import Component, Progress, no_progress
from duio_design.analysis.error_dynamics import Dynamics, Rows, Stage, averaged, transition

# A node with more arrival sets than this has about so many sampled.
MOST_SETS = 256
# Not the seed of the sets that gains were fitted to.
_SEED = 1


def closed_loop(
    component: Component, gains: Sequence[NodeGains], progress: Progress = no_progress
) -> Dynamics:
    """Return the dynamics of the component's detectable errors, with the true noise."""
    stages: list[list[Rows]] = [[] for _ in range(1 + gains[0].rounds)]
    for index, node_gains in enumerate(gains):
        progress("Certifying", index, len(gains))
        stages[0].append(_update(component, index, node_gains))
        for number in range(1, len(stages)):
            stages[number].append(_round(component, index, node_gains, number))
    return Dynamics(tuple(Stage(_merged(rows)) for rows in stages))


def reused_noise(
    component: Component, gains: Sequence[NodeGains], dynamics: Dynamics
) -> Array | float:
    """Return what the noise gains because v(k) enters through M, and a step later through K."""
    if not any(isinstance(some.rule, FixedRule) for some in gains):
        return 0.0
    n = component.states
    cross = np.zeros(dynamics.mean.shape)
    for node, node_gains, entries in zip(component.nodes, gains, component.entries, strict=True):
        own = slice(entries[0], entries[0] + n)
        found = _arrivals(tuple(node.availability))
        for arrived, weight in zip(found.sets, found.weights, strict=True):
            rows = rows_used(node, arrived)
            step = update_gains(node, node_gains, rows, ())
            carried = step.M @ node.R[np.ix_(rows, rows)] @ step.K.T
            cross[:, own] += weight * dynamics.mean[:, own] @ carried
    return np.asarray(cross + cross.T)


def _arrivals(chances: tuple[float, ...]) -> Arrivals:
    return arrivals(chances, MOST_SETS, MOST_SETS, _SEED)


def _update(component: Component, index: int, gains: NodeGains) -> Rows:
    node, links = component.nodes[index], len(gains.neighbours)
    fixed = isinstance(gains.rule, FixedRule)
    # Fixed gains are linear in each link's arrival, so their links need no enumeration.
    chances = (*node.availability, *[1.0 if fixed else 1 - component.loss] * links)
    found = _arrivals(chances)
    outcomes = [_outcome(node, gains, *np.split(arrived, [len(node.C)])) for arrived in found.sets]
    own, G, shared, M_and_K = (
        component.detectable @ np.array(x) for x in zip(*outcomes, strict=True)
    )
    private = M_and_K @ np.kron(np.eye(2), node.R) @ transposed(M_and_K)
    Phi = transition(own, G * (1 - component.loss) if fixed else G)
    entries, weights = component.entries[index][None], found.weights[None]
    rows = averaged(entries, weights, Phi[None], shared[None], private[None], found.sampled)
    return (
        _with_link_spread(rows, G[0], component.loss)
        if fixed and component.loss and links
        else rows
    )


def _outcome(
    node: NodeModel, gains: NodeGains, arrived: Array, heard: Array
) -> tuple[Array, Array, Array, Array]:
    rows = rows_used(node, arrived)
    step = update_gains(node, gains, rows, np.flatnonzero(heard).tolist())
    pick = np.eye(len(node.C))[list(rows)]
    M, K = step.M @ pick, step.K @ pick
    P = np.eye(len(node.A)) - M @ node.C
    return P @ node.A - K @ node.C, _widened(step.G, heard), -P @ node.Gamma, np.hstack([M, K])


def _with_link_spread(rows: Rows, G: Array, loss: float) -> Rows:
    n, links = len(G), G.shape[1] // len(G)
    each_alone = G * np.repeat(np.eye(links), n, axis=1)[:, None]
    spread = np.sqrt(loss * (1 - loss)) * transition(np.zeros((n, n)), each_alone)
    spreads = [spread.swapaxes(0, 1)[None], *([] if rows.spread is None else [rows.spread])]
    return replace(rows, spread=np.concatenate(spreads, axis=2))


def _round(component: Component, index: int, gains: NodeGains, number: int) -> Rows:
    n = component.states
    found = _arrivals((1 - component.loss,) * len(gains.neighbours))
    G = [
        _widened(round_gain(gains, number, np.flatnonzero(heard).tolist()), heard)
        for heard in found.sets
    ]
    Phi = component.detectable @ transition(np.eye(n), np.array(G))
    quiet = np.zeros((1, len(G), n, n))
    entries, weights = component.entries[index][None], found.weights[None]
    return averaged(entries, weights, Phi[None], quiet[..., :0], quiet, found.sampled)


def _widened(G: Array, heard: Array) -> Array:
    """Give G a block of zeros for each neighbour that was not heard."""
    wide = np.zeros((len(G), len(G) * len(heard)))
    wide[:, np.repeat(heard, len(G))] = G
    return wide


def _merged(rows: Sequence[Rows]) -> list[Rows]:
    """Stack the nodes of one shape, so that they are worked on together."""
    alike: dict[object, list[Rows]] = {}
    for one in rows:
        shape = (one.entries.shape, None if one.spread is None else one.spread.shape, one.sampled)
        alike.setdefault(shape, []).append(one)
    return [_stacked(group) for group in alike.values()]


def _stacked(group: Sequence[Rows]) -> Rows:
    stacks: dict[str, Any] = {
        name: np.concatenate([getattr(one, name) for one in group])
        for name, value in vars(group[0]).items()
        if isinstance(value, np.ndarray)
    }
    return replace(group[0], **stacks)
