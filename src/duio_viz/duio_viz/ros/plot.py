"""Opens rqt_plot once its topics exist. The arguments are the seconds per step, and the fields.

rqt_plot looks its arguments up once, just after it has joined the graph, and silently drops those
that it has not discovered by then. Starting it later does not help, since its own discovery starts
later too. So this process does the discovery, and rqt_plot then takes over the same ROS context.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Sequence

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

# Seconds. A design may take this long before the first estimate is published.
_DISCOVERY_TIMEOUT = 30.0


def wait_for_topics(node: Node, fields: Sequence[str], timeout: float) -> list[str]:
    """Return the fields whose topic still has no publisher after `timeout` seconds.

    rqt_plot also takes its QoS from the publishers that it finds.
    """
    deadline = time.monotonic() + timeout
    while True:
        missing = [field for field in fields if not node.count_publishers(field.rpartition("/")[0])]
        if not missing or time.monotonic() >= deadline:
            return missing
        time.sleep(0.1)


def main() -> int:
    # rqt reads the rest of the command line itself.
    period = float(sys.argv.pop(1))
    try:
        # Signals are left to rqt.
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        node = rclpy.create_node("duio_plot_starter", enable_rosout=False)
        for field in wait_for_topics(node, remove_ros_args(sys.argv)[1:], _DISCOVERY_TIMEOUT):
            node.get_logger().warning(f"nobody publishes {field}; add it to the plot later")
        from duio_viz.ros.plot_window import show
    except KeyboardInterrupt:
        return 0
    return show(period)


if __name__ == "__main__":
    raise SystemExit(main())
