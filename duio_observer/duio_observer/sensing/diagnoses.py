"""What is wrong with a node's sources and neighbours, in words for its user."""

from __future__ import annotations

import math
from collections.abc import Iterable

from duio_observer.sensing.stamped_feed import Channel

# Stamps that are more seconds behind than this are on another clock.
_LONGEST_LATENCY = 10.0


def source_findings(channels: Iterable[Channel], tolerance: float) -> dict[tuple[str, str], str]:
    """Return a message by topic and kind of fault; `tolerance` is in seconds."""
    findings = {}
    for channel in channels:
        topic = channel.source.topic
        if topic is None or not channel.received:
            continue
        if channel.unstamped:
            findings[topic, "stamp"] = f"{topic} has no stamps, so its time of arrival is used"
        elif channel.stuck:
            findings[topic, "stuck"] = (
                f"the stamp of {topic} is stuck, so its messages are dropped as repeats: "
                "check its driver"
            )
        elif abs(channel.ahead) > tolerance:
            findings[topic, "clock"] = _clock_advice(channel)
    return findings


def _clock_advice(channel: Channel) -> str:
    source, ahead = channel.source, channel.ahead
    side = "ahead of" if ahead > 0 else "behind"
    advice = (
        f"the stamps of {source.topic} are {abs(ahead):.2f} s {side} the clock that receives "
        f"them: synchronise the clocks, or set time_offset: {source.time_offset - ahead:.2f}"
    )
    if 0 < -ahead < _LONGEST_LATENCY:
        # A quarter more for jitter, rounded up to a tenth of a second.
        delay = math.ceil(-12.5 * ahead) / 10
        advice += (
            ". If the stamps are right and this is latency, "
            f"raise graph.max_delay to {delay:g} instead"
        )
    return advice
