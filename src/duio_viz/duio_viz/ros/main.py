"""The `monitor` executable."""

from __future__ import annotations

from duio_ros.running import run_nodes
from duio_viz.ros.monitor import MonitorNode


def main() -> int:
    return run_nodes(lambda: [MonitorNode()])


if __name__ == "__main__":
    raise SystemExit(main())
