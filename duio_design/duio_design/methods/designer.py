"""Design the observers of a scenario."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from duio_core.gains import Design, Figures, NodeFigures
from duio_core.models.linear import Model, fingerprint
from duio_core.scenario import Scenario
from duio_design.analysis.components import Progress, connected_components, listed, no_progress
from duio_design.analysis.existence import require_observer
from duio_design.methods.centralised import centralised_rms
from duio_design.methods.online import online_figures
from duio_design.methods.size_limits import require_within_limits
from duio_design.methods.solution import solve

# So many times the centralised filter's error is worth a warning.
FAR_FROM_BOUND = 10.0


def design(scenario: Scenario, progress: Progress = no_progress) -> Design:
    """Return gains that are certified mean-square stable at the scenario's loss; `online` has none.

    `progress` is called with a label, the work done and the work in all. Raises DesignError if
    no observer exists or none is found, and InputError for a problem beyond the size limits.
    """
    if not scenario.design.has_gains:
        return Design(fingerprint(scenario), {}, _annotated(online_figures(scenario), scenario))
    model, settings = Model(scenario), scenario.design
    nodes = [model.node(name) for name in scenario.nodes]
    components = connected_components(nodes, scenario.neighbours, scenario.graph.loss)
    require_within_limits(components, settings)
    require_observer(components)
    solutions = [solve(component, settings, progress) for component in components]

    solution_of = {name: solution for solution in solutions for name in solution.gains}
    gains = {name: solution_of[name].gains[name] for name in scenario.nodes}
    node_figures, squares = {}, []
    for name, node_gains in gains.items():
        squares.append(
            max(0.0, np.diag(node_gains.covariance)[: len(scenario.plant.states)].mean())
        )
        own = solution_of[name].proposal.figures.get(name, NodeFigures(None))
        node_figures[name] = replace(own, predicted_rms=math.sqrt(squares[-1]))

    betas = [found.proposal.beta_u for found in solutions if found.proposal.beta_u is not None]
    figures = Figures(
        method=settings.method,
        loss=scenario.graph.loss,
        rounds=next(iter(gains.values())).rounds,
        spectral_radius=max(found.certificate.spectral_radius for found in solutions),
        mean_square_radius=max(found.certificate.mean_square_radius for found in solutions),
        predicted_rms=math.sqrt(np.mean(squares)),
        centralised_rms=centralised_rms(scenario),
        nodes=node_figures,
        beta_u=max(betas, default=None),
        notes=tuple(dict.fromkeys(note for found in solutions for note in found.notes)),
    )
    return Design(fingerprint(scenario), gains, _annotated(figures, scenario))


def far_from_bound(figures: Figures) -> tuple[str, str] | None:
    """Return the worst node and a warning, if the error is many times a centralised filter's."""
    rms, bound = figures.predicted_rms, figures.centralised_rms
    if not (rms and bound) or rms <= FAR_FROM_BOUND * bound:
        return None
    worst = max(figures.nodes, key=lambda name: figures.nodes[name].predicted_rms or 0.0)
    return worst, (
        f"the predicted error is {rms / bound:.3g} times that of a centralised filter, and worst "
        f"at {worst}"
    )


def _annotated(figures: Figures, scenario: Scenario) -> Figures:
    if not (scenario.plant.random and figures.centralised_rms):
        return figures
    note = (
        f"both predictions take {listed([*scenario.plant.random])} to be as random as plant.random "
        "says; they are no bound for other signals, under which a run may do better or worse"
    )
    return replace(figures, notes=(*figures.notes, note))
