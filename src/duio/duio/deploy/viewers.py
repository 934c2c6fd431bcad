"""How the launch files start rviz2 and rqt_plot."""

from __future__ import annotations

import atexit
import os
import shutil
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ruamel.yaml import YAML

from duio.bundled import config_directory
from duio_core.names import ros_name
from duio_core.scenario import Scenario
from duio_viz.live.camera import BOARD_OFFSET, Camera, view_frame

# rqt_plot draws all curves into one pair of axes.
_MAX_CURVES = 6


@dataclass(frozen=True)
class ViewerCommand:
    """The arguments of launch_ros's Node."""

    package: str | None
    """None if `executable` is a path."""
    executable: str
    arguments: tuple[str, ...]
    needs: str
    """The ROS package that holds the viewer."""


def viewer_command(
    viewer: Literal["rviz", "rqt"],
    scenario: Scenario,
    namespace: str,
    *,
    simulated: bool,
    speed: float = 1.0,
) -> ViewerCommand:
    """Return a command that works from any namespace of its own."""
    prefix = "".join(f"/{part}" for part in namespace.split("/") if part)
    if viewer == "rviz":
        camera = Camera(scenario)
        config = config_directory() / "network.rviz"
        if camera.robots:
            config = _fitted_map(camera, namespace)
        arguments = ("-d", str(config), "-f", camera.fixed_frame)
        remap = ("--ros-args", "-r", f"/duio/markers:={prefix}/markers", "--")
        return ViewerCommand("rviz2", "rviz2", (*arguments, *remap), needs="rviz2")

    topics = [f"{prefix}/{ros_name(next(iter(scenario.nodes)))}/estimate"]
    if simulated:
        topics.append(f"{prefix}/truth")
    states = min(len(scenario.plant.states), _MAX_CURVES // len(topics))
    fields = [f"{topic}/state[{index}]" for index in range(states) for topic in topics]
    period = f"{scenario.dt / speed if simulated else scenario.dt:g}"
    return ViewerCommand(
        None, sys.executable, ("-m", "duio_viz.ros.plot", period, *fields), needs="rqt_plot"
    )


def _fitted_map(camera: Camera, namespace: str) -> Path:
    """Return a copy of pose.rviz with this network's frame and scale, for as long as we run."""
    yaml = YAML(typ="safe")
    # rviz cannot read a key that is broken over two lines, as the flow style would.
    yaml.default_flow_style = False
    config = yaml.load(config_directory() / "pose.rviz")
    manager, frame = config["Visualization Manager"], view_frame(namespace)
    on_map, on_board = manager["Views"]["Saved"]
    for view in (manager["Views"]["Current"], on_map, on_board):
        view.update({"Target Frame": frame, "Scale": 1 / camera.pixel})
    on_board["Y"] = BOARD_OFFSET * camera.pixel
    manager["Displays"][0].update({"Reference Frame": frame, "Cell Size": camera.cell})
    folder = Path(tempfile.mkdtemp(prefix="duio-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    yaml.dump(config, folder / "pose.rviz")
    return folder / "pose.rviz"


def missing_viewer(command: ViewerCommand) -> str | None:
    """Return what to tell the user if the viewer is not installed."""
    # The ament index is a folder with one file per package, which needs no ROS to read.
    entry = Path("share/ament_index/resource_index/packages", command.needs)
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    if any(prefix and (prefix / entry).is_file() for prefix in prefixes):
        return None
    debian = (
        f"ros-{os.environ.get('ROS_DISTRO') or '$ROS_DISTRO'}-{command.needs.replace('_', '-')}"
    )
    return (
        f"{command.needs} is not installed, so the network runs without it. "
        f"With ROS 2 from apt, `sudo apt install {debian}` adds it."
    )
