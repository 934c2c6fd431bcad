"""Which middleware carries the messages, and how it is set up."""

from __future__ import annotations

import os
from pathlib import Path

from duio_core.errors import RunError

_RELEASES_WITH_FAST_DDS_2 = ("humble", "iron", "jazzy")
# Where each middleware registers itself. `rmw_implementation` is only the switch between them.
_INDEX = "share/ament_index/resource_index/rmw_typesupport"


def require_middleware() -> None:
    """Call this before importing rclpy, which ends the process if the middleware is absent."""
    wanted = os.environ.get("RMW_IMPLEMENTATION")
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    installed = {entry.name for prefix in prefixes for entry in Path(prefix, _INDEX).glob("*")}
    installed.discard("rmw_implementation")
    if wanted and installed and wanted not in installed:
        debian = f"ros-{os.environ.get('ROS_DISTRO', '$ROS_DISTRO')}-{wanted.replace('_', '-')}"
        raise RunError(
            f"RMW_IMPLEMENTATION is {wanted}, but this ROS 2 has only "
            f"{', '.join(sorted(installed))}. Unset it or, with ROS 2 from apt, install {debian}"
        )


def security_failure(reason: str) -> RunError | None:
    """Explain an error of rcl, if SROS2 is its cause."""
    if os.environ.get("ROS_SECURITY_ENABLE") != "true" or "security" not in reason.lower():
        return None
    # rcl appends the places in its own sources that the error has passed.
    cause = " ".join(reason.partition(", at ")[0].split())
    return RunError(f"ROS_SECURITY_ENABLE is true, but SROS2 cannot start: {cause}")


def choose_dds_profile() -> None:
    """Tune Fast DDS for a network that loses packets, unless the user has a profile."""
    for library in ("FASTRTPS", "FASTDDS"):
        variable, file = f"{library}_DEFAULT_PROFILES_FILE", f"DEFAULT_{library}_PROFILES.xml"
        if os.environ.get(variable) or os.path.exists(file):
            return
    # Version 3 renamed the variable and some elements, and each version rejects the other's.
    old = os.environ.get("ROS_DISTRO") in _RELEASES_WITH_FAST_DDS_2
    library, file = ("FASTRTPS", "fastdds2.xml") if old else ("FASTDDS", "fastdds3.xml")
    os.environ[f"{library}_DEFAULT_PROFILES_FILE"] = str(Path(__file__).with_name(file))
