"""Each fault that the nodes report, and when it came and went, in fixed memory."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

from duio_core.records import Belief, Status
from duio_viz.number_format import without_numbers

# A flapping fault, or one whose wording keeps changing, must not grow the report without limit.
MAX_FAULTS, MAX_SPELLS = 100, 4


@dataclass
class LoggedFault:
    status: Status
    text: str
    nodes: set[str] = field(default_factory=set)
    spells: list[list[int]] = field(default_factory=list)
    """The first few, each as its first tick and the tick after its last."""
    count: int = 0
    ticks: int = 0
    end: int = -1
    """The tick after the last at which any node reported it."""


class FaultLog:
    def __init__(self) -> None:
        self.faults: dict[Hashable, LoggedFault] = {}
        self.overflowed = False
        self._previous = -1

    def add(self, tick: int, beliefs: Mapping[str, Belief]) -> None:
        """The start-up is no fault, and is left out."""
        for node, belief in beliefs.items():
            for fault in belief.faults:
                if fault.status != Status.CONVERGING:
                    self._note(tick, node, fault, fault.status, fault)
            if belief.detail and not belief.faults and belief.status != Status.CONVERGING:
                # Over ROS only the text comes. Its figures vary while the fault stays the same.
                key = belief.status, without_numbers(belief.detail)
                self._note(tick, node, key, belief.status, belief.detail)
        self._previous = tick

    def _note(self, tick: int, node: str, key: Hashable, status: Status, said: object) -> None:
        if key not in self.faults:
            if len(self.faults) == MAX_FAULTS:
                self.overflowed = True
                return
            self.faults[key] = LoggedFault(status, str(said))
        logged = self.faults[key]
        logged.nodes.add(node)
        if not logged.count or logged.end <= self._previous:
            logged.count += 1
            logged.end = tick
            if logged.count <= MAX_SPELLS:
                logged.spells.append([tick, tick])
        logged.ticks += tick + 1 - logged.end
        logged.end = tick + 1
        if logged.count <= MAX_SPELLS:
            logged.spells[-1][1] = logged.end
