"""The standard messages, as rosbags and as rclpy make them, read by their definitions."""

import importlib
import math
import re
from functools import reduce
from types import SimpleNamespace

import numpy as np
import pytest
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from duio_core.errors import InputError
from duio_core.records import Sighting
from duio_core.scenario import SightingSource, Source
from duio_observer.sensing.readers import reader_for
from duio_observer.sensing.samples import Invalid

STORE = get_typestore(Stores.ROS2_JAZZY)


def empty(kind):
    def default(node, detail):
        if node == Nodetype.NAME:
            return empty(detail)
        if node == Nodetype.BASE:
            return "" if detail[0] == "string" else 0.0
        return [0.0] * detail[1] if node == Nodetype.ARRAY else []

    return STORE.types[kind](*(default(*field) for _, field in STORE.fielddefs[kind][1]))


def filled(message, fields):
    """A name's double underscores are dots."""
    for path, value in fields.items():
        *parents, name = path.split("__")
        setattr(reduce(getattr, parents, message), name, value)
    return message


def recorded(kind, **fields):
    return filled(empty(kind.replace("/", "/msg/")), fields)


def live(kind, **fields):
    pytest.importorskip("rclpy")
    package, name = kind.split("/")
    return filled(getattr(importlib.import_module(f"{package}.msg"), name)(), fields)


@pytest.fixture(params=[recorded, live])
def make(request):
    return request.param


def reader(field, **options):
    return reader_for(Source("/sensor", field=field, **options))


def diagonal(*variances):
    return np.diag(np.array(variances, float)).ravel()


ABSENT = diagonal(-1, 0, 0)
IMU = ("sensor_msgs/Imu", {"orientation__w": 1.0})
RANGE = ("sensor_msgs/Range", {"min_range": 0.25, "max_range": 4.0, "range": 4.0})
SCAN = ("sensor_msgs/LaserScan", {"range_min": 0.25, "range_max": 4.0, "ranges": [9.0, 0.25]})
FIX = ("sensor_msgs/NavSatFix", {"latitude": 47.0, "status__status": 0})
BATTERY = ("sensor_msgs/BatteryState", {"present": True, "percentage": 1.0})
CAMERA = ("sensor_msgs/CameraInfo", {"k": diagonal(500, 500, 1)})
JOINTS = ("sensor_msgs/JointState", {"name": ["a", "b"], "velocity": [1.0, 2.0]})


@pytest.mark.parametrize(
    ("message", "field", "broken", "reason"),
    [
        (IMU, "orientation.pitch", {"orientation_covariance": ABSENT}, "absent"),
        (IMU, "orientation.w", {"orientation__w": 0.0}, "zero"),
        (IMU, "angular_velocity.z", {"angular_velocity_covariance": ABSENT}, "absent"),
        (IMU, "linear_acceleration.y", {"linear_acceleration_covariance": ABSENT}, "absent"),
        (RANGE, "range", {"range": 4.5}, "max_range"),
        (RANGE, "range", {"range": 0.0}, "min_range"),
        (RANGE, "range", {"range": -math.inf}, "min_range"),
        (SCAN, "ranges[1]", {"ranges": [1.0, 0.0]}, "range_min"),
        (SCAN, "ranges[-1]", {"ranges": [1.0, 5.0]}, "range_max"),
        (FIX, "latitude", {"status__status": -1}, "no fix"),
        (FIX, "altitude", {"status__status": -2}, "no fix"),
        (FIX, "north", {"latitude": 0.0}, "no real place"),
        (FIX, "longitude", {"latitude": 91.0}, "no real place"),
        (BATTERY, "voltage", {"present": False}, "present"),
        (BATTERY, "percentage", {"percentage": 80.0}, "scale: 0.01"),
        (CAMERA, "k[2]", {"k": diagonal(0, 0, 0)}, "not calibrated"),
        (JOINTS, "velocity[a]", {"velocity": [2.0]}, "differ in length"),
        *(
            ((f"sensor_msgs/{kind}", {}), field, {field: value}, reason)
            for kind, field, value, reason in [
                ("RelativeHumidity", "relative_humidity", -0.1, "outside 0 to 1"),
                ("Illuminance", "illuminance", -1.0, "negative"),
                ("FluidPressure", "fluid_pressure", -1.0, "negative"),
                ("Temperature", "temperature", -999.0, "absolute zero"),
            ]
        ),
    ],
)
def test_a_value_that_its_message_disowns_is_missing(make, message, field, broken, reason):
    kind, fields = message
    value = reader(field).read(make(kind, **fields | broken))
    assert isinstance(value, Invalid)
    assert math.isnan(value)
    assert reason in value.reason
    assert math.isfinite(reader(field).read(make(kind, **fields)))


def test_a_rule_concerns_only_its_own_fields_and_type(make):
    imu = make("sensor_msgs/Imu", orientation_covariance=ABSENT, angular_velocity__z=2.0)
    assert reader("angular_velocity.z").read(imu) == 2
    assert reader("range").read(make("sensor_msgs/Range", range=3.0)) == 3
    assert reader("percentage", scale=0.01).read(
        make(BATTERY[0], present=True, percentage=80.0)
    ) == pytest.approx(0.8)
    lookalike = type("Range", (), {"range": 9.0, "min_range": 0.0, "max_range": 1.0})
    assert reader("range").read(lookalike()) == 9


def test_a_rule_holds_inside_another_message(make):
    wrapper = SimpleNamespace(sonars=[make(RANGE[0], **RANGE[1] | {"range": 5.0})])
    assert isinstance(reader("sonars[0].range").read(wrapper), Invalid)


SIX = diagonal(1, 2, 3, 4, 5, 6)
POSE = {"pose__covariance": SIX, "pose__pose__orientation__w": 1.0}


@pytest.mark.parametrize(
    ("kind", "fields", "field", "variance"),
    [
        ("nav_msgs/Odometry", POSE, "pose.pose.position.y", 2),
        ("nav_msgs/Odometry", {"twist__covariance": SIX}, "twist.twist.angular.x", 4),
        ("geometry_msgs/PoseWithCovarianceStamped", POSE, "pose.pose.orientation.yaw", 6),
        ("geometry_msgs/AccelWithCovariance", {"covariance": SIX}, "accel.linear.z", 3),
        (IMU[0], {"angular_velocity_covariance": diagonal(1, 2, 3)}, "angular_velocity.y", 2),
        ("sensor_msgs/Temperature", {"variance": 0.5}, "temperature", 0.5),
        *(
            (FIX[0], FIX[1] | {"position_covariance": diagonal(1, 2, 3), **known}, "north", stated)
            for known, stated in [({"position_covariance_type": 1}, 2), ({}, 0)]
        ),
    ],
)
def test_a_value_carries_its_scaled_variance(make, kind, fields, field, variance):
    value = reader(field, scale=-3, variance="message").read(make(kind, **fields))
    assert getattr(value, "variance", 0) == 9 * variance


def test_a_variance_that_no_message_states_is_refused(make):
    with pytest.raises(InputError, match="geometry_msgs/Twist states no variance"):
        reader("linear.x", variance="message").read(make("geometry_msgs/Twist"))


@pytest.mark.parametrize(
    ("variances", "lost"),
    [
        ([0.01, 9999, 9999, 0.01, 1e9, math.inf], [1, 2, 4, 5]),
        ([0, 999, 0], [1]),
        ([0.01, math.nan, 0.01], [1]),
        ([math.nan, math.nan], []),
        ([1e6, 1e6, 1e6], []),
        ([9999, 0.01, 9999], [2]),
        ([1, 30, 900, 27000], []),
    ],
)
def test_only_a_leap_of_the_variance_means_lost(variances, lost):
    speed = reader("twist.linear.y")
    twists = (
        recorded("geometry_msgs/TwistWithCovariance", covariance=diagonal(1e6, one, 0, 0, 0, 0))
        for one in variances
    )
    assert [k for k, twist in enumerate(twists) if math.isnan(speed.read(twist))] == lost


@pytest.mark.parametrize(
    ("frames", "mixed"), [(["left", "right"], True), (["", "left", "/left"], False)]
)
def test_publishers_in_different_frames_on_one_topic_are_pointed_out(make, frames, mixed):
    sonar = reader("range")
    for frame in frames:
        sonar.samples(make(RANGE[0], **RANGE[1], header__frame_id=frame))
    assert ("in the frames left and right" in (sonar.problem or "")) == mixed


def transforms(**frames):
    return recorded(
        "tf2_msgs/TFMessage",
        transforms=[
            recorded(
                "geometry_msgs/TransformStamped",
                child_frame_id=child,
                header__stamp__sec=stamp,
                transform__translation__x=x,
            )
            for child, (stamp, x) in frames.items()
        ],
    )


def test_a_transform_is_chosen_by_its_child_frame_and_has_its_own_stamp():
    base = reader("transforms[base].transform.translation.x")
    assert base.samples(transforms()) == base.samples(transforms(bass=(1, 5.0))) == []
    assert re.search("no message has a frame 'base'.*'bass'", base.problem)
    assert base.samples(transforms(wheel=(7, 1.0), base=(8, 2.0))) == [(8, 2)]
    assert base.samples(transforms(**{"/base": (9, 3.0), "wheel": (7, 1.0)})) == [(9, 3)]
    assert base.problem is None


def test_four_numbers_are_a_quaternion_with_its_scalar_first(make):
    angles = {"roll": 0.5, "pitch": -0.7, "yaw": 2.9}
    x, y, z, w = Rotation.from_euler("xyz", list(angles.values())).as_quat().tolist()
    message = make("std_msgs/Float32MultiArray", data=[w, x, y, z])
    for name, angle in angles.items():
        assert reader(f"data.{name}").read(message) == pytest.approx(angle, abs=1e-6)
    assert math.isnan(reader("data.yaw").read(make("std_msgs/Float32MultiArray")))
    with pytest.raises(InputError, match="an array has no field 'yaw'"):
        reader("data.yaw").read(make("std_msgs/Float32MultiArray", data=[1.0, 0.0, 0.0]))


def test_sightings_come_from_any_array_with_the_stamps_that_it_has(make):
    def marker(number, stamp):
        place = {"pose__position__x": 1.0 * number, "pose__position__y": -1.0}
        return make("visualization_msgs/Marker", id=number, header__stamp__sec=stamp, **place)

    fields = ("pose.position.x", "pose.position.y")
    markers = reader_for(SightingSource("id", fields, topic="/seen", list="markers"))
    message = make("visualization_msgs/MarkerArray", markers=[marker(7, 3), marker(8, 4)])
    seen = (Sighting("7", (7, -1)), Sighting("8", (8, -1)))
    assert markers.samples(message) == [(3, seen[:1]), (4, seen[1:])]
    header = make("std_msgs/Header", stamp__sec=5)
    assert markers.samples(SimpleNamespace(header=header, markers=message.markers)) == [(5, seen)]
    assert markers.samples(SimpleNamespace(header=header, markers=[])) == [(5, ())]
    with pytest.raises(InputError, match="must name an array"):
        markers.samples(SimpleNamespace(markers=header))
