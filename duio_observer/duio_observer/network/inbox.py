"""The neighbours' messages, held until their step comes."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from duio_observer.estimators.interface import Message

# Steps for which a neighbour may be missing before nobody waits for it, and before another process
# may speak in its name.
_ABSENCE = 5
# Messages held per neighbour and step of the window: a few rounds, and a bound under a flood.
_HELD_PER_STEP = 4

# A step and a round.
Turn = tuple[int, int]


@dataclass(frozen=True, slots=True)
class Pass:
    """Sent by a node that has no estimate yet, so that nobody waits for it."""

    node: str
    step: int
    round: int


class Inbox:
    """Holds what is within `window` steps of the present."""

    def __init__(self, neighbours: Sequence[str], window: int) -> None:
        self._window = window
        self._held: dict[str, dict[Turn, Message]] = {name: {} for name in neighbours}
        self._latest: dict[str, int] = {}
        self._instances: dict[str, int] = {}
        self._due: int | None = None
        self._first = -math.inf
        self.refused: Counter[tuple[str, str]] = Counter()
        """How many messages missed their turn, by neighbour and reason."""
        self.lead: dict[str, int] = {}
        """Steps by which each neighbour's last message was ahead of the one that was due."""

    def put(self, message: Message, instance: int) -> bool:
        """Hold a message, and return whether it came from the neighbour that it names."""
        name, step = message.node, message.step
        if name not in self._held:
            return False
        # Instances are numbered by when they started. Of two with one name, the first is used.
        if instance > self._instances.get(name, instance):
            newest = max(self._latest.get(name, step), self._due or 0)
            if name in self._latest and max(step, newest) - self._latest[name] <= _ABSENCE:
                self.refused[name, "duplicate name"] += 1
                return False
        self._instances[name] = instance

        lead = self.lead[name] = 0 if self._due is None else step - self._due
        if not 0 <= lead < self._window:
            self.refused[name, "late" if lead < 0 else "early"] += 1
        if abs(lead) < self._window and step >= self._first:
            self._latest[name] = max(step, self._latest.get(name, step))
            held = self._held[name]
            if held.setdefault((step, message.round), message) is not message:
                self.refused[name, "repeated"] += 1
            elif len(held) > _HELD_PER_STEP * self._window:
                del held[next(iter(held))]
        return True

    def has(self, neighbour: str, turn: Turn) -> bool:
        return turn in self._held[neighbour]

    def expects(self, neighbour: str, step: int) -> bool:
        return step - self._latest[neighbour] <= _ABSENCE

    def begin(self, step: int) -> None:
        """Keep only what fits a timeline that starts at `step`."""
        jumped = self._due is not None
        for name, held in self._held.items():
            for turn in [turn for turn in held if jumped or not 0 <= turn[0] - step < self._window]:
                del held[turn]
            self._latest[name] = step
        self._due = self._first = step

    def take(self, last: Turn, step: int) -> list[Message]:
        """Hand over all up to the turn `last`. From now on, what is older than `step` is late."""
        self._due = step
        return [
            held.pop(turn) for held in self._held.values() for turn in sorted(held) if turn <= last
        ]

    def __len__(self) -> int:
        return sum(len(held) for held in self._held.values())
