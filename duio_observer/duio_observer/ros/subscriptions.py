"""Subscriptions that fill a feed, and that can say why nothing comes."""

from __future__ import annotations

import difflib
import importlib
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node

from duio_core.errors import InputError, suggest

Clock = Callable[[], float]
Advance = Callable[[float], None]

# The similarity, from 0 to 1, of two topics' last words from which one may be a misspelling.
_NEARLY_THE_SAME = 0.8


class Subscriptions:
    # Discovery takes a moment, during which a topic only seems to have no publisher.
    _seconds_to_appear = 2.5

    def __init__(self, node: Node, now: Clock, advance: Advance) -> None:
        self._node, self._now, self._advance = node, now, advance
        self._types: dict[str, str] = {}
        self._resolved: dict[str, str] = {}
        self.received: dict[str, int] = {}
        """Messages so far, by topic."""

    def _subscribe(
        self, topic: str, kind: str, callback: Callable[..., None], profile: Any
    ) -> None:
        try:
            subscription = self._node.create_subscription(
                message_class(kind), topic, partial(self._on_message, topic, callback), profile
            )
        except InvalidTopicNameException:
            raise InputError(f"'{topic}' is not a valid ROS topic name") from None
        self._types[topic], self.received[topic] = kind, 0
        self._resolved[topic] = subscription.topic_name

    def _on_message(self, topic: str, callback: Callable[..., None], message: Any) -> None:
        self.received[topic] += 1
        if now := self._now():
            callback(message, now)
            self._advance(now)

    def diagnoses(self, age: float) -> dict[tuple[str, str], str]:
        """Say why nothing has come on a topic in the `age` seconds since the start."""
        if age < self._seconds_to_appear:
            return {}
        if not self._now():
            return {("/clock", "absent"): "use_sim_time is set, but /clock has not started"}
        quiet = [topic for topic, count in self.received.items() if not count]
        return {(topic, "absent"): text for topic in quiet if (text := self._why_quiet(topic))}

    def _why_quiet(self, topic: str) -> str | None:
        name, wanted = self._resolved[topic], self._types[topic]
        offered = {info.topic_type for info in self._node.get_publishers_info_by_topic(name)}
        if wanted in offered:
            return self._idle_publisher(name)
        if offered:
            return f"{name} is published as {', '.join(sorted(offered))}, not as {wanted}"
        others = self._node.get_topic_names_and_types()
        # Spelling alone would offer whatever shares the namespace.
        likely = [
            other
            for other, kinds in others
            if (wanted in kinds or _end_alike(name, other)) and self._node.count_publishers(other)
        ]
        return f"nobody publishes {name}{suggest(name, likely)}"

    def _idle_publisher(self, name: str) -> str | None:
        return f"{name} has a publisher, but nothing has come from it"


def _end_alike(one: str, other: str) -> bool:
    ends = one.rpartition("/")[2], other.rpartition("/")[2]
    return difflib.SequenceMatcher(None, *ends).ratio() >= _NEARLY_THE_SAME


def message_class(kind: str) -> Any:
    package, _, name = kind.split("/")
    try:
        module = importlib.import_module(f"{package}.msg")
    except ImportError:
        raise InputError(
            f"{kind} needs the ROS package {package}, which is not installed"
        ) from None
    if not isinstance(getattr(module, name, None), type):
        known = [other for other in dir(module) if not other.startswith("_")]
        raise InputError(f"{package} has no message {name}{suggest(name, known)}")
    return getattr(module, name)
