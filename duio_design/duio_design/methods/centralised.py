"""The error of one filter that sees every sensor and every input: no network does better."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from duio_core.errors import DesignError
from duio_core.linalg import Array
from duio_core.models.linear import Model, NodeModel
from duio_core.scenario import DesignSettings, Node, Scenario
from duio_design.analysis.components import Component
from duio_design.analysis.existence import decouples
from duio_design.analysis.floors import floors
from duio_design.analysis.subspaces import jointly_undetectable
from duio_design.methods.solution import solve


def centralised_rms(scenario: Scenario) -> float | None:
    """Return that filter's stationary RMS error, or None if there is no such filter.

    It decouples the disturbances alone. A sensor slower than 1 / dt counts with its information
    spread evenly over the steps.
    """
    model, plant = Model(scenario), scenario.plant
    covariance = stationary_covariance(
        centre(model, [model.node(name) for name in scenario.nodes], plant.inputs)
    )
    if covariance is None:
        return None
    return float(np.sqrt(max(0.0, np.diag(covariance)[: len(plant.states)].mean())))


def stationary_covariance(node: NodeModel) -> Array | None:
    """Return the covariance at which a node's own filter settles, or None if it never does."""
    if not decouples(node) or jointly_undetectable([node]).size:
        return None
    # A floor costs accuracy, and a bound must not pay more for it than a network does.
    floor = floors([node])
    floor = replace(floor, process=1e-4 * floor.process)
    try:
        solution = solve(Component((node,), {node.name: ()}, 0.0), DesignSettings(), floor=floor)
    except DesignError:
        return None
    return solution.gains[node.name].covariance


def centre(model: Model, nodes: Sequence[NodeModel], told_too: Sequence[str] = ()) -> NodeModel:
    """Return one node that has the sensors of `nodes` and knows what any of them does."""
    knows = tuple(dict.fromkeys([*told_too, *(name for node in nodes for name in node.knows)]))
    n = len(model.scenario.plant.states)
    told = model.view(Node("centre", np.zeros((0, n)), np.zeros((0, 0)), knows))
    sensors = [told, *nodes]
    floor = floors(sensors)

    # Whitened rows, and the noise that is truly on them.
    rows, noises = [], []
    for node, noise_floor in zip(sensors, floor.noise, strict=True):
        root = np.linalg.cholesky(node.R + np.diag(noise_floor))
        whiten = np.linalg.inv(root)
        rows.append(whiten @ (np.sqrt(node.availability)[:, None] * node.C))
        noises.append(whiten @ node.R @ whiten.T)
    C = np.vstack(rows)

    # No more rows than states are needed to carry all that the sensors say.
    mix = np.eye(len(C))
    if len(C) > len(told.A):
        lengths = np.linalg.norm(C, axis=0)
        U, values, _ = np.linalg.svd(C / np.where(lengths > 0, lengths, 1.0), full_matrices=False)
        mix = U[:, values > 1e-12 * values[0]].T
    shares = np.split(mix, np.cumsum([len(some) for some in rows])[:-1], axis=1)
    R = sum(share @ noise @ share.T for share, noise in zip(shares, noises, strict=True))
    return replace(told, C=mix @ C, R=np.asarray(R), availability=np.ones(len(mix)))
