"""The monitor as a real process, watched by a real subscriber."""

import importlib.util
import itertools
import math

import numpy as np
import pytest
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64
from visualization_msgs.msg import Marker, MarkerArray

from duio.bundled import locate
from duio.deploy.viewers import viewer_command
from duio_core.records import UNKNOWN_VARIANCE, Status
from duio_core.scenario_file import load_scenario, parse_scenario, save_scenario
from duio_msgs.msg import Covariance, Estimate, Link, Report, Sighting, Sightings, Truth
from duio_viz.live.captions import LINK_COLOURS
from duio_viz.palette import HEALTH, SILENT
from duio_viz.ros.plot import wait_for_topics

# What the bundled configurations ask for: reliable and volatile.
RVIZ = QoSProfile(depth=1)


def check_as_rviz_would(array, fixed_frame):
    """Whatever fails here, rviz's jazzy branch refuses, warns of, or draws as nothing."""
    keys = [(marker.ns, marker.id) for marker in array.markers]
    assert len(set(keys)) == len(keys)
    for marker in array.markers:
        points = [marker.pose.position, marker.scale, *marker.points]
        assert np.isfinite(np.array([(p.x, p.y, p.z) for p in points], dtype=np.float32)).all()
        if marker.action == Marker.DELETE:
            continue
        assert marker.action == Marker.ADD
        # Without a transform, only the fixed frame itself can be drawn.
        assert marker.header.frame_id == fixed_frame
        assert math.hypot(marker.pose.orientation.w, marker.pose.orientation.z) == pytest.approx(1)
        assert all(colour.a > 0 for colour in (marker.color, *marker.colors))
        assert len(marker.colors) in (0, len(marker.points))
        scale = marker.scale
        if marker.type == Marker.TEXT_VIEW_FACING:
            assert marker.text.strip()
            assert marker.text.isascii()
            assert 0 < scale.x < scale.z
        elif marker.type == Marker.LINE_LIST:
            assert scale.x > 0
            assert marker.points
            assert len(marker.points) % 2 == 0
        elif marker.type == Marker.LINE_STRIP:
            assert scale.x > 0
            assert len(marker.points) > 1
        else:
            assert min(scale.x, scale.y, scale.z) > 0
            allowed = {Marker.SPHERE: {0}, Marker.SPHERE_LIST: range(1, 10**6)}
            assert len(marker.points) in allowed[marker.type]


def group(array, name):
    return [m for m in array.markers if m.ns == name and m.action == Marker.ADD]


def colours(array, name):
    (marker,) = group(array, name)
    channels = ((colour.r, colour.g, colour.b) for colour in marker.colors)
    return ["#" + bytes(round(255 * value) for value in rgb).hex() for rgb in channels]


def health(arrays):
    codes = {colour: code for code, (_, colour) in HEALTH.items()}
    return [codes[colour] for colour in colours(arrays[-1], "nodes")] if arrays else None


def every_step(ros, publish):
    steps = itertools.count()
    return ros.node.create_timer(0.1, lambda: publish(next(steps)))


def test_health_links_and_errors_follow_the_network(ros):
    monitor = ros.start_node("duio_viz", namespace="/lab", scenario=locate("ring5"))
    arrays = ros.listen(MarkerArray, "/lab/markers", RVIZ)
    errors = ros.listen(Float64, "/lab/n1/error")
    ros.wait_for(lambda: health(arrays) == [SILENT] * 5)

    truth = ros.node.create_publisher(Truth, "/lab/truth", 10)
    n1, n3 = (ros.node.create_publisher(Estimate, f"/lab/{n}/estimate", 10) for n in ("n1", "n3"))
    r1, r2 = (ros.node.create_publisher(Report, f"/lab/{n}/report", 10) for n in ("n1", "n2"))

    def publish(step):
        # The plant moves fast, so that pairing two different steps would show.
        state = np.full(6, 100.0 * step)
        truth.publish(Truth(step=step, state=state.tolist()))
        n1.publish(Estimate(step=step, state=(state + 0.5).tolist(), variance=[0.25] * 6))
        links = [Link(neighbour="n2", silent=True), Link(neighbour="n5")]
        r1.publish(Report(step=step, links=links))
        r2.publish(Report(step=-1, status=Estimate.WAITING, detail="waiting for n1–n2 é"))
        n3.publish(Estimate(step=step, state=[math.nan] * 6, variance=[1.0] * 6))

    timer = every_step(ros, publish)
    ros.wait_for(lambda: health(arrays) == [Status.OK, Status.WAITING, *[SILENT] * 3])
    ros.wait_for(lambda: len(errors) > 5 and LINK_COLOURS["silent"] in colours(arrays[-1], "links"))
    assert [error.data for error in errors] == pytest.approx([0.5] * len(errors))
    ros.wait_for(lambda: [len(dots.points) for dots in group(arrays[-1], "estimates")] == [6])
    assert "n2: waiting for n1-n2 e" in [marker.text for marker in group(arrays[-1], "summary")]

    timer.cancel()
    ros.wait_for(lambda: health(arrays) == [SILENT] * 5)
    assert not group(arrays[-1], "estimates")
    assert any(m.action == Marker.DELETE for array in arrays for m in array.markers)
    for array in arrays:
        check_as_rviz_would(array, "map")
    assert all(marker.lifetime.sec for marker in group(arrays[-1], "nodes"))

    monitor.ctrl_c()
    assert (ros.finish(monitor), monitor.output) == (0, "")


def test_fifty_nodes_and_a_pose_with_extreme_values(ros, tmp_path):
    names = [f"n{index}" for index in range(50)]
    pose = {"x": "x1", "y": "x2", "yaw": "x3"}
    document = {
        "format": 1,
        "name": "<温度>",
        "dt": 0.1,
        "plant": {"A": np.eye(6)},
        "nodes": {name: {"measures": ["x1"], "noise": 1} for name in names},
        "graph": {"edges": "ring"},
        "outputs": [{"node": "n0", "topic": "/p", "type": "nav_msgs/msg/Odometry", "fields": pose}],
    }
    save_scenario(parse_scenario(document), tmp_path / "fifty.yaml")
    ros.start_node("duio_viz", scenario=tmp_path / "fifty.yaml", use_sim_time=True)
    arrays = ros.listen(MarkerArray, "/duio/markers", RVIZ)
    publishers = [ros.node.create_publisher(Estimate, f"/duio/{n}/estimate", 1) for n in names]

    def publish(step):
        for index, publisher in enumerate(publishers):
            state = [3.0, 1e200, 1.0, 0.0, (-1) ** index * 1.7e308, 0.0]
            variance = [0.25, 0.0, UNKNOWN_VARIANCE, 0.0, 1.0, UNKNOWN_VARIANCE]
            publisher.publish(Estimate(step=step, state=state, variance=variance))

    every_step(ros, publish)
    ros.wait_for(lambda: health(arrays) == [Status.OK] * 50 and group(arrays[-1], "covariance"))
    (covariance,) = group(arrays[-1], "covariance")
    assert (covariance.pose.position.x, covariance.scale.x) == (3, 3)
    assert {"n0", "n48"} <= {marker.text for marker in group(arrays[-1], "names")}
    for array in arrays:
        check_as_rviz_would(array, "odom")


def test_the_team_view_follows_its_topics_and_its_viewpoint(ros):
    ros.start_node("duio_viz", scenario=locate("fleet5"), viewpoint="r2")
    arrays = ros.listen(MarkerArray, "/duio/markers", RVIZ)
    state, covariance = np.zeros(25), np.eye(25)
    state[0], covariance[0, 1] = 2.0, 0.5
    messages = {
        "r1/estimate": Estimate(state=state.tolist(), variance=[1.0] * 25),
        "r1/covariance": Covariance(covariance=covariance.ravel().tolist()),
        "r1/sightings": Sightings(sightings=[Sighting(id="A", range=3.0, bearing=0.0)]),
    }
    publishers = [ros.node.create_publisher(type(m), f"/duio/{t}", 1) for t, m in messages.items()]

    def publish(step):
        for publisher, message in zip(publishers, messages.values(), strict=True):
            message.step = step
            publisher.publish(message)

    def shown(name):
        return group(arrays[-1], name) if arrays else []

    every_step(ros, publish)
    ros.wait_for(lambda: [p.x for ray in shown("sightings") for p in ray.points] == [2, 5])
    turned = [pytest.approx(math.sin(math.pi / 8))]
    ros.wait_for(lambda: [one.pose.orientation.z for one in shown("covariance")] == turned)
    assert not shown("believed")

    client = ros.node.create_client(SetParameters, "/duio/monitor/set_parameters")
    ros.wait_for(client.service_is_ready)
    values = [Parameter("viewpoint", value=name).to_parameter_msg() for name in ("r1", "r9")]
    answer = client.call_async(SetParameters.Request(parameters=values))
    ros.wait_for(lambda: answer.done() and shown("believed"))
    assert "there is no node 'r9'" in answer.result().results[1].reason
    check_as_rviz_would(arrays[-1], "map")

    if importlib.util.find_spec("tf2_msgs"):
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        heard = ros.listen(importlib.import_module("tf2_msgs.msg").TFMessage, "/tf_static", latched)
        ros.wait_for(lambda: heard)
        (leaf,) = heard[-1].transforms
        assert (leaf.header.frame_id, leaf.child_frame_id) == ("map", "duio_monitor_view")


@pytest.mark.real_time
def test_a_real_network_is_shown_and_outlives_the_monitor(ros):
    scenario = locate("ring5")
    monitor = ros.start_node("duio_viz", scenario=scenario)
    arrays = ros.listen(MarkerArray, "/duio/markers", RVIZ)
    estimates = ros.listen(Estimate, "/duio/n1/estimate")
    truths = ros.listen(Truth, "/duio/truth")
    errors = ros.listen(Float64, "/duio/n1/error")
    others = "plant,design,n1,n2,n3,n4,n5"
    ros.duio("run", scenario, "--method", "min_variance", "--nodes", others, "--steps", 10_000)

    ros.wait_for(lambda: health(arrays) == [Status.OK] * 5 and errors and errors[-1].data < 0.1)
    check_as_rviz_would(arrays[-1], "map")

    # rqt_plot needs each topic published, reads a field by its index, and plots it by its stamp.
    fields = viewer_command("rqt", load_scenario(scenario), "/duio", simulated=True).arguments[3:]
    assert wait_for_topics(ros.node, [*fields, "/duio/nobody/data"], 0) == ["/duio/nobody/data"]
    ros.wait_for(lambda: estimates and truths)
    assert abs(estimates[-1].header.stamp.sec - truths[-1].header.stamp.sec) < 10

    monitor.kill()
    ros.finish(monitor)
    last = estimates[-1].step
    ros.wait_for(lambda: estimates[-1].step > last + 20 and estimates[-1].status == Estimate.OK)
