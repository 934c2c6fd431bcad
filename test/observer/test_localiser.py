"""An estimate joins the robot's tree as REP 105 asks. Poses are checked as 4 × 4 matrices."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import duio
from duio_core.records import UNKNOWN_VARIANCE, Belief, Status
from duio_core.scenario import Output
from duio_observer.outputs.frame_tree import Edge, Transform
from duio_observer.outputs.localiser import Localiser
from duio_observer.outputs.standard_messages import StandardMessage

ESTIMATE = {"x": 10.0, "y": -4.0, "yaw": 2.0}
LISTENED = 5.0


def pose(x=0.0, y=0.0, z=0.0, roll=0.0, pitch=0.0, yaw=0.0):
    return Transform((x, y, z), tuple(Rotation.from_euler("xyz", [roll, pitch, yaw]).as_quat()))


def matrix(*transforms):
    product = np.eye(4)
    for translation, rotation in transforms:
        factor = np.eye(4)
        factor[:3, :3], factor[:3, 3] = Rotation.from_quat(rotation).as_matrix(), translation
        product = product @ factor
    return product


def assert_chain(transforms, expected):
    assert matrix(*transforms) == pytest.approx(matrix(expected), abs=1e-9)


def hearing(*edges, frame="map"):
    localiser = Localiser(frame, "base_link", now=0.0)
    for edge in edges:
        localiser.hear(Edge(*edge), LISTENED)
    return localiser


def sent(localiser, stamp, estimate=ESTIMATE, now=LISTENED):
    localiser.offer(stamp, estimate)
    return localiser.take(now)


def test_the_whole_chain_equals_the_estimate():
    own = pose(1, 2, 0.3, 0.2, -0.1, -2.5)
    estimate = ESTIMATE | {"z": 7.0, "roll": -1.0, "pitch": 0.5}
    (edge,) = sent(hearing(("odom", "base_link", 1.0, own)), 1.0, estimate)
    assert edge[:3] == ("map", "odom", 1.0)
    assert_chain([edge.transform, own], pose(**estimate))


def test_a_planar_estimate_leaves_the_robots_height_and_tilt_alone():
    drive, mount = pose(1, 2, pitch=0.2, yaw=-2.5), pose(z=0.1)
    localiser = hearing(("r1/odom", "foot", 1.0, drive), ("foot", "base_link", None, mount))
    (edge,) = sent(localiser, 1.0)
    assert edge.child == "r1/odom"
    height = 0.1 * math.cos(0.2)
    assert_chain([edge.transform, drive, mount], pose(**ESTIMATE, z=height, pitch=0.2))
    assert edge.transform.rotation[:2] == pytest.approx((0, 0))


def test_a_pose_waits_for_the_odometry_of_its_own_time():
    localiser = hearing(("odom", "base_link", 1.0, pose(x=1, yaw=3.0)))
    assert not sent(localiser, 1.025)
    localiser.hear(Edge("odom", "base_link", 1.1, pose(x=2, yaw=3.4 - math.tau)), LISTENED)
    (edge,) = localiser.take(LISTENED)
    assert edge.stamp == 1.025
    assert_chain([edge.transform, pose(x=1.25, yaw=3.1)], pose(**ESTIMATE))


def test_a_robot_without_odometry_is_placed_directly_until_it_has_some():
    localiser = hearing()
    assert not sent(localiser, 1.0, now=0.5)
    for stamp in (2.0, 3.0):
        (edge,) = sent(localiser, stamp)
        assert edge[:3] == ("map", "base_link", stamp)
        assert_chain([edge.transform], pose(**ESTIMATE))
        localiser.hear(edge, LISTENED)
    localiser.hear(Edge("odom", "base_link", 4.0, pose()), LISTENED)
    localiser.hear(edge, LISTENED)
    assert [edge.child for edge in sent(localiser, 4.0)] == ["odom"]


@pytest.mark.parametrize(
    ("frame", "chain"),
    [("odom", ["odom"]), ("map", ["map", "odom"]), ("odom", ["map"])],
)
def test_a_frame_that_another_node_places_is_left_to_it(frame, chain):
    frames = [*chain, "base_link"]
    edges = [(parent, frames[i + 1], 1.0, pose(x=1)) for i, parent in enumerate(chain)]
    localiser = hearing(*edges, frame=frame)
    assert not sent(localiser, 1.0)
    assert localiser.problem == f"another node already publishes {' -> '.join(frames)}"


def test_the_place_of_a_localiser_that_has_ended_is_taken():
    localiser = hearing(("map", "odom", 1.0, pose()), ("odom", "base_link", 20.0, pose()))
    assert [edge.child for edge in sent(localiser, 20.0, now=LISTENED + 19)] == ["odom"]


@pytest.mark.parametrize("odometry_at", [1.0, 1000.0])
def test_odometry_that_has_stopped_or_is_on_another_clock_is_named(odometry_at):
    localiser = hearing(("odom", "base_link", odometry_at, pose()))
    assert not any(sent(localiser, stamp) for stamp in range(100, 105))
    assert "odom -> base_link does not cover" in localiser.problem


def test_a_looping_bag_and_a_broken_transform_leave_no_trace():
    broken = [Transform((math.nan, 0, 0)), Transform(rotation=(0, 0, 0, 0))]
    lap = [("odom", "base_link", float(stamp), pose(x=9)) for stamp in range(1, 8)]
    again = [("odom", "base_link", 1.0, one) for one in (pose(x=1), *broken)]
    localiser = hearing(*lap, *again)
    (edge,) = sent(localiser, 1.0)
    assert_chain([edge.transform, pose(x=1)], pose(**ESTIMATE))
    assert not sent(localiser, 2.0)


@pytest.mark.parametrize(
    ("variance", "known"), [([9, 0.1], True), ([UNKNOWN_VARIANCE, 0.1], False), ([9, 4], False)]
)
def test_only_a_pose_that_is_known_is_offered(variance, known):
    husky = duio.load_scenario("husky")
    output = Output("gps", "/out", "nav_msgs/Odometry", {"x": "east", "yaw": "north"})
    belief = Belief(np.array([1.0, 2.0]), np.array(variance), [], [], Status.OK)
    offered = StandardMessage(husky, output, husky.plant.states).known_pose(belief)
    assert offered == ({"x": 1, "yaw": 2} if known else None)
