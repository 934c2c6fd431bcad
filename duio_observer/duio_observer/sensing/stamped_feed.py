"""Readings from real sensors, whose samples are placed on the grid of steps by their stamps.

Step k gathers the stamps within half a period of k dt. Time is the sensors' own: the node's clock
only measures how long it has waited, so a recording may be of any date.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from duio_core.scenario import Scenario, Source
from duio_observer.estimate import LARGEST_VALUE
from duio_observer.sensing.feed import Reading

# This many unusable samples in a row, over this many seconds, mean that time has jumped.
_STRAYS_BEFORE_A_JUMP = 3
_SECONDS_BEFORE_A_JUMP = 0.3
# A stamp that leads by this much more than usual, or by `max_delay`, is in doubt. Any smaller lead
# must cost too few of the following samples to pass for a jump.
_SECONDS_EARLY = 0.2
# This many such stamps in a row are right after all.
_EARLY_BEFORE_BELIEF = 3
# A stamp is stuck once it has been repeated for this many seconds and this many usual gaps.
_SECONDS_STUCK = 2.0
_GAPS_STUCK = 5
# A sensor at the rate of the steps keeps to one sample per step while its stamps are within this
# many periods of them. Otherwise jitter about the edge of a step would leave many empty.
_SLACK = 0.8
# Steps by which the node may fall behind before it starts afresh instead of catching up.
LONGEST_CATCH_UP = 100


def max_delay(scenario: Scenario) -> float:
    delay = scenario.graph.max_delay
    return min(0.2, 20 * scenario.dt) if delay is None else delay


class _Sample(NamedTuple):
    stamp: float
    value: float
    arrival: float


@dataclass(eq=False)
class Channel:
    """What has been seen of one source."""

    source: Source
    received: int = 0
    invalid: int = 0
    dropped: int = 0
    """Repeated, out of order, too late, or on another clock."""
    unstamped: bool = False
    stuck: bool = False
    """Whether messages keep coming, but their stamp has long stood still."""
    ahead: float = 0.0
    """Seconds by which the stamps lead the node's clock, smoothed."""
    stamp: float = -math.inf
    arrival: float = -math.inf
    gap: float = 0.0
    """The usual time between stamps."""
    step: int = 0
    """The step that the last sample went to."""
    latest: _Sample | None = None
    """The last sample that was no repeat, whether or not it was used."""
    doubted: list[_Sample] = field(default_factory=list)
    """Samples from the future, which do not count as `stamp` until they are borne out."""


@dataclass
class _Strays:
    """A run of samples that do not fit the timeline."""

    enough: int
    count: int = 0
    since: float = 0.0
    stamps: dict[int, float] = field(default_factory=dict)

    def add(self, now: float, row: int = 0, stamp: float | None = None) -> bool:
        """Count one more, and return whether that shows a jump in time."""
        if not self.count:
            self.since, self.stamps = now, {}
        if stamp is not None:
            previous, self.stamps[row] = self.stamps.get(row, -math.inf), stamp
            # On a new timeline, time goes forwards too.
            if stamp <= previous:
                return False
        self.count += 1
        return self.count >= self.enough and now - self.since >= _SECONDS_BEFORE_A_JUMP


class StampedFeed:
    def __init__(
        self, outputs: Sequence[Source], inputs: Sequence[Source], dt: float, delay: float
    ) -> None:
        self.period = dt
        self.channels = [Channel(source) for source in (*outputs, *inputs)]
        self.samples_taken = [0] * len(outputs)
        """Per row, the samples that were averaged into the last reading."""
        self.newest_step = -math.inf
        """Of the samples accepted on this timeline."""
        self.started = False
        self._sensors = self.channels[: len(outputs)]
        self._delay = delay
        self._horizon = max(5.0, 20 * dt, 2 * delay)
        self._u = [0.0] * len(inputs)
        self._sums: dict[int, dict[int, tuple[float, int]]] = {}
        self._changes: dict[int, dict[int, float]] = {}
        self._next: int | None = None
        self._closed_early = False
        self._ahead = 0.0
        self._now = -math.inf
        self._strays = _Strays(_STRAYS_BEFORE_A_JUMP * len(outputs))
        self._stray_hints = _Strays(_STRAYS_BEFORE_A_JUMP)

    def sample(self, index: int, stamp: float | None, value: float, now: float) -> None:
        """Take one value of channel `index`: the outputs come first, then the inputs."""
        self._notice_clock(now)
        channel = self.channels[index]
        channel.received += 1
        channel.unstamped |= stamp is None
        stamp = (now if stamp is None else stamp) + channel.source.time_offset
        sample, latest = _Sample(stamp, value, now), channel.latest
        if not abs(value) < LARGEST_VALUE:
            channel.invalid += 1
        elif latest is not None and stamp in (latest.stamp, channel.stamp):
            channel.dropped += 1
            # An input holds its value, so to say the same again loses nothing.
            if index < len(self._sensors) or value != latest.value:
                gap = channel.gap or 1 / (channel.source.rate or math.inf)
                channel.stuck = now - latest.arrival > max(_SECONDS_STUCK, _GAPS_STUCK * gap)
        else:
            channel.latest, channel.stuck = sample, False
            if index < len(self._sensors):
                self._output(index, channel, sample)
            else:
                self._input(index - len(self._sensors), channel, sample)

    def neighbour_finished(self, step: int, now: float) -> None:
        if any(self._active(channel, now) for channel in self._sensors):
            return
        # Only ever forwards: two nodes without sensors would otherwise hold each other back.
        ahead = (step - 0.5) * self.period - now
        if self._next is not None and abs(step - self._next) <= LONGEST_CATCH_UP:
            self._ahead, self._stray_hints.count = max(self._ahead, ahead), 0
        elif self._next is None or self._stray_hints.add(now):
            self._begin(step, ahead)

    @property
    def deadline(self) -> float:
        if self._next is None:
            return math.inf
        window_end = (self._next + 0.5) * self.period - self._ahead
        return window_end if window_end > self._now else window_end + self._delay

    def take(self, now: float, heard_until: float = math.inf) -> Reading | None:
        self._notice_clock(now)
        step = self._next
        if step is None:
            return None
        end = (step + 0.5) * self.period
        overdue = end - self._ahead + self._delay
        if now - overdue > LONGEST_CATCH_UP * self.period and not self._sums:
            self.abandon_timeline()
            return None
        early = min(now, heard_until) < overdue
        if early:
            if not self._sums and now < end - self._ahead:
                return None
            for channel in self._sensors:
                if self._has_more(channel, step) and self._active(channel, now):
                    return None

        for row, channel in enumerate(self._sensors):
            # Nothing has contradicted it, and now is its last chance.
            while channel.doubted and self._step_of(channel.doubted[0].stamp) <= step:
                self._believe(row, channel)
        y = np.full(len(self._sensors), np.nan)
        self.samples_taken = [0] * len(y)
        for row, (total, count) in self._sums.pop(step, {}).items():
            y[row], self.samples_taken[row] = total / count, count
        for column, value in self._changes.pop(step, {}).items():
            self._u[column] = value
        self._next, self._closed_early = step + 1, early
        return Reading(step, y, np.array(self._u), overdue)

    def abandon_timeline(self) -> None:
        """Wait for the next sample, and start afresh from its stamp."""
        self._next, self.newest_step = None, -math.inf

    def _output(self, row: int, channel: Channel, sample: _Sample) -> None:
        stamp, _, now = sample
        if self._next is None:
            self._begin(self._step_of(stamp), stamp - now)
        assert self._next is not None
        near = abs(self._step_of(stamp) - self._next) * self.period < self._horizon
        leap = max(1.0, 5 * channel.gap, 5 * self.period)
        last = channel.doubted[-1] if channel.doubted else channel
        wild = self._active(channel, now) and stamp - now > last.stamp - last.arrival + leap
        fits = near and stamp > channel.stamp and not wild
        if fits:
            channel.doubted = [other for other in channel.doubted if other.stamp < stamp]
            if self._is_in_doubt(channel, sample) and not self._may_be_racing(channel):
                if channel.stamp == -math.inf:
                    channel.ahead = stamp - now
                channel.doubted.append(sample)
                channel.dropped += 1
                return
        self._follow_clock(channel, stamp, now)
        while fits and channel.doubted:
            self._believe(row, channel)
        if fits and self._place(row, channel, sample):
            return
        if self._strays.add(now, row, stamp):
            self._begin(self._step_of(stamp), stamp - now)
            channel.ahead, channel.step = stamp - now, self._next - 1
            self._place(row, channel, sample)
        else:
            channel.dropped += 1

    def _believe(self, row: int, channel: Channel) -> None:
        """Use the oldest sample in doubt, which has so far counted as dropped."""
        channel.dropped -= self._place(row, channel, channel.doubted.pop(0))

    def _place(self, row: int, channel: Channel, sample: _Sample) -> bool:
        """Add a sample to its step, or return False if it is too late for that."""
        assert self._next is not None
        stamp, value, now = sample
        step, following = self._step_of(stamp), channel.step + 1
        in_rhythm = self._keeps_pace(channel) and abs(stamp / self.period - following) < _SLACK
        if in_rhythm and following >= self._next:
            step = following
        self._follow_rate(channel, stamp, now)
        # A step that was closed in the belief that no more would come passes the rest on.
        if step < self._next - self._closed_early:
            return False
        self._strays.count = 0
        step = channel.step = max(step, self._next)
        self.newest_step, self.started = max(self.newest_step, step), True
        sums = self._sums.setdefault(step, {})
        total, count = sums.get(row, (0.0, 0))
        sums[row] = (total + value, count + 1)
        return True

    def _input(self, column: int, channel: Channel, sample: _Sample) -> None:
        stamp, value, now = sample
        in_doubt = self._is_in_doubt(channel, sample)
        self._follow_clock(channel, stamp, now)
        if 0 <= channel.stamp - stamp < self._horizon:
            channel.dropped += 1
            return
        while channel.doubted and channel.doubted[-1].stamp >= stamp:
            changes = self._changes.get(self._step_of(channel.doubted.pop().stamp) + 1, {})
            channel.dropped += changes.pop(column, None) is not None
        # An input hurries no step, so one in doubt can be scheduled now and withdrawn later.
        if in_doubt:
            channel.doubted.append(sample)
        else:
            channel.stamp, channel.arrival, channel.doubted = stamp, now, []
        # The value acts from its own step on, so it first shows in the step after.
        step = self._step_of(stamp) + 1
        if self._next is not None and 0 < (step - self._next) * self.period < self._horizon:
            self._changes.setdefault(step, {})[column] = value
        else:
            self._u[column] = value
            self._changes.get(self._next or 0, {}).pop(column, None)

    def _is_in_doubt(self, channel: Channel, sample: _Sample) -> bool:
        """Return whether the stamp is so early that the next ones might look out of order."""
        if len(channel.doubted) + 1 >= _EARLY_BEFORE_BELIEF:
            return False
        if channel.stamp == -math.inf:
            expected = sample.arrival + self._ahead
        else:
            # In a burst or a fast-played bag the stamps outrun the clock, but keep their gap.
            expected = channel.stamp + max(sample.arrival - channel.arrival, channel.gap)
        return sample.stamp > expected + min(self._delay, _SECONDS_EARLY)

    def _may_be_racing(self, channel: Channel) -> bool:
        """Return whether a bag may be playing fast, so that a sample must not be held up."""
        if channel.stamp == -math.inf:
            return False
        # The smoothed lead lags behind one that keeps growing.
        return not channel.gap or channel.stamp - channel.arrival > channel.ahead + _SECONDS_EARLY

    def _follow_clock(self, channel: Channel, stamp: float, now: float) -> None:
        if not self._active(channel, now):
            channel.ahead = stamp - now
        else:
            # Clipped, so that one wild stamp moves nothing.
            reach = max(self._delay, self.period)
            channel.ahead += 0.1 * min(reach, max(-reach, stamp - now - channel.ahead))

    def _follow_rate(self, channel: Channel, stamp: float, now: float) -> None:
        if channel.stamp > -math.inf:
            gap = stamp - channel.stamp
            channel.gap = (
                0.9 * channel.gap + 0.1 * min(gap, 2 * channel.gap) if channel.gap else gap
            )
        channel.stamp, channel.arrival = stamp, now
        self._ahead = min(other.ahead for other in self._sensors if self._active(other, now))

    def _keeps_pace(self, channel: Channel) -> bool:
        return abs(channel.gap / self.period - 1) < 0.2

    def _has_more(self, channel: Channel, step: int) -> bool:
        """Return whether another sample is expected for this step."""
        if self._keeps_pace(channel):
            return channel.step < step
        return channel.stamp + 0.9 * channel.gap < (step + 0.5) * self.period

    def _active(self, channel: Channel, now: float) -> bool:
        return now - channel.arrival <= 3 * max(channel.gap, self.period) + self._delay

    def _notice_clock(self, now: float) -> None:
        if now < self._now - _SECONDS_BEFORE_A_JUMP:
            self.abandon_timeline()
            # A looping bag brings the same stamps again.
            for channel in self.channels:
                channel.latest = None
        self._now = now

    def _step_of(self, stamp: float) -> int:
        return math.floor(stamp / self.period + 0.5)

    def _begin(self, step: int, ahead: float) -> None:
        for changes in (self._changes[key] for key in sorted(self._changes)):
            for column, value in changes.items():
                self._u[column] = value
        for sums in self._sums.values():
            for row, (_, count) in sums.items():
                self.channels[row].dropped += count
        self._sums.clear()
        self._changes.clear()
        self.newest_step = -math.inf
        for channel in self.channels:
            channel.stamp = channel.arrival = -math.inf
            channel.doubted.clear()
        self._next, self._ahead, self._closed_early = step, ahead, False
        self._strays.count = self._stray_hints.count = 0
