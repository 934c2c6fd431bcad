"""The `monitor` executable."""

from __future__ import annotations

from typing import TYPE_CHECKING

from duio_ros.running import run_nodes

if TYPE_CHECKING:
    from rclpy.node import Node


def _build() -> list[Node]:
    from duio_viz.ros.monitor import MonitorNode

    return [MonitorNode()]


def main() -> int:
    return run_nodes(_build)


if __name__ == "__main__":
    raise SystemExit(main())
