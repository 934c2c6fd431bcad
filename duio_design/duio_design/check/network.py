"""What groups of a network's nodes can detect, and which nodes and links they depend on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from duio_core.linalg import Array
from duio_core.models.linear import Model, NodeModel
from duio_core.scenario import Scenario
from duio_design.analysis.components import connected_components, reachable
from duio_design.analysis.existence import decouples
from duio_design.analysis.subspaces import involved_states, jointly_undetectable
from duio_design.check.diagnoses import ComponentCheck, Critical

Group = Sequence[NodeModel]


class Network:
    """A scenario's nodes, with a memory of which groups of them detect what."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        model = Model(scenario)
        self.nodes = tuple(model.node(name) for name in scenario.nodes)
        self._bases: dict[frozenset[str], Array] = {}
        self._sufficient: set[frozenset[str]] = set()

    def components(self) -> list[Group]:
        return _split(self.nodes, self.scenario.neighbours)

    def undetectable(self, group: Group) -> Array:
        """Return a basis of what the group cannot detect."""
        names = frozenset(node.name for node in group)
        # More nodes never detect less, so a few that suffice answer for most large groups.
        if any(few <= names for few in self._sufficient):
            return np.zeros((len(group[0].A), 0))
        for some in (group[:8], group[:32], group) if decouples(group[0]) else (group,):
            key = frozenset(node.name for node in some)
            if key not in self._bases:
                self._bases[key] = jointly_undetectable(some)
            if not self._bases[key].size and decouples(group[0]):
                self._sufficient.add(key)
                break
        return self._bases[key]

    def examine(self, group: Group) -> ComponentCheck:
        names = tuple(node.name for node in group)
        return ComponentCheck(names, involved_states(group, self.undetectable(group)))

    def critical_nodes(self) -> tuple[Critical, ...]:
        found = []
        for component in self._working_components():
            for node in component:
                rest = [other for other in component if other is not node]
                if lost := self._lost(_split(rest, self.scenario.neighbours)):
                    found.append(Critical((node.name,), lost))
        return tuple(found)

    def critical_links(self) -> tuple[Critical, ...]:
        component_of = {
            node.name: component for component in self._working_components() for node in component
        }
        near = self.scenario.neighbours
        found = []
        for one, other in self.scenario.graph.edges:
            # A neighbour in common settles most links of a dense graph at once.
            if one not in component_of or not set(near[one]).isdisjoint(near[other]):
                continue
            cut = {**near, one: [*{*near[one]} - {other}], other: [*{*near[other]} - {one}]}
            if other in reachable(one, cut):
                continue
            if lost := self._lost(_split(component_of[one], cut)):
                found.append(Critical((one, other), lost))
        return tuple(found)

    def _working_components(self) -> list[Group]:
        sound = (component for component in self.components() if all(map(decouples, component)))
        return [component for component in sound if not self.undetectable(component).size]

    def _lost(self, pieces: Sequence[Group]) -> tuple[ComponentCheck, ...]:
        return tuple(self.examine(piece) for piece in pieces if self.undetectable(piece).size)


def _split(nodes: Group, neighbours: Mapping[str, Sequence[str]]) -> list[Group]:
    return [component.nodes for component in connected_components(nodes, neighbours, loss=0.0)]
