"""The grid of steps that stamps are placed on, and what shows that time has left it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

# This many unusable samples in a row per sensor, over this many seconds, mean that time has jumped.
_STRAYS_BEFORE_A_JUMP = 3
SECONDS_BEFORE_A_JUMP = 0.3
# Seconds, and steps. A stamp further than both from the next step is on another timeline.
_HORIZON, _STEPS_TO_HORIZON = 5.0, 20


@dataclass(frozen=True)
class Grid:
    period: float
    delay: float
    """Seconds for which a step waits for a sample."""
    history: int = 0
    """Steps for which a sample can still be used after its own has closed."""

    @cached_property
    def horizon(self) -> float:
        return max(_HORIZON, _STEPS_TO_HORIZON * self.period, 2 * self.delay)

    @cached_property
    def slack(self) -> float:
        """Seconds by which a sensor may steadily lag and lose nothing, with room for jitter."""
        return max(0.0, (self.history - 1) * self.period - self.delay)

    def step_of(self, stamp: float) -> int:
        return math.floor(stamp / self.period + 0.5)

    def is_near(self, steps_ahead: int) -> bool:
        return abs(steps_ahead) * self.period < self.horizon or -self.history <= steps_ahead < 0


class Strays:
    """A run of samples that do not fit the timeline."""

    def __init__(self, sensors: int) -> None:
        self._enough = _STRAYS_BEFORE_A_JUMP * sensors
        self.count = 0
        self._since = 0.0
        self._stamps: dict[int, float] = {}

    def add(self, now: float, row: int = 0, stamp: float | None = None) -> bool:
        """Count one more, and return whether that shows a jump in time."""
        if not self.count:
            self._since, self._stamps = now, {}
        if stamp is not None:
            previous, self._stamps[row] = self._stamps.get(row, -math.inf), stamp
            # On a new timeline, time goes forwards too.
            if stamp <= previous:
                return False
        self.count += 1
        return self.count >= self._enough and now - self._since >= SECONDS_BEFORE_A_JUMP
