"""Working out from the observers' reports what the network has lost."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

from duio_core.gains import Outage
from duio_core.records import Link, Report
from duio_core.scenario import Edge, Scenario

# All times are counted in reviews, of which there is one per step.
_STALE = 4
_FORGOTTEN = 50
# What has failed must work for a while before it is relied on again, and longer each time, so that
# a flapping link costs a few redesigns in all.
_FIRST_PROBATION = 3
_PROBATION_GROWTH = 8
_LONGEST_PROBATION = 3000
_FORGIVEN = 1000
# While a state is undetectable, even a part that may fail again is better than none.
_PROBATION_IN_NEED = 24


@dataclass
class _Standing:
    failed: bool = False
    changed_at: int = -_FORGIVEN
    last_bad: int = 0
    probation: int = _FIRST_PROBATION


class OutageWatch:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._reviews = 0
        self._reports: dict[str, tuple[int, Report]] = {}
        self._standings: dict[Hashable, _Standing] = {}
        self._dead: set[str] = set()
        self.in_need = False
        """Whether the gains in force have given up a state."""

    def hear(self, report: Report) -> None:
        self._reports[report.node] = (self._reviews, report)

    def recent(self, age: int = _STALE) -> dict[str, Report]:
        """Return the last report of each node that has not fallen silent."""
        return {
            name: report
            for name, (heard_at, report) in self._reports.items()
            if self._reviews - heard_at < age
        }

    def review(self) -> Outage:
        """Let one step pass, and return what is missing now."""
        running = {name: report for name, report in self.recent().items() if report.step >= 0}
        known = self.recent(_FORGOTTEN)
        self._reviews += 1
        heard = {
            (name, link.neighbour): link
            for name, report in running.items()
            for link in report.links
        }
        edges = self._scenario.graph.edges
        cut = {edge for edge in edges if self._has_failed(edge, _is_silent(edge, heard))}
        self._dead = {
            name
            for name in {end for edge in cut for end in edge}
            if self._is_dead(name, name in running, cut, heard)
        }
        for edge in edges:
            if any(end in self._dead and end not in running for end in edge):
                self._has_failed(edge, True)

        rows = set()
        for name, node in self._scenario.nodes.items():
            for row in range(len(node.C)):
                silent = row in known[name].silent_rows if name in known else None
                if self._has_failed((name, row), silent) and name not in self._dead:
                    rows.add((name, row))
        links = frozenset(edge for edge in cut if self._dead.isdisjoint(edge))
        return Outage(frozenset(self._dead), links, frozenset(rows))

    def _is_dead(self, name: str, running: bool, cut: set[Edge], heard: dict[Edge, Link]) -> bool:
        neighbours = self._scenario.neighbours[name]
        isolated = sum(name in edge for edge in cut) == len(neighbours)
        if running:
            # It is back in the design with its first link; until then nothing would change.
            return isolated and name in self._dead
        # The first neighbour to be sure speaks for all that have their doubts: one redesign.
        doubts = [
            heard[other, name].missed >= _STALE for other in neighbours if (other, name) in heard
        ]
        return isolated or (bool(doubts) and all(doubts))

    def _has_failed(self, part: Hashable, bad: bool | None) -> bool:
        """Update a link's or a row's standing; `bad` is None if nobody can tell."""
        standing = self._standings.get(part)
        if standing is None:
            if not bad:
                return False
            standing = self._standings[part] = _Standing()
        if bad and not standing.failed:
            relapse = self._reviews - standing.changed_at < _FORGIVEN
            longer = min(standing.probation * _PROBATION_GROWTH, _LONGEST_PROBATION)
            standing.probation = longer if relapse else _FIRST_PROBATION
            standing.failed, standing.changed_at = True, self._reviews
        if bad is not False:
            standing.last_bad = self._reviews
        elif standing.failed:
            longest = _PROBATION_IN_NEED if self.in_need else _LONGEST_PROBATION
            if self._reviews - standing.last_bad >= min(standing.probation, longest):
                standing.failed, standing.changed_at = False, self._reviews
        return standing.failed


def _is_silent(edge: Edge, heard: dict[Edge, Link]) -> bool | None:
    views = [heard[ends].silent for ends in (edge, (edge[1], edge[0])) if ends in heard]
    return any(views) if views else None
