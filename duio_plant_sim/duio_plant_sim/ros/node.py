"""The plant node, which stands in for the hardware."""

from __future__ import annotations

import math
import time
from functools import partial

from rclpy.node import Node
from std_msgs.msg import Int64

from duio_core.records import Sighting
from duio_core.scenario import QUANTITIES
from duio_msgs import msg
from duio_plant_sim.plant import SimulatedPlant
from duio_ros import qos, topics
from duio_ros.conversions import to_sequence
from duio_ros.parameters import declare, period_of, scenario_of

# The plant would like every observer to see step 0, but does not wait for ever: late ones join in.
_SECONDS_FOR_STRAGGLERS = 15.0
# Observers that have found the plant may still be finding each other.
_SECONDS_TO_SETTLE = 0.5
_SECONDS_BETWEEN_CHECKS = 0.05


def _sighting(sighting: Sighting, quantities: tuple[str, ...]) -> msg.Sighting:
    measured = dict(zip(quantities, sighting.values, strict=True))
    return msg.Sighting(id=sighting.target, **dict.fromkeys(QUANTITIES, math.nan) | measured)


class PlantNode(Node):
    def __init__(self) -> None:
        super().__init__("plant")
        scenario = scenario_of(self)
        self._period = period_of(self, scenario)
        conducted = declare(self, "conducted", False, "Run only as far as duio run permits")
        self._plant = SimulatedPlant(scenario)
        self._next_step = 0
        self._permitted = -1 if conducted else math.inf

        profile = qos.offered(lockstep=self._period is None)
        self._truth_publisher = self.create_publisher(msg.Truth, topics.TRUTH, profile)
        self._sample_publishers = {
            (name, topic): self.create_publisher(msg.Sample, topics.of_node(name, topic), profile)
            for name, node in scenario.nodes.items()
            for topic in ("input", "measurement")
            if node.knows or topic == "measurement"
        }
        self._sighting_publishers = {
            name: self.create_publisher(msg.Sightings, topics.of_node(name, "sightings"), profile)
            for name, node in scenario.nodes.items()
            if node.sightings
        }
        self._quantities = {
            name: node.sightings.quantities
            for name, node in scenario.nodes.items()
            if node.sightings
        }
        self._truth, self._sample = msg.Truth(), msg.Sample()
        if conducted:
            self.create_subscription(Int64, topics.PERMITTED_STEP, self._on_permit, qos.LATCHED)
        if self._period is not None:
            self._unready = set(scenario.nodes)
            self._reports = [
                self.create_subscription(
                    msg.Report, topics.of_node(name, "report"), partial(self._note, name), qos.FRESH
                )
                for name in scenario.nodes
            ]
            self._start_at = math.inf
            self._check = self.create_timer(_SECONDS_BETWEEN_CHECKS, self._start_when_ready)

    def _note(self, name: str, report: msg.Report) -> None:
        if (
            report.gains_accepted
            and self._sample_publishers[name, "measurement"].get_subscription_count()
        ):
            self._unready.discard(name)

    def _start_when_ready(self) -> None:
        if self._permitted < 0:
            return
        now = time.monotonic()
        wait = _SECONDS_FOR_STRAGGLERS if self._unready else _SECONDS_TO_SETTLE
        self._start_at = min(self._start_at, now + wait)
        if now < self._start_at:
            return
        if self._unready:
            self.get_logger().warning(f"starting without {', '.join(sorted(self._unready))}")
        self._check.cancel()
        for subscription in self._reports:
            self.destroy_subscription(subscription)
        self.create_timer(self._period, self._step)
        self._step()

    def _on_permit(self, message: Int64) -> None:
        self._permitted = message.data
        while self._period is None and self._next_step <= self._permitted:
            self._step()

    def _step(self) -> None:
        if self._next_step > self._permitted:
            return
        sample = self._plant.step()
        self._next_step += 1
        self._truth.header.stamp = self._sample.header.stamp = self.get_clock().now().to_msg()
        self._truth.step = self._sample.step = sample.step
        for name, publisher in self._sighting_publishers.items():
            seen = [_sighting(each, self._quantities[name]) for each in sample.sightings[name]]
            header = self._truth.header
            publisher.publish(msg.Sightings(header=header, step=sample.step, sightings=seen))
        for (name, topic), publisher in self._sample_publishers.items():
            values = sample.known_inputs if topic == "input" else sample.measurements
            self._sample.values = to_sequence(values[name])
            publisher.publish(self._sample)
        self._truth.state = to_sequence(sample.truth.state)
        self._truth.inputs = to_sequence(sample.truth.inputs)
        self._truth_publisher.publish(self._truth)
