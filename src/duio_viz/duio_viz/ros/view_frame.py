"""The one transform that the monitor publishes: a leaf, for rviz's camera to follow.

It also makes the fixed frame known to rviz where nothing else is on /tf.
"""

from __future__ import annotations

import importlib

from geometry_msgs.msg import TransformStamped, Vector3
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from duio_viz.live.camera import Camera, view_frame
from duio_viz.live.shapes import Point
from duio_viz.ros.markers import bounded

_STATIC = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class ViewFrame:
    """Static, since it seldom moves, and so that it holds whichever clock rviz is on."""

    def __init__(self, node: Node, camera: Camera) -> None:
        self._camera, self._name = camera, view_frame(node.get_namespace())
        self._sent: Point | None = None
        try:
            self._type = importlib.import_module("tf2_msgs.msg").TFMessage
        except ImportError:
            self._publisher = None
            if camera.robots:
                node.get_logger().warning(
                    "tf2_msgs is not installed, so rviz cannot follow a robot"
                )
        else:
            self._publisher = node.create_publisher(self._type, "/tf_static", _STATIC)

    def update(self) -> None:
        if self._publisher is None or self._camera.origin == self._sent:
            return
        self._sent = self._camera.origin
        stamped = TransformStamped(child_frame_id=self._name)
        stamped.header.frame_id = self._camera.fixed_frame
        x, y, z = bounded(self._sent)
        stamped.transform.translation = Vector3(x=x, y=y, z=z)
        self._publisher.publish(self._type(transforms=[stamped]))
