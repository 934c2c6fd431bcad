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
from duio_design.analysis.components import Component, connected_components, listed, reachable
from duio_design.analysis.existence import decouples, decoupling_failure, lost_states, subject
from duio_design.methods.solution import solve

_REMEMBERED_COMPONENTS = 64


@dataclass(frozen=True, eq=False)
class Redesign:
    nodes: Mapping[str, NodeGains]
    """A component for which nothing could be certified is absent."""
    problems: tuple[str, ...]


_remembered: WeakKeyDictionary[Scenario, OrderedDict[object, Redesign]] = WeakKeyDictionary()


def redesign(scenario: Scenario, outage: Outage) -> Redesign:
    """Return certified gains for each connected component that `outage` leaves.

    A node that is dead, or that cannot decouple without its timed-out rows, is designed alone with
    all its rows, so that it can restart. Undetectable states are left out of the gains.
    """
    model = Model(scenario)
    problems: list[str] = []
    live, apart = [], []
    for name in scenario.nodes:
        whole = model.node(name)
        silent = [(name, row) in outage.rows for row in range(len(whole.C))]
        node = replace(whole, availability=np.where(silent, 0.0, whole.availability))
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
    for component in connected_components(live, neighbours, scenario.graph.loss):
        found = _recall(scenario, component)
        gains.update(found.nodes)
        problems.extend(found.problems)
    for node in apart:
        found = _recall(scenario, Component((node,), {node.name: ()}, scenario.graph.loss))
        gains.update(found.nodes)
        if not found.nodes:
            problems.extend(found.problems)
    ordered = {name: gains[name] for name in scenario.nodes if name in gains}
    return Redesign(ordered, tuple(dict.fromkeys(problems)))


def _recall(scenario: Scenario, component: Component) -> Redesign:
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


def _design(scenario: Scenario, component: Component) -> Redesign:
    settings = scenario.design
    component = replace(
        component, lost=lost_states(component.nodes, _circumstance(scenario, component))
    )
    problems = [] if component.lost is None else [component.lost.reason]
    if settings.method != "min_variance":
        if component.lost is None:
            with suppress(DesignError):
                return Redesign(solve(component, settings).gains, ())
        problems.append(
            f"the {settings.method} method has no stable gains for {component.label}, "
            "so min_variance takes over"
        )
        settings = DesignSettings("min_variance", rounds=0)
    try:
        return Redesign(solve(component, settings).gains, tuple(problems))
    except DesignError as error:
        return Redesign(
            {}, (*([] if component.lost is None else [component.lost.reason]), str(error))
        )


def _circumstance(scenario: Scenario, component: Component) -> str:
    """Name the nodes and rows that this component has lost."""
    reached = reachable(component.nodes[0].name, scenario.neighbours)
    missing = [
        name for name in scenario.nodes if name in reached and name not in component.neighbours
    ]
    rows = [row for node in component.nodes for row in _timed_out_rows(node)]
    if len(missing) > len(component.nodes):
        # The many on the other side are not what has failed.
        without = f" and without {listed(rows)}" if rows else ""
        return f"while {subject(list(component.neighbours))} cut off{without}"
    missing += rows
    return f"without {listed(missing)}" if missing else f"from the sensors of {component.label}"


def _timed_out_rows(node: NodeModel) -> list[str]:
    return [f"output {row + 1} of {node.name}" for row in np.flatnonzero(node.availability == 0)]
