"""The monitor node. It only listens, so nothing depends on it."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from functools import partial

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.subscription import Subscription
from std_msgs.msg import Float64
from visualization_msgs.msg import MarkerArray

from duio_core.errors import InputError, suggest
from duio_core.records import Sighting
from duio_msgs.msg import Covariance, Estimate, Report, Sightings, Truth
from duio_ros import qos, topics
from duio_ros.conversions import belief_from, report_from, to_array
from duio_ros.parameters import scenario_of
from duio_viz.live.scene import Scene
from duio_viz.live.tracker import NetworkTracker
from duio_viz.ros.markers import MarkerStream
from duio_viz.ros.view_frame import ViewFrame

# Seconds between pictures. rviz rebuilds every marker each time.
_PERIOD = 0.25


class MonitorNode(Node):
    def __init__(self) -> None:
        super().__init__("monitor")
        scenario = self._scenario = scenario_of(self)
        self._tracker = NetworkTracker(scenario)
        self._scene = Scene(scenario)
        self._stream = MarkerStream()
        self._view_frame: ViewFrame | None = None
        self._for_the_map: list[Subscription] = []

        robots = self._scene.camera.robots
        description = "The node whose beliefs the picture spells out, and whose robot it follows"
        self.declare_parameter(
            "viewpoint",
            robots[0].node if robots else next(iter(scenario.nodes)),
            ParameterDescriptor(description=description, dynamic_typing=True),
        )
        if not (verdict := self._check([self.get_parameter("viewpoint")])).successful:
            raise InputError(verdict.reason)
        self.add_on_set_parameters_callback(self._check)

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

    def _check(self, parameters: Sequence[Parameter]) -> SetParametersResult:
        nodes = self._scenario.nodes
        for parameter in parameters:
            if parameter.name == "viewpoint" and (name := str(parameter.value)) not in nodes:
                reason = f"viewpoint: there is no node '{name}'{suggest(name, nodes)}"
                return SetParametersResult(successful=False, reason=reason)
        return SetParametersResult(successful=True)

    def _on_estimate(self, node: str, message: Estimate) -> None:
        belief = belief_from(message)
        self._publish(self._tracker.add_estimate(node, message.step, belief, time.monotonic()))

    def _on_truth(self, message: Truth) -> None:
        state = to_array(message.state)
        self._publish(self._tracker.add_truth(message.step, state, time.monotonic()))

    def _on_report(self, node: str, message: Report) -> None:
        self._tracker.add_report(node, report_from(message), time.monotonic())

    def _on_covariance(self, node: str, message: Covariance) -> None:
        self._tracker.add_covariance(node, to_array(message.covariance))

    def _on_sightings(self, node: str, quantities: Sequence[str], message: Sightings) -> None:
        sightings = [
            Sighting(one.id, tuple(getattr(one, quantity) for quantity in quantities))
            for one in message.sightings
        ]
        self._tracker.add_sightings(node, message.step, sightings, time.monotonic())

    def _publish(self, errors: Mapping[str, float]) -> None:
        for node, error in errors.items():
            self._errors[node].publish(Float64(data=error))

    def _draw(self) -> None:
        """While nobody looks, /tf_static is left alone and no observer sends its covariance."""
        if not self._markers.get_subscription_count():
            while self._for_the_map:
                self.destroy_subscription(self._for_the_map.pop())
            return
        if self._scene.camera.robots and not self._for_the_map:
            self._subscribe_for_the_map()
        viewpoint = str(self.get_parameter("viewpoint").value)
        shapes = self._scene.shapes(self._tracker.snapshot(time.monotonic()), viewpoint)
        self._markers.publish(self._stream.update(shapes))
        self._view_frame = self._view_frame or ViewFrame(self, self._scene.camera)
        self._view_frame.update()

    def _subscribe_for_the_map(self) -> None:
        for name, node in self._scenario.nodes.items():
            wanted = [(Covariance, "covariance", partial(self._on_covariance, name))]
            if node.sightings:
                on_sightings = partial(self._on_sightings, name, node.sightings.quantities)
                wanted.append((Sightings, "sightings", on_sightings))
            self._for_the_map += [
                self.create_subscription(kind, topics.of_node(name, topic), callback, qos.FRESH)
                for kind, topic, callback in wanted
            ]
