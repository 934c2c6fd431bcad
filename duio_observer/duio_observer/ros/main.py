"""observer [NAME...]: the named observers in one process, or else one named by its ROS name."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

from duio_ros.running import run_nodes

if TYPE_CHECKING:
    from rclpy.node import Node


def _build() -> list[Node]:
    from rclpy.utilities import remove_ros_args

    from duio_observer.ros.node import ObserverNode

    return [ObserverNode(name) for name in remove_ros_args(sys.argv)[1:] or [""]]


def main() -> int:
    return run_nodes(_build)


if __name__ == "__main__":
    sys.exit(main())
