"""A model of one sensor's clock: its offset from the node's clock, its rate, and what fits them."""

from __future__ import annotations

import bisect
import math
import statistics
from dataclasses import dataclass, field
from itertools import pairwise

# Seconds. A stamp that leads by this much more than usual, or by the delay, is early. Any smaller
# lead must cost too few of the following samples to pass for a jump in time.
_EARLY = 0.2
# Seconds, and usual gaps. A stamp that gains both on the last one is an outlier, not jitter.
_LEAP, _GAPS_IN_A_LEAP = 1.0, 5
# Seconds, and usual gaps. A driver may republish a sample for less long than both.
_STUCK, _GAPS_STUCK = 2.0, 5
# Usual gaps without a sample, beyond the delay, before a dropout: two in a row may be lost.
_GAPS_IN_A_DROPOUT = 3
# The weight of a new sample in the offset and the gap, which so average about ten samples.
_SMOOTHING = 0.1
# The share by which a sensor's gap may differ from the period, and still give a sample per step.
_SAME_RATE = 0.2
# The share of its usual gap after which a sensor with jitter may give its next sample.
_SHORTEST_GAP = 0.9
# Usual gaps between two stamps from which a sample is missing between them.
_GAPS_IN_A_HOLE = 1.5
# The stamps that the gap is taken from while they come out of order.
_STAMPS_FOR_THE_GAP = 20
# Samples in order, after which a sensor is no longer expected to reorder them.
_SAMPLES_TO_ORDER = 50


@dataclass(eq=False, slots=True)
class SensorClock:
    period: float
    """Seconds from one step to the next."""
    delay: float
    """Seconds that a sample may be late."""
    patience: float
    """Seconds that a sample may be late and still be used."""
    memory: float
    """Seconds for which stamps are remembered."""
    ahead: float = 0.0
    """Seconds by which the stamps lead the node's clock, smoothed."""
    is_borne_out: bool = field(default=False, init=False)
    """Whether more than one stamp has shown that lead."""
    punctual: int = field(default=0, init=False)
    """The samples in a row that came on time. After a backlog, `ahead` is slow to show that."""
    gap: float = field(default=0.0, init=False)
    """The usual seconds between stamps; 0 until there have been two."""
    stamp: float = field(default=-math.inf, init=False)
    """Of the newest accepted sample, as is `arrival`."""
    arrival: float = field(default=-math.inf, init=False)
    disorder: float = field(default=0.0, init=False)
    """The most seconds by which a sample has lately been overtaken."""
    keeps_pace: bool = field(default=False, init=False)
    """Whether the sensor gives one sample per step, in order."""
    _timeout: float = field(default=0.0, init=False)
    _in_order: int = field(default=0, init=False)
    _stamps: list[float] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        self._set_gap(0.0)

    def restart(self) -> None:
        self.stamp = self.arrival = -math.inf
        self._stamps.clear()

    def track_offset(self, stamp: float, now: float) -> None:
        reach, error = max(self.delay, self.period), stamp - now - self.ahead
        self.punctual = self.punctual + 1 if abs(stamp - now) <= self.delay else 0
        # A straggler after a silence is late, and says no more about the clock than any other.
        if stamp >= self.stamp and not self.is_active(now):
            self.ahead, self.is_borne_out = stamp - now, abs(error) < reach
        else:
            self.is_borne_out |= abs(error) < reach
            # Clipped, so that one outlier moves nothing.
            self.ahead += _SMOOTHING * (
                error if abs(error) < reach else math.copysign(reach, error)
            )

    def track_rate(self, stamp: float, now: float) -> None:
        """Take a stamp that is the newest so far."""
        if self.disorder:
            self._in_order += 1
            if self._in_order > _SAMPLES_TO_ORDER:
                self.disorder = 0.0
        elif -math.inf < self.stamp < stamp:
            gap, usual = stamp - self.stamp, self.gap
            if usual:
                gap = (1 - _SMOOTHING) * usual + _SMOOTHING * min(gap, 2 * usual)
            self._set_gap(gap)
        self.note(stamp, now)

    def note(self, stamp: float, now: float) -> None:
        stamps = self._stamps
        if stamp > self.stamp:
            stamps.append(stamp)
            if stamps[0] < stamp - 2 * self.memory:
                del stamps[: bisect.bisect(stamps, stamp - self.memory)]
        self.stamp, self.arrival = stamp, now

    def track_overtaken(self, stamp: float) -> None:
        """Take a stamp that is older than the newest."""
        if not self.has_had(stamp):
            bisect.insort(self._stamps, stamp)
        self.disorder, self._in_order = max(self.disorder, self.stamp - stamp), 0
        last = self._stamps[-_STAMPS_FOR_THE_GAP:]
        self._set_gap(statistics.median_low(b - a for a, b in pairwise(last)))

    def has_had(self, stamp: float) -> bool:
        return self._before(stamp) == stamp

    def lacks(self, stamp: float) -> bool:
        """Return whether a stamp that is older than the newest falls where a sample is missing."""
        after = bisect.bisect(self._stamps, stamp)
        if not after:
            return self._stamps[0] - stamp <= self.patience
        earlier, later = self._stamps[after - 1 : after + 1]
        return earlier < stamp and later - earlier > _GAPS_IN_A_HOLE * self.gap

    def expects_before(self, end: float) -> bool:
        """Return whether a stamp before `end` is still to come."""
        last = self._before(end) if self.disorder else self.stamp
        return last + _SHORTEST_GAP * self.gap < end

    def is_active(self, now: float) -> bool:
        return now - self.arrival <= self._timeout

    def is_early(self, stamp: float, now: float, others_ahead: float) -> bool:
        """Return whether the stamp leads so far that the next ones might look out of order."""
        if self.ahead > -self.patience and now - self.patience <= stamp <= now:
            # It has only been quicker than usual.
            return False
        if self.stamp == -math.inf:
            expected = now + others_ahead
        else:
            # In a burst or a fast-played bag the stamps outrun the clock, but keep their gap.
            expected = self.stamp + max(now - self.arrival, self.gap)
        margin = self.delay + self.disorder if self.disorder else min(self.delay, _EARLY)
        return stamp > expected + margin

    def is_leap(self, gain: float) -> bool:
        """Return whether it is an outlier to gain these seconds on the last sample's offset."""
        return gain > _LEAP and gain > _GAPS_IN_A_LEAP * max(self.gap, self.period)

    def is_stuck(self, seconds_still: float, rate: float | None) -> bool:
        gap = self.gap or 1 / (rate or math.inf)
        return seconds_still > max(_STUCK, _GAPS_STUCK * gap)

    @property
    def may_be_racing(self) -> bool:
        """Whether a bag may be playing fast: the smoothed offset lags one that keeps growing."""
        if self.stamp == -math.inf:
            return False
        return not self.gap or self.stamp - self.arrival > self.ahead + _EARLY

    def _set_gap(self, gap: float) -> None:
        """What follows from the gap is asked for far more often than it changes."""
        self.gap, period = gap, self.period
        self.keeps_pace = abs(gap / period - 1) < _SAME_RATE and not self.disorder
        self._timeout = _GAPS_IN_A_DROPOUT * (gap if gap > period else period) + self.delay

    def _before(self, stamp: float) -> float:
        """Return the last stamp up to this one."""
        after = bisect.bisect(self._stamps, stamp)
        return self._stamps[after - 1] if after else -math.inf
