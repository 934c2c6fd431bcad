"""The figures of a run, gathered as it goes."""

from __future__ import annotations

import math
from collections import Counter, OrderedDict
from dataclasses import asdict, dataclass, field
from typing import Any

from duio.results.collector import MAX_WAIT_STEPS
from duio.results.errors import mean_square, state_errors
from duio_core.gains import Figures
from duio_core.records import UNKNOWN_VARIANCE, Event, Frame, Status
from duio_core.scenario import Scenario

# Random loss and scheduling never hold a live node back for so many steps.
TIMEOUT_STEPS = 10
# Well beyond the 1,000 messages that the recorder queues for a node.
_STEPS_REMEMBERED = 4096


class StepCounter:
    """Counts the steps of a run whose rows may come late and whose clock may jump."""

    def __init__(self, scenario: Scenario) -> None:
        self.steps = 0
        self.step: int | None = None
        """The step that was counted last."""
        # The lowest bit stands for the truth.
        self._bits = {name: 2 << index for index, name in enumerate(scenario.nodes)}
        # Per recent step, its place in the count and who has given a row for it.
        self._recent: OrderedDict[int, tuple[int, int]] = OrderedDict()
        # Per node, the count when it was last heard, and the step of that row.
        self._heard: dict[str, tuple[int, int]] = {}

    def add(self, frame: Frame) -> int:
        """Return the place of the frame's step in the count, from 0."""
        present = sum(map(self._bits.__getitem__, frame.beliefs)) | (frame.truth is not None)
        place, before = self._recent.pop(frame.step, (None, 0))
        # Nobody gives two rows for one step unless time has gone back.
        if place is None or present & before:
            place, before = self.steps, 0
            self.steps, self.step = self.steps + 1, frame.step
        self._recent[frame.step] = (place, present | before)
        if len(self._recent) > _STEPS_REMEMBERED:
            self._recent.popitem(last=False)
        self._heard.update(dict.fromkeys(frame.beliefs, (self.steps, frame.step)))
        return place

    def dropout(self, name: str) -> str | None:
        """Say since when a node that has spoken has timed out, if it has."""
        if self.step is None or name not in self._heard:
            return None
        count, step = self._heard[name]
        missed = self.steps - count
        if abs(self.step - step) > missed + MAX_WAIT_STEPS:
            # It may be on another clock, in which case the others' frames were held back for it.
            missed -= MAX_WAIT_STEPS
        return f"last heard at step {step}" if missed > TIMEOUT_STEPS else None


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
    unknown_steps: int = 0
    """The settled steps in which it published a state as unknown, which its errors leave out."""
    status: Status = Status.WAITING
    detail: str = ""


class RunSummary:
    def __init__(self, scenario: Scenario) -> None:
        self.name = scenario.name
        self.nodes = {name: NodeSummary() for name in scenario.nodes}
        self.events: list[Event] = []
        self.settled_from: int | None = None
        """The first step at which no node was still converging. The settled figures start there."""
        self.settled_after = 0
        """The steps of this run before that one. A recording's own steps count from 1970."""
        self._counter, self._periods = StepCounter(scenario), scenario.plant.periods()

    def add(self, item: Frame | Event) -> None:
        if isinstance(item, Event):
            self.events.append(item)
            return
        place = self._counter.add(item)
        statuses = {belief.status for belief in item.beliefs.values()}
        if self.settled_from is None and statuses and Status.CONVERGING not in statuses:
            self.settled_from, self.settled_after = item.step, place
        for name, belief in item.beliefs.items():
            node = self.nodes[name]
            node.status, node.detail = belief.status, belief.detail
            node.statuses[belief.status] += 1
            if belief.status is not Status.OK and self.settled_from is not None:
                node.unknown_steps += bool(belief.variance.max() >= UNKNOWN_VARIANCE)
            if item.truth is not None:
                square = mean_square(state_errors(belief, item.truth, self._periods))
                if square is not None:
                    node.whole.add(square)
                    if self.settled_from is not None:
                        node.settled.add(square)

    def last_status(self, name: str) -> tuple[str, str]:
        """Return a node's status at the end, which may be "silent", and its detail."""
        if dropout := self._counter.dropout(name):
            return "silent", dropout
        return self.nodes[name].status.name.lower(), self.nodes[name].detail

    @property
    def steps(self) -> int:
        return self._counter.steps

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
                    "status": self.last_status(name)[0],
                    "detail": self.last_status(name)[1],
                    "steps": {kind.name.lower(): count for kind, count in node.statuses.items()},
                }
                for name, node in self.nodes.items()
            },
            "events": [asdict(event) for event in self.events],
        }


def _pooled(means: list[_Mean]) -> float | None:
    return _Mean(sum(mean.total for mean in means), sum(mean.count for mean in means)).root
