"""Readings from real sensors, whose samples are placed on the grid of steps by their stamps.

Step k gathers the stamps within half a period of k dt. Time is the sensors' own: the node's clock
only measures how long it has waited, so a recording may be of any date.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from duio_core.scenario import Source
from duio_core.timing import max_delay as max_delay
from duio_observer.estimators.interface import LARGEST_VALUE
from duio_observer.sensing.buffer import SampleBuffer
from duio_observer.sensing.clock import SensorClock
from duio_observer.sensing.feed import Reading

# This many unusable samples in a row, over this many seconds, mean that time has jumped.
_STRAYS_BEFORE_A_JUMP = 3
_SECONDS_BEFORE_A_JUMP = 0.3
# This many early stamps in a row are right after all.
_EARLY_BEFORE_ACCEPTED = 3
# A sensor at the rate of the steps keeps to one sample per step while its stamps are within this
# many periods of them. Otherwise jitter about the edge of a step would leave many empty.
_SLACK = 0.8
# Steps by which the node may fall behind before it starts afresh instead of catching up.
_LONGEST_CATCH_UP = 100
# Seconds, and steps. A stamp further than both from the next step is on another timeline.
_HORIZON, _STEPS_TO_HORIZON = 5.0, 20


class _Sample(NamedTuple):
    stamp: float
    value: float
    arrival: float


@dataclass(eq=False)
class Channel:
    """What has been seen of one source."""

    source: Source
    clock: SensorClock
    received: int = 0
    invalid: int = 0
    dropped: int = 0
    """Repeated, out of order, too late, or on another clock."""
    unstamped: bool = False
    stuck: bool = False
    """Whether messages keep coming, but their stamp has long stood still."""
    step: int = 0
    """The step that the last sample went to."""
    latest: _Sample | None = None
    """The last sample that was no repeat, whether or not it was used."""
    early: list[_Sample] = field(default_factory=list)
    """Samples from the future, which do not move the clock until they are borne out."""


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
        self.channels = [Channel(source, SensorClock(dt, delay)) for source in (*outputs, *inputs)]
        self.samples_taken = [0] * len(outputs)
        """Per row, the samples that were averaged into the last reading."""
        self.newest_step = -math.inf
        """Of the samples accepted on this timeline."""
        self.started = False
        self._sensors = self.channels[: len(outputs)]
        self._delay = delay
        self._horizon = max(_HORIZON, _STEPS_TO_HORIZON * dt, 2 * delay)
        self._buffer = SampleBuffer(len(outputs), len(inputs))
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
        elif latest is not None and stamp in (latest.stamp, channel.clock.stamp):
            channel.dropped += 1
            # An input holds its value, so to say the same again loses nothing.
            if index < len(self._sensors) or value != latest.value:
                channel.stuck = channel.clock.is_stuck(now - latest.arrival, channel.source.rate)
        else:
            channel.latest, channel.stuck = sample, False
            if index < len(self._sensors):
                self._output(index, channel, sample)
            else:
                self._input(index - len(self._sensors), channel, sample)

    def neighbour_finished(self, step: int, now: float) -> None:
        if any(channel.clock.is_active(now) for channel in self._sensors):
            return
        # Only ever forwards: two nodes without sensors would otherwise hold each other back.
        ahead = (step - 0.5) * self.period - now
        if self._next is not None and abs(step - self._next) <= _LONGEST_CATCH_UP:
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
        if now - overdue > _LONGEST_CATCH_UP * self.period and not self._buffer.sums:
            self.abandon_timeline()
            return None
        early = min(now, heard_until) < overdue
        if early:
            if not self._buffer.sums and now < end - self._ahead:
                return None
            for channel in self._sensors:
                if self._has_more(channel, step) and channel.clock.is_active(now):
                    return None

        for row, channel in enumerate(self._sensors):
            # Nothing has contradicted it, and now is its last chance.
            while channel.early and self._step_of(channel.early[0].stamp) <= step:
                self._accept_early(row, channel)
        y, self.samples_taken, u = self._buffer.pop(step)
        self._next, self._closed_early = step + 1, early
        return Reading(step, y, u, overdue)

    def abandon_timeline(self) -> None:
        """Wait for the next sample, and start afresh from its stamp."""
        self._next, self.newest_step = None, -math.inf

    def _output(self, row: int, channel: Channel, sample: _Sample) -> None:
        (stamp, _, now), clock = sample, channel.clock
        if self._next is None:
            self._begin(self._step_of(stamp), stamp - now)
        assert self._next is not None
        near = abs(self._step_of(stamp) - self._next) * self.period < self._horizon
        last = channel.early[-1] if channel.early else clock
        leap = clock.is_active(now) and clock.is_leap(stamp - now - (last.stamp - last.arrival))
        fits = near and stamp > clock.stamp and not leap
        if fits:
            channel.early = [other for other in channel.early if other.stamp < stamp]
            # A bag that plays fast must not be held up.
            if self._is_early(channel, sample) and not clock.may_be_racing:
                if clock.stamp == -math.inf:
                    clock.ahead = stamp - now
                channel.early.append(sample)
                channel.dropped += 1
                return
        clock.track_offset(stamp, now)
        while fits and channel.early:
            self._accept_early(row, channel)
        if fits and self._place(row, channel, sample):
            return
        if self._strays.add(now, row, stamp):
            self._begin(self._step_of(stamp), stamp - now)
            clock.ahead, channel.step = stamp - now, self._next - 1
            self._place(row, channel, sample)
        else:
            channel.dropped += 1

    def _accept_early(self, row: int, channel: Channel) -> None:
        """Use the oldest early sample, which has so far counted as dropped."""
        channel.dropped -= self._place(row, channel, channel.early.pop(0))

    def _place(self, row: int, channel: Channel, sample: _Sample) -> bool:
        """Add a sample to its step, or return False if it is too late for that."""
        assert self._next is not None
        stamp, value, now = sample
        step, following = self._step_of(stamp), channel.step + 1
        in_rhythm = channel.clock.keeps_pace and abs(stamp / self.period - following) < _SLACK
        if in_rhythm and following >= self._next:
            step = following
        channel.clock.track_rate(stamp, now)
        self._ahead = min([each.clock.ahead for each in self._sensors if each.clock.is_active(now)])
        # A step that was closed in the belief that no more would come passes the rest on.
        if step < self._next - self._closed_early:
            return False
        self._strays.count = 0
        step = channel.step = max(step, self._next)
        self.newest_step, self.started = max(self.newest_step, step), True
        self._buffer.add(step, row, value)
        return True

    def _input(self, column: int, channel: Channel, sample: _Sample) -> None:
        (stamp, value, now), clock = sample, channel.clock
        early = self._is_early(channel, sample)
        clock.track_offset(stamp, now)
        if 0 <= clock.stamp - stamp < self._horizon:
            channel.dropped += 1
            return
        while channel.early and channel.early[-1].stamp >= stamp:
            step = self._step_of(channel.early.pop().stamp) + 1
            channel.dropped += self._buffer.withdraw(step, column)
        # An input hurries no step, so an early one can be scheduled now and withdrawn later.
        if early:
            channel.early.append(sample)
        else:
            clock.stamp, clock.arrival, channel.early = stamp, now, []
        # The value acts from its own step on, so it first shows in the step after.
        step = self._step_of(stamp) + 1
        if self._next is not None and 0 < (step - self._next) * self.period < self._horizon:
            self._buffer.schedule(step, column, value)
        else:
            self._buffer.hold(column, value)
            self._buffer.withdraw(self._next or 0, column)

    def _is_early(self, channel: Channel, sample: _Sample) -> bool:
        borne_out = len(channel.early) + 1 >= _EARLY_BEFORE_ACCEPTED
        return not borne_out and channel.clock.is_early(sample.stamp, sample.arrival, self._ahead)

    def _has_more(self, channel: Channel, step: int) -> bool:
        """Return whether another sample is expected for this step."""
        if channel.clock.keeps_pace:
            return channel.step < step
        return channel.clock.earliest_next_stamp < (step + 0.5) * self.period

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
        lost = self._buffer.clear()
        self.newest_step = -math.inf
        for row, channel in enumerate(self.channels):
            channel.dropped += lost[row]
            channel.clock.restart()
            channel.early.clear()
        self._next, self._ahead, self._closed_early = step, ahead, False
        self._strays.count = self._stray_hints.count = 0
