"""Readings from a simulated plant, whose samples carry their step."""

from __future__ import annotations

import math

import numpy as np

from duio_core.linalg import Array
from duio_observer.estimators.interface import LARGEST_VALUE
from duio_observer.sensing.feed import Reading

# Steps ahead of the next for which samples are kept; more than a queue of DDS holds back.
_WINDOW = 64
# This many samples in a row outside the window mean that the plant has restarted.
_STRAYS_BEFORE_A_JUMP = 3
# The wait for what should have come a whole period ago, as a share of the period.
_GRACE = 0.1
# Seconds, and periods, before a dropout. Long, because a plant may merely stall.
_TIMEOUT, _PERIODS_TO_TIMEOUT = 1.0, 5


class NumberedFeed:
    def __init__(self, rows: int, inputs: int, period: float, first_step: int = 0) -> None:
        self.period = period
        self.dropped = 0
        self._rows, self._first_step = rows, first_step
        self._measurements: dict[int, tuple[Array, float]] = {}
        self._inputs: dict[int, Array] = {}
        self._u = np.zeros(inputs)
        self._next: int | None = None
        self._beginning = True
        self._strays: list[int] = []
        self._timeout = math.inf
        self._newest_elsewhere = -1
        self._overtaken_at = math.inf

    def measurement(self, step: int, y: Array, now: float) -> None:
        if step < self._first_step:
            return
        if self._next is None or self._time_has_jumped(step):
            self._begin(step)
        assert self._next is not None
        if step in self._measurements or not 0 <= step - self._next < _WINDOW:
            self.dropped += 1
            return
        self._measurements[step] = (y if len(y) == self._rows else self._missing(), now)
        if step > self._next:
            self._overtaken_at = min(self._overtaken_at, now)

    def known_inputs(self, step: int, u: Array) -> None:
        if len(u) != len(self._u):
            self.dropped += 1
        elif step >= self._first_step:
            self._inputs.setdefault(step, u)
            if len(self._inputs) > _WINDOW:
                del self._inputs[next(iter(self._inputs))]

    def neighbour_finished(self, step: int, now: float) -> None:
        if self._next is None:
            if step >= self._first_step:
                # Wait for the sensor as long as ever, then go on without it.
                self._begin(step)
                self._overtaken_at = now
        elif 0 <= step - self._next < _WINDOW:
            self._newest_elsewhere = max(self._newest_elsewhere, step)
            self._overtaken_at = min(self._overtaken_at, now)

    @property
    def deadline(self) -> float:
        if self._next in self._measurements:
            return self._measurements[self._next][1] + _GRACE * self.period
        return min(self._timeout, self._overtaken_at + self.period / 2)

    def take(self, now: float, heard_until: float = math.inf) -> Reading | None:
        step = self._next
        if step is None:
            return None
        told = self._beginning or not len(self._u) or step - 1 in self._inputs
        if not (told and step in self._measurements) and min(now, heard_until) < self.deadline:
            return None

        y, _ = self._measurements.pop(step, (None, now))
        if y is None and now >= self._timeout:
            self._timeout = max(self._timeout + self.period, now - _WINDOW * self.period)
        else:
            self._timeout = now + max(_PERIODS_TO_TIMEOUT * self.period, _TIMEOUT)
        u = self._inputs.pop(step - 1, None)
        if u is not None:
            self._u = np.where(np.abs(u) < LARGEST_VALUE, u, self._u)
        self._next, self._beginning = step + 1, False
        if not self._measurements and self._newest_elsewhere <= step:
            self._overtaken_at = math.inf
        y = self._missing() if y is None else y
        return Reading(step, y, self._u, now + _GRACE * self.period)

    def _missing(self) -> Array:
        return np.full(self._rows, np.nan)

    def _time_has_jumped(self, step: int) -> bool:
        assert self._next is not None
        if 0 <= step - self._next < _WINDOW:
            self._strays.clear()
            return False
        # Late by a step or so is a slow sensor, which starting afresh would not cure.
        if -_STRAYS_BEFORE_A_JUMP <= step - self._next < 0:
            return False
        follows = self._strays and 0 < step - self._strays[-1] < _WINDOW
        self._strays = [*self._strays, step] if follows else [step]
        return len(self._strays) >= _STRAYS_BEFORE_A_JUMP

    def _begin(self, step: int) -> None:
        if self._next is not None:
            self._inputs.clear()
        self._measurements.clear()
        self._strays.clear()
        self._next, self._beginning = step, True
        self._newest_elsewhere = -1
        self._timeout = self._overtaken_at = math.inf
