"""An observer process beside a robot that has its own transforms."""

import cmath

import pytest
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from ros_robot import Robot, stamp_at
from small_networks import write, write_gains

from duio_msgs.msg import Sample
from duio_ros import qos

TFMessage = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not installed").TFMessage

STATES = ["x", "y", "yaw", "vx", "vy"]
ROVER = {
    "dt": 0.1,
    "plant": {
        "time": "continuous",
        "states": STATES,
        "A": "[0 0 0 1 0; 0 0 0 0 1; 0 0 0 0 0; 0 0 0 0 0; 0 0 0 0 0]",
        "process_noise": 1e-4,
    },
    "nodes": {"gps": {"measures": STATES, "noise": 1e-4}},
    "outputs": [
        {"topic": "odometry", "type": "Odometry", "frame_id": "map"}
        | {"fields": {name: name for name in STATES}}
    ],
}


def transforms(parent, child, seconds, place, yaw):
    one = TransformStamped(child_frame_id=child)
    one.header.frame_id, one.header.stamp = parent, stamp_at(seconds)
    one.transform.translation.x, one.transform.translation.y = place.real, place.imag
    half = cmath.exp(0.5j * yaw)
    one.transform.rotation.w, one.transform.rotation.z = half.real, half.imag
    return TFMessage(transforms=[one])


def planar(position, turn):
    return complex(position.x, position.y), complex(turn.w, turn.z) ** 2


@pytest.mark.parametrize("method", ["min_variance", "online"])
def test_the_tree_has_one_parent_per_frame_and_ends_at_the_estimate(ros, tmp_path, method):
    static = ros.node.create_publisher(TFMessage, "/tf_static", qos.LATCHED)
    static.publish(transforms("base_footprint", "base_link", 0, 0.2 + 0j, 0))
    scenario = write(tmp_path, ROVER)
    settings = {"method": method} if method == "online" else {"gains_file": write_gains(scenario)}
    ros.start_node("duio_observer", "gps", scenario=scenario, use_sim_time=True, **settings)
    robot = Robot(ros, ["/duio/gps"], {"/duio/gps/measurement": Sample, "/tf": TFMessage})
    tree, odometry = ros.listen(TFMessage, "/tf"), ros.listen(Odometry, "/duio/odometry")
    ros.wait_for(static.get_subscription_count)

    def own(seconds):
        return (0.5 - 0.3j) * (seconds - 100), 0.1 * (seconds - 100) - 2

    def corrections():
        return [one for some in tree for one in some.transforms if one.header.frame_id == "map"]

    for step in range(1000, 1200):
        seconds = step / 10
        robot.set_clock(seconds)
        # Half a step off, so that the robot's pose has to be interpolated.
        robot.publish(
            "/tf", transforms("odom", "base_footprint", seconds - 0.05, *own(seconds - 0.05))
        )
        sample = Sample(values=[5.0, seconds - 100, cmath.pi / 2, 0.0, 1.0])
        sample.header.stamp = stamp_at(seconds)
        robot.publish("/duio/gps/measurement", sample)
        if min(len(corrections()), len(odometry)) > 10:
            break

    assert {one.child_frame_id for one in corrections()} == {"odom"}
    last = corrections()[-1]
    (estimate,) = (one for one in odometry if one.header.stamp == last.header.stamp)
    origin, turn = planar(last.transform.translation, last.transform.rotation)
    place, yaw = own(last.header.stamp.sec + last.header.stamp.nanosec / 1e9)
    heading = turn * cmath.exp(1j * yaw)
    pose, velocity = estimate.pose.pose, estimate.twist.twist.linear
    assert (origin + turn * place + 0.2 * heading, heading) == pytest.approx(
        planar(pose.position, pose.orientation)
    )
    assert (velocity.x, velocity.y) == pytest.approx((1, 0), abs=0.01)
