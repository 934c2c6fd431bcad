"""Publishes a node's estimate as the standard messages that the rest of a robot reads."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node

from duio_core.errors import InputError, RunError
from duio_core.linalg import Array
from duio_core.records import Belief
from duio_core.scenario import Output, Scenario
from duio_observer.outputs.standard_messages import StandardMessage
from duio_ros.conversions import set_stamp

if TYPE_CHECKING:
    from duio_observer.ros.transforms import Transforms

_DEPTH = 10


class StandardOutputs:
    def __init__(
        self, node: Node, scenario: Scenario, outputs: Sequence[Output], states: Sequence[str]
    ) -> None:
        self._topics = []
        on_tf: list[Output] = []
        self._poses: list[StandardMessage] = []
        for output in outputs:
            standard = StandardMessage(scenario, output, states)
            kind = _message_class(output.topic, standard.type)
            try:
                publisher = node.create_publisher(kind, output.topic, _DEPTH)
            except InvalidTopicNameException as error:
                raise InputError(f"cannot publish on '{output.topic}': {error}") from None
            self._topics.append((standard, publisher, kind()))
            for caveat in standard.caveats():
                node.get_logger().warning(caveat)
            if output.tf and standard.has_heading and _frames(output) not in map(_frames, on_tf):
                on_tf.append(output)
                self._poses.append(standard)
        self._transforms = _transforms(node, on_tf) if on_tf else None

    def publish(self, seconds: float, belief: Belief, covariance: Array) -> None:
        for standard, publisher, message in self._topics:
            standard.fill(message, belief, covariance)
            set_stamp(message.header.stamp, seconds)
            publisher.publish(message)
        if self._transforms:
            self._transforms.publish(seconds, [one.known_pose(belief) for one in self._poses])


def _frames(output: Output) -> tuple[str, str]:
    return output.frame_id, output.child_frame_id


def _message_class(topic: str, message_type: str) -> Any:
    package, _, name = message_type.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), name)
    except ImportError:
        raise RunError(f"{topic} needs the ROS package {package}; install it") from None


def _transforms(node: Node, outputs: Sequence[Output]) -> Transforms | None:
    try:
        from duio_observer.ros.transforms import Transforms
    except ModuleNotFoundError as error:
        # rosdep installs it, but the ROS 2 wheels have none.
        if error.name != "tf2_msgs":
            raise
        node.get_logger().warning(
            "tf2_msgs is not installed, so no pose goes onto /tf; "
            "install it, or set `tf: false` on the output"
        )
        return None
    return Transforms(node, outputs)
