"""The error of one filter that sees every sensor and every input, which no network can beat."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from duio_core.errors import DesignError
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
    centre, n = _centre(scenario), len(scenario.plant.states)
    if not decouples(centre) or jointly_undetectable([centre]).size:
        return None
    # A floor costs accuracy, and a bound must not pay more for it than a network does.
    floor = floors([centre])
    floor = replace(floor, process=1e-4 * floor.process)
    try:
        solution = solve(
            Component((centre,), {centre.name: ()}, 0.0), DesignSettings(), floor=floor
        )
    except DesignError:
        return None
    variances = np.diag(solution.gains[centre.name].covariance)[:n]
    return float(np.sqrt(max(0.0, variances.mean())))


def _centre(scenario: Scenario) -> NodeModel:
    model, plant = Model(scenario), scenario.plant
    known = {name for node in scenario.nodes.values() for name in node.knows}
    knows = (*plant.inputs, *(name for name in plant.disturbances if name in known))
    told = model.view(Node("centre", np.zeros((0, len(plant.states))), np.zeros((0, 0)), knows))
    sensors = [told, *(model.node(name) for name in scenario.nodes)]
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
