"""The check itself: conditions, a real design, what the network cannot lose, and remedies."""

from __future__ import annotations

from dataclasses import replace

from duio_core.errors import DesignError
from duio_core.gains import Figures
from duio_core.scenario import Scenario
from duio_design.analysis.centralised import centralised_rms
from duio_design.analysis.components import Progress, no_progress
from duio_design.analysis.existence import detection_failure
from duio_design.check import decoupling
from duio_design.check.network import Network
from duio_design.check.remedies import Search
from duio_design.check.result import CheckResult, Finding, Remedy
from duio_design.methods.designer import design

# So many times the centralised filter's error is worth a warning.
FAR_FROM_BOUND = 10.0


def check(scenario: Scenario, progress: Progress | None = None) -> CheckResult:
    """Say whether the scenario works with its own method, loss and rounds, and what would mend it.

    A network that cannot work is a result, not an exception. Raises InputError for a problem
    beyond the size limits. `progress` is called with a label, the work done and the work in all.
    """
    progress = progress or no_progress
    figures, error = None, None
    try:
        figures = design(scenario, progress).figures
    except DesignError as refusal:
        error = refusal

    network = Network(scenario)
    nodes, local = {}, []
    for done, node in enumerate(network.nodes, start=1):
        rms = figures.nodes[node.name].predicted_rms if figures else None
        nodes[node.name] = replace(decoupling.examine(node), predicted_rms=rms)
        local += decoupling.findings(node)
        progress("Examining nodes", done, len(network.nodes))
    groups = network.parts()
    parts = tuple(map(network.examine, groups))
    failures = [finding for finding in local if finding.kind == "rank"]
    for group, part in zip(groups, parts, strict=True):
        if part.undetectable:
            message = detection_failure(group, part.undetectable, split=len(parts) > 1)
            failures.append(Finding("undetectable", part.nodes, message))
    warnings = [finding for finding in local if finding.kind != "rank"]

    search = Search(scenario, progress)
    remedies: tuple[Remedy, ...] = search.for_conditions() if failures or warnings else ()
    if error and not failures:
        failures.append(Finding("design", getattr(error, "nodes", ()), str(error)))
        remedies = remedies or search.for_design(error)
    if figures and (far := _far_from_bound(figures)):
        warnings.append(far)
        remedies = remedies or search.for_accuracy(figures.predicted_rms)

    return CheckResult(
        name=scenario.name,
        method=scenario.design.method,
        loss=scenario.graph.loss,
        rounds=0 if scenario.design.method == "paper" else scenario.design.rounds,
        nodes=nodes,
        parts=parts,
        critical_nodes=network.critical_nodes(),
        critical_links=network.critical_links(),
        predicted_rms=figures.predicted_rms if figures else None,
        centralised_rms=figures.centralised_rms if figures else centralised_rms(scenario),
        failures=tuple(failures),
        warnings=tuple(warnings),
        notes=figures.notes if figures else (),
        remedies=remedies,
    )


def _far_from_bound(figures: Figures) -> Finding | None:
    bound = figures.centralised_rms
    if not bound or figures.predicted_rms <= FAR_FROM_BOUND * bound:
        return None
    worst = max(figures.nodes, key=lambda name: figures.nodes[name].predicted_rms)
    message = (
        f"the predicted error is {figures.predicted_rms / bound:.3g} times that of a centralised "
        f"filter, and worst at {worst}"
    )
    return Finding("accuracy", (worst,), message)
