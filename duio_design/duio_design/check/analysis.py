"""The check itself: conditions, a real design, what the network cannot lose, and remedies."""

from __future__ import annotations

from dataclasses import replace

from duio_core.errors import DesignError
from duio_core.gains import Figures
from duio_core.scenario import Scenario
from duio_design.analysis.components import Progress, no_progress
from duio_design.analysis.existence import detection_failure
from duio_design.check import decoupling
from duio_design.check.diagnoses import Diagnosis, Remedy
from duio_design.check.network import Network
from duio_design.check.remedies import Search
from duio_design.check.result import CheckResult
from duio_design.methods.centralised import centralised_rms
from duio_design.methods.designer import design

# So many times the centralised filter's error is worth a warning.
FAR_FROM_BOUND = 10.0


def check(scenario: Scenario, progress: Progress = no_progress) -> CheckResult:
    """Say whether the scenario works with its own method, loss and rounds, and what would fix it.

    A network that cannot work is a result, not an exception. Raises InputError for a problem
    beyond the size limits. `progress` is called with a label, the work done and the work in all.
    """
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
        local += decoupling.diagnose(node)
        progress("Examining nodes", done, len(network.nodes))
    groups = network.components()
    components = tuple(map(network.examine, groups))
    failures = [diagnosis for diagnosis in local if diagnosis.kind == "rank"]
    for group, component in zip(groups, components, strict=True):
        if component.undetectable:
            message = detection_failure(group, component.undetectable, split=len(components) > 1)
            failures.append(Diagnosis("undetectable", component.nodes, message))
    warnings = [diagnosis for diagnosis in local if diagnosis.kind != "rank"]

    search = Search(scenario, progress)
    remedies: tuple[Remedy, ...] = search.for_conditions() if failures or warnings else ()
    if error and not failures:
        failures.append(Diagnosis("design", getattr(error, "nodes", ()), str(error)))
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
        components=components,
        critical_nodes=network.critical_nodes(),
        critical_links=network.critical_links(),
        predicted_rms=figures.predicted_rms if figures else None,
        centralised_rms=figures.centralised_rms if figures else centralised_rms(scenario),
        failures=tuple(failures),
        warnings=tuple(warnings),
        notes=figures.notes if figures else (),
        remedies=remedies,
    )


def _far_from_bound(figures: Figures) -> Diagnosis | None:
    bound = figures.centralised_rms
    if not bound or figures.predicted_rms <= FAR_FROM_BOUND * bound:
        return None
    worst = max(figures.nodes, key=lambda name: figures.nodes[name].predicted_rms)
    message = (
        f"the predicted error is {figures.predicted_rms / bound:.3g} times that of a centralised "
        f"filter, and worst at {worst}"
    )
    return Diagnosis("accuracy", (worst,), message)
