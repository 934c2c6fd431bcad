import importlib.util
import math
import time
from dataclasses import replace

import numpy as np
import pytest
import rclpy
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu, JointState

import duio
from duio_core.errors import InputError
from duio_core.records import UNKNOWN_VARIANCE, Belief, Status
from duio_core.scenario import Output, Source
from duio_observer.outputs.standard_messages import UNMAPPED_VARIANCE
from duio_observer.ros.outputs import StandardOutputs
from duio_observer.sensing.fields import FieldReader, stamp_of

STATES = ("heading", "north", "east", "speed", "turn", "tilt")
ROOT = np.random.default_rng(0).normal(size=(6, 6))
COVARIANCE = ROOT @ ROOT.T / 100
BELIEF = Belief(np.array([7.0, 2.0, 1.0, 0.5, -0.2, 0.3]), np.diag(COVARIANCE), [], [], Status.OK)
STAMP = Time(sec=12, nanosec=500_000_000)
POSE = {"x": "east", "y": "north", "roll": "tilt", "yaw": "heading"}
TWIST = {"vx": "speed", "wz": "turn"}
ODOMETRY = Output("n1", "/out", "nav_msgs/Odometry", POSE | TWIST, "map", "base")
SCENARIO = duio.scenario_from_arrays(
    A=np.eye(6), dt=0.1, states=STATES, nodes={"n1": {"C": np.eye(6), "noise": 1}}
)


def outputs_of(node, *outputs):
    return StandardOutputs(node, SCENARIO, outputs, STATES)


@pytest.fixture
def node(domain):
    context = rclpy.Context()
    rclpy.init(context=context, domain_id=domain)
    node = rclpy.create_node("outputs", context=context)
    yield node
    node.destroy_node()
    rclpy.shutdown(context=context)


def first(node, kind, topic, act):
    """Repeat `act` until a subscriber has received a message."""
    received = []
    node.create_subscription(kind, topic, received.append, 10)
    executor = SingleThreadedExecutor(context=node.context)
    executor.add_node(node)
    deadline = time.monotonic() + 20
    while not received:
        assert time.monotonic() < deadline, f"nothing arrived on {topic}"
        act()
        executor.spin_once(timeout_sec=0.05)
    executor.remove_node(node)
    return received[0]


def published(node, kind, output, belief=BELIEF, topic="/out"):
    outputs = outputs_of(node, output)
    return first(node, kind, topic, lambda: outputs.publish(12.5, belief, COVARIANCE))


def six_by_six(places, rows):
    matrix = UNMAPPED_VARIANCE * np.eye(6)
    for place, row in zip(places, rows, strict=True):
        matrix[place, places] = COVARIANCE[row, rows]
    return matrix.ravel().tolist()


def assert_placed(position, turn):
    assert (position.x, position.y, position.z) == (1, 2, 0)
    rotation = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w])
    assert rotation.as_euler("xyz") == pytest.approx([0.3, 0, 7 - math.tau])


def assert_pose(pose):
    assert_placed(pose.pose.position, pose.pose.orientation)
    assert list(pose.covariance) == six_by_six([0, 1, 3, 5], [2, 1, 5, 0])


def assert_twist(twist):
    assert (twist.twist.linear.x, twist.twist.linear.y, twist.twist.angular.z) == (0.5, 0, -0.2)
    assert list(twist.covariance) == six_by_six([0, 5], [3, 4])


def test_odometry(node):
    message = published(node, Odometry, ODOMETRY)
    assert message.header.stamp == STAMP
    assert (message.header.frame_id, message.child_frame_id) == ("map", "base")
    assert_pose(message.pose)
    assert_twist(message.twist)


def test_pose(node):
    output = Output("n1", "/out", "geometry_msgs/msg/PoseWithCovarianceStamped", POSE)
    assert_pose(published(node, PoseWithCovarianceStamped, output).pose)


def test_twist(node):
    output = Output("n1", "/out", "geometry_msgs/msg/TwistWithCovarianceStamped", TWIST)
    assert_twist(published(node, TwistWithCovarianceStamped, output).twist)


def test_joints(node):
    fields = {"velocity[wheel]": "speed", "position[arm]": "tilt", "velocity[arm]": "turn"}
    message = published(node, JointState, Output("n1", "/out", "sensor_msgs/JointState", fields))
    assert message.name == ["wheel", "arm"]
    assert list(message.position) == pytest.approx([math.nan, 0.3], nan_ok=True)
    assert list(message.velocity) == [0.5, -0.2]
    assert not message.effort
    assert FieldReader(Source("/out", field="velocity[arm]")).read(message) == -0.2
    assert math.isnan(FieldReader(Source("/out", field="effort[arm]")).read(message))


def test_an_undetectable_state_is_disowned(node):
    variance = np.where(np.array(STATES) == "east", UNKNOWN_VARIANCE, BELIEF.variance)
    message = published(node, Odometry, ODOMETRY, replace(BELIEF, variance=variance))
    assert list(message.pose.covariance) == [
        UNKNOWN_VARIANCE,
        *six_by_six([1, 3, 5], [1, 5, 0])[1:],
    ]


def test_a_pose_goes_onto_tf(node):
    kind = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not installed").TFMessage
    (sent,) = published(node, kind, ODOMETRY, topic="/tf").transforms
    assert (sent.header.stamp, sent.header.frame_id, sent.child_frame_id) == (STAMP, "map", "base")
    assert_placed(sent.transform.translation, sent.transform.rotation)


def test_a_pose_without_a_heading_stays_off_tf(node, capfd):
    outputs_of(node, replace(ODOMETRY, fields={"x": "east", "y": "north"}))
    assert "/out has no yaw, so it stays off /tf" in capfd.readouterr().err
    assert "/tf" not in [publisher.topic_name for publisher in node.publishers]


def test_the_lack_of_tf_is_said_once_and_only_for_a_pose(node, capfd):
    twist = replace(ODOMETRY, fields=TWIST)
    outputs_of(node, twist, replace(ODOMETRY, tf=False))
    outputs = outputs_of(node, ODOMETRY, ODOMETRY)
    outputs.publish(12.5, BELIEF, COVARIANCE)
    lacking = importlib.util.find_spec("tf2_msgs") is None
    assert capfd.readouterr().err.count("tf2_msgs is not installed") == lacking


def test_a_wrong_output_names_the_cause(node):
    with pytest.raises(InputError, match="did you mean 'nav_msgs/msg/Odometry'"):
        outputs_of(node, replace(ODOMETRY, type="nav_msgs/Odom"))
    with pytest.raises(InputError, match="cannot publish on 'left-wheel'"):
        outputs_of(node, replace(ODOMETRY, topic="left-wheel"))


def test_fields_are_read_from_rclpy_messages_as_from_a_bags():
    message = Imu()
    assert stamp_of(message) is None
    message.header.stamp = STAMP
    message.orientation.z = message.orientation.w = 1.0
    message.orientation_covariance[4] = 0.25
    assert stamp_of(message) == 12.5
    assert FieldReader(Source(field="orientation.yaw")).read(message) == pytest.approx(math.pi / 2)
    assert FieldReader(Source(field="orientation_covariance[4]")).read(message) == 0.25
    with pytest.raises(InputError, match="did you mean 'orientation'"):
        FieldReader(Source(field="orientaton.yaw")).read(message)
