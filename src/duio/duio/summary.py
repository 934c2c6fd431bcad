"""The figures of a run, gathered as it goes."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any

from duio_core.gains import Figures
from duio_core.records import Event, Frame, Status
from duio_core.scenario import Scenario


@dataclass
class _Mean:
    total: float = 0.0
    count: int = 0

    def add(self, value: float) -> None:
        self.total += value
        self.count += 1

    @property
    def root(self) -> float | None:
        return math.sqrt(self.total / self.count) if self.count else None


@dataclass
class NodeSummary:
    whole: _Mean = field(default_factory=_Mean)
    settled: _Mean = field(default_factory=_Mean)
    statuses: Counter[Status] = field(default_factory=Counter)
    status: Status = Status.WAITING
    detail: str = ""


class RunSummary:
    def __init__(self, scenario: Scenario) -> None:
        self.name = scenario.name
        self.nodes = {name: NodeSummary() for name in scenario.nodes}
        self.events: list[Event] = []
        self.steps = 0
        self.settled_from: int | None = None
        """The first step at which no node was still converging. The settled figures start there."""
        self._last_step: int | None = None

    def add(self, item: Frame | Event) -> None:
        if isinstance(item, Event):
            self.events.append(item)
            return
        self.steps += item.step != self._last_step
        self._last_step = item.step
        statuses = {belief.status for belief in item.beliefs.values()}
        if self.settled_from is None and statuses and Status.CONVERGING not in statuses:
            self.settled_from = item.step
        for name, belief in item.beliefs.items():
            node = self.nodes[name]
            node.status, node.detail = belief.status, belief.detail
            node.statuses[belief.status] += 1
            if item.truth is not None:
                error = belief.state[: len(item.truth.state)] - item.truth.state
                square = float(error.dot(error)) / len(error)
                node.whole.add(square)
                if self.settled_from is not None:
                    node.settled.add(square)

    @property
    def rms(self) -> float | None:
        return _pooled([node.whole for node in self.nodes.values()])

    @property
    def settled_rms(self) -> float | None:
        return _pooled([node.settled for node in self.nodes.values()])

    def to_json(self, figures: Figures | None) -> dict[str, Any]:
        return {
            "scenario": self.name,
            "method": figures.method if figures else None,
            "steps": self.steps,
            "rms": self.rms,
            "settled_rms": self.settled_rms,
            "settled_from": self.settled_from,
            "predicted_rms": figures.predicted_rms if figures else None,
            "centralised_rms": figures.centralised_rms if figures else None,
            "nodes": {
                name: {
                    "rms": node.whole.root,
                    "settled_rms": node.settled.root,
                    "predicted_rms": figures.nodes[name].predicted_rms if figures else None,
                    "status": node.status.name.lower(),
                    "detail": node.detail,
                    "steps": {kind.name.lower(): count for kind, count in node.statuses.items()},
                }
                for name, node in self.nodes.items()
            },
            "events": [asdict(event) for event in self.events],
        }


def _pooled(means: list[_Mean]) -> float | None:
    return _Mean(sum(mean.total for mean in means), sum(mean.count for mean in means)).root
