"""The node through which `duio run` watches its network."""

from __future__ import annotations

import json
import secrets
from collections import deque
from collections.abc import Collection
from functools import partial

from rclpy.node import Node
from std_msgs.msg import Int64

from duio.results.collector import FrameCollector
from duio_core.gains import Figures
from duio_core.gains_file import figures_from_json
from duio_core.records import Event, Frame, Status, Truth
from duio_core.scenario import Scenario
from duio_msgs import msg
from duio_ros import qos, topics
from duio_ros.conversions import belief_from, to_array


class Recorder(Node):
    def __init__(
        self,
        scenario: Scenario,
        namespace: str,
        observers: Collection[str],
        *,
        simulated: bool,
        lockstep: bool,
        conducts: bool,
        patience: int,
    ) -> None:
        # Each host's share has a recorder, and ROS wants names to be unique.
        own_name = f"recorder_{secrets.token_hex(3)}"
        super().__init__(own_name, namespace=namespace, start_parameter_services=False)
        self.items: deque[Frame | Event] = deque()
        """What has come since the runner last looked."""
        self.collector = FrameCollector(scenario, with_truth=simulated, patience=patience)
        self.collector.expected -= set(scenario.nodes) - set(observers)
        self.figures: Figures | None = None
        self.with_gains: set[str] = set()
        self.plant_step = self.reviewed_step = -1
        self._dt = scenario.dt

        profile = qos.LATCHED if lockstep else qos.COMPLETE
        for name in observers:
            estimate, report = (topics.of_node(name, kind) for kind in ("estimate", "report"))
            on_estimate, on_report = (
                partial(self._on_estimate, name),
                partial(self._on_report, name),
            )
            self.create_subscription(msg.Estimate, estimate, on_estimate, profile)
            self.create_subscription(msg.Report, report, on_report, qos.requested(lockstep))
        if simulated:
            self.create_subscription(msg.Truth, topics.TRUTH, self._on_truth, profile)
        self.create_subscription(
            msg.DesignStatus, topics.DESIGN_STATUS, self._on_design, qos.LATCHED
        )
        self.create_subscription(Int64, topics.REVIEWED_STEP, self._on_review, qos.LATCHED)
        if conducts:
            self._permits = self.create_publisher(Int64, topics.PERMITTED_STEP, qos.LATCHED)

    def sees_another_plant(self) -> bool:
        """Ask only before the first permit, until which this run's own plant is silent."""
        return self.plant_step >= 0 or self.count_publishers(topics.TRUTH) > 1

    def permit(self, step: int) -> None:
        """Let the plant run up to this step."""
        self._permits.publish(Int64(data=step))

    def _on_estimate(self, name: str, message: msg.Estimate) -> None:
        self.items += self.collector.add(name, message.step, belief_from(message))

    def _on_report(self, name: str, message: msg.Report) -> None:
        if message.gains_accepted:
            self.with_gains.add(name)
        if message.step >= 0 and message.status == Status.WAITING:
            self.items += self.collector.add(name, message.step, None)

    def _on_truth(self, message: msg.Truth) -> None:
        self.plant_step = message.step
        truth = Truth(to_array(message.state), to_array(message.inputs))
        self.items += self.collector.add_truth(message.step, truth)

    def _on_design(self, message: msg.DesignStatus) -> None:
        self.figures = figures_from_json(json.loads(message.figures))
        if message.version > 1:
            self.items.append(Event(message.start_step * self._dt, "redesign", message.detail))

    def _on_review(self, message: Int64) -> None:
        self.reviewed_step = message.data
