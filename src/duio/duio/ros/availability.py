"""Whether ROS 2 can start, found out without importing it."""

from __future__ import annotations

from importlib.util import find_spec

from duio_core.errors import RunError
from duio_ros.middleware import require_middleware

_NO_ROS = """\
duio run needs ROS 2, and {missing} cannot be imported. Either
  - clone duio and use `scripts/env duio run ...`, which sets ROS 2 up from wheels, or
  - install ROS 2 (https://docs.ros.org), build duio with colcon, and source the workspace.
`duio simulate` gives the same estimates without ROS."""


def require_ros() -> None:
    for module in ("rclpy", "duio_msgs.msg"):
        if not _importable(module):
            raise RunError(_NO_ROS.format(missing=module.partition(".")[0]))
    require_middleware()


def _importable(module: str) -> bool:
    try:
        spec = find_spec(module)
    except ImportError:
        return False
    # A source folder of the same name passes for an empty package.
    return spec is not None and spec.origin is not None
