"""The neighbours' estimates, held until their step comes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from duio_observer.estimate import Estimate, Pass

# Steps for which a neighbour may be missing before nobody waits for it, and before another process
# may speak in its name.
_ABSENCE = 5


class Inbox:
    """Bounded: at most `window` steps are kept per neighbour."""

    def __init__(self, neighbours: Sequence[str], window: int) -> None:
        self._window = window
        self._held: dict[str, dict[int, dict[int, Estimate | Pass]]] = {n: {} for n in neighbours}
        self._latest: dict[str, int] = {}
        self._instances: dict[str, int] = {}
        self._oldest: int | None = None
        self.refused: Counter[tuple[str, str]] = Counter()
        """How many estimates were not used, by neighbour and reason."""
        self.lead: dict[str, int] = {}
        """Steps by which each neighbour's last estimate was ahead of the one that was due."""

    def put(self, message: Estimate | Pass, instance: int) -> bool:
        """Hold a message, and return whether it came from the neighbour that it names."""
        name, step = message.node, message.step
        if name not in self._held:
            return False
        # Instances are numbered by when they started, and the elder of two namesakes is believed.
        if instance > self._instances.get(name, instance):
            newest = max(self._latest.get(name, step), self._oldest or 0)
            if name in self._latest and max(step, newest) - self._latest[name] <= _ABSENCE:
                self.refused[name, "namesake"] += 1
                return False
        self._instances[name] = instance

        lead = self.lead[name] = 0 if self._oldest is None else step - self._oldest
        held = self._held[name]
        if abs(lead) < self._window:
            self._latest[name] = max(step, self._latest.get(name, step))
        if not 0 <= lead < self._window:
            self.refused[name, "late" if lead < 0 else "early"] += 1
        elif held.setdefault(step, {}).setdefault(message.round, message) is not message:
            self.refused[name, "repeated"] += 1
        elif len(held) > self._window:
            del held[next(iter(held))]
        return True

    def get(self, neighbour: str, step: int, round_number: int) -> Estimate | Pass | None:
        rounds = self._held[neighbour].get(step)
        return rounds.get(round_number) if rounds else None

    def expects(self, neighbour: str, step: int) -> bool:
        return step - self._latest[neighbour] <= _ABSENCE

    def begin(self, step: int) -> None:
        """Keep only what fits a timeline that starts at `step`."""
        jumped = self._oldest is not None
        for name, held in self._held.items():
            for other in [key for key in held if jumped or not 0 <= key - step < self._window]:
                del held[other]
            self._latest[name] = step
        self._oldest = step

    def discard(self, step: int) -> None:
        """Drop the oldest step. Whatever comes for it from now on is late."""
        for held in self._held.values():
            held.pop(step, None)
        self._oldest = step + 1

    def __len__(self) -> int:
        return sum(len(held) for held in self._held.values())
