"""Odometry's twist is in the moving frame, and its covariance turns with it."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from small_networks import write

import duio
from duio_core.records import UNKNOWN_VARIANCE, Belief, Status
from duio_core.scenario import Output
from duio_observer.outputs.standard_messages import UNMAPPED_VARIANCE, StandardMessage
from duio_observer.outputs.twist import in_moving_frame, velocity_is_in_fixed_frame

STATES = ("x", "y", "yaw", "vx", "vy", "wz")
ODOMETRY = Output("n1", "/out", "Odometry", {name: name for name in STATES})
VELOCITY = slice(6, 8)


def planar(cruise=0.0):
    A = np.eye(6, k=3)
    A[1, 2] = cruise
    nodes = {"n1": {"C": np.eye(6), "noise": 1}}
    return duio.scenario_from_arrays(A=A, continuous=True, dt=0.1, states=STATES, nodes=nodes)


def published(state, variance, fields=ODOMETRY.fields):
    output = Output("n1", "/out", "nav_msgs/Odometry", fields)
    belief = Belief(np.array(state), np.array(variance), [], [], Status.OK)
    return StandardMessage(planar(), output, STATES).pose_and_twist(belief, np.diag(variance))


def test_a_robot_that_faces_north_and_moves_north_drives_ahead():
    values, covariance = published([1, 2, math.pi / 2, 0, 3, 0.5], [1, 1, 0, 0.04, 0.09, 1])
    assert values == pytest.approx([1, 2, 0, 0, 0, math.pi / 2, 3, 0, 0, 0, 0, 0.5])
    assert covariance[VELOCITY, VELOCITY] == pytest.approx(np.diag([0.09, 0.04]))
    assert covariance[8, 8] == UNMAPPED_VARIANCE


def test_the_covariance_is_that_of_turned_samples():
    state, variance = [0, 0, 0.7, 2, -1, 0], [1, 1, 0.002, 0.001, 0.02, 1]
    samples = np.random.default_rng(0).normal(state, np.sqrt(variance), (100_000, 6))
    turned = (samples[:, 3] + 1j * samples[:, 4]) * np.exp(-1j * samples[:, 2])
    _, covariance = published(state, variance)
    assert covariance[VELOCITY, VELOCITY] == pytest.approx(np.cov(turned.real, turned.imag), 0.03)


def test_the_turn_and_its_jacobian_hold_in_three_dimensions():
    def expected(point):
        return Rotation.from_euler("xyz", point[:3]).inv().apply(point[3:])

    point = np.array([0.4, -0.9, 2.5, 1.0, -2.0, 0.3])
    turned, jacobian = in_moving_frame(point[:3], point[3:])
    slopes = [(expected(point + h) - expected(point - h)) / 2e-6 for h in 1e-6 * np.eye(6)]
    assert turned == pytest.approx(expected(point))
    assert jacobian == pytest.approx(np.transpose(slopes), abs=1e-8)


@pytest.mark.parametrize(
    ("state", "variance"), [("yaw", UNKNOWN_VARIANCE), ("yaw", 4.0), ("vy", UNKNOWN_VARIANCE)]
)
def test_what_is_not_known_spoils_only_the_axes_that_it_turns_into(state, variance):
    variances = [variance if name == state else 0.01 for name in STATES]
    _, covariance = published([0, 0, 0.7, 2, -1, 0], variances)
    assert covariance[VELOCITY, VELOCITY].tolist() == (UNKNOWN_VARIANCE * np.eye(2)).tolist()
    assert np.diag(covariance)[[0, 8, 11]].tolist() == [0.01, UNMAPPED_VARIANCE, 0.01]


def test_without_a_heading_nothing_is_turned_and_that_is_said():
    fields = {name: name for name in ("x", "y", "vx", "vy")}
    values, _ = published([0, 0, 0.7, 2, -1, 0], [1.0] * 6, fields)
    assert values[VELOCITY].tolist() == [2, -1]
    output = Output("n1", "/out", "nav_msgs/Odometry", fields, tf=False)
    assert StandardMessage(planar(), output, STATES).caveats() == [
        "/out has no yaw, so its twist lies along odom, not base_link"
    ]


def test_a_velocity_that_is_the_bodys_own_is_left_alone():
    assert velocity_is_in_fixed_frame(planar(), ODOMETRY)
    assert not velocity_is_in_fixed_frame(planar(cruise=10), ODOMETRY)
    husky = duio.load_scenario("husky")
    assert not velocity_is_in_fixed_frame(husky, husky.outputs[0])


@pytest.mark.parametrize(
    ("equations", "fixed"),
    [
        ({"x": "vx * cos(yaw) - vy * sin(yaw)", "y": "vx * sin(yaw) + vy * cos(yaw)"}, False),
        ({"x": "vx * cos(yaw)", "y": "vx * sin(yaw)"}, False),
        ({"x": "vx", "y": "vy", "vx": "push * cos(yaw)", "vy": "push * sin(yaw)"}, True),
    ],
)
def test_equations_tell_the_frame_of_their_velocity(tmp_path, equations, fixed):
    plant = {"time": "continuous", "states": STATES, "inputs": ["push"], "equations": equations}
    document = {"dt": 0.1, "plant": plant, "nodes": {"n1": {"measures": ["x"], "noise": 1}}}
    scenario = duio.load_scenario(write(tmp_path, document))
    assert velocity_is_in_fixed_frame(scenario, ODOMETRY) == fixed
