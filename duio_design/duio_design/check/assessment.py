"""Whether a scenario works as it stands. A remedy is held to the same test as the original."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from duio_core.errors import DesignError, InputError
from duio_core.gains import Figures
from duio_core.scenario import Scenario
from duio_design.analysis.components import (
    Progress,
    connected_components,
    groups_by_age,
    listed,
    split,
)
from duio_design.analysis.existence import (
    decouples,
    detection_failure,
    require_enough_contact,
    subject,
)
from duio_design.analysis.subspaces import pooled
from duio_design.check import decoupling
from duio_design.check.critical import Lost
from duio_design.check.diagnoses import ComponentCheck, Diagnosis
from duio_design.check.network import Network
from duio_design.check.trajectory import Observability, RunStep
from duio_design.methods.designer import design, far_from_bound
from duio_design.methods.online import outlooks

Simulator = Callable[[Scenario], Sequence[RunStep]]
"""Runs a scenario's plant, which is another package's job."""


@dataclass(frozen=True, eq=False)
class Assessment:
    figures: Figures | None
    lost: Lost
    components: Sequence[ComponentCheck]
    diagnoses: Sequence[Diagnosis]
    unknown: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """With `online`, by node, the states whose samples always come too late."""

    @property
    def failures(self) -> tuple[Diagnosis, ...]:
        return tuple(one for one in self.diagnoses if one.fatal)

    @property
    def warnings(self) -> tuple[Diagnosis, ...]:
        return tuple(one for one in self.diagnoses if not one.fatal)


def assess(
    scenario: Scenario,
    progress: Progress,
    simulate: Simulator | None = None,
    refusal: DesignError | None = None,
) -> Assessment:
    """Design the scenario and test its conditions. A `refusal` saves designing it again."""
    figures = None
    if refusal is None:
        try:
            figures = design(scenario, progress).figures
        except DesignError as error:
            refusal = error
    if not scenario.linear:
        assert simulate is not None and figures is not None
        found = _along_a_run(scenario, figures, simulate(scenario))
    elif not scenario.design.has_gains:
        found = _online(Network(scenario), figures)
    else:
        found = _with_gains(Network(scenario), figures, refusal)
    further = []
    if behind := [name for name, states in found.unknown.items() if states]:
        states = [s for s in scenario.plant.states if any(s in u for u in found.unknown.values())]
        message = (
            f"{subject(states)} always unknown at {listed(behind)}: an input that is not told "
            "there has acted since the newest relayed samples that show it"
        )
        further.append(Diagnosis("delay", tuple(behind), message))
    if figures and (far := far_from_bound(figures)):
        further.append(Diagnosis("accuracy", (far[0],), far[1]))
    return replace(found, diagnoses=[*found.diagnoses, *further])


def _with_gains(
    network: Network, figures: Figures | None, refusal: DesignError | None
) -> Assessment:
    """Each node must decouple by itself."""
    found = [one for node in network.nodes for one in decoupling.diagnose(node)]
    components = _components(network.scenario, network.lost)
    found += _undetectable(network, components)
    if refusal and not any(one.fatal for one in found):
        amplified = [node for node in network.nodes if decoupling.is_ruinous(node)]
        message = str(refusal)
        if worst := max(amplified, key=decoupling.difficulty, default=None):
            message += f". The likely cause: {decoupling.diagnose(worst)[0].message}"
        found.append(Diagnosis("design", getattr(refusal, "nodes", ()), message))
    return Assessment(figures, network.lost, components, found)


def _online(network: Network, figures: Figures | None) -> Assessment:
    """Only the nodes of a connected component together must decouple."""
    scenario, unknown = network.scenario, dict[str, tuple[str, ...]]()
    components = _components(scenario, network.lost)
    found = _undetectable(network, components)
    for component in connected_components(network.nodes, scenario.neighbours, scenario.graph.loss):
        names = tuple(component.neighbours)
        together = decoupling.diagnose(pooled(component.nodes), online=True)
        found += [replace(one, nodes=names) for one in together]
        if not network.lost(names):
            ahead = outlooks(network.model, component)
            unknown |= {name: one.unknown for name, one in ahead.items()}
            try:
                require_enough_contact(component, scenario.design.rounds)
            except DesignError as error:
                found.append(Diagnosis("design", (), str(error)))
    return Assessment(figures, network.lost, components, found, unknown)


def _along_a_run(scenario: Scenario, figures: Figures, run: Sequence[RunStep]) -> Assessment:
    observability, found, unknown = Observability(scenario, run), [], {}
    if not observability.steps:
        raise InputError("the plant leaves its domain at once: set simulation.x0 within it")
    components = _components(scenario, observability.lost)
    for one in components:
        if one.undetectable:
            message = (
                f"{subject(one.undetectable)} unobservable from the sensors of {listed(one.nodes)}"
                f"{_cause(scenario, one.nodes, run)}: an error there never shows, and lasts"
            )
            found.append(Diagnosis("undetectable", one.nodes, message))
        elif scenario.unknown_inputs:
            for name in one.nodes:
                ages = groups_by_age(one.nodes, scenario.neighbours, name, scenario.design.rounds)
                unknown[name] = observability.unknown_now([one.nodes, *reversed(list(ages))])
    note = (
        f"observability was tested along {observability.steps} steps of the simulated run; other "
        "motions may show more or less"
    )
    figures = replace(figures, notes=(*figures.notes, note))
    return Assessment(figures, observability.lost, components, found, unknown)


def _cause(scenario: Scenario, names: Sequence[str], run: Sequence[RunStep]) -> str:
    sighted = {target for step in run for name in names for target in step.sighted[name]}
    landmarks = [target for target in sighted if not isinstance(scenario.targets[target], str)]
    if not any(scenario.nodes[name].sightings for name in names) or len(landmarks) > 1:
        return ""
    return f", since nobody there sees {'a second' if landmarks else 'a'} landmark"


def _components(scenario: Scenario, lost: Lost) -> list[ComponentCheck]:
    return [
        ComponentCheck(one, lost(one)) for one in split(list(scenario.nodes), scenario.neighbours)
    ]


def _undetectable(network: Network, components: Sequence[ComponentCheck]) -> list[Diagnosis]:
    groups = [(one, network.group(one.nodes)) for one in components if one.undetectable]
    return [
        Diagnosis("undetectable", one.nodes, detection_failure(group, one.undetectable))
        for one, group in groups
        # A failure of the rank condition alone is told as such.
        if decouples(pooled(group)) or network.undetectable(group).size
    ]
