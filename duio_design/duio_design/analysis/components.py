"""The connected components of a network, each of which is designed on its own."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from duio_core.gains import LostStates
from duio_core.linalg import Array
from duio_core.models.linear import NodeModel

Neighbours = Mapping[str, Collection[str]]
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
    nodes: Sequence[NodeModel], neighbours: Neighbours, loss: float
) -> list[Component]:
    """Split `nodes` into components, in their given order. Links to any other node are left out."""
    by_name = {node.name: node for node in nodes}
    return [
        Component(
            tuple(by_name[name] for name in group),
            {name: tuple(filter(by_name.__contains__, neighbours[name])) for name in group},
            loss,
        )
        for group in split(list(by_name), neighbours)
    ]


def split(names: Sequence[str], neighbours: Neighbours) -> list[tuple[str, ...]]:
    """Return the names in each connected component of the graph among `names`."""
    order, groups = {name: index for index, name in enumerate(names)}, []
    left = set(names)
    for name in names:
        if name in left:
            left.remove(name)
            group = [name]
            for member in group:
                if left:
                    group += (found := left.intersection(neighbours[member]))
                    left -= found
            groups.append(tuple(sorted(group, key=order.__getitem__)))
    return groups


def groups_by_age(
    component: Sequence[str], neighbours: Neighbours, name: str, rounds: int
) -> Iterator[list[str]]:
    """Yield whose relayed samples of this step a node has, then of the step before, until all."""
    reached, frontier, hops = {name}, {name}, rounds
    while True:
        for _ in range(hops):
            frontier = {other for one in frontier for other in neighbours[one]} - reached
            reached |= frontier
        if len(reached) == len(component):
            return
        yield [one for one in component if one in reached]
        hops = rounds + 1


def listed(names: Sequence[str], most: int = 6) -> str:
    """Return "a, b and c", cut short where there are many."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
