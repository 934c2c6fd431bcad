"""The `monitor` executable."""

import sys
from importlib import import_module

from duio_ros.running import run_nodes


def main() -> int:
    return run_nodes(lambda: [import_module("duio_viz.ros.monitor").MonitorNode()])


if __name__ == "__main__":
    sys.exit(main())
