"""A timer that rings once, at the earliest deadline that it was given."""

from __future__ import annotations

import math
from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

# Lets DDS deliver what is on its way.
_SHORTEST_NANOSECONDS = 100_000


class Alarm:
    """`ring` gets the deadline that has passed."""

    def __init__(self, node: Node, ring: Callable[[float], None]) -> None:
        self._ring, self._due = ring, math.inf
        self._ahead = node.create_timer(1.0, self._on_timer)
        # A deadline that has passed must not wait for simulated time to move again.
        self._overdue = node.create_timer(
            _SHORTEST_NANOSECONDS / 1e9,
            self._on_timer,
            clock=Clock(clock_type=ClockType.STEADY_TIME),
        )
        self._silence()

    def ring_by(self, deadline: float, now: float) -> None:
        # Most deadlines are met, so the timer is moved only when it would ring too late.
        if deadline >= self._due:
            return
        self._due = deadline
        if deadline <= now:
            self._overdue.reset()
        else:
            self._ahead.timer_period_ns = math.ceil((deadline - now) * 1e9)
            self._ahead.reset()

    def _on_timer(self) -> None:
        self._silence()
        due, self._due = self._due, math.inf
        # A ring that was queued before its timer was silenced has no deadline left.
        if due < math.inf:
            self._ring(due)

    def _silence(self) -> None:
        self._ahead.cancel()
        self._overdue.cancel()
