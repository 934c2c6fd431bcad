"""The connected components of a network, each of which is designed on its own."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from duio_core.gains import LostStates
from duio_core.linalg import Array
from duio_core.models.linear import NodeModel

Progress = Callable[[str, int, int], None]
"""Takes a label, the work done and the work in all."""


def no_progress(label: str, done: int, total: int) -> None:
    """Show nothing."""


@dataclass(frozen=True, eq=False)
class Component:
    """Nodes that can reach one another."""

    nodes: tuple[NodeModel, ...]
    neighbours: Mapping[str, tuple[str, ...]]
    loss: float
    lost: LostStates | None = None

    @property
    def states(self) -> int:
        return len(self.nodes[0].A)

    @property
    def label(self) -> str:
        return listed([node.name for node in self.nodes])

    @cached_property
    def detectable(self) -> Array:
        """The projector that takes the lost states out of an error."""
        return np.eye(self.states) - (0.0 if self.lost is None else self.lost.projector)

    @cached_property
    def entries(self) -> tuple[Array, ...]:
        """Per node, where its error and then its neighbours' stand among all the stacked errors."""
        n = self.states
        place = {node.name: np.arange(n) + n * index for index, node in enumerate(self.nodes)}
        return tuple(
            np.concatenate([place[name] for name in (node.name, *self.neighbours[node.name])])
            for node in self.nodes
        )


def connected_components(
    nodes: Sequence[NodeModel], neighbours: Mapping[str, Sequence[str]], loss: float
) -> list[Component]:
    """Split `nodes` into components, in their given order. Links to any other node are left out."""
    names = {node.name for node in nodes}
    near = {name: tuple(other for other in neighbours[name] if other in names) for name in names}
    root_of: dict[str, str] = {}
    members: dict[str, list[NodeModel]] = {}
    for node in nodes:
        if node.name not in root_of:
            root_of.update(dict.fromkeys(reachable(node.name, near), node.name))
        members.setdefault(root_of[node.name], []).append(node)
    return [
        Component(tuple(group), {node.name: near[node.name] for node in group}, loss)
        for group in members.values()
    ]


def reachable(start: str, neighbours: Mapping[str, Sequence[str]]) -> set[str]:
    reached, frontier = set(), [start]
    while frontier:
        if (name := frontier.pop()) not in reached:
            reached.add(name)
            frontier.extend(neighbours[name])
    return reached


def listed(names: Sequence[str], most: int = 6) -> str:
    """Return "a, b and c", cut short where there are many."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
