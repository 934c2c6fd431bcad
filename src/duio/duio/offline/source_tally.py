"""What became of each source's samples in a replay."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Literal

from duio.offline.innovations import Innovations, fits
from duio_core.records import Belief, Status
from duio_core.scenario import Node
from duio_observer.estimators.interface import Fault, RowOutcome
from duio_observer.sensing.channel import Channel, SightingChannel, ValueChannel
from duio_observer.sensing.feed import Reading
from duio_observer.sensing.stamped_feed import StampedFeed

# A sensor with less than this share of the samples that the design expects needs its `rate`.
_SLOW = 0.75

# Spoilt by another source, whose advice mends it; smaller than predicted; or larger.
Misfit = Literal["spoilt", "cautious", "not noise"]


@dataclass(frozen=True)
class SourceSummary:
    node: str
    source: str
    used: int
    missing: int
    """Steps without a valid sample, less those that `rate` explains. For others, invalid ones."""
    gated: int
    dropped: int
    """Samples that were repeated, too late or on another clock."""
    noise: float | None = None
    """The stated variance. None for an input or for sightings."""
    innovation_ratio: float | None = None
    """The innovations' variance over its prediction. None where nothing could be tested."""
    fits: bool | None = None
    suggested_noise: float | None = None
    suggested_rate: float | None = None
    """Samples per second, where the design expects many more than there are."""
    skipped: int | None = None
    """Sightings of targets that are not under `sees`. None for any other source."""
    fault: str | None = None
    """What the estimator found wrong with it for longest."""
    fault_seconds: float = 0.0
    misfit: Misfit | None = None
    """Why a row that does not fit has no `suggested_noise`."""
    stated_variance: float | None = None
    """What its messages state, if that lastingly disagrees with `noise`."""


@dataclass(slots=True)
class RowTally:
    used: int = 0
    missing: int = 0
    gated: int = 0
    unused: int = 0
    rejections: int = 0
    """As the estimator counts them: by steps, and for late samples too."""
    innovations: Innovations = field(default_factory=Innovations)
    faults: dict[Fault, int] = field(default_factory=dict)
    """With the steps that each lasted."""


class SourceTally:
    def __init__(self, node: Node, feed: StampedFeed) -> None:
        self._node, self._feed = node, feed
        self.steps = self.degraded_steps = 0
        self.rows = [RowTally() for _ in feed.samples_taken]
        self.sightings = RowTally()

    def note(self, outcomes: Sequence[RowOutcome], reading: Reading, belief: Belief | None) -> None:
        """Count the step that the observer has just done."""
        self.steps += 1
        self.degraded_steps += belief is not None and belief.status is Status.DEGRADED
        counts, values = self._feed.samples_taken, reading.y.tolist()
        for index, (used, gated, innovation, variance, fault) in enumerate(outcomes):
            row = self.rows[index] if index < len(values) else self.sightings
            rejections, row.rejections = gated - row.rejections, gated
            if fault:
                row.faults[fault] = row.faults.get(fault, 0) + 1
            if row is self.sightings:
                seen = len(reading.sightings)
                # Those of a source that is left out are not tested, and so not rejected.
                row.gated += max(seen, rejections) if fault and not used else rejections
                row.innovations.outliers += rejections
                if not math.isnan(innovation):
                    row.innovations.add_many(innovation, max(1, seen - max(0, rejections)))
                break
            if not counts[index]:
                row.missing += 1
            elif used:
                row.used += counts[index]
            elif rejections > 0 or fault:
                row.gated += counts[index]
                row.innovations.outliers += 1
                rejections = max(0, rejections - 1)
            else:
                row.unused += counts[index]
            if rejections:
                # A late sample, or a second look at one in the light of the neighbours'.
                moved = max(-row.gated, rejections)
                row.used, row.gated = row.used - moved, row.gated + moved
            if not math.isnan(innovation + values[index]):
                row.innovations.add(innovation, variance, values[index])
        for late in self._feed.late_taken:
            for row, count in zip(self.rows, late, strict=True):
                row.used += count
                row.missing -= count > 0 and row.missing > 0

    @property
    def channels(self) -> Sequence[Channel]:
        return self._feed.channels

    def seen_rate(self, index: int) -> float | None:
        """Return a row's samples per second, if that is far fewer than the design expects."""
        period, clock = self._feed.period, self._feed.channels[index].clock
        share = 1 - self.rows[index].missing / max(1, self.steps)
        # Outages lower the share too, but leave the usual gap as it is.
        usual = period / clock.gap if clock.gap else 1.0
        slow = share > 0 and max(share, usual) < _SLOW * self._availability(index)
        return share / period if slow else None

    @property
    def faults(self) -> set[Fault]:
        return {fault for row in (*self.rows, self.sightings) for fault in row.faults}

    def forget_decided(self, faults: Collection[Fault]) -> None:
        """Drop each disagreement that one of these faults has decided, so as not to blame both."""
        if not faults:
            return
        from duio_observer.estimators.online import is_decided

        for row in (*self.rows, self.sightings):
            row.faults = {one: n for one, n in row.faults.items() if not is_decided(one, faults)}

    def summarise(self) -> list[SourceSummary]:
        """Return one for each channel of the feed, without any advice."""
        return [
            self._row(index, channel) if index < len(self.rows) else self._other(channel)
            for index, channel in enumerate(self._feed.channels)
        ]

    def _row(self, index: int, channel: Channel) -> SourceSummary:
        row, noise = self.rows[index], float(self._node.noise[index, index])
        missing = max(0, row.missing - round(self.steps * (1 - self._availability(index))))
        counts = (max(0, row.used), missing, row.gated, channel.dropped + row.unused)
        ratio, (fault, seconds) = row.innovations.ratio, self._longest_fault(row)
        summary = (self._node.name, channel.label, *counts, noise, ratio, fits(ratio))
        assert isinstance(channel, ValueChannel)
        stated = channel.stated.disagreement if channel.stated else None
        return SourceSummary(*summary, fault=fault, fault_seconds=seconds, stated_variance=stated)

    def _other(self, channel: Channel) -> SourceSummary:
        name, lost = (self._node.name, channel.label), channel.invalid + channel.dropped
        if not isinstance(channel, SightingChannel):
            return SourceSummary(
                *name, channel.received - lost, channel.invalid, 0, channel.dropped
            )
        gated, (fault, seconds) = self.sightings.gated, self._longest_fault(self.sightings)
        used = channel.received - lost - channel.skipped - gated
        counts = (used, channel.invalid, gated, channel.dropped)
        ratio = self.sightings.innovations.ratio
        summary = (*name, *counts, None, ratio, fits(ratio))
        return SourceSummary(*summary, skipped=channel.skipped, fault=fault, fault_seconds=seconds)

    def _longest_fault(self, row: RowTally) -> tuple[str | None, float]:
        if not row.faults:
            return None, 0.0
        longest = max(row.faults, key=row.faults.__getitem__)
        return str(longest), round(sum(row.faults.values()) * self._feed.period, 6)

    def _availability(self, index: int) -> float:
        channel = self._feed.channels[index]
        assert isinstance(channel, ValueChannel)
        return min(1.0, (channel.source.rate or math.inf) * self._feed.period)
