"""The plant node's process."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

from duio_ros.running import run_nodes

if TYPE_CHECKING:
    from rclpy.node import Node


def _build() -> list[Node]:
    from duio_plant_sim.ros.node import PlantNode

    return [PlantNode()]


def main() -> int:
    return run_nodes(_build)


if __name__ == "__main__":
    sys.exit(main())
