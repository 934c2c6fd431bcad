"""What is wrong with a node's sources and neighbours, in words for its user."""

from __future__ import annotations

from collections.abc import Iterable

from duio_observer.stamped_feed import Channel


def source_findings(channels: Iterable[Channel], tolerance: float) -> dict[tuple[str, str], str]:
    """Return a message by topic and kind of fault; `tolerance` is in seconds."""
    findings = {}
    for channel in channels:
        topic = channel.source.topic
        if topic is None or not channel.received:
            continue
        if channel.unstamped:
            findings[topic, "stamp"] = f"{topic} has no stamps, so its time of arrival is used"
        elif abs(channel.ahead) > tolerance:
            side = "ahead of" if channel.ahead > 0 else "behind"
            mended = channel.source.time_offset - channel.ahead
            findings[topic, "clock"] = (
                f"the stamps of {topic} are {abs(channel.ahead):.2f} s {side} the clock that "
                f"receives them: synchronise the clocks, or set time_offset: {mended:.2f}"
            )
    return findings
