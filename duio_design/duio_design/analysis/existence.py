"""The conditions without which no observer exists, whatever the method."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import scipy.linalg

from duio_core.errors import DesignError
from duio_core.gains import LostStates
from duio_core.linalg import RANK_TOLERANCE, Array, Decoupling, decouple, spectral_radius
from duio_core.models.linear import NodeModel
from duio_design.analysis.components import Component, listed
from duio_design.analysis.subspaces import (
    decoupled_dynamics,
    growing,
    involved_states,
    jointly_undetectable,
    pooled,
    state_scale,
    undetectable,
)


def require_observer(components: Sequence[Component]) -> None:
    """Raise a DesignError that names each node or component that fails."""
    failures = [
        decoupling_failure(node)
        for component in components
        for node in component.nodes
        if not decouples(node)
    ]
    if not failures:
        for component in components:
            if names := involved_states(component.nodes, jointly_undetectable(component.nodes)):
                failures.append(detection_failure(component.nodes, names))
    if failures:
        raise DesignError("\n".join(failures))


def decouples(node: NodeModel) -> bool:
    """Whether rank(C W) = rank(W), for the rows that bring samples."""
    return _split(node, range(len(node.decoupled))).exact


def unknowable(nodes: Sequence[NodeModel]) -> tuple[str, ...]:
    """Name the states that no filter can know at the present step from all these nodes' data."""
    whole = pooled(nodes)
    names = set(involved_states(nodes, jointly_undetectable(nodes)))
    if not decouples(whole):
        unseen = whole.W - whole.W @ decouple(whole.C, whole.W).inverse @ whole.C @ whole.W
        moved = (np.abs(unseen) > RANK_TOLERANCE * np.abs(whole.W).max(axis=0)).any(axis=1)
        names.update(compress(whole.states, moved))
    return tuple(name for name in whole.states if name in names)


def decoupling_failure(node: NodeModel) -> str:
    """Say which input `node` cannot decouple."""
    count = len(node.decoupled)
    culprit = next(k for k in range(count) if not _split(node, range(k + 1)).exact)
    name, whole = node.decoupled[culprit], _split(node, range(count))
    if _split(node, [culprit]).exact:
        rivals = [
            node.decoupled[k]
            for k in range(culprit)
            if _split(node, [j for j in range(culprit + 1) if j != k]).exact
        ]
        problem = f"cannot separate {name} from {listed(rivals or node.decoupled[:culprit])}"
    else:
        problem = f"does not see {name} within one step"
    return f"{node.name} {problem} (rank(C W) = {whole.rank}, but rank(W) = {whole.needed_rank})"


def detection_failure(nodes: Sequence[NodeModel], states: Sequence[str]) -> str:
    """Say why `nodes` miss `states`."""
    cause = f" once {subject(inputs)} decoupled" if (inputs := hiding_inputs(nodes)) else ""
    return (
        f"{subject(states)} undetectable from the sensors of "
        f"{listed([node.name for node in nodes])}{cause}: an error there never shows "
        "and never decays"
    )


def require_enough_contact(component: Component, rounds: int) -> None:
    """Refuse a node whose error grows faster while it hears nobody than gains can make up for."""
    if not component.loss or len(component.nodes) == 1:
        return
    for node in filter(decouples, component.nodes):
        alone = component.loss ** (len(component.neighbours[node.name]) * (1 + rounds))
        C = node.C[node.availability > 0]
        dynamics = component.detectable @ decoupled_dynamics(node.A, C, node.W)[1]
        if alone * spectral_radius(dynamics) ** 2 < 1:
            continue
        basis = undetectable(dynamics, C)
        growth = spectral_radius(basis.T @ dynamics @ basis)
        if alone * growth**2 >= 1:
            raise DesignError(
                f"no observer is stable at {100 * component.loss:g}% loss: {node.name} hears "
                f"nobody in {100 * alone:.3g}% of steps, and its error then grows {growth:.4g} "
                f"times per step"
            )


def lost_states(nodes: Sequence[NodeModel], circumstance: str) -> LostStates | None:
    """Return what `nodes` cannot detect together. `circumstance` is such as "without n2"."""
    basis = jointly_undetectable(nodes)
    if not basis.size:
        return None
    first = nodes[0]
    scale = state_scale(first.A, np.vstack([node.C for node in nodes]))
    # Every node's decoupled dynamics agree on the undetectable subspace.
    dynamics = decoupled_dynamics(first.A, first.C[first.availability > 0], first.W)[1]
    projector = _projector(basis, scale)
    held = _projector(growing(dynamics, basis), scale) @ projector
    names = involved_states(nodes, basis)
    return LostStates(names, projector, held, f"{subject(names)} undetectable {circumstance}")


def hiding_inputs(nodes: Sequence[NodeModel]) -> list[str]:
    """Return a few inputs without whose decoupling all is detectable, or none if that fails."""

    def detect_without(inputs: Collection[str]) -> bool:
        return not jointly_undetectable([_not_decoupling(node, inputs) for node in nodes]).size

    names = [name for name in nodes[0].decoupled if all(name in n.decoupled for n in nodes)]
    if not names or not detect_without(names):
        return []
    for name in list(names):
        if detect_without(fewer := [other for other in names if other != name]):
            names = fewer
    return names


def _not_decoupling(node: NodeModel, inputs: Collection[str]) -> NodeModel:
    kept = [column for column, name in enumerate(node.decoupled) if name not in inputs]
    return replace(node, W=node.W[:, kept], decoupled=tuple(node.decoupled[k] for k in kept))


def subject(names: Sequence[str]) -> str:
    return f"{listed(names)} {'is' if len(names) == 1 else 'are'}"


def _split(node: NodeModel, columns: Sequence[int]) -> Decoupling:
    return decouple(node.C[node.availability > 0], node.W[:, list(columns)])


def _projector(basis: Array, scale: Array) -> Array:
    """Project onto span(basis) along state axes, so that what is left has exact zeros."""
    n, dimension = basis.shape
    projector = np.zeros((n, n))
    if dimension:
        balanced = basis / scale[:, None]
        pivots = scipy.linalg.qr(balanced.T, mode="r", pivoting=True)[1][:dimension]
        columns = np.linalg.solve(balanced[pivots].T, balanced.T).T
        columns[np.abs(columns) < 1e-13] = 0.0
        columns[pivots] = np.eye(dimension)
        projector[:, pivots] = columns * scale[:, None] / scale[pivots]
    return projector
