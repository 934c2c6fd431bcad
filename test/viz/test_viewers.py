"""The rules here are those of rviz's jazzy branch and of rqt_plot 1.4."""

import os

import pytest
from made_up_runs import ring
from ruamel.yaml import YAML

from duio.bundled import config_directory
from duio.deploy.viewers import missing_viewer, viewer_command

# rviz shows an error in place of a class that no plugin exports.
EXPORTED = {
    "rviz_common/Displays",
    "rviz_common/Views",
    *(
        f"rviz_default_plugins/{name}"
        for name in ("Grid", "MarkerArray", "Measure", "MoveCamera", "TopDownOrtho")
    ),
}


@pytest.mark.parametrize("name", ["network.rviz", "pose.rviz"])
def test_a_configuration_shows_the_markers_without_a_click(name):
    config = YAML(typ="safe").load(config_directory() / name)
    manager = config["Visualization Manager"]
    parts = [
        *config["Panels"],
        *manager["Displays"],
        *manager["Tools"],
        manager["Views"]["Current"],
    ]
    assert {part["Class"] for part in parts} <= EXPORTED
    assert all(part["Name"] for part in (*config["Panels"], *manager["Displays"]))
    assert all(part["Enabled"] and part["Value"] for part in (manager, *manager["Displays"]))
    # rviz reads an uninitialised flag if the window has a geometry without these.
    assert {"Hide Left Dock", "Hide Right Dock"} <= config["Window Geometry"].keys()

    (topic,) = (d["Topic"] for d in manager["Displays"] if d["Class"].endswith("/MarkerArray"))
    # A misspelt policy silently becomes the default, and a latched one would match no publisher.
    assert (topic["Reliability Policy"], topic["Durability Policy"]) == ("Reliable", "Volatile")
    arguments = viewer_command("rviz", ring(), "/lab", simulated=True).arguments
    assert f"{topic['Value']}:=/lab/markers" in arguments


@pytest.mark.parametrize(("namespace", "prefix"), [("/", ""), ("a/b/", "/a/b"), ("/duio", "/duio")])
def test_rqt_gets_the_pace_and_whole_names_with_an_index(namespace, prefix):
    scenario = ring(node_names=["left-wheel", "gps"])
    estimates = [f"{prefix}/left_wheel/estimate/state[{index}]" for index in (0, 1)]
    truths = [f"{prefix}/truth/state[{index}]" for index in (0, 1)]

    real = viewer_command("rqt", scenario, namespace, simulated=False, speed=4)
    simulated = viewer_command("rqt", scenario, namespace, simulated=True, speed=4)
    assert list(real.arguments[2:]) == ["0.1", *estimates]
    assert sorted(simulated.arguments[2:]) == [*estimates, *truths, "0.025"]


@pytest.mark.parametrize(("viewer", "debian"), [("rviz", "rviz2"), ("rqt", "rqt-plot")])
def test_a_viewer_is_looked_up_in_the_ament_index(viewer, debian, tmp_path, monkeypatch):
    command = viewer_command(viewer, ring(), "/duio", simulated=True)
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{tmp_path / 'one'}{os.pathsep}{tmp_path / 'two'}")
    assert f"apt install ros-jazzy-{debian}" in missing_viewer(command)

    index = tmp_path / "two/share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    (index / debian.replace("-", "_")).touch()
    assert missing_viewer(command) is None
