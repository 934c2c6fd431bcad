"""Gains for what is left of a running network."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from duio_core.errors import DesignError
from duio_core.gains import NodeGains, Outage
from duio_core.models.linear import Model, NodeModel
from duio_core.scenario import DesignSettings, Scenario
from duio_design.analysis.components import Component, connected_components, listed, split
from duio_design.analysis.existence import decouples, decoupling_failure, lost_states, subject
from duio_design.methods.solution import solve

_REMEMBERED_COMPONENTS = 64


@dataclass(frozen=True, eq=False)
class Plan:
    """Gains for a network that has suffered an outage."""

    outage: Outage
    nodes: dict[str, NodeGains]
    """A component for which nothing could be certified is absent."""
    problems: tuple[str, ...] = ()

    def __str__(self) -> str:
        scope = f"without {self.outage}" if self.outage else "for the whole network"
        return "; ".join([scope, *self.problems])


# One component's gains, and its problems.
_Solved = tuple[Mapping[str, NodeGains], list[str]]
_remembered: WeakKeyDictionary[Scenario, OrderedDict[object, _Solved]] = WeakKeyDictionary()


def redesign(scenario: Scenario, outage: Outage) -> Plan:
    """Return certified gains for each connected component that `outage` leaves.

    A node that is dead, or that cannot decouple without its timed-out rows, is designed alone with
    all its rows, so that it can restart. Undetectable states are left out of the gains.
    """
    model = Model(scenario)
    problems: list[str] = []
    live, apart = [], []
    for name in scenario.nodes:
        whole = model.node(name)
        timed_out = [(name, row) in outage.rows for row in range(len(whole.C))]
        node = replace(whole, availability=np.where(timed_out, 0.0, whole.availability))
        if not decouples(whole):
            problems.append(decoupling_failure(whole))
        elif name in outage.nodes:
            apart.append(whole)
        elif decouples(node):
            live.append(node)
        else:
            apart.append(whole)
            problems.append(
                f"{name} is left out: it cannot decouple {listed(node.decoupled)} without "
                f"{listed(_timed_out_rows(node))}"
            )

    def linked(one: str, other: str) -> bool:
        return (one, other) not in outage.links and (other, one) not in outage.links

    neighbours = {
        name: [other for other in near if linked(name, other)]
        for name, near in scenario.neighbours.items()
    }
    gains: dict[str, NodeGains] = {}
    loss = scenario.graph.loss
    alone = [Component((node,), {node.name: ()}, loss) for node in apart]
    for component in connected_components(live, neighbours, loss) + alone:
        solved, its_problems = _recall(scenario, component)
        gains.update(solved)
        if not solved or component not in alone:
            problems += its_problems
    ordered = {name: gains[name] for name in scenario.nodes if name in gains}
    return Plan(outage, ordered, tuple(dict.fromkeys(problems)))


def _recall(scenario: Scenario, component: Component) -> _Solved:
    """Design a component, unless it was designed lately."""
    known = _remembered.setdefault(scenario, OrderedDict())
    key = tuple(
        (node.name, component.neighbours[node.name], node.availability.tobytes())
        for node in component.nodes
    )
    known[key] = found = known.pop(key, None) or _design(scenario, component)
    if len(known) > _REMEMBERED_COMPONENTS:
        known.popitem(last=False)
    return found


def _design(scenario: Scenario, component: Component) -> _Solved:
    lost = lost_states(component.nodes, _circumstance(scenario, component))
    component, settings = replace(component, lost=lost), scenario.design
    problems, fallback = [lost.reason] if lost else [], []
    if settings.method != "min_variance":
        if lost is None:
            with suppress(DesignError):
                return solve(component, settings).gains, []
        fallback.append(
            f"the {settings.method} method has no stable gains for {component.label}, "
            "so min_variance takes over"
        )
        settings = DesignSettings("min_variance", rounds=0)
    try:
        return solve(component, settings).gains, problems + fallback
    except DesignError as error:
        return {}, [*problems, str(error)]


def _circumstance(scenario: Scenario, component: Component) -> str:
    """Name the nodes and rows that this component has lost."""
    groups = split(list(scenario.nodes), scenario.neighbours)
    whole = next(group for group in groups if component.nodes[0].name in group)
    missing = [name for name in whole if name not in component.neighbours]
    rows = [row for node in component.nodes for row in _timed_out_rows(node)]
    if len(missing) > len(component.nodes):
        # The many on the other side are not what has failed.
        without = f" and without {listed(rows)}" if rows else ""
        return f"while {subject(list(component.neighbours))} cut off{without}"
    missing += rows
    return f"without {listed(missing)}" if missing else f"from the sensors of {component.label}"


def _timed_out_rows(node: NodeModel) -> list[str]:
    return [f"output {row + 1} of {node.name}" for row in np.flatnonzero(node.availability == 0)]
