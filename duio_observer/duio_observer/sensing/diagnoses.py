"""What is wrong with a source's stamps. A diagnosis becomes text only by `str`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from duio_observer.sensing.stamped_feed import Channel

# Seconds. Stamps that are further behind are on another clock, since no latency is so long.
_LONGEST_LATENCY = 10.0
# The delay to allow for a latency, as a multiple of it: a quarter more for jitter.
_DELAY_PER_LATENCY = 1.25


@dataclass(frozen=True)
class Diagnosis:
    topic: str

    @property
    def kind(self) -> str:
        return type(self).__name__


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

    def __str__(self) -> str:
        side = "ahead of" if self.ahead > 0 else "behind"
        advice = (
            f"the stamps of {self.topic} are {abs(self.ahead):.2f} s {side} the clock that "
            f"receives them: synchronise the clocks, or set time_offset: {self.time_offset:.2f}"
        )
        if 0 < -self.ahead < _LONGEST_LATENCY:
            delay = math.ceil(-10 * _DELAY_PER_LATENCY * self.ahead) / 10
            advice += (
                ". If the stamps are right and this is latency, "
                f"raise graph.max_delay to {delay:g} instead"
            )
        return advice


def stamp_diagnoses(channels: Iterable[Channel]) -> list[Diagnosis]:
    """Return at most one diagnosis of each kind per topic."""
    found: list[Diagnosis] = []
    for channel in channels:
        topic, ahead = channel.source.topic, channel.clock.ahead
        if topic is None or not channel.received:
            continue
        if channel.unstamped:
            found.append(Unstamped(topic))
        elif channel.stuck:
            found.append(StuckStamp(topic))
        elif abs(ahead) > channel.clock.delay:
            found.append(ClockOffset(topic, ahead, channel.source.time_offset - ahead))
    return list({(each.topic, each.kind): each for each in found}.values())
