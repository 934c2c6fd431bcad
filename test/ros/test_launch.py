"""The launch files under the real `ros2 launch`, which the ROS 2 wheels do not include."""

import shutil
from functools import partial
from importlib.util import find_spec

import numpy as np
import pytest
from ament_index_python import get_package_share_path
from nav_msgs.msg import Odometry
from ros_harness import is_running
from small_networks import CART, cart, write, write_gains

from duio_msgs.msg import Covariance, Estimate, Report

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
    assert ros.wait_for(lambda: node_names(ros, "/lab")) == {"left_wheel"}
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


def test_a_bad_argument_starts_nothing(ros):
    process = launch(ros, "ring5", sim="maybe")
    assert ros.finish(process) == 1
    assert "sim:=maybe is not valid" in process.output
    assert "process started" not in process.output
    assert "Traceback" not in process.output


USERS_LAUNCH = """
from launch import LaunchDescription
from launch.actions import *
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import *

def generate_launch_description():
    duio = IncludeLaunchDescription({file!r}, launch_arguments={arguments!r}.items())
    return LaunchDescription([
        {before},
        duio,
        DeclareLaunchArgument("speed", default_value="mine"),
        LogInfo(msg=["speed is ", LaunchConfiguration("speed")]),
        LogInfo(msg=["namespace is ", LaunchConfiguration("namespace", default="unset")]),
        ExecuteProcess(cmd=["sleep", "300"], name="driver"),
    ])
"""


def include(ros, folder, before, **arguments):
    file = str(get_package_share_path("duio") / "launch" / "network.launch.py")
    texts = {name: str(value) for name, value in arguments.items()}
    path = folder / "robot.launch.py"
    path.write_text(USERS_LAUNCH.format(file=file, arguments=texts, before=before))
    return ros.start("ros2", "launch", path)


def observer_process(launched):
    return next(one for one in launched.descendants() if "duio_observer" in " ".join(one.cmdline()))


@pytest.mark.parametrize(
    ("before", "namespace"),
    [
        ("PushRosNamespace('rover'), SetUseSimTime(True)", "unset"),
        (
            "DeclareLaunchArgument('namespace', default_value='rover'), "
            "PushRosNamespace(LaunchConfiguration('namespace')), "
            "SetParameter('use_sim_time', True)",
            "rover",
        ),
    ],
    ids=["pushed", "as_nav2_does"],
)
def test_an_included_launch_follows_its_parent_and_leaks_nothing(ros, tmp_path, before, namespace):
    scenario = write(tmp_path, CART)
    process = include(ros, tmp_path, before, scenario=scenario, nodes="wheel", sim=False)
    assert ros.parameters("/rover/duio/wheel", "use_sim_time") == [True]
    assert "speed is mine" in process.output
    assert f"namespace is {namespace}" in process.output
    ends_on_ctrl_c(ros, process)


TWO_ROBOTS = """
<launch>
  <arg name="namespace" default=""/>
  <set_parameter name="use_sim_time" value="true"/>
  <group><push_ros_namespace namespace="left"/>{duio}</group>
  <group>
    <push_ros_namespace namespace="right"/><set_remap from="/clock" to="/right/clock"/>{duio}
  </group>
</launch>
"""
INCLUDE = """
<include file="$(find-pkg-share duio)/launch/ring5.launch.py">
  <arg name="nodes" value="n1,design"/><arg name="method" value="online"/>
</include>
"""


def test_an_xml_launch_includes_it_once_for_each_robot(ros, tmp_path):
    path = tmp_path / "robots.launch.xml"
    path.write_text(TWO_ROBOTS.format(duio=INCLUDE))
    process = ros.start("ros2", "launch", path)
    for robot, clock in (("left", "/clock"), ("right", "/right/clock")):
        assert ros.parameters(f"/{robot}/duio/n1", "use_sim_time", "method") == [True, "online"]
        (reader,) = ros.wait_for(partial(ros.node.get_subscriptions_info_by_topic, clock))
        assert reader.node_namespace == f"/{robot}/duio"
    assert process.output.count("process started") == 2
    ends_on_ctrl_c(ros, process)


@pytest.mark.parametrize(
    ("nodes", "sign"), [("wheel", "exit code 2"), ("weel", "did you mean 'wheel'")]
)
def test_a_failure_leaves_the_including_launch_running(ros, tmp_path, nodes, sign):
    before = "SetParameter('observer', 'nobody')"
    process = include(ros, tmp_path, before, scenario=write(tmp_path, CART), nodes=nodes)
    ros.wait_for(lambda: sign in process.output and "[driver-" in process.output)
    # The launch deals with its events in turn, so it has seen the failure when it logs this.
    next(one for one in process.descendants() if one.name() == "sleep").terminate()
    assert ros.finish(process) == 0
    assert "exit code -15" in process.output
    assert "sending signal" not in process.output


def test_a_parameter_file_fills_in_what_the_arguments_leave(ros, tmp_path):
    params = {
        "/duio/wheel": {"ros__parameters": {"simulate_network": False}},
        "/**": {"ros__parameters": {"sim": False, "loss": 0.3, "seed": 4, "first_step": 9}},
    }
    settings = {"params_file": write(tmp_path, params, "params.yaml"), "respawn": True, "seed": 5}
    process = launch(ros, "network", scenario=write(tmp_path, CART), nodes="wheel", **settings)
    names = ("simulate_network", "sim", "loss", "seed", "first_step")
    assert ros.parameters("/duio/wheel", *names) == [False, False, 0.3, 5, 9]

    observer_process(process).kill()
    ros.wait_for(lambda: process.output.count("waiting for gains from") == 2)
    ends_on_ctrl_c(ros, process)


def test_a_slow_simulation_names_the_cure(ros):
    process = launch(ros, "network", scenario="building4", nodes="plant")
    assert ros.parameters("/duio/plant", "speed") == [1]
    assert "one step every 60 s" in process.output
    assert "speed:=300 takes 5 a second" in process.output


def test_online_needs_no_design_node(ros, tmp_path):
    estimates = ros.listen(Estimate, "/duio/wheel/estimate")
    process = launch(ros, "network", scenario=write(tmp_path, CART), method="online")
    ros.wait_for(lambda: estimates and estimates[-1].status == Estimate.OK)
    ros.wait_for(lambda: node_names(ros, "/duio") == {"plant", "monitor", "camera", "wheel"})
    assert process.output.count("process started") == 4
    assert "starting without" not in process.output
    ends_on_ctrl_c(ros, process)


def test_each_robot_of_a_team_publishes_its_own_odometry(ros):
    robots = [f"r{number}" for number in range(1, 6)]
    odometry = {name: ros.listen(Odometry, f"/duio/{name}/odometry") for name in robots}
    estimates = ros.listen(Estimate, "/duio/r3/estimate")
    covariances = ros.listen(Covariance, "/duio/r3/covariance")
    process = launch(ros, "network", scenario="fleet5", observers_per_process=5)
    ros.wait_for(lambda: min(map(len, [*odometry.values(), estimates, covariances])) > 20)
    ends_on_ctrl_c(ros, process)

    assert [some[-1].child_frame_id for some in odometry.values()] == [
        f"{name}/base_link" for name in robots
    ]
    sent = odometry["r3"][15]
    estimate, full = (
        next(one for one in some if one.header.stamp == sent.header.stamp)
        for some in (estimates, covariances)
    )
    matrix = np.reshape(full.covariance, (25, 25))
    assert [sent.pose.pose.position.x, sent.pose.pose.position.y] == list(estimate.state[10:12])
    assert np.diag(matrix) == pytest.approx(estimate.variance)
    assert sent.pose.covariance[[1, 5]].tolist() == matrix[10, 11:13].tolist() != [0, 0]
