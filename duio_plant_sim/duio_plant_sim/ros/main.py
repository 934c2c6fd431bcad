"""The plant node's process."""

import sys
from importlib import import_module

from duio_ros.running import run_nodes


def main() -> int:
    return run_nodes(lambda: [import_module("duio_plant_sim.ros.node").PlantNode()])


if __name__ == "__main__":
    sys.exit(main())
