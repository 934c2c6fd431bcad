"""Joins the estimated poses to the robot's own tree on /tf."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from functools import partial

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from duio_core.scenario import Output
from duio_observer.outputs.frame_tree import Edge, Transform
from duio_observer.outputs.localiser import Localiser
from duio_ros.conversions import set_stamp

_DEPTH = 100  # as in tf2_ros
_MOVING = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
_STATIC = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Transforms:
    def __init__(self, node: Node, outputs: Sequence[Output]) -> None:
        self._logger, self._outputs = node.get_logger(), outputs
        self._localisers = [
            Localiser(_name(output.frame_id), _name(output.child_frame_id), time.monotonic())
            for output in outputs
        ]
        self._said: set[str] = set()
        self._publisher = node.create_publisher(TFMessage, "/tf", _DEPTH)
        node.create_subscription(TFMessage, "/tf", partial(self._hear, False), _MOVING)
        node.create_subscription(TFMessage, "/tf_static", partial(self._hear, True), _STATIC)

    def publish(self, seconds: float, poses: Sequence[Mapping[str, float] | None]) -> None:
        """`poses` has one entry per output, which is None while that pose is not known."""
        for localiser, pose in zip(self._localisers, poses, strict=True):
            if pose is not None:
                localiser.offer(seconds, pose)
        self._send()

    def _hear(self, static: bool, message: TFMessage) -> None:
        now = time.monotonic()
        for stamped in message.transforms:
            edge = _edge(stamped, static)
            for localiser in self._localisers:
                localiser.hear(edge, now)
        self._send()

    def _send(self) -> None:
        edges = []
        for output, localiser in zip(self._outputs, self._localisers, strict=True):
            edges += localiser.take(time.monotonic())
            text = localiser.problem and f"{output.topic} stays off /tf: {localiser.problem}"
            if text and text not in self._said:
                self._said.add(text)
                self._logger.warning(text)
        if edges:
            self._publisher.publish(TFMessage(transforms=[_message(edge) for edge in edges]))


def _name(frame: str) -> str:
    """tf2 drops the leading slash of ROS 1."""
    return frame.removeprefix("/")


def _edge(message: TransformStamped, static: bool) -> Edge:
    stamp, at, turn = (
        message.header.stamp,
        message.transform.translation,
        message.transform.rotation,
    )
    return Edge(
        _name(message.header.frame_id),
        _name(message.child_frame_id),
        None if static else stamp.sec + stamp.nanosec / 1e9,
        Transform((at.x, at.y, at.z), (turn.x, turn.y, turn.z, turn.w)),
    )


def _message(edge: Edge) -> TransformStamped:
    message = TransformStamped(child_frame_id=edge.child)
    message.header.frame_id = edge.parent
    set_stamp(message.header.stamp, edge.stamp or 0.0)
    at, turn = message.transform.translation, message.transform.rotation
    (at.x, at.y, at.z), (turn.x, turn.y, turn.z, turn.w) = edge.transform
    return message
