"""Design the observers of a scenario."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from duio_core.gains import Design, Figures, NodeFigures
from duio_core.models.linear import Model, fingerprint
from duio_core.scenario import Scenario
from duio_design.analysis.components import Progress, connected_components, no_progress
from duio_design.analysis.existence import require_observer
from duio_design.methods.centralised import centralised_rms
from duio_design.methods.size_limits import require_within_limits
from duio_design.methods.solution import solve


def design(scenario: Scenario, progress: Progress = no_progress) -> Design:
    """Return gains that are certified mean-square stable at the scenario's loss.

    `progress` is called with a label, the work done and the work in all. Raises DesignError if
    no observer exists or none is found, and InputError for a problem beyond the size limits.
    """
    model, settings = Model(scenario), scenario.design
    nodes = [model.node(name) for name in scenario.nodes]
    components = connected_components(nodes, scenario.neighbours, scenario.graph.loss)
    require_within_limits(components, settings)
    require_observer(components)
    solutions = [solve(component, settings, progress) for component in components]

    solution_of = {name: solution for solution in solutions for name in solution.gains}
    gains = {name: solution_of[name].gains[name] for name in scenario.nodes}
    node_figures = {}
    for name, node_gains in gains.items():
        variances = np.diag(node_gains.covariance)[: len(scenario.plant.states)]
        own = solution_of[name].proposal.figures.get(name, NodeFigures(0.0))
        node_figures[name] = replace(own, predicted_rms=math.sqrt(max(0.0, variances.mean())))

    betas = [found.proposal.beta_u for found in solutions if found.proposal.beta_u is not None]
    figures = Figures(
        method=settings.method,
        loss=scenario.graph.loss,
        rounds=next(iter(gains.values())).rounds,
        spectral_radius=max(found.certificate.spectral_radius for found in solutions),
        mean_square_radius=max(found.certificate.mean_square_radius for found in solutions),
        predicted_rms=math.sqrt(np.mean([own.predicted_rms**2 for own in node_figures.values()])),
        centralised_rms=centralised_rms(scenario),
        nodes=node_figures,
        beta_u=max(betas, default=None),
        notes=tuple(dict.fromkeys(note for found in solutions for note in found.notes)),
    )
    return Design(fingerprint(scenario), gains, figures)
