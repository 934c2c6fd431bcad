"""The subscriptions of a node whose samples come from the simulated plant."""

from __future__ import annotations

from rclpy.node import Node

from duio_core.scenario import Scenario
from duio_msgs.msg import Sample, Sightings
from duio_observer.ros.subscriptions import Advance, Clock, Subscriptions
from duio_observer.sensing.readers import SightingReader
from duio_observer.sensing.sources import SAMPLE_TYPE, SIGHTINGS_TYPE, numbered_feed, own_sightings
from duio_ros import qos, topics
from duio_ros.conversions import to_array


class PlantSubscriptions(Subscriptions):
    # The plant starts together with the observers.
    _seconds_to_appear = 10.0

    def __init__(
        self,
        node: Node,
        scenario: Scenario,
        name: str,
        period: float,
        first_step: int,
        lockstep: bool,
        now: Clock,
        advance: Advance,
    ) -> None:
        super().__init__(node, now, advance)
        self.feed = numbered_feed(scenario, name, period, first_step)
        described, profile = scenario.nodes[name], qos.requested(lockstep)
        self._subscribe(topics.of_node(name, "measurement"), SAMPLE_TYPE, self._on_y, profile)
        if described.knows:
            self._subscribe(topics.of_node(name, "input"), SAMPLE_TYPE, self._on_u, profile)
        if described.sightings:
            source = own_sightings(name, described.sightings.quantities)
            self._reader = SightingReader(source)
            self._subscribe(str(source.topic), SIGHTINGS_TYPE, self._on_sightings, profile)

    def values(self) -> dict[str, float]:
        skipped = {"skipped sightings": self.feed.skipped} if self.feed.skipped else {}
        return {"dropped samples": self.feed.dropped, **skipped}

    def time_of(self, step: int, now: float) -> float:
        return now

    def _idle_publisher(self, name: str) -> None:
        """The plant is waiting for the gains to be handed out."""

    def _on_y(self, message: Sample, now: float) -> None:
        self.feed.measurement(message.step, to_array(message.values), now)

    def _on_u(self, message: Sample, now: float) -> None:
        self.feed.known_inputs(message.step, to_array(message.values))

    def _on_sightings(self, message: Sightings, now: float) -> None:
        groups = self._reader.samples(message)
        self.feed.sightings(message.step, [each for _, group in groups for each in group])
