"""The subscriptions of a node with real sensors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from rclpy.clock import Clock as RosClock
from rclpy.clock import ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.subscription import Subscription

from duio_core.errors import InputError
from duio_core.scenario import Scenario, Source
from duio_observer.ros.subscriptions import Advance, Clock, Subscriptions, message_class
from duio_observer.sensing.channel import SightingChannel
from duio_observer.sensing.diagnoses import source_diagnoses
from duio_observer.sensing.fields import FieldReader, canonical_type, stamp_of
from duio_observer.sensing.readers import Reader, reader_for
from duio_observer.sensing.samples import Stamped
from duio_observer.sensing.sources import SAMPLE_TYPE, stamped_feed
from duio_ros import qos, topics

# Seconds between looks for the publisher of an input that has yet to say anything.
_SECONDS_BETWEEN_LOOKS = 0.25


class SensorSubscriptions(Subscriptions):
    def __init__(
        self, node: Node, scenario: Scenario, name: str, now: Clock, advance: Advance
    ) -> None:
        super().__init__(node, now, advance)
        self.feed = stamped_feed(scenario, name)
        self._dt = scenario.dt
        self._faults: dict[tuple[str, str], str] = {}
        self._readers: list[Reader] = []
        self._indices: dict[str, list[int]] = {}
        rows, inputs = len(scenario.nodes[name].C), len(scenario.nodes[name].knows)
        # duio's own samples hold one value per row or input, and any other length is garbage.
        self._lengths = {
            topics.of_node(name, "measurement"): rows,
            topics.of_node(name, "input"): inputs,
        }
        for index in range(len(self.feed.channels)):
            self._add(name, index)
        held = self.feed.channels[rows : rows + inputs]
        self._unheard: dict[str, Subscription | None] = {str(c.source.topic): None for c in held}
        if held:
            steady = RosClock(clock_type=ClockType.STEADY_TIME)
            self._timer = node.create_timer(_SECONDS_BETWEEN_LOOKS, self._ask_latched, clock=steady)

    def values(self) -> dict[str, float]:
        channels = self.feed.channels
        values: dict[str, float] = {
            "dropped samples": sum(channel.dropped + channel.invalid for channel in channels),
            "late samples": sum(channel.late for channel in channels),
        }
        for channel in channels:
            if isinstance(channel, SightingChannel):
                values["skipped sightings"] = channel.skipped
            elif channel.stated and channel.stated.disagreement is not None:
                values[f"variance stated by {channel.label}, unlike its noise"] = (
                    channel.stated.disagreement
                )
        return values

    def time_of(self, step: int, now: float) -> float:
        return step * self._dt

    def diagnoses(self, age: float) -> dict[tuple[str, str], str]:
        found = source_diagnoses(self.feed.channels, live=True)
        sources = {(each.topic, each.kind): str(each) for each in found}
        valueless = {
            (problem, "value"): problem for reader in self._readers if (problem := reader.problem)
        }
        return super().diagnoses(age) | valueless | self._faults | sources | self._origins()

    def _add(self, name: str, index: int) -> None:
        source = self.feed.channels[index].source
        if source.topic is None or source.type is None:
            what = f"the column '{source.column}'" if isinstance(source, Source) else "columns"
            raise InputError(
                f"{name} reads {what}, which only a CSV file has: "
                "give the source a topic, a type and a field, or use duio replay"
            )
        topic, kind = source.topic, canonical_type(source.type)
        # A misspelt field shows in an empty message, so it can be refused before any arrives.
        reader_for(source).samples(message_class(kind)())
        self._readers.append(reader_for(source))
        self._indices.setdefault(topic, []).append(index)
        if topic not in self._types:
            self._subscribe(topic, kind, partial(self._read, topic), qos.FRESH)
        elif self._types[topic] != kind:
            raise InputError(f"{name} reads {topic} both as {self._types[topic]} and as {kind}")

    def _ask_latched(self) -> None:
        """Fetch what a latched input said before the node started.

        Only a subscription that is itself latched gets that, and such a one fits no other
        publisher: each would log a warning. So it is made on demand, and dropped after use.
        """
        for topic, latched in list(self._unheard.items()):
            if self.received[topic]:
                del self._unheard[topic]
                if latched is not None:
                    self._node.destroy_subscription(latched)
            elif latched is None and self._now():
                self._unheard[topic] = self._subscribe_latched(topic)
        if not self._unheard:
            self._timer.cancel()

    def _subscribe_latched(self, topic: str) -> Subscription | None:
        def take(message: Any) -> None:
            # Whatever the usual subscription has had is newer.
            if self.received[topic] == len(taken):
                taken.append(message)
                self._on_message(topic, partial(self._read, topic), message)

        taken: list[Any] = []
        for publisher in self._node.get_publishers_info_by_topic(self._resolved[topic]):
            offered = publisher.qos_profile
            if offered.durability == DurabilityPolicy.TRANSIENT_LOCAL:
                profile = QoSProfile(
                    depth=1, durability=offered.durability, reliability=offered.reliability
                )
                kind = message_class(self._types[topic])
                return self._node.create_subscription(kind, topic, take, profile)
        return None

    def _origins(self) -> dict[tuple[str, str], str]:
        diagnoses = {}
        for channel, reader in zip(self.feed.channels, self._readers, strict=True):
            if isinstance(reader, FieldReader) and reader.chosen_origin is not None:
                topic, (latitude, longitude) = str(channel.source.topic), reader.chosen_origin
                diagnoses[topic, "origin"] = (
                    f"{topic} has no origin, so its first fix is used. A restart or a second "
                    "receiver would take another and move the whole network's position: "
                    f"give each east and north source origin: [{latitude:.8f}, {longitude:.8f}]"
                )
        return diagnoses

    def _read(self, topic: str, message: Any, now: float) -> None:
        length = self._lengths.get(topic) if self._types[topic] == SAMPLE_TYPE else None
        garbled = length is not None and len(message.values) != length
        if garbled:
            self._faults[topic, "length"] = (
                f"{self._resolved[topic]} has {len(message.values)} values instead of {length}"
            )
        else:
            self._faults.pop((topic, "length"), None)
        for index in self._indices[topic]:
            key, reader = (topic, str(index)), self._readers[index]
            samples: Sequence[Stamped]
            try:
                samples = [(stamp_of(message), math.nan)] if garbled else reader.samples(message)
                self._faults.pop(key, None)
            except InputError as error:
                samples, self._faults[key] = [], str(error)
            for stamp, value in samples:
                self.feed.sample(index, stamp, value, now)
