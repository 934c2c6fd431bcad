"""Readings from real sensors, whose samples are placed on the grid of steps by their stamps.

Step k gathers the stamps within half a period of k dt. Time is the sensors' own: the node's clock
only measures how long it has waited, so a recording may be of any date. A step waits for its
samples for `delay` seconds. For `history` steps more they are passed on as late.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from duio_observer.sensing.buffer import SampleBuffer, size
from duio_observer.sensing.channel import Channel, Sample, SightingChannel, ValueChannel
from duio_observer.sensing.feed import Reading
from duio_observer.sensing.grid import SECONDS_BEFORE_A_JUMP, Grid, Strays
from duio_observer.sensing.inputs import InputSchedule
from duio_observer.sensing.samples import Value

# A sensor at the rate of the steps keeps to one sample per step while its stamps are within this
# many periods of them. Otherwise jitter about the edge of a step would leave many empty.
_SLACK = 0.8
# Steps by which the node may fall behind before it starts afresh instead of catching up.
_LONGEST_CATCH_UP = 100


class StampedFeed:
    def __init__(
        self,
        grid: Grid,
        outputs: Sequence[ValueChannel],
        inputs: Sequence[ValueChannel] = (),
        sightings: Sequence[SightingChannel] = (),
    ) -> None:
        self.period, self._grid = grid.period, grid
        self.channels: list[ValueChannel | SightingChannel] = [*outputs, *inputs, *sightings]
        self.samples_taken = [0] * len(outputs)
        """Per row, the samples that were averaged into the last reading."""
        self.late_taken: list[list[int]] = []
        """The same for each of its late readings."""
        self.newest_step = -math.inf
        """Of the samples accepted on this timeline."""
        self.started = False
        self._sensors: list[Channel] = [*outputs, *sightings]
        self._outputs, self._awaited = outputs, outputs
        self._has_sightings = bool(sightings)
        self._buffer = SampleBuffer([channel.period for channel in outputs])
        self._late = SampleBuffer([channel.period for channel in outputs])
        self._inputs = InputSchedule(grid, inputs)
        self._next: int | None = None
        self._first = 0
        self._closed_early = False
        self._ahead = 0.0
        self._no_latency = 0.0
        """The lead of a stamp that arrives at once: none, until the stamps have jumped."""
        self._now = -math.inf
        self._strays, self._stray_hints = Strays(len(self._sensors)), Strays(1)

    def sample(self, index: int, stamp: float | None, value: Value, now: float) -> None:
        """Take one value of channel `index`: the outputs come first, then inputs and sightings."""
        if now < self._now:
            self._step_back(now)
        self._now = now
        channel, rows = self.channels[index], len(self.samples_taken)
        channel.unstamped |= stamp is None
        stamp = (now if stamp is None else stamp) + channel.source.time_offset
        new = channel.screen(stamp, value, now)
        if new is None:
            return
        if index < rows or isinstance(new, tuple):
            self._output(index if index < rows else rows, channel, Sample(stamp, new, now))
        else:
            self._inputs.add(index - rows, stamp, new, now, self._next, self._ahead)

    def neighbour_finished(self, step: int, now: float) -> None:
        for channel in self._sensors:
            if channel.clock.is_active(now):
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
        return window_end if window_end > self._now else window_end + self._grid.delay

    def take(self, now: float, heard_until: float = math.inf) -> Reading | None:
        if now < self._now:
            self._step_back(now)
        self._now = now
        step = self._next
        if step is None:
            return None
        end = (step + 0.5) * self.period
        window_end = end - self._ahead
        overdue = window_end + self._grid.delay
        if now - overdue > _LONGEST_CATCH_UP * self.period and not self._buffer.steps:
            self.abandon_timeline()
            return None
        early = now < overdue or heard_until < overdue
        if early:
            # Sightings keep no rate, so they may come until the step's very end.
            if now < window_end and (self._has_sightings or not self._buffer.steps):
                return None
            for output in self._awaited:
                clock = output.clock
                has_more = output.step < step if clock.keeps_pace else clock.expects_before(end)
                if has_more and clock.is_active(now):
                    return None
            # A slow sensor's first sample would find its step long closed, and pass for a jump.
            if step == self._first and any(each.clock.stamp == -math.inf for each in self._outputs):
                return None

        for row, channel in enumerate(self._sensors):
            # Nothing has contradicted it, and now is its last chance.
            while channel.early and self._grid.step_of(channel.early[0].stamp) <= step:
                self._accept_early(row, channel)
        self._next, self._closed_early = step + 1, early
        return self._reading(step, overdue)

    def abandon_timeline(self) -> None:
        """Wait for the next sample, and start afresh from its stamp."""
        self._next, self.newest_step = None, -math.inf

    def _reading(self, step: int, overdue: float) -> Reading:
        u, revised = self._inputs.take(step)
        reading, self.samples_taken = self._buffer.pop(step, u)
        reading.wait_until, self.late_taken = overdue, []
        if revised or self._late.steps:
            for earlier in sorted({*revised, *self._late.steps}):
                late, counts = self._late.pop(earlier, revised.get(earlier, u))
                late.u_known = earlier in revised
                reading.late += (late,)
                self.late_taken.append(counts)
        return reading

    def _output(self, row: int, channel: Channel, sample: Sample) -> None:
        (stamp, value, now), clock, grid = sample, channel.clock, self._grid
        step = grid.step_of(stamp)
        if self._next is None:
            self._begin(step, stamp - now)
        assert self._next is not None
        near = grid.is_near(step - self._next)
        fits = near and stamp >= clock.stamp and not channel.leaps(sample)
        if fits and channel.holds_back(sample, self._ahead):
            return
        clock.track_offset(stamp, now)
        while fits and channel.early:
            self._accept_early(row, channel)
        if fits and self._place(row, channel, sample):
            return
        older = near and stamp < clock.stamp
        if not (older and channel.fills_a_hole(sample)) and self._strays.add(now, row, stamp):
            self._begin(step, stamp - now)
            self._no_latency = clock.ahead = stamp - now
            channel.step = step - 1
            self._place(row, channel, sample)
            return
        if overtaken := older and channel.was_overtaken(sample):
            clock.track_overtaken(stamp)
        if not (overtaken and self._store(step, row, channel, value)):
            channel.dropped += size(value)

    def _accept_early(self, row: int, channel: Channel) -> None:
        """Use the oldest early sample, which has so far counted as dropped."""
        sample = channel.early.pop(0)
        if self._place(row, channel, sample):
            channel.dropped -= size(sample.value)

    def _place(self, row: int, channel: Channel, sample: Sample) -> bool:
        """Add a sensor's newest sample to its step, or return False if it is too late for that."""
        assert self._next is not None
        (stamp, value, now), clock = sample, channel.clock
        step, following = self._grid.step_of(stamp), channel.step + 1
        in_rhythm = clock.keeps_pace and abs(stamp / self.period - following) < _SLACK
        if (
            in_rhythm
            and row < len(self._outputs)
            and (following >= self._next or self._grid.history)
        ):
            step = following
        clock.track_rate(stamp, now)
        self._follow_sensors(now)
        # A step that was closed in the belief that no more would come passes the rest on.
        if self._closed_early and step == self._next - 1 and not self._grid.history:
            step += 1
        if not self._store(step, row, channel, value):
            return False
        channel.step, self._strays.count = step, 0
        return True

    def _store(self, step: int, row: int, channel: Channel, value: Value) -> bool:
        assert self._next is not None
        if step >= self._next:
            self._buffer.add(step, row, value)
            self.newest_step, self.started = max(self.newest_step, step), True
        elif step < max(self._next - self._grid.history, self._first):
            if step >= self._first:
                channel.too_late += size(value)
                seconds = self._now + self._ahead - (step - 0.5) * self.period
                channel.lateness = max(channel.lateness, seconds)
            return False
        elif size(value):
            self._late.add(step, row, value)
            channel.late += size(value)
        return True

    def _follow_sensors(self, now: float) -> None:
        """Keep time by the slowest sensor, but for those that the history lets come late."""
        grid = self._grid
        offsets = [each.clock.ahead for each in self._sensors if each.clock.is_active(now)]
        self._ahead = slowest = min(offsets)
        if grid.history:
            # Stamps a little behind the node's clock are taken to be right, and slow to arrive.
            is_latency = self._no_latency - slowest < min(grid.slack, grid.horizon)
            front = max(self._no_latency, *offsets) if is_latency else max(offsets)
            prompt = [ahead for ahead in offsets if ahead >= front - grid.delay]
            self._ahead = min(front, slowest + grid.slack, *prompt)
            self._awaited = [each for each in self._outputs if each.clock.ahead >= self._ahead]

    def _step_back(self, now: float) -> None:
        if now < self._now - SECONDS_BEFORE_A_JUMP:
            self.abandon_timeline()
            for channel in self.channels:
                channel.forget_stamps()

    def _begin(self, step: int, ahead: float) -> None:
        lost = self._buffer.clear() + self._late.clear()
        for row, channel in enumerate(self._sensors):
            channel.dropped += lost[row]
        for channel in self.channels:
            channel.restart()
        self._inputs.restart(step)
        self._next = self._first = step
        self.newest_step, self._ahead, self._closed_early = -math.inf, ahead, False
        self._strays.count = self._stray_hints.count = 0
