"""Readings from a simulated plant, whose samples carry their step."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from typing import TypeVar

import numpy as np

from duio_core.linalg import Array
from duio_observer.estimators.interface import LARGEST_VALUE
from duio_observer.sensing.feed import Reading
from duio_observer.sensing.samples import Sighting

# Steps ahead of the next for which samples are kept; more than a queue of DDS holds back.
_WINDOW = 64
# This many samples in a row outside the window mean that the plant has restarted.
_STRAYS_BEFORE_A_JUMP = 3
# The wait for what should have come a whole period ago, as a share of the period.
_GRACE = 0.1
# Seconds, and periods, before a dropout. Long, because a plant may merely stall.
_TIMEOUT, _PERIODS_TO_TIMEOUT = 1.0, 5

Kept = TypeVar("Kept")


class NumberedFeed:
    """With `sees`, each step also waits for its sightings, which may be none."""

    def __init__(
        self,
        rows: int,
        inputs: int,
        period: float,
        first_step: int = 0,
        history: int = 0,
        sees: Collection[str] | None = None,
    ) -> None:
        self.period = period
        self.dropped = self.skipped = 0
        self._rows, self._first_step, self._history = rows, first_step, history
        self._sees = None if sees is None else frozenset(sees)
        self._measurements: dict[int, tuple[Array, float]] = {}
        self._inputs: dict[int, Array] = {}
        self._sightings: dict[int, tuple[Sighting, ...]] = {}
        # By what did not come, the steps within the history that went without it.
        self._owed: dict[str, set[int]] = {"y": set(), "u": set(), "sightings": set()}
        self._late: dict[int, Reading] = {}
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
        if len(y) == self._rows and (late := self._late_reading("y", step)):
            late.y = y
            self._strays.clear()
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
        elif late := self._late_reading("u", step + 1):
            late.u, late.u_known = u, bool(np.all(np.abs(u) < LARGEST_VALUE))
        elif step >= self._first_step:
            _keep(self._inputs, step, u)

    def sightings(self, step: int, seen: Iterable[Sighting]) -> None:
        usable = []
        for sighting in seen:
            if sighting.target not in (self._sees or ()):
                self.skipped += 1
            elif math.hypot(*sighting.values) < LARGEST_VALUE:
                usable.append(sighting)
            else:
                self.dropped += 1
        if late := self._late_reading("sightings", step):
            late.sightings = tuple(usable)
        elif step >= self._first_step:
            _keep(self._sightings, step, tuple(usable))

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
        seen = self._sees is None or step in self._sightings
        complete = told and seen and step in self._measurements
        if not complete and min(now, heard_until) < self.deadline:
            return None

        y, _ = self._measurements.pop(step, (None, now))
        if y is None and now >= self._timeout:
            self._timeout = max(self._timeout + self.period, now - _WINDOW * self.period)
        else:
            self._timeout = now + max(_PERIODS_TO_TIMEOUT * self.period, _TIMEOUT)
        u = self._inputs.pop(step - 1, None)
        u_known = not len(self._u) or not step
        if u is not None and len(u):
            u_known = all(abs(value) < LARGEST_VALUE for value in u.tolist())
            self._u = u if u_known else np.where(np.abs(u) < LARGEST_VALUE, u, self._u)
        self._next, self._beginning = step + 1, False
        if not self._measurements and self._newest_elsewhere <= step:
            self._overtaken_at = math.inf
        if self._history:
            self._owe(step, y=y is None, u=u is None and not u_known, sightings=not seen)
        y = self._missing() if y is None else y
        reading = Reading(step, y, self._u, now + _GRACE * self.period, u_known=u_known)
        reading.sightings = self._sightings.pop(step, ())
        if self._late:
            reading.late = tuple(self._late.pop(earlier) for earlier in sorted(self._late))
        return reading

    def _owe(self, step: int, **lacking: bool) -> None:
        for part, steps in self._owed.items():
            steps.discard(step - self._history)
            if lacking[part]:
                steps.add(step)

    def _late_reading(self, part: str, step: int) -> Reading | None:
        """Return the reading to put this part in, if its step has closed without it."""
        if step not in self._owed[part]:
            return None
        self._owed[part].remove(step)
        return self._late.setdefault(step, Reading(step, self._missing(), self._u, u_known=False))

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
            self._inputs, self._sightings, self._late = {}, {}, {}
            self._owed = {part: set() for part in self._owed}
        self._measurements.clear()
        self._strays.clear()
        self._next, self._beginning = step, True
        self._newest_elsewhere = -1
        self._timeout = self._overtaken_at = math.inf


def _keep(by_step: dict[int, Kept], step: int, value: Kept) -> None:
    by_step.setdefault(step, value)
    if len(by_step) > _WINDOW:
        del by_step[next(iter(by_step))]
