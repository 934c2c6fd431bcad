"""What can be said beforehand of `online`, which has no gains.

Where nothing is lost, a node is a Kalman filter whose samples are the older the further away they
were made. So its error is the centralised filter's of some steps ago, moved on to the present with
the samples of ever fewer nodes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from duio_core.gains import Figures, NodeFigures
from duio_core.linalg import RANK_TOLERANCE, Array, regress, svd
from duio_core.models.linear import Model, NodeModel
from duio_core.scenario import Scenario
from duio_core.timing import history_steps
from duio_design.analysis.components import Component, connected_components, groups_by_age, listed
from duio_design.analysis.existence import decouples, subject, unknowable
from duio_design.analysis.floors import floors
from duio_design.analysis.subspaces import pooled
from duio_design.methods.centralised import centralised_rms, centre, stationary_covariance

# Nodes in a connected component. The prediction for more would take seconds.
MOST_NODES_TO_PREDICT = 100


@dataclass(frozen=True)
class Outlook:
    """What one node knows of the present step."""

    unknown: tuple[str, ...]
    """The states that an input has moved since the newest samples that could show it."""
    rms: float | None
    """Over the plant's other states."""


def online_figures(scenario: Scenario) -> Figures:
    """Return the predictions, and a note on each state that will be published as unknown."""
    found: dict[str, Outlook] = {}
    notes, bound = [], None
    if scenario.linear:
        model, bound = Model(scenario), centralised_rms(scenario)
        nodes = [model.node(name) for name in scenario.nodes]
        for component in connected_components(nodes, scenario.neighbours, 0.0):
            if lost := unknowable(component.nodes):
                notes.append(f"{subject(lost)} undetectable from the sensors of {component.label}")
            else:
                found |= outlooks(model, component)
    if behind := [name for name, one in found.items() if one.unknown]:
        notes.append(f"the prediction leaves out what is always unknown at {listed(behind)}")
    known = {name: one.rms for name, one in found.items() if one.rms is not None}
    whole = len(known) == len(scenario.nodes)
    if known and (scenario.graph.loss or any((node.availability < 1).any() for node in nodes)):
        notes.append("the prediction is optimistic: it assumes no loss and evenly spread samples")
    return Figures(
        method=scenario.design.method,
        loss=scenario.graph.loss,
        rounds=scenario.design.rounds,
        spectral_radius=None,
        mean_square_radius=None,
        predicted_rms=math.sqrt(np.mean(np.square([*known.values()]))) if whole else None,
        centralised_rms=bound,
        nodes={name: NodeFigures(known.get(name)) for name in scenario.nodes},
        notes=tuple(notes),
    )


def outlooks(model: Model, component: Component) -> dict[str, Outlook]:
    """Return the outlook of each node of a component whose sensors together detect every state."""
    scenario, nodes = model.scenario, component.nodes
    n, scale = len(scenario.plant.states), np.sqrt(floors(nodes).typical)
    # Older samples reach a node only through covariance intersection, which is not predicted.
    oldest = max(1, history_steps(scenario) // 2)
    small = len(nodes) <= MOST_NODES_TO_PREDICT
    stationary = stationary_covariance(centre(model, nodes)) if small else None
    found, by_name, rounds = {}, {node.name: node for node in nodes}, scenario.design.rounds
    for node in nodes:
        groups: list[list[NodeModel]] = []
        for near in groups_by_age(list(by_name), component.neighbours, node.name, rounds):
            group = [by_name[name] for name in near]
            if len(groups) > oldest or (stationary is None and decouples(pooled(group))):
                break
            groups.append(group)
        start = stationary if len(groups) <= oldest else None
        P, D = np.zeros(model.A.shape) if start is None else start, np.zeros((len(scale), 0))
        for group in reversed(groups):
            P, D = _filter_step(centre(model, group), P, D, scale)
        unknown = D[:n].any(axis=1)
        variances = np.diag(P)[:n][~unknown]
        rms = math.sqrt(abs(variances.mean())) if start is not None and len(variances) else None
        names = tuple(model.states[index] for index in np.flatnonzero(unknown))
        found[node.name] = Outlook(names, rms)
    return found


def _filter_step(node: NodeModel, P: Array, D: Array, scale: Array) -> tuple[Array, Array]:
    """Move a covariance P on by one step. Nothing is known along the columns of D."""
    A, C, R = node.A, node.C, node.R
    P, D = A @ P @ A.T + node.Q, _basis(np.hstack([A @ D, node.W]), scale)
    # The rows are whitened and D is orthonormal in units of `scale`, so sizes can be compared.
    U, values, Vt = svd(C @ D)
    rank = int(np.sum(values > RANK_TOLERANCE * np.linalg.norm(C * scale)))
    E, N = D @ Vt[:rank].T / values[:rank] @ U[:, :rank].T, U[:, rank:].T
    S = C @ P @ C.T + R
    M = E + regress((P @ C.T - E @ S) @ N.T, N @ S @ N.T) @ N if len(N) else E
    rest = np.eye(len(A)) - M @ C
    return rest @ P @ rest.T + M @ R @ M.T, _basis(D @ Vt[rank:].T, scale)


def _basis(columns: Array, scale: Array) -> Array:
    """Return independent columns with the same span, and exact zeros in place of rounding."""
    scaled = columns[:, columns.any(axis=0)] / scale[:, None]
    if not scaled.size:
        return scaled
    U, values, _ = np.linalg.svd(scaled, full_matrices=False)
    U = U[:, values > RANK_TOLERANCE * values[0]]
    return np.asarray(np.where(np.abs(U) > RANK_TOLERANCE, U, 0.0) * scale[:, None])
