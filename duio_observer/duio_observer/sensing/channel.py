"""One source's messages on their way to a step: what is valid, new and usable, and the counts."""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

from duio_core.angles import raw_period, wrap
from duio_core.scenario import Sightings, SightingSource, Source
from duio_observer.estimators.interface import LARGEST_VALUE
from duio_observer.sensing.buffer import size
from duio_observer.sensing.clock import SensorClock
from duio_observer.sensing.grid import Grid
from duio_observer.sensing.samples import Invalid, Sighting, Value, WithVariance
from duio_observer.sensing.stated_variance import StatedVariance

# This many early stamps in a row are right after all.
_EARLY_BEFORE_ACCEPTED = 3
# Sightings remembered to tell a repeat: many seconds of a camera that sees dozens of markers.
_SIGHTINGS_KEPT = 4096
# Unknown ids remembered to show the user.
_IDS_KEPT = 5
# A change is a rate only over at most this many times the interval before, or a step.
_GAPS_IN_A_RATE = 5


class Sample(NamedTuple):
    stamp: float
    value: Value
    arrival: float


class Channel:
    source: Source | SightingSource
    label: str

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        patience = grid.delay + grid.history * grid.period
        self.clock = SensorClock(grid.period, grid.delay, patience, max(grid.horizon, patience))
        self.received = self.invalid = 0
        self.dropped = 0
        """Repeated, too late, or on another clock."""
        self.late = 0
        """Passed on after their step, to be used at that step."""
        self.too_late = 0
        """Of the dropped ones, those that a longer history would have saved."""
        self.lateness = 0.0
        """The most seconds by which one of those was late."""
        self.reasons: Counter[str] = Counter()
        """Why values were invalid, where their messages said so."""
        self.reason = ""
        """Why the last one was."""
        self.unstamped = False
        self.stuck = False
        """Whether messages keep coming, but their stamp has long stood still."""
        self.step = 0
        """The step that the newest sample went to."""
        self.early: list[Sample] = []
        """Samples from the future, which do not move the clock until they are borne out."""

    def screen(self, stamp: float, value: Value, now: float) -> Value | None:
        """Count a value, and return what is to be placed at its stamp."""
        raise NotImplementedError

    def forget_stamps(self) -> None:
        """A looping bag brings the same stamps again."""

    def restart(self) -> None:
        self.clock.restart()
        self.early.clear()

    def was_overtaken(self, sample: Sample) -> bool:
        """Return whether a sample that is older than the newest is no repeat."""
        return not self.clock.has_had(sample.stamp)

    def fills_a_hole(self, sample: Sample) -> bool:
        """Return whether it was still to come, as those of another timeline are not."""
        return self.clock.lacks(sample.stamp)

    def leaps(self, sample: Sample) -> bool:
        last = self.early[-1] if self.early else self.clock
        stamp, _, now = sample
        active = self.clock.is_active(now)
        return active and self.clock.is_leap(stamp - now - (last.stamp - last.arrival))

    def is_early(self, sample: Sample, others_ahead: float) -> bool:
        borne_out = len(self.early) + 1 >= _EARLY_BEFORE_ACCEPTED
        return not borne_out and self.clock.is_early(sample.stamp, sample.arrival, others_ahead)

    def holds_back(self, sample: Sample, others_ahead: float) -> bool:
        """Forget the early samples that this one contradicts, and keep it if it is early too."""
        if self.early:
            self.early = [other for other in self.early if other.stamp <= sample.stamp]
        # A bag that plays fast must not be held up.
        if not self.is_early(sample, others_ahead) or self.clock.may_be_racing:
            return False
        if self.clock.stamp == -math.inf:
            self.clock.ahead = sample.stamp - sample.arrival
        self.early.append(sample)
        self.dropped += size(sample.value)
        return True


class ValueChannel(Channel):
    """Of an output row, or without `stated` of an input."""

    source: Source

    def __init__(
        self, source: Source, grid: Grid, stated: StatedVariance | None = None, period: float = 0.0
    ) -> None:
        super().__init__(grid)
        self.source, self.label, self.stated = source, source.label, stated
        self.period = period
        """At which the value wraps, or 0."""
        self._latest: tuple[float, float, float] | None = None
        self._before: tuple[float, float] | None = None
        self._interval = math.inf

    def screen(self, stamp: float, value: Value, now: float) -> float | None:
        assert not isinstance(value, tuple)
        self.received += 1
        if type(value) is WithVariance and self.stated:
            value = self.stated.check(value, now, self.clock)
        self.reason = value.reason if type(value) is Invalid else ""
        if not abs(value) < LARGEST_VALUE:
            self.invalid += 1
            if self.reason:
                self.reasons[self.reason] += 1
                # A sensor that was lost may come back with another zero.
                self._before = None
            return None
        if self._latest is not None and stamp in (self._latest[0], self.clock.stamp):
            self.dropped += 1
            _, repeated, arrival = self._latest
            # An input holds its value, so to say the same again loses nothing.
            if self.stated or value != repeated:
                self.stuck = self.clock.is_stuck(now - arrival, self.source.rate)
            return None
        self._latest, self.stuck = (stamp, value, now), False
        return self._change_per_second(stamp, value) if self.source.differential else value

    def forget_stamps(self) -> None:
        self._latest = self._before = None

    def _change_per_second(self, stamp: float, value: float) -> float | None:
        before, self._before = self._before, (stamp, value)
        if before is None:
            return None
        seconds, source = stamp - before[0], self.source
        usual, self._interval = self._interval, abs(seconds)
        # Over a dropout the change is a mean, which may be far from the present rate.
        if not 0 < seconds <= max(_GAPS_IN_A_RATE * usual, self.clock.period):
            self.dropped += 1
            return None
        rate = wrap(value - before[1], raw_period(source)) / seconds + source.offset
        if type(value) is WithVariance and type(before[1]) is WithVariance:
            return WithVariance(rate, (value.variance + before[1].variance) / seconds**2)
        return rate


class SightingChannel(Channel):
    """Its counts are of sightings, not of messages."""

    source: SightingSource

    def __init__(self, source: SightingSource, grid: Grid, sensor: Sightings) -> None:
        super().__init__(grid)
        self.source, self.sees, self._sensor = source, frozenset(sensor.sees), sensor
        self.label = f"{source.topic} {source.list}" if source.topic else source.file or "sightings"
        self.skipped = 0
        """Of targets that are not under `sees`."""
        self.skipped_ids: dict[str, None] = {}
        self._seen: dict[tuple[float, Sighting], None] = {}

    def screen(self, stamp: float, value: Value, now: float) -> tuple[Sighting, ...]:
        assert isinstance(value, tuple)
        self.received += len(value)
        new, self.reason = [], ""
        for sighting in value:
            if sighting.target not in self.sees:
                self.skipped += 1
                if len(self.skipped_ids) < _IDS_KEPT:
                    self.skipped_ids[sighting.target] = None
            elif not math.hypot(*sighting.values) < LARGEST_VALUE:
                self.invalid += 1
            elif self._sensor.is_placeholder(sighting.values):
                self.invalid, self.reason = self.invalid + 1, "the distance is zero or less"
                self.reasons[self.reason] += 1
            elif (stamp, sighting) in self._seen:
                self.dropped += 1
            else:
                new.append(sighting)
                self._seen[stamp, sighting] = None
        while len(self._seen) > _SIGHTINGS_KEPT:
            del self._seen[next(iter(self._seen))]
        return tuple(new)

    def forget_stamps(self) -> None:
        self._seen.clear()

    def restart(self) -> None:
        super().restart()
        # Those that have just shown the jump in time, or begun it, stay.
        newest = next(reversed(self._seen), (math.nan,))[0]
        self._seen = {key: None for key in self._seen if key[0] == newest}

    def was_overtaken(self, sample: Sample) -> bool:
        return bool(sample.value)

    def fills_a_hole(self, sample: Sample) -> bool:
        return self.clock.stamp - sample.stamp < self.grid.horizon
