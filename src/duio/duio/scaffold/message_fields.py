"""Which field of a standard message holds which quantity."""

from __future__ import annotations

from typing import Any

from duio.scaffold.signals import ACCELERATION, ANGULAR, ATTITUDE, LINEAR, POSITION

IMU, JOINTS = "sensor_msgs/msg/Imu", "sensor_msgs/msg/JointState"
TRANSFORMS = "tf2_msgs/msg/TFMessage"


def _vector(prefix: str, quantities: tuple[str, ...]) -> dict[str, str]:
    names = ATTITUDE if quantities == ATTITUDE else POSITION
    return {quantity: prefix + name for quantity, name in zip(quantities, names, strict=True)}


def _pose(prefix: str, position: str = "position", attitude: str = "orientation") -> dict[str, str]:
    return _vector(f"{prefix}{position}.", POSITION) | _vector(f"{prefix}{attitude}.", ATTITUDE)


def _twist(prefix: str) -> dict[str, str]:
    return _vector(f"{prefix}linear.", LINEAR) | _vector(f"{prefix}angular.", ANGULAR)


_FIELDS = {
    "nav_msgs/msg/Odometry": _pose("pose.pose.") | _twist("twist.twist."),
    "geometry_msgs/msg/Point": _vector("", POSITION),
    "geometry_msgs/msg/PointStamped": _vector("point.", POSITION),
    "geometry_msgs/msg/Pose": _pose(""),
    "geometry_msgs/msg/Pose2D": {"x": "x", "y": "y", "yaw": "theta"},
    "geometry_msgs/msg/PoseStamped": _pose("pose."),
    "geometry_msgs/msg/PoseWithCovarianceStamped": _pose("pose.pose."),
    "geometry_msgs/msg/TransformStamped": _pose("transform.", "translation", "rotation"),
    "geometry_msgs/msg/Twist": _twist(""),
    "geometry_msgs/msg/TwistStamped": _twist("twist."),
    "geometry_msgs/msg/TwistWithCovarianceStamped": _twist("twist.twist."),
    IMU: _vector("orientation.", ATTITUDE)
    | _vector("angular_velocity.", ANGULAR)
    | _vector("linear_acceleration.", ACCELERATION),
    "sensor_msgs/msg/NavSatFix": {"x": "east", "y": "north", "z": "altitude"},
    "sensor_msgs/msg/Range": {"range": "range"},
    "sensor_msgs/msg/Temperature": {"temperature": "temperature"},
    "sensor_msgs/msg/FluidPressure": {"pressure": "fluid_pressure"},
    "sensor_msgs/msg/RelativeHumidity": {"humidity": "relative_humidity"},
    "sensor_msgs/msg/Illuminance": {"illuminance": "illuminance"},
    "std_msgs/msg/Float32": {"data": "data"},
    "std_msgs/msg/Float64": {"data": "data"},
}
UNDERSTOOD = frozenset({*_FIELDS, JOINTS, TRANSFORMS})


def fields_of(kind: str, message: Any, frame: str) -> dict[str, str]:
    """Return the field of each quantity; of a transform, for the child `frame`."""
    if kind == TRANSFORMS:
        return _pose(f"transforms[{_key(frame)}].transform.", "translation", "rotation")
    if kind == JOINTS:
        return {
            f"{joint}_{field}": f"{field}[{_key(joint)}]"
            for joint in message.name
            for field in ("position", "velocity")
        }
    return _FIELDS[kind]


def _key(name: str) -> str:
    return f'"{name}"' if name.lstrip("-").isdigit() else name
