"""What is wrong with a source's messages. A diagnosis becomes text only by `str`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from duio_observer.sensing.channel import Channel, SightingChannel, ValueChannel

# Seconds. Stamps that are further behind are on another clock, since no latency is so long.
_LONGEST_LATENCY = 10.0
# The delay to allow for a latency, as a multiple of it: a quarter more for jitter.
_DELAY_PER_LATENCY = 1.25
# Messages before an offset is reported: a latched one is as old as its publisher.
_FEWEST_FOR_AN_OFFSET = 3
# The share of its samples that a sensor may lose to lateness, as any network does.
_RARELY = 0.02


@dataclass(frozen=True)
class Diagnosis:
    topic: str
    """With its field, where the diagnosis concerns only that."""

    @property
    def kind(self) -> str:
        return type(self).__name__

    @property
    def finding(self) -> str:
        """The text without any setting to try, for a replay, which tries each before it says so."""
        return str(self)


class Unstamped(Diagnosis):
    def __str__(self) -> str:
        return f"{self.topic} has no stamps, so its time of arrival is used"


class StuckStamp(Diagnosis):
    def __str__(self) -> str:
        return (
            f"the stamp of {self.topic} is stuck, so its messages are dropped as repeats: "
            "check its driver"
        )


@dataclass(frozen=True)
class ClockOffset(Diagnosis):
    ahead: float
    time_offset: float
    """The setting that would mend it."""
    uses_late: bool
    """Whether the history is long enough for this as a latency."""

    @property
    def delay(self) -> float | None:
        """The `max_delay` that would allow for it, if it may be a latency."""
        return _allowing_for(-self.ahead) if 0 < -self.ahead < _LONGEST_LATENCY else None

    @property
    def finding(self) -> str:
        side = "ahead of" if self.ahead > 0 else "behind"
        return (
            f"the stamps of {self.topic} are {abs(self.ahead):.2f} s {side} the clock that "
            "receives them"
        )

    def __str__(self) -> str:
        advice = (
            f"{self.finding}: synchronise the clocks, or set time_offset: {self.time_offset:.2f}"
        )
        if delay := self.delay:
            advice += ". If the stamps are right and this is latency, " + (
                f"each is used at its own step: raise graph.max_delay to {delay:g} to wait for it"
                if self.uses_late
                else f"raise graph.max_delay to {delay:g} instead"
            )
        return advice


@dataclass(frozen=True)
class TooLate(Diagnosis):
    count: int
    has_history: bool
    delay: float
    """The seconds of history, or of `max_delay`, that would have saved them."""

    @property
    def finding(self) -> str:
        return f"{self._loss}, beyond {self._setting}"

    def __str__(self) -> str:
        return f"{self._loss}: raise {self._setting} to {self.delay:g}"

    @property
    def _loss(self) -> str:
        return f"{self.count} samples of {self.topic} came too late for their step"

    @property
    def _setting(self) -> str:
        return "design.history" if self.has_history else "graph.max_delay"


@dataclass(frozen=True)
class InvalidValues(Diagnosis):
    reason: str
    count: int

    @property
    def kind(self) -> str:
        return self.reason

    def __str__(self) -> str:
        return f"{self.topic} is missing in {self.count} of its messages, since {self.reason}"


@dataclass(frozen=True)
class VarianceDisagrees(Diagnosis):
    stated: float
    noise: float
    can_weigh: bool

    def __str__(self) -> str:
        return (
            f"the messages of {self.topic} have stated a variance of {self.stated:.2g} for some "
            f"time, but its noise is {self.noise:.2g}. Samples are weighed by the former only with "
            f"'variance: message'{'' if self.can_weigh else ' and --method online'}"
        )


@dataclass(frozen=True)
class NoKnownTarget(Diagnosis):
    ids: tuple[str, ...]

    def __str__(self) -> str:
        return (
            f"every sighting of {self.topic} is skipped: ids such as {', '.join(self.ids)} "
            "are not under `sees` or `targets`"
        )


def source_diagnoses(channels: Iterable[Channel], *, live: bool = False) -> list[Diagnosis]:
    """Return each diagnosis once. For a `live` node, values that are valid again need none."""
    found = [
        diagnosis
        for channel in channels
        if channel.received
        for diagnosis in (*_of_stamps(channel), *_of_values(channel, live))
    ]
    return list({(each.topic, each.kind): each for each in found}.values())


def _allowing_for(latency: float) -> float:
    return math.ceil(10 * _DELAY_PER_LATENCY * latency) / 10


def _of_stamps(channel: Channel) -> Iterator[Diagnosis]:
    topic, ahead, grid = channel.source.topic, channel.clock.ahead, channel.grid
    if topic is None:
        return
    delay = _allowing_for(channel.lateness)
    is_known = channel.clock.is_borne_out and channel.received >= _FEWEST_FOR_AN_OFFSET
    if channel.unstamped:
        yield Unstamped(topic)
    elif channel.stuck:
        yield StuckStamp(topic)
    elif abs(ahead) > grid.delay and is_known and channel.clock.punctual < _FEWEST_FOR_AN_OFFSET:
        offset = ClockOffset(topic, ahead, channel.source.time_offset - ahead, -ahead < grid.slack)
        delay = max(delay, offset.delay or 0.0)
        yield offset
    if channel.too_late > max(_FEWEST_FOR_AN_OFFSET, _RARELY * channel.received):
        yield TooLate(topic, channel.too_late, grid.history > 0, delay)


def _of_values(channel: Channel, live: bool) -> Iterator[Diagnosis]:
    for reason, count in channel.reasons.items():
        if not live or reason == channel.reason:
            yield InvalidValues(channel.label, reason, count)
    stated = channel.stated if isinstance(channel, ValueChannel) else None
    if stated and stated.disagreement is not None and stated.has_worsened:
        yield VarianceDisagrees(channel.label, stated.disagreement, stated.noise, stated.can_weigh)
    if isinstance(channel, SightingChannel) and channel.skipped == channel.received:
        yield NoKnownTarget(channel.label, tuple(channel.skipped_ids))
