"""The monitor node. It only listens, so nothing depends on it."""

from __future__ import annotations

import time
from collections.abc import Mapping
from functools import partial

import numpy as np
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import Float64
from visualization_msgs.msg import MarkerArray

from duio_core import records
from duio_core.names import ros_name
from duio_msgs.msg import Estimate, Report, Truth
from duio_ros import qos
from duio_ros.parameters import scenario_of
from duio_viz.live.scene import Scene
from duio_viz.live.watch import Watch
from duio_viz.ros.markers import MarkerStream

_PERIOD = 0.25
_STATUSES = {int(status): status for status in records.Status}


class MonitorNode(Node):
    def __init__(self) -> None:
        super().__init__("monitor")
        scenario = scenario_of(self)
        self._watch = Watch(scenario)
        self._scene = Scene(scenario, self._watch.states)
        self._stream = MarkerStream()

        # Only the newest picture is worth sending again.
        self._markers = self.create_publisher(MarkerArray, "markers", 1)
        self._errors = {}
        for name in scenario.nodes:
            prefix = ros_name(name)
            self._errors[name] = self.create_publisher(Float64, f"{prefix}/error", qos.OFFERED)
            self.create_subscription(
                Estimate, f"{prefix}/estimate", partial(self._on_estimate, name), qos.FRESH
            )
            self.create_subscription(
                Report, f"{prefix}/report", partial(self._on_report, name), qos.FRESH
            )
        self.create_subscription(Truth, "truth", self._on_truth, qos.FRESH)
        # A steady clock, so that the picture stays while simulated time is late or paused.
        self.create_timer(_PERIOD, self._draw, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _on_estimate(self, node: str, message: Estimate) -> None:
        if message.status in _STATUSES:
            belief = records.Belief(
                np.array(message.state),
                np.array(message.variance),
                np.array(message.inputs),
                np.array(message.input_variance),
                _STATUSES[message.status],
                message.detail,
            )
            self._publish(self._watch.add_estimate(node, message.step, belief, time.monotonic()))

    def _on_truth(self, message: Truth) -> None:
        state = np.array(message.state)
        self._publish(self._watch.add_truth(message.step, state, time.monotonic()))

    def _on_report(self, node: str, message: Report) -> None:
        if message.status in _STATUSES:
            links = tuple(
                records.Link(link.neighbour, link.silent, link.missed, link.loss)
                for link in message.links
            )
            status = _STATUSES[message.status]
            self._watch.add_report(node, status, message.detail, links, time.monotonic())

    def _publish(self, errors: Mapping[str, float]) -> None:
        for node, error in errors.items():
            self._errors[node].publish(Float64(data=error))

    def _draw(self) -> None:
        shapes = self._scene.shapes(self._watch.snapshot(time.monotonic()))
        # Building the messages is most of the monitor's work.
        if self._markers.get_subscription_count():
            self._markers.publish(self._stream.update(shapes))
