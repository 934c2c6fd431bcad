"""The known inputs by step. Each holds its value until its next message, or its timeout."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from duio_core.angles import source_period, wrap
from duio_core.linalg import Array
from duio_observer.sensing.channel import Sample, ValueChannel
from duio_observer.sensing.grid import Grid

_NONE = np.zeros(0)


class _Change(NamedTuple):
    step: float
    """The first step that shows it."""
    stamp: float
    value: float
    expires: float
    """The step from which the input is zero."""


class InputSchedule:
    def __init__(self, grid: Grid, channels: Sequence[ValueChannel]) -> None:
        self._grid, self._channels = grid, channels
        self._changes = [[_Change(-math.inf, -math.inf, 0.0, math.inf)] for _ in channels]
        self._given: dict[int, list[float]] = {}
        self._revised_from = math.inf

    def add(
        self, column: int, stamp: float, value: float, now: float, due: int | None, ahead: float
    ) -> None:
        """Take a value, given the next step that is `due` and the lead of the node's sensors."""
        grid, channel, changes = self._grid, self._channels[column], self._changes[column]
        if period := source_period(channel.source):
            # No prediction tells an input its whole turns, so it keeps those of its last value.
            last = changes[-1].value if changes[-1].stamp > -math.inf else value
            value = last + wrap(value - last, period)
        clock, sample = channel.clock, Sample(stamp, value, now)
        # The value acts from its own step on, so it first shows in the step after.
        step, lifetime = grid.step_of(stamp) + 1, self._lifetime(channel, stamp)
        in_time = due is not None and step >= due - grid.history and grid.is_near(step - due)
        early = channel.is_early(sample, ahead)
        clock.track_offset(stamp, now)
        if not 0 <= clock.stamp - stamp < max(grid.horizon, grid.slack):
            self._withdraw_early(channel, changes, stamp, due or 0)
            # An input hurries no step, so an early one can be scheduled now and withdrawn later.
            if early:
                channel.early.append(sample)
            else:
                clock.note(stamp, now)
                channel.early.clear()
        elif not in_time or any(change.stamp == stamp for change in changes):
            channel.dropped += 1
            return
        if in_time:
            change = _Change(step, stamp, value, step + lifetime)
        elif due is None:
            change = _Change(-math.inf, stamp, value, step + lifetime)
        else:
            change = _Change(due, stamp, value, due + lifetime)
        if not in_time:
            changes[:] = [other for other in changes if other.step != change.step]
        bisect.insort(changes, change)
        self._revised_from = min(self._revised_from, change.step)

    def restart(self, step: int) -> None:
        """Keep only each input's last value."""
        self._given.clear()
        for channel, changes in zip(self._channels, self._changes, strict=True):
            _, stamp, value, expires = changes[-1]
            expires = min(expires, step + 1 + self._lifetime(channel, 0.0))
            changes[:] = [_Change(-math.inf, stamp, value, expires)]

    def take(self, step: int) -> tuple[Array, dict[int, Array]]:
        """Return the inputs of this step, and those of earlier steps that late messages changed."""
        if not self._changes:
            return _NONE, {}
        revised, history = {}, self._grid.history
        if self._revised_from < step:
            for earlier, given in self._given.items():
                if earlier >= self._revised_from and (u := self._at(earlier)) != given:
                    given[:], revised[earlier] = u, np.array(u)
        self._revised_from = math.inf
        for changes in self._changes:
            while len(changes) > 1 and changes[1].step <= step - history:
                del changes[0]
        u = self._at(step)
        if history and u:
            self._given[step] = u
            self._given.pop(step - history, None)
        return np.array(u), revised

    def _at(self, step: int) -> list[float]:
        u = []
        for changes in self._changes:
            _, _, value, expires = changes[max(0, bisect.bisect(changes, (step + 1,)) - 1)]
            u.append(value if step < expires else 0.0)
        return u

    def _lifetime(self, channel: ValueChannel, stamp: float) -> float:
        """Return for how many steps a value with this stamp holds."""
        timeout, step_of = channel.source.timeout, self._grid.step_of
        return math.inf if timeout is None else max(1, step_of(stamp + timeout) - step_of(stamp))

    def _withdraw_early(
        self, channel: ValueChannel, changes: list[_Change], stamp: float, due: int
    ) -> None:
        while channel.early and channel.early[-1].stamp >= stamp:
            wrong, before = channel.early.pop().stamp, len(changes)
            changes[:] = [each for each in changes if each.stamp != wrong or each.step < due]
            channel.dropped += before - len(changes)
