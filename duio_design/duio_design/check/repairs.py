"""Ways to meet the existence conditions. Each returns a scenario changed as little as it can find.

They are greedy and cheap, and promise nothing: `remedies` checks what they return.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
import scipy.linalg

from duio_core.linalg import Array, balanced_rank
from duio_core.models.linear import Model, NodeModel
from duio_core.scenario import Scenario
from duio_design.analysis.components import split
from duio_design.analysis.existence import hiding_inputs
from duio_design.analysis.subspaces import involved_states, jointly_undetectable
from duio_design.check.decoupling import difficulty, is_sound
from duio_design.check.edits import with_link, with_node, with_random, with_sensor
from duio_design.check.network import Group, Network

# How many states, or other components, each greedy step compares.
_CHOICES = 8


def decouple_by_sensors(scenario: Scenario) -> Scenario:
    model = Model(scenario)
    for name in scenario.nodes:
        node = model.view(scenario.nodes[name])
        states = _driven_states(node.W)
        while states and not is_sound(node):
            wider = {state: with_sensor(scenario, name, state) for state in states}
            _, best = min((difficulty(model.view(wider[state])), state) for state in states)
            states.remove(best)
            scenario, node = with_node(scenario, wider[best]), model.view(wider[best])
    return scenario


def decouple_fewer(scenario: Scenario) -> Scenario:
    """Treat as random each input that some node cannot decouple soundly beside the others."""
    random: list[str] = []
    for node in Network(scenario).nodes:
        kept: list[int] = []
        # Disturbances come last in W. They are the inputs best kept decoupled.
        for column, name in reversed(list(enumerate(node.decoupled))):
            if name in random:
                continue
            if is_sound(node, [*kept, column]):
                kept.append(column)
            else:
                random.append(name)
    return with_random(scenario, random)


def detect_by_sensors(scenario: Scenario, groups: Sequence[Group] | None = None) -> Scenario:
    """Give each connected component, or each of `groups`, sensors until it detects every state."""
    model = Model(scenario)
    for group in Network(scenario).components() if groups is None else groups:
        # The best linked node passes a new sensor's news on soonest.
        host = max((node.name for node in group), key=lambda name: len(scenario.neighbours[name]))
        others = [node for node in group if node.name != host]
        basis = jointly_undetectable(group)
        while basis.size:
            involved = involved_states(group, basis)
            states = [k for k, name in enumerate(scenario.plant.states) if name in involved]
            states.sort(key=lambda state: -np.linalg.norm(basis[state]))
            wider = [with_sensor(scenario, host, state) for state in states[:_CHOICES]]
            left = [jointly_undetectable([model.view(node), *others]) for node in wider]
            sizes = [some.size for some in left]
            if min(sizes, default=basis.size) >= basis.size:
                break
            best = int(np.argmin(sizes))
            scenario, basis = with_node(scenario, wider[best]), left[best]
    return scenario


def detect_by_links(scenario: Scenario) -> Scenario:
    """Join each component that misses some state to components that detect more of it."""
    # No link helps with what no sensor anywhere detects.
    scenario = detect_by_sensors(scenario, [Network(scenario).nodes])
    network = Network(scenario)
    components = network.components()
    waiting = [component for component in components if network.undetectable(component).size]
    while waiting:
        component = waiting.pop(0)
        missed = network.undetectable(component).size
        others = sorted(
            (other for other in components if other is not component),
            key=lambda other: network.undetectable(other).size,
        )
        helpful = (
            other for other in others if network.undetectable([*other, *component]).size < missed
        )
        if (other := next(helpful, None)) is None:
            continue
        ends = (_free_end(scenario, component), _free_end(scenario, other))
        scenario, merged = with_link(scenario, *ends), [*other, *component]
        components = [
            merged,
            *(some for some in components if some is not component and some is not other),
        ]
        waiting = [some for some in waiting if some is not other]
        if network.undetectable(merged).size:
            waiting.insert(0, merged)
    return scenario


def detect_by_decoupling_fewer(scenario: Scenario) -> Scenario:
    """Treat inputs as random if it is only their decoupling that hides states."""
    groups = [group for group in Network(scenario).components() if jointly_undetectable(group).size]
    hiding = list(map(hiding_inputs, groups))
    return with_random(scenario, chain(*hiding)) if all(hiding) else scenario


def links_to_try(scenario: Scenario, name: str) -> list[Scenario]:
    """Link a node to each of the others that together with it detect the most."""
    network = Network(scenario)
    node = next(node for node in network.nodes if node.name == name)
    near = scenario.neighbours

    def merit(other: NodeModel) -> tuple[int, int]:
        return network.undetectable([node, other]).size, len(near[other.name])

    strangers = [other for other in network.nodes if other.name not in (name, *near[name])]
    return [with_link(scenario, name, other.name) for other in sorted(strangers, key=merit)[:2]]


def joined(scenario: Scenario) -> Iterator[Scenario]:
    """Yield the scenario with all its components linked into one."""
    first, *others = split(list(scenario.nodes), scenario.neighbours)
    for group in others:
        scenario = with_link(scenario, first[0], group[0])
    yield scenario


def _free_end(scenario: Scenario, group: Group) -> str:
    """Take the earliest node with few links, so that many joined components form a shallow tree."""
    links = {node.name: len(scenario.neighbours[node.name]) for node in group}
    return min(links, key=lambda name: max(links[name], 2))


def _driven_states(W: Array) -> list[int]:
    """Return rank(W) states that tell the inputs apart best."""
    W = W[:, W.any(axis=0)]
    if not W.size:
        return []
    pivots = scipy.linalg.qr((W / np.linalg.norm(W, axis=0)).T, mode="r", pivoting=True)[1]
    return [int(state) for state in pivots[: balanced_rank(W)]]
