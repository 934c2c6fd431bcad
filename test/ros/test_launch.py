"""The launch files under the real `ros2 launch`, which the ROS 2 wheels do not include."""

import shutil
from importlib.util import find_spec

import pytest
from ros_harness import is_running
from small_networks import CART, cart, write, write_gains

from duio_msgs.msg import Estimate, Report

# Not `launch`: the repository's own folder of that name passes for an empty package.
pytestmark = pytest.mark.skipif(
    not (find_spec("launch_ros") and find_spec("ros2launch") and shutil.which("ros2")),
    reason="launch_ros and `ros2 launch` come only with a ROS 2 installation",
)

SECONDS_TO_END = 20


def launch(ros, file, **arguments):
    words = [f"{name}:={value}" for name, value in arguments.items()]
    return ros.start("ros2", "launch", "duio", f"{file}.launch.py", *words)


def node_names(ros, namespace):
    return {name for name, space in ros.node.get_node_names_and_namespaces() if space == namespace}


def ends_on_ctrl_c(ros, process):
    nodes = process.descendants()
    process.ctrl_c()
    assert ros.finish(process, SECONDS_TO_END) == 0
    assert not any(map(is_running, nodes))
    assert "Traceback" not in process.output
    assert "escalating" not in process.output


@pytest.mark.real_time
def test_ring5_runs_until_ctrl_c(ros):
    estimates = [ros.listen(Estimate, f"/duio/n{number}/estimate") for number in range(1, 6)]
    process = launch(ros, "ring5", method="min_variance")
    ros.wait_for(lambda: all(some and some[-1].status == Estimate.OK for some in estimates), 120)

    assert node_names(ros, "/duio") == {"plant", "design", "monitor", "n1", "n2", "n3", "n4", "n5"}
    assert ros.parameters("/duio/design", "method") == ["min_variance"]
    assert ros.parameters("/duio/n3", "gains.version")[0] >= 1
    ends_on_ctrl_c(ros, process)


def test_one_hosts_share_of_real_sensors_from_a_gains_file(ros, tmp_path):
    folder = tmp_path / """it's "mine": #1"""
    folder.mkdir()
    nodes = {"1": CART["nodes"]["camera"], "left-wheel": CART["nodes"]["wheel"]}
    scenario = write(folder, cart(nodes=nodes))
    reports = ros.listen(Report, "/lab/left_wheel/report")
    settings = {"sim": "False", "nodes": "left-wheel", "namespace": "lab", "loss": "1e-5"}
    process = launch(ros, "network", scenario=scenario, gains=write_gains(scenario), **settings)

    ros.wait_for(lambda: reports and reports[-1].gains_version == 1)
    assert node_names(ros, "/lab") == {"left_wheel"}
    assert ros.parameters("/lab/left_wheel", "sim", "loss") == [False, 1e-5]
    ends_on_ctrl_c(ros, process)


def test_the_network_outlives_a_killed_node_and_absent_viewers(ros, tmp_path):
    absent = {
        argument: package
        for argument, package in {"rviz": "rviz2", "rqt": "rqt_plot"}.items()
        if not shutil.which("rviz2" if argument == "rviz" else "rqt")
    }
    estimates = ros.listen(Estimate, "/duio/wheel/estimate")
    viewers = dict.fromkeys(absent, "true")
    process = launch(ros, "network", scenario=write(tmp_path, CART), **viewers)
    ros.wait_for(lambda: estimates)
    for package in absent.values():
        assert f"{package} is not installed" in process.output

    (design,) = (one for one in process.descendants() if "duio_design" in " ".join(one.cmdline()))
    design.kill()
    ros.wait_for(lambda: "process has died" in process.output)
    last = estimates[-1].step
    ros.wait_for(lambda: estimates[-1].step > last + 40)
    ends_on_ctrl_c(ros, process)


def test_a_node_that_cannot_start_ends_the_launch(ros, tmp_path):
    blind = cart(nodes={"camera": {"measures": ["place"], "noise": 0.01}}, graph={})
    process = launch(ros, "network", scenario=write(tmp_path, blind), nodes="design,camera")

    assert ros.finish(process) == 1
    assert "error: " in process.output
    assert "design failed" in process.output
    assert "Traceback" not in process.output


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"scenario": "rign5"}, "did you mean 'ring5'"),
        ({"sim": "maybe"}, "sim:=maybe is not valid"),
        ({"nodes": "weel"}, "did you mean 'wheel'"),
        ({"method": "paper"}, "was designed with min_variance"),
        ({"scenario": "ring5"}, "another model"),
    ],
)
def test_a_bad_argument_starts_nothing(ros, tmp_path, arguments, reason):
    scenario = write(tmp_path, CART)
    process = launch(
        ros, "network", **{"scenario": scenario, "gains": write_gains(scenario)} | arguments
    )

    assert ros.finish(process) == 1
    assert reason in process.output
    assert "process started" not in process.output
    assert "Traceback" not in process.output
