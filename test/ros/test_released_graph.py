"""The nodes, topics, services, parameters and launch arguments of the first release's manual."""

import runpy
from importlib.util import find_spec
from pathlib import Path

import pytest
from rcl_interfaces.srv import ListParameters
from small_networks import CART, write

ROOT = Path(__file__).parents[2]

TOPICS = {
    "/duio/wheel/measurement": "duio_msgs/msg/Sample",
    "/duio/wheel/input": "duio_msgs/msg/Sample",
    "/duio/wheel/estimate": "duio_msgs/msg/Estimate",
    "/duio/wheel/state": "std_msgs/msg/Float64MultiArray",
    "/duio/wheel/unknown_inputs": "duio_msgs/msg/InputEstimate",
    "/duio/wheel/report": "duio_msgs/msg/Report",
    "/duio/design/status": "duio_msgs/msg/DesignStatus",
    "/duio/truth": "duio_msgs/msg/Truth",
    "/duio/markers": "visualization_msgs/msg/MarkerArray",
    "/duio/wheel/error": "std_msgs/msg/Float64",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
}
SERVICES = {
    "/duio/wheel/reset": "duio_msgs/srv/Reset",
    "/duio/design/redesign": "std_srvs/srv/Trigger",
}
COMMON = "scenario method rounds loss seed"
PARAMETERS = {
    "monitor": COMMON,
    "plant": f"{COMMON} speed",
    "design": f"{COMMON} speed gains_file",
    "wheel": f"{COMMON} speed gains_file observer sim simulate_network "
    "gains.version gains.start_step gains.data",
}
LAUNCH_ARGUMENTS = (
    "method rounds loss seed sim simulate_network speed nodes observers_per_process gains "
    "namespace use_sim_time rviz rqt"
)


def test_the_graph_has_all_that_it_had(ros, tmp_path):
    ros.duio("run", write(tmp_path, CART), "--steps", 10**6, "--observers-per-process", 2)
    for node, names in PARAMETERS.items():
        listed = ros.call(ListParameters, f"/duio/{node}/list_parameters").result.names
        assert set(names.split()) <= set(listed)

    def missing():
        found = ros.node.get_topic_names_and_types() + ros.node.get_service_names_and_types()
        return [pair for pair in (TOPICS | SERVICES).items() if (pair[0], [pair[1]]) not in found]

    ros.wait_for(lambda: not missing())


@pytest.mark.skipif(not find_spec("launch_ros"), reason="it comes only with a ROS 2 installation")
@pytest.mark.parametrize(("file", "required"), [("ring5", []), ("network", ["scenario"])])
def test_the_launch_files_keep_their_arguments(file, required):
    describe = runpy.run_path(ROOT / "launch" / f"{file}.launch.py")["generate_launch_description"]
    defaults = {one.name: one.default_value for one in describe().get_launch_arguments()}
    assert set(LAUNCH_ARGUMENTS.split()) <= defaults.keys()
    assert [name for name, default in defaults.items() if default is None] == required
