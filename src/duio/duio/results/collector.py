"""Gathering what nodes publish, each in its own time, into one frame per step."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from duio_core.linalg import Array
from duio_core.records import Belief, Frame, Truth
from duio_core.scenario import Scenario

_TRUTH = "truth"
# The most steps for which a frame waits for a node.
MAX_WAIT_STEPS = 100


@dataclass
class _Draft:
    beliefs: dict[str, Belief] = field(default_factory=dict)
    measurements: dict[str, Array] = field(default_factory=dict)
    truth: Truth | None = None


class FrameCollector:
    """A frame waits for `patience` steps. What comes later gets out in a frame of its own."""

    def __init__(
        self, scenario: Scenario, *, with_truth: bool, patience: int = MAX_WAIT_STEPS
    ) -> None:
        self._dt, self._patience = scenario.dt, patience
        self.expected = {*scenario.nodes, _TRUTH} if with_truth else set(scenario.nodes)
        """Who should finish each step."""
        # Those that have fallen too far behind. No frame waits for them until they speak.
        self._absent: set[str] = set()
        self._reached: dict[str, int] = {}
        self._drafts: dict[int, _Draft] = {}

    def add(
        self, node: str, step: int, belief: Belief | None, measurement: Array | None = None
    ) -> Iterator[Frame]:
        """Note that `node` has finished `step`, and yield the frames that this completes."""
        if belief is not None:
            yield from self._notice_jump(node, step)
            draft = self._drafts.setdefault(step, _Draft())
            draft.beliefs[node] = belief
            if measurement is not None:
                draft.measurements[node] = measurement
        yield from self._complete(node, step)

    def add_truth(self, step: int, truth: Truth) -> Iterator[Frame]:
        yield from self._notice_jump(_TRUTH, step)
        self._drafts.setdefault(step, _Draft()).truth = truth
        yield from self._complete(_TRUTH, step)

    def has_finished(self, step: int) -> bool:
        """Whether nothing more is due for `step`, not even a late row."""
        return all(self._has_reached(name, step) for name in self.expected)

    def flush(self) -> Iterator[Frame]:
        self._reached.clear()
        for step in sorted(self._drafts):
            yield self._frame(step)

    def _has_reached(self, name: str, step: int) -> bool:
        return self._reached.get(name, step - 1) >= step

    def _notice_jump(self, name: str, step: int) -> Iterator[Frame]:
        if step < self._reached.get(name, step):
            yield from self.flush()

    def _complete(self, name: str, step: int) -> Iterator[Frame]:
        self.expected.add(name)
        self._absent.discard(name)
        self._reached[name] = max(step, self._reached.get(name, step))
        while self._drafts:
            oldest = min(self._drafts)
            behind = (
                one
                for one in self.expected
                if not self._has_reached(one, oldest) and one not in self._absent
            )
            if len(self._drafts) > self._patience:
                self._absent.update(list(behind))
            elif any(behind):
                return
            yield self._frame(oldest)

    def _frame(self, step: int) -> Frame:
        draft = self._drafts.pop(step)
        return Frame(step, step * self._dt, draft.beliefs, draft.truth, draft.measurements)
