"""The check itself, and a design whose failure comes with a remedy that was tried."""

from __future__ import annotations

from dataclasses import replace

from duio_core.errors import DesignError
from duio_core.gains import Design
from duio_core.models.linear import Model
from duio_core.scenario import Scenario
from duio_design.analysis.components import Progress, no_progress
from duio_design.check import decoupling, text
from duio_design.check.assessment import Assessment, Simulator, assess
from duio_design.check.critical import critical_links, critical_nodes
from duio_design.check.diagnoses import NodeCheck, OnlineNodeCheck
from duio_design.check.remedies import find_remedies
from duio_design.check.result import CheckResult
from duio_design.methods.centralised import centralised_rms
from duio_design.methods.designer import design

_MOST_FAILURES_TOLD = 5


def check(
    scenario: Scenario, progress: Progress = no_progress, simulate: Simulator | None = None
) -> CheckResult:
    """Say whether the scenario works with its own method, loss and rounds, and what would fix it.

    A network that cannot work is a result, not an exception. Raises InputError for a problem
    beyond the size limits. A scenario that is not linear needs `simulate`.
    """
    found = assess(scenario, progress, simulate)
    figures = found.figures
    broken = {name for one in found.failures if one.kind != "design" for name in one.nodes}
    working = [one.nodes for one in found.components if broken.isdisjoint(one.nodes)]
    return CheckResult(
        name=scenario.name,
        method=scenario.design.method,
        loss=scenario.graph.loss,
        rounds=scenario.design.rounds,
        nodes=_nodes(scenario, found, progress),
        components=tuple(found.components),
        critical_nodes=tuple(critical_nodes(scenario, working, found.lost)),
        critical_links=tuple(critical_links(scenario, working, found.lost)),
        predicted_rms=figures.predicted_rms if figures else None,
        centralised_rms=figures.centralised_rms if figures else centralised_rms(scenario),
        failures=found.failures,
        warnings=found.warnings,
        notes=figures.notes if figures else (),
        remedies=find_remedies(scenario, found, progress, simulate),
    )


def advised_design(scenario: Scenario, progress: Progress = no_progress) -> Design:
    """Return `design`, or raise its DesignError with the cause and with remedies that work."""
    try:
        return design(scenario, progress)
    except DesignError as refusal:
        explain(refusal, scenario, progress)
        raise


def explain(refusal: DesignError, scenario: Scenario, progress: Progress) -> None:
    """Put the cause and the remedies in place of the error's message."""
    found = assess(scenario, progress, refusal=refusal)
    lines = [one.message for one in found.failures[:_MOST_FAILURES_TOLD]]
    for number, one in enumerate(find_remedies(scenario, found, progress, brief=True), start=1):
        lines += ["", *text.remedy(number, one)]
    refusal.args = ("\n".join([*lines, "", "`duio check` says more, and tries more."]),)


def _nodes(
    scenario: Scenario, found: Assessment, progress: Progress
) -> dict[str, NodeCheck | OnlineNodeCheck]:
    nodes: dict[str, NodeCheck | OnlineNodeCheck] = {}
    plant, model = scenario.plant, Model(scenario)
    for name, node in scenario.nodes.items():
        rms = found.figures.nodes[name].predicted_rms if found.figures else None
        if not scenario.design.has_gains:
            inputs = (*plant.inputs, *plant.disturbances)
            untold = tuple(one for one in inputs if one not in (*node.knows, *plant.random))
            unknown = found.unknown.get(name, ())
            nodes[name] = OnlineNodeCheck(untold, found.lost([name]), unknown, rms)
        else:
            nodes[name] = replace(decoupling.examine(model.node(name)), predicted_rms=rms)
        progress("Examining nodes", len(nodes), len(scenario.nodes))
    return nodes
