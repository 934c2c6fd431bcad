"""Publishes a node's estimate as the standard messages that the rest of a robot reads."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node

from duio_core.errors import InputError, RunError
from duio_core.linalg import Array
from duio_core.records import UNKNOWN_VARIANCE, Belief
from duio_core.scenario import Output
from duio_observer.outputs.standard_messages import fill, message_type, pose_states

_DEPTH = 10
_TF_DEPTH = 100  # as tf2_ros's broadcaster


class StandardOutputs:
    def __init__(self, node: Node, outputs: Sequence[Output], states: Sequence[str]) -> None:
        self._states = states
        self._outputs = []
        for output in outputs:
            kind = _message_class(output)
            try:
                publisher = node.create_publisher(kind, output.topic, _DEPTH)
            except InvalidTopicNameException as error:
                raise InputError(f"cannot publish on '{output.topic}': {error}") from None
            self._outputs.append((output, publisher, kind()))
        self._poses = [
            (output, message, [states.index(state) for state in pose_states(output)])
            for output, _, message in self._outputs
            if output.tf and pose_states(output)
        ]
        self._tf = _tf_publisher(node) if self._poses else None

    def publish(self, stamp: Time, belief: Belief, covariance: Array) -> None:
        for output, publisher, message in self._outputs:
            fill(message, output, self._states, belief, covariance)
            message.header.stamp = stamp
            publisher.publish(message)
        if self._tf is not None:
            # A transform has no variance, so a pose that is not known is not sent.
            transforms = [
                _transform(message, output.child_frame_id)
                for output, message, rows in self._poses
                if belief.variance[rows].max() < UNKNOWN_VARIANCE
            ]
            if transforms:
                self._tf.publish(self._tf.msg_type(transforms=transforms))


def _message_class(output: Output) -> Any:
    package, _, name = message_type(output).split("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), name)
    except ImportError:
        raise RunError(f"{output.topic} needs the ROS package {package}; install it") from None


def _tf_publisher(node: Node) -> Any:
    try:
        kind = importlib.import_module("tf2_msgs.msg").TFMessage
    except ImportError:
        node.get_logger().warning(
            "tf2_msgs is not installed, so no pose goes onto /tf; "
            "install it, or set `tf: false` on the output"
        )
        return None
    return node.create_publisher(kind, "/tf", _TF_DEPTH)


def _transform(message: Any, child_frame_id: str) -> Any:
    from geometry_msgs.msg import TransformStamped, Vector3

    pose = message.pose.pose
    stamped = TransformStamped(header=message.header, child_frame_id=child_frame_id)
    stamped.transform.translation = Vector3(x=pose.position.x, y=pose.position.y, z=pose.position.z)
    stamped.transform.rotation = pose.orientation
    return stamped
