"""Working out from the observers' reports what the network has lost."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

from duio_core.gains import Outage
from duio_core.records import Link, Report
from duio_core.scenario import Edge, Scenario

# A report of this age, or so many misses in a row, is more than a passing delay.
_STALE_STEPS = 4
# An older report says nothing about a node's sensors any more.
_FORGOTTEN_STEPS = 50
# What has failed must work for a hold-down time before it is relied on again, and longer after each
# relapse, so that a flapping link costs a few redesigns in all.
_FIRST_HOLD_DOWN_STEPS = 3
_HOLD_DOWN_GROWTH = 8
_LONGEST_HOLD_DOWN_STEPS = 3000
_RELAPSE_STEPS = 1000
# While a state is undetectable, even a link that may fail again is better than none.
_URGENT_HOLD_DOWN_STEPS = 24


@dataclass
class _Record:
    failed: bool = False
    changed_at: int = -_RELAPSE_STEPS
    last_bad: int = 0
    hold_down: int = _FIRST_HOLD_DOWN_STEPS


class OutageWatch:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._reviews = 0
        self._reports: dict[str, tuple[int, Report]] = {}
        self._records: dict[Hashable, _Record] = {}
        self._dead: set[str] = set()
        self.in_need = False
        """Whether the gains in force have given up a state."""

    def hear(self, report: Report) -> None:
        self._reports[report.node] = (self._reviews, report)

    def recent(self, age: int = _STALE_STEPS) -> dict[str, Report]:
        """Return the last report of each node that has not timed out."""
        return {
            name: report
            for name, (heard_at, report) in self._reports.items()
            if self._reviews - heard_at < age
        }

    def review(self) -> Outage:
        """Let one step pass, and return what is missing now."""
        running = {name: report for name, report in self.recent().items() if report.step >= 0}
        known = self.recent(_FORGOTTEN_STEPS)
        self._reviews += 1
        heard = {
            (name, link.neighbour): link
            for name, report in running.items()
            for link in report.links
        }
        edges = self._scenario.graph.edges
        cut = {edge for edge in edges if self._has_failed(edge, _has_timed_out(edge, heard))}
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
                timed_out = row in known[name].silent_rows if name in known else None
                if self._has_failed((name, row), timed_out) and name not in self._dead:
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
            heard[other, name].missed >= _STALE_STEPS
            for other in neighbours
            if (other, name) in heard
        ]
        return isolated or (bool(doubts) and all(doubts))

    def _has_failed(self, key: Hashable, bad: bool | None) -> bool:
        """Update a link's or a row's record; `bad` is None if nobody can tell."""
        record = self._records.get(key)
        if record is None:
            if not bad:
                return False
            record = self._records[key] = _Record()
        if bad and not record.failed:
            relapse = self._reviews - record.changed_at < _RELAPSE_STEPS
            longer = min(record.hold_down * _HOLD_DOWN_GROWTH, _LONGEST_HOLD_DOWN_STEPS)
            record.hold_down = longer if relapse else _FIRST_HOLD_DOWN_STEPS
            record.failed, record.changed_at = True, self._reviews
        if bad is not False:
            record.last_bad = self._reviews
        elif record.failed:
            longest = _URGENT_HOLD_DOWN_STEPS if self.in_need else _LONGEST_HOLD_DOWN_STEPS
            if self._reviews - record.last_bad >= min(record.hold_down, longest):
                record.failed, record.changed_at = False, self._reviews
        return record.failed


def _has_timed_out(edge: Edge, heard: dict[Edge, Link]) -> bool | None:
    views = [heard[ends].silent for ends in (edge, (edge[1], edge[0])) if ends in heard]
    return any(views) if views else None
