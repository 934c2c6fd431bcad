import math

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from duio_core.errors import InputError
from duio_core.scenario import Source
from duio_observer.sensing.fields import FieldReader, canonical_type, stamp_of

TYPES = get_typestore(Stores.ROS2_HUMBLE).types
Quaternion = TYPES["geometry_msgs/msg/Quaternion"]


def header(sec=5, nanosec=0):
    return TYPES["std_msgs/msg/Header"](TYPES["builtin_interfaces/msg/Time"](sec, nanosec), "")


def imu(orientation=(0.0, 0.0, 0.0, 1.0), **stamp):
    vector, covariance = (
        TYPES["geometry_msgs/msg/Vector3"](1.0, 2.0, 3.0),
        np.arange(9.0),
    )
    return TYPES["sensor_msgs/msg/Imu"](
        header(**stamp), Quaternion(*orientation), covariance, *2 * (vector, covariance)
    )


def joints(names, velocity):
    empty = np.zeros(0)
    return TYPES["sensor_msgs/msg/JointState"](header(), names, empty, np.array(velocity), empty)


def fix(latitude, longitude, status=0):
    status = TYPES["sensor_msgs/msg/NavSatStatus"](status, 1)
    return TYPES["sensor_msgs/msg/NavSatFix"](
        header(), status, latitude, longitude, math.nan, np.zeros(9), 0
    )


def reader(field, **options):
    return FieldReader(Source(topic="/sensor", field=field, **options))


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("angular_velocity.z", 3),
        ("orientation_covariance[4]", 4),
        ("orientation_covariance[-1]", 8),
        ("header.stamp.sec", 5),
    ],
)
def test_fields_are_scaled_then_offset(field, value):
    assert reader(field, scale=-2, offset=0.5).read(imu()) == -2 * value + 0.5


def test_a_joint_is_found_by_name_in_each_message():
    left = reader("velocity[base.left/wheel]")
    assert left.read(joints(["base.left/wheel", "right"], [1.0, 2.0])) == 1
    assert left.read(joints(["right", "base.left/wheel"], [3.0, 4.0])) == 4
    assert math.isnan(left.read(joints(["arm"], [5.0])))
    assert math.isnan(left.read(joints(["base.left/wheel"], [])))
    assert math.isnan(left.read(joints(["base.left/wheel"], [math.inf])))
    assert left.problem is None
    assert not left.misnamed
    assert reader("velocity['1']").read(joints(["1", "0"], [7.0, 8.0])) == 7


def test_a_joint_that_never_comes_is_explained():
    left = reader("velocity[left_weel]")
    assert left.problem is None
    left.read(joints(["left_wheel", "arm"], [1.0, 2.0]))
    left.read(joints(["gripper"], [3.0]))
    assert "did you mean 'left_wheel'" in left.problem
    assert left.misnamed


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("velocity", "cause"),
    [([], "'velocity' has 0 entries"), ([math.nan], "no message holds a finite value")],
)
def test_another_publishers_joints_do_not_hide_the_cause(velocity, cause, order):
    left = reader("velocity[left]")
    for message in [joints(["left"], velocity), joints(["arm"], [1.0])][::order]:
        left.read(message)
    assert left.problem == f"/sensor velocity[left]: {cause}"
    assert not left.misnamed


def test_angles_are_about_the_fixed_axes_whatever_the_quaternions_length():
    angles = {"roll": 2.3, "pitch": -0.7, "yaw": -1.9}
    message = imu(-3 * Rotation.from_euler("xyz", list(angles.values())).as_quat())
    for name, angle in angles.items():
        assert reader(f"orientation.{name}").read(message) == pytest.approx(angle)


@pytest.mark.parametrize("broken", [0.0, math.nan, math.inf])
def test_a_broken_quaternion_is_missing(broken):
    assert math.isnan(reader("orientation.yaw").read(imu([broken] * 4)))


def test_a_fix_is_metres_from_the_origin():
    # At 45°, a degree of WGS84 latitude is 111,132 m and one of longitude 78,847 m.
    message = fix(45.001, -179.999)
    assert reader("north", origin=(45, 180)).read(message) == pytest.approx(111.132, abs=0.002)
    assert reader("east", origin=(45, 180)).read(message) == pytest.approx(78.847, abs=0.003)


def test_the_default_origin_is_the_first_real_fix():
    north = reader("north")
    assert math.isnan(north.read(fix(0.0, 0.0, status=-1)))
    assert math.isnan(north.read(fix(math.nan, 7.0)))
    assert north.read(fix(-45.0, 7.0)) == 0
    assert north.read(fix(-45.001, 7.0)) == pytest.approx(-111.132, abs=0.002)


@pytest.mark.parametrize(
    ("field", "hint"),
    [
        ("angular_velocty.z", "did you mean 'angular_velocity'"),
        ("orientation.yawn", "did you mean 'yaw'"),
        ("angular_velocity.yaw", "no field 'yaw'"),
        ("angular_velocity", "'angular_velocity.z'"),
        ("orientation", "'orientation.yaw'"),
        ("angular_velocity[2]", "not an array"),
        ("angular_velocity.z.z", "leave out '.z'"),
        ("orientation_covariance", r"orientation_covariance\[0\]"),
        ("orientation_covariance[left]", "use an index"),
        ("header.frame_id", "not a number"),
        ("orientation..x", "not a field"),
        ("orientation.", "not a field"),
        ("data[]", "not a field"),
        ("", "not a field"),
    ],
)
def test_a_wrong_field_names_the_fix(field, hint):
    with pytest.raises(InputError, match=f"/sensor.*{hint}"):
        reader(field).read(imu())


def test_stamps():
    assert stamp_of(imu(sec=3, nanosec=250_000_000)) == 3.25
    assert stamp_of(imu(sec=0)) is None
    assert stamp_of(Quaternion(0.0, 0.0, 0.0, 1.0)) is None


def test_type_names():
    for name in ("a_msgs/B", "a_msgs/msg/B", "a_msgs.msg.B", "a_msgs::msg::B"):
        assert canonical_type(name) == "a_msgs/msg/B"
    for name in ("Imu", "a_msgs/srv/B", "a_msgs/"):
        with pytest.raises(InputError, match="not a message type"):
            canonical_type(name)
