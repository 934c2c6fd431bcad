"""What the definitions of the standard messages say about their values and variances.

A rule holds wherever its type stands, also inside a message of the user's own. NaN and infinity
are missing in any message, so they need no rule.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

_ABSOLUTE_ZERO = -273.15


class Rule(NamedTuple):
    type: str
    fields: tuple[str, ...]
    """The fields that it concerns, with all that is inside them."""
    is_broken: Callable[[Any, float], bool]
    """Given the message and the field's raw value."""
    reason: str
    unless_scale: float | None = None
    """The source's `scale` by which a user says that the driver has another unit."""


def has_no_fix(fix: Any) -> bool:
    return bool(getattr(getattr(fix, "status", None), "status", 0) < 0)


def is_nowhere(fix: Any) -> bool:
    """Receivers report 0° N 0° E, which is open sea, until they know better."""
    on_earth = abs(fix.latitude) <= 90 and abs(fix.longitude) <= 360
    return not on_earth or fix.latitude == fix.longitude == 0


def _absent(field: str) -> Rule:
    covariance = f"{field}_covariance"
    return Rule(
        "sensor_msgs/Imu",
        (field,),
        lambda imu, _: getattr(imu, covariance)[0] == -1,
        f"the IMU marks it as absent ({covariance}[0] is -1)",
    )


def _limits(kind: str, field: str, least: str, most: str) -> Rule:
    def is_broken(message: Any, value: float) -> bool:
        # A driver that states no upper limit leaves it at zero.
        return bool(value < getattr(message, least) or 0 < getattr(message, most) < value)

    return Rule(kind, (field,), is_broken, f"it is outside {least} to {most}")


def _share(kind: str, field: str) -> Rule:
    reason = "it is outside 0 to 1 (for a driver that sends per cent, set scale: 0.01)"
    return Rule(kind, (field,), lambda _, value: value < 0 or value > 1, reason, unless_scale=0.01)


def _one_per_joint(kind: str, names: str, field: str) -> Rule:
    return Rule(
        kind,
        (field,),
        lambda message, _: len(getattr(message, names)) not in (0, len(getattr(message, field))),
        f"'{field}' and '{names}' differ in length",
    )


_PLACE = ("latitude", "longitude", "altitude", "east", "north")
_CELLS = ("cell_voltage", "cell_temperature")
_BATTERY = ("voltage", "temperature", "current", "charge", "capacity", "percentage", *_CELLS)

RULES = (
    *map(_absent, ("orientation", "angular_velocity", "linear_acceleration")),
    _limits("sensor_msgs/Range", "range", "min_range", "max_range"),
    _limits("sensor_msgs/LaserScan", "ranges", "range_min", "range_max"),
    _limits("sensor_msgs/MultiEchoLaserScan", "ranges", "range_min", "range_max"),
    Rule(
        "sensor_msgs/NavSatFix",
        _PLACE,
        lambda fix, _: has_no_fix(fix),
        "the receiver has no fix (status.status is negative)",
    ),
    Rule("sensor_msgs/NavSatFix", _PLACE, lambda m, _: is_nowhere(m), "the fix is no real place"),
    Rule("sensor_msgs/BatteryState", _BATTERY, lambda m, _: not m.present, "'present' is false"),
    _share("sensor_msgs/BatteryState", "percentage"),
    _share("sensor_msgs/RelativeHumidity", "relative_humidity"),
    Rule("sensor_msgs/Illuminance", ("illuminance",), lambda _, v: v < 0, "it is negative"),
    Rule("sensor_msgs/FluidPressure", ("fluid_pressure",), lambda _, v: v < 0, "it is negative"),
    Rule(
        "sensor_msgs/Temperature",
        ("temperature",),
        lambda _, value: value < _ABSOLUTE_ZERO,
        "it is below absolute zero",
    ),
    *(
        _one_per_joint("sensor_msgs/JointState", "name", field)
        for field in ("position", "velocity", "effort")
    ),
    *(
        _one_per_joint("sensor_msgs/MultiDOFJointState", "joint_names", field)
        for field in ("transforms", "twist", "wrench")
    ),
    Rule(
        "sensor_msgs/CameraInfo",
        (*"dkrp", *"DKRP"),  # ROS 1 has the capitals.
        lambda camera, _: (camera.k if hasattr(camera, "k") else camera.K)[0] == 0,
        "the camera is not calibrated (k[0] is 0)",
    ),
    Rule("nav_msgs/OccupancyGrid", ("data",), lambda _, v: v == -1, "the cell is unknown"),
    Rule(
        "geometry_msgs/Quaternion",
        ("x", "y", "z", "w", "roll", "pitch", "yaw"),
        lambda q, _: not (q.x or q.y or q.z or q.w),
        "the quaternion is zero",
    ),
)


def _axes(*vectors: str) -> tuple[str, ...]:
    return tuple(
        f"{vector}.{axis}"
        for vector in vectors
        for axis in (("roll", "pitch", "yaw") if vector.endswith("orientation") else "xyz")
    )


# By type, each covariance and the fields along its diagonal.
_COVARIANCES: dict[str, dict[str, tuple[str, ...]]] = {
    "sensor_msgs/Imu": {
        f"{field}_covariance": _axes(field)
        for field in ("orientation", "angular_velocity", "linear_acceleration")
    },
    "sensor_msgs/MagneticField": {"magnetic_field_covariance": _axes("magnetic_field")},
    "sensor_msgs/NavSatFix": {"position_covariance": ("east", "north", "altitude")},
    "sensor_msgs/Range": {"variance": ("range",)},
    "sensor_msgs/Temperature": {"variance": ("temperature",)},
    "sensor_msgs/FluidPressure": {"variance": ("fluid_pressure",)},
    "sensor_msgs/RelativeHumidity": {"variance": ("relative_humidity",)},
    "sensor_msgs/Illuminance": {"variance": ("illuminance",)},
    "geometry_msgs/PoseWithCovariance": {"covariance": _axes("pose.position", "pose.orientation")},
    "geometry_msgs/TwistWithCovariance": {"covariance": _axes("twist.linear", "twist.angular")},
    "geometry_msgs/AccelWithCovariance": {"covariance": _axes("accel.linear", "accel.angular")},
}


def variance_reader(kind: str, field: str) -> Callable[[Any], float] | None:
    """Return what gives a message's variance of this field, which is 0 where it is unknown.

    NaN comes from a driver whose own filter has failed, and counts as infinite.
    """
    found = [entry for entry in _COVARIANCES.get(kind, {}).items() if field in entry[1]]
    if not found:
        return None
    name, fields = found[0]
    index = fields.index(field) * (len(fields) + 1)

    def read(message: Any) -> float:
        if kind == "sensor_msgs/NavSatFix" and not message.position_covariance_type:
            return 0.0
        # A Range has had its variance only since ROS 2 Iron.
        stated = getattr(message, name)[index] if len(fields) > 1 else getattr(message, name, 0.0)
        return math.inf if math.isnan(stated) else max(0.0, float(stated))

    return read


def type_of(message: Any) -> str:
    """Return `package/Name` of a message that rclpy or rosbags made."""
    kind = type(message)
    package = getattr(kind, "__msgtype__", kind.__module__).replace("/", ".").partition(".")[0]
    return f"{package}/{kind.__name__.rpartition('__')[2]}"


# The least variance, in the message's own units, that drivers use for "lost": 999, 9999, 1e6.
_SENTINEL = 999.0
# A sensor that honestly gets worse does so by less than this factor from one message to the next.
_LEAP = 100.0


def is_sentinel(variance: float, last_usable: float = math.inf) -> bool:
    """Return whether a variance has leapt to one that says "lost". An unchanging one never has."""
    return variance >= _SENTINEL and variance > _LEAP * last_usable
