"""What groups of a linear network's nodes can detect."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from duio_core.linalg import Array
from duio_core.models.linear import Model, NodeModel
from duio_core.scenario import Scenario
from duio_design.analysis.components import split
from duio_design.analysis.existence import decouples, unknowable
from duio_design.analysis.subspaces import jointly_undetectable, pooled

Group = Sequence[NodeModel]


class Network:
    """A scenario's nodes, with a memory of which groups of them detect what."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.model = scenario, Model(scenario)
        self._by_name = {name: self.model.node(name) for name in scenario.nodes}
        self.nodes = tuple(self._by_name.values())
        self._bases: dict[frozenset[str], Array] = {}
        self._sufficient: set[frozenset[str]] = set()

    def group(self, names: Sequence[str]) -> Group:
        return [self._by_name[name] for name in names]

    def components(self) -> list[Group]:
        return list(map(self.group, split(list(self._by_name), self.scenario.neighbours)))

    def undetectable(self, group: Group) -> Array:
        """Return a basis of what the group cannot detect."""
        # More nodes never detect less, so a few that suffice answer for most large groups.
        for some in (group[:8], group[:32], group):
            if self._suffice([node.name for node in group]):
                return np.zeros((len(group[0].A), 0))
            key = frozenset(node.name for node in some)
            if key not in self._bases:
                self._bases[key] = jointly_undetectable(some)
                if not self._bases[key].size and decouples(pooled(some)):
                    self._sufficient.add(key)
        return self._bases[key]

    def lost(self, names: Sequence[str]) -> tuple[str, ...]:
        """Name the states that these nodes cannot know from all their data."""
        group = self.group(names)
        self.undetectable(group)
        return () if self._suffice(names) else unknowable(group)

    def _suffice(self, names: Sequence[str]) -> bool:
        return any(map(set(names).issuperset, self._sufficient))
