"""How far samples travel within the history."""

from __future__ import annotations

from functools import lru_cache

from duio_core.scenario import Scenario
from duio_core.timing import history_steps


def hops_from(scenario: Scenario, name: str, most: int) -> dict[str, int]:
    """Return the distance of each node that is at most so many links away, the nearest first."""
    hops, frontier = {name: 0}, [name]
    for distance in range(1, most + 1):
        near = (other for one in frontier for other in scenario.neighbours[one])
        frontier = [other for other in dict.fromkeys(near) if other not in hops]
        if not frontier:
            break
        hops.update(dict.fromkeys(frontier, distance))
    return hops


@lru_cache(maxsize=4)
def checkpoint_stride(scenario: Scenario) -> int:
    """Return the steps by which checkpoints move: half the history, which keeps fusion rare.

    In a graph wider than the history, far knowledge travels only through checkpoints, by one link
    per move. There they move every step.
    """
    history, everywhere = history_steps(scenario), len(scenario.nodes)
    left = dict.fromkeys(scenario.nodes)
    while left:
        component = hops_from(scenario, next(iter(left)), everywhere)
        # From the farthest node, the farthest is about the diameter away.
        width = max(hops_from(scenario, next(reversed(component)), everywhere).values())
        if width > history * (1 + scenario.design.rounds):
            return 1
        for name in component:
            del left[name]
    return max(1, history // 2)
