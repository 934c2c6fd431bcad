"""Subscriptions that fill a feed: from the simulated plant, or from real sensors."""

from __future__ import annotations

import difflib
import importlib
import math
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node

from duio_core.errors import InputError, suggest
from duio_core.models.linear import NodeModel
from duio_core.scenario import Scenario
from duio_msgs.msg import Sample
from duio_observer.sensing.diagnoses import stamp_diagnoses
from duio_observer.sensing.fields import FieldReader, canonical_type, stamp_of
from duio_observer.sensing.numbered_feed import NumberedFeed
from duio_observer.sensing.sources import SAMPLE_TYPE, stamped_feed
from duio_ros import qos, topics
from duio_ros.conversions import to_array

Clock = Callable[[], float]
Advance = Callable[[float], None]

# The similarity, from 0 to 1, of two topics' last words from which one may be a misspelling.
_NEARLY_THE_SAME = 0.8


class _Subscriptions:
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
                _message_class(kind), topic, partial(self._on_message, topic, callback), profile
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


class PlantSubscriptions(_Subscriptions):
    # The plant starts together with the observers.
    _seconds_to_appear = 10.0

    def __init__(
        self,
        node: Node,
        model: NodeModel,
        period: float,
        first_step: int,
        lockstep: bool,
        now: Clock,
        advance: Advance,
    ) -> None:
        super().__init__(node, now, advance)
        self.feed = NumberedFeed(model.sensor_rows, len(model.knows), period, first_step)
        profile = qos.requested(lockstep)
        self._subscribe(topics.of_node(model.name, "measurement"), SAMPLE_TYPE, self._on_y, profile)
        if model.knows:
            self._subscribe(topics.of_node(model.name, "input"), SAMPLE_TYPE, self._on_u, profile)

    @property
    def dropped(self) -> int:
        return self.feed.dropped

    def time_of(self, step: int, now: float) -> float:
        return now

    def _idle_publisher(self, name: str) -> None:
        """The plant is waiting for the gains to be handed out."""

    def _on_y(self, message: Sample, now: float) -> None:
        self.feed.measurement(message.step, to_array(message.values), now)

    def _on_u(self, message: Sample, now: float) -> None:
        self.feed.known_inputs(message.step, to_array(message.values))


class SensorSubscriptions(_Subscriptions):
    def __init__(
        self, node: Node, scenario: Scenario, name: str, now: Clock, advance: Advance
    ) -> None:
        super().__init__(node, now, advance)
        self.feed = stamped_feed(scenario, name)
        self._dt = scenario.dt
        self._faults: dict[tuple[str, str], str] = {}
        self._readers: list[FieldReader] = []
        # duio's own samples hold one value per row or input, and any other length is garbage.
        lengths = {
            topics.of_node(name, "measurement"): len(scenario.nodes[name].C),
            topics.of_node(name, "input"): len(scenario.nodes[name].knows),
        }
        readers: dict[tuple[str, str], list[tuple[int, FieldReader]]] = {}
        for index, channel in enumerate(self.feed.channels):
            source = channel.source
            if source.topic is None or source.type is None:
                raise InputError(
                    f"{name} reads the column '{source.column}', which only a CSV file has: "
                    "give the source a topic, a type and a field, or use duio replay"
                )
            kind = canonical_type(source.type)
            # A misspelt field shows in an empty message, so it can be refused before any arrives.
            FieldReader(source).read(_message_class(kind)())
            self._readers.append(FieldReader(source))
            readers.setdefault((source.topic, kind), []).append((index, self._readers[index]))
        for (topic, kind), fields in readers.items():
            if topic in self._types:
                raise InputError(f"{name} reads {topic} both as {self._types[topic]} and as {kind}")
            length = lengths.get(topic) if kind == SAMPLE_TYPE else None
            self._subscribe(topic, kind, partial(self._read, topic, length, fields), qos.FRESH)

    @property
    def dropped(self) -> int:
        return sum(channel.dropped + channel.invalid for channel in self.feed.channels)

    def time_of(self, step: int, now: float) -> float:
        return step * self._dt

    def diagnoses(self, age: float) -> dict[tuple[str, str], str]:
        stamps = {
            (each.topic, each.kind): str(each) for each in stamp_diagnoses(self.feed.channels)
        }
        valueless = {
            (problem, "value"): problem for reader in self._readers if (problem := reader.problem)
        }
        return super().diagnoses(age) | valueless | self._faults | stamps | self._origins()

    def _origins(self) -> dict[tuple[str, str], str]:
        diagnoses = {}
        for channel, reader in zip(self.feed.channels, self._readers, strict=True):
            if reader.chosen_origin is not None:
                topic, (latitude, longitude) = str(channel.source.topic), reader.chosen_origin
                diagnoses[topic, "origin"] = (
                    f"{topic} has no origin, so its first fix is used. A restart or a second "
                    "receiver would take another and move the whole network's position: "
                    f"give each east and north source origin: [{latitude:.8f}, {longitude:.8f}]"
                )
        return diagnoses

    def _read(
        self,
        topic: str,
        length: int | None,
        fields: list[tuple[int, FieldReader]],
        message: Any,
        now: float,
    ) -> None:
        stamp = stamp_of(message)
        garbled = length is not None and len(message.values) != length
        if garbled:
            self._faults[topic, "length"] = (
                f"{self._resolved[topic]} has {len(message.values)} values instead of {length}"
            )
        else:
            self._faults.pop((topic, "length"), None)
        for index, reader in fields:
            key = (topic, str(index))
            try:
                value = math.nan if garbled else reader.read(message)
                self._faults.pop(key, None)
            except InputError as error:
                value, self._faults[key] = math.nan, str(error)
            self.feed.sample(index, stamp, value, now)


def _end_alike(one: str, other: str) -> bool:
    ends = one.rpartition("/")[2], other.rpartition("/")[2]
    return difflib.SequenceMatcher(None, *ends).ratio() >= _NEARLY_THE_SAME


def _message_class(kind: str) -> Any:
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
