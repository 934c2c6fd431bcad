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
from duio_design.analysis.components import Part, connected_parts, listed, reachable
from duio_design.analysis.existence import decouples, decoupling_failure, lost_states
from duio_design.methods.solution import solve

_REMEMBERED_PARTS = 64


@dataclass(frozen=True, eq=False)
class Redesign:
    nodes: Mapping[str, NodeGains]
    """A part for which nothing could be certified is absent."""
    problems: tuple[str, ...]


_remembered: WeakKeyDictionary[Scenario, OrderedDict[object, Redesign]] = WeakKeyDictionary()


def redesign(scenario: Scenario, outage: Outage) -> Redesign:
    """Return certified gains for each connected part that `outage` leaves.

    A node that is dead, or that cannot decouple without its silent rows, becomes a part of its own
    with all its rows, so that it can restart. A part that cannot detect some states gets gains for
    the others.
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
                f"{listed(_silent_rows(node))}"
            )

    def linked(one: str, other: str) -> bool:
        return (one, other) not in outage.links and (other, one) not in outage.links

    neighbours = {
        name: [other for other in near if linked(name, other)]
        for name, near in scenario.neighbours.items()
    }
    gains: dict[str, NodeGains] = {}
    for part in connected_parts(live, neighbours, scenario.graph.loss):
        found = _recall(scenario, part)
        gains.update(found.nodes)
        problems.extend(found.problems)
    for node in apart:
        found = _recall(scenario, Part((node,), {node.name: ()}, scenario.graph.loss))
        gains.update(found.nodes)
        if not found.nodes:
            problems.extend(found.problems)
    ordered = {name: gains[name] for name in scenario.nodes if name in gains}
    return Redesign(ordered, tuple(dict.fromkeys(problems)))


def _recall(scenario: Scenario, part: Part) -> Redesign:
    """Design a part, unless it was designed lately."""
    known = _remembered.setdefault(scenario, OrderedDict())
    key = tuple(
        (node.name, part.neighbours[node.name], node.availability.tobytes()) for node in part.nodes
    )
    known[key] = found = known.pop(key, None) or _design(scenario, part)
    if len(known) > _REMEMBERED_PARTS:
        known.popitem(last=False)
    return found


def _design(scenario: Scenario, part: Part) -> Redesign:
    settings = scenario.design
    part = replace(part, lost=lost_states(part.nodes, _circumstance(scenario, part)))
    problems = [] if part.lost is None else [part.lost.reason]
    if settings.method != "min_variance":
        if part.lost is None:
            with suppress(DesignError):
                return Redesign(solve(part, settings).gains, ())
        problems.append(
            f"the {settings.method} method has no stable gains for {part.label}, "
            "so min_variance takes over"
        )
        settings = DesignSettings("min_variance", rounds=0)
    try:
        return Redesign(solve(part, settings).gains, tuple(problems))
    except DesignError as error:
        return Redesign({}, (*([] if part.lost is None else [part.lost.reason]), str(error)))


def _circumstance(scenario: Scenario, part: Part) -> str:
    """Name the nodes and rows that this part has lost."""
    reached = reachable(part.nodes[0].name, scenario.neighbours)
    missing = [name for name in scenario.nodes if name in reached and name not in part.neighbours]
    missing += [row for node in part.nodes for row in _silent_rows(node)]
    return f"without {listed(missing)}" if missing else f"from the sensors of {part.label}"


def _silent_rows(node: NodeModel) -> list[str]:
    return [f"output {row + 1} of {node.name}" for row in np.flatnonzero(node.availability == 0)]
