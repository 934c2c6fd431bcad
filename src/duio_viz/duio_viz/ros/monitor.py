"""The monitor node. It only listens, so nothing depends on it."""

from __future__ import annotations

import time
from collections.abc import Mapping
from functools import partial

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import Float64
from visualization_msgs.msg import MarkerArray

from duio_msgs.msg import Estimate, Report, Truth
from duio_ros import qos, topics
from duio_ros.conversions import belief_from, report_from, to_array
from duio_ros.parameters import scenario_of
from duio_viz.live.scene import Scene
from duio_viz.live.tracker import NetworkTracker
from duio_viz.ros.markers import MarkerStream

# Seconds between pictures. rviz rebuilds every marker each time.
_PERIOD = 0.25


class MonitorNode(Node):
    def __init__(self) -> None:
        super().__init__("monitor")
        scenario = scenario_of(self)
        self._tracker = NetworkTracker(scenario)
        self._scene = Scene(scenario, self._tracker.states)
        self._stream = MarkerStream()

        # Only the newest picture is worth sending again.
        self._markers = self.create_publisher(MarkerArray, "markers", 1)
        self._errors = {}
        for name in scenario.nodes:
            topic = partial(topics.of_node, name)
            self._errors[name] = self.create_publisher(Float64, topic("error"), qos.OFFERED)
            on_estimate, on_report = (
                partial(self._on_estimate, name),
                partial(self._on_report, name),
            )
            self.create_subscription(Estimate, topic("estimate"), on_estimate, qos.FRESH)
            self.create_subscription(Report, topic("report"), on_report, qos.FRESH)
        self.create_subscription(Truth, topics.TRUTH, self._on_truth, qos.FRESH)
        # A steady clock, so that the picture stays while simulated time is late or paused.
        self.create_timer(_PERIOD, self._draw, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _on_estimate(self, node: str, message: Estimate) -> None:
        belief = belief_from(message)
        self._publish(self._tracker.add_estimate(node, message.step, belief, time.monotonic()))

    def _on_truth(self, message: Truth) -> None:
        state = to_array(message.state)
        self._publish(self._tracker.add_truth(message.step, state, time.monotonic()))

    def _on_report(self, node: str, message: Report) -> None:
        self._tracker.add_report(node, report_from(message), time.monotonic())

    def _publish(self, errors: Mapping[str, float]) -> None:
        for node, error in errors.items():
            self._errors[node].publish(Float64(data=error))

    def _draw(self) -> None:
        if self._markers.get_subscription_count():
            shapes = self._scene.shapes(self._tracker.snapshot(time.monotonic()))
            self._markers.publish(self._stream.update(shapes))
