"""What the scripts decide on machines and distributions other than this one."""

import os
import subprocess
from pathlib import Path

import pytest

LIBRARY = Path(__file__).resolve().parents[2] / "scripts" / "lib"
ON_ARM = 'uname() { echo "Linux aarch64"; }; choose_ros; echo "$lock"'


def bash(commands, **environment):
    script = f'set -euo pipefail; source "$0/tools.sh"; source "$0/workspace.sh"; {commands}'
    environment["PATH"] = os.environ["PATH"]
    command = ["bash", "-c", script, LIBRARY]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("environment", [{}, {"DUIO_ROS_DISTRO": "kilted"}])
def test_arm64_without_ros_is_told_what_to_install(environment):
    result = bash(ON_ARM, **environment)
    assert result.returncode == 1
    assert "this is Linux aarch64. Install ROS 2" in result.stderr


def test_arm64_uses_the_sourced_ros():
    assert bash(ON_ARM, ROS_DISTRO="jazzy", AMENT_PREFIX_PATH="/opt/ros/jazzy").stdout == "system\n"


@pytest.mark.parametrize(
    ("distribution", "given", "expected"),
    [("humble", "", "LOCALHOST 1"), ("jazzy", "", "LOCALHOST 0"), ("humble", "SUBNET", "SUBNET 0")],
)
def test_traffic_stays_on_loopback_unless_asked(distribution, given, expected):
    commands = "keep_ros_local_by_default; echo $ROS_AUTOMATIC_DISCOVERY_RANGE $ROS_LOCALHOST_ONLY"
    sourced = {"ROS_DISTRO": distribution, "ROS_LOCALHOST_ONLY": "0"}
    assert bash(commands, ROS_AUTOMATIC_DISCOVERY_RANGE=given, **sourced).stdout.strip() == expected
