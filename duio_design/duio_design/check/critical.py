"""The nodes and links without which others lose states."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from duio_core.scenario import Scenario
from duio_design.analysis.components import Neighbours, split
from duio_design.check.diagnoses import ComponentCheck, Critical

Names = Sequence[str]
Lost = Callable[[Names], tuple[str, ...]]
"""Names the states that some nodes cannot detect together."""


def critical_nodes(scenario: Scenario, working: Sequence[Names], lost: Lost) -> Iterator[Critical]:
    for component in working:
        for name in component:
            rest = [other for other in component if other != name]
            if losses := _losses(rest, scenario.neighbours, lost):
                yield Critical((name,), losses)


def critical_links(scenario: Scenario, working: Sequence[Names], lost: Lost) -> Iterator[Critical]:
    component_of = {name: component for component in working for name in component}
    near = {name: set(others) for name, others in scenario.neighbours.items()}
    for one, other in scenario.graph.edges:
        # A neighbour in common settles most links of a dense graph at once.
        if one not in component_of or not near[one].isdisjoint(near[other]):
            continue
        cut = {**near, one: near[one] - {other}, other: near[other] - {one}}
        names = component_of[one]
        if len(split(names, cut)) > 1 and (losses := _losses(names, cut, lost)):
            yield Critical((one, other), losses)


def _losses(names: Names, neighbours: Neighbours, lost: Lost) -> tuple[ComponentCheck, ...]:
    found = (ComponentCheck(group, lost(group)) for group in split(names, neighbours))
    return tuple(one for one in found if one.undetectable)
