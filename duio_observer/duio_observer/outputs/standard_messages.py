"""Fills the standard messages of ROS from an estimate, without importing ROS."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from duio_core.errors import InputError, suggest
from duio_core.linalg import Array
from duio_core.records import UNKNOWN_VARIANCE, Belief
from duio_core.scenario import Output
from duio_observer.sensing.fields import canonical_type
from duio_observer.sensing.geometry import quaternion

# For an axis that no state fills: large enough that filters ignore it, small enough to invert.
UNMAPPED_VARIANCE = 1e6

_POSE = ("x", "y", "z", "roll", "pitch", "yaw")
_TWIST = ("vx", "vy", "vz", "wx", "wy", "wz")
_PARTS = {
    "nav_msgs/msg/Odometry": ("pose", "twist"),
    "geometry_msgs/msg/PoseWithCovarianceStamped": ("pose",),
    "geometry_msgs/msg/TwistWithCovarianceStamped": ("twist",),
    "sensor_msgs/msg/JointState": ("joints",),
}


def message_type(output: Output) -> str:
    """Return the output's type as `pkg/msg/Name`, if it is one that can be filled."""
    name = canonical_type(output.type)
    if name not in _PARTS:
        raise InputError(f"{output.topic}: cannot publish {name}{suggest(name, _PARTS)}")
    return name


def pose_states(output: Output) -> list[str]:
    """Return the states that make up the output's pose, if it has one."""
    return [output.fields[axis] for axis in _POSE if axis in output.fields]


def fill(
    message: Any, output: Output, states: Sequence[str], belief: Belief, covariance: Array
) -> None:
    """Set all of `message` but its stamp. `covariance` is that of the error in `belief.state`."""
    parts = _PARTS[message_type(output)]
    rows = {field: states.index(state) for field, state in output.fields.items()}
    message.header.frame_id = output.frame_id
    if "pose" in parts:
        values, message.pose.covariance = _six_axes(_POSE, rows, belief, covariance)
        pose = message.pose.pose
        pose.position.x, pose.position.y, pose.position.z = values[:3]
        turn = pose.orientation
        turn.x, turn.y, turn.z, turn.w = quaternion(*values[3:])
    if "twist" in parts:
        values, message.twist.covariance = _six_axes(_TWIST, rows, belief, covariance)
        twist = message.twist.twist
        twist.linear.x, twist.linear.y, twist.linear.z = values[:3]
        twist.angular.x, twist.angular.y, twist.angular.z = values[3:]
    if parts == ("pose", "twist"):
        message.child_frame_id = output.child_frame_id
    if "joints" in parts:
        _fill_joints(message, rows, belief)


def _six_axes(
    axes: Sequence[str], rows: dict[str, int], belief: Belief, covariance: Array
) -> tuple[list[float], Array]:
    values, matrix = [0.0] * 6, np.eye(6) * UNMAPPED_VARIANCE
    places, known = [], []
    for place, axis in enumerate(axes):
        if (row := rows.get(axis)) is not None:
            values[place] = float(belief.state[row])
            if belief.variance[row] < UNKNOWN_VARIANCE and covariance[row, row] < UNKNOWN_VARIANCE:
                places.append(place)
                known.append(row)
            else:
                matrix[place, place] = UNKNOWN_VARIANCE
    matrix[np.ix_(places, places)] = covariance[np.ix_(known, known)]
    return values, matrix.ravel()


def _fill_joints(message: Any, rows: dict[str, int], belief: Belief) -> None:
    """Each array is empty or has every joint, as JointState demands; NaN fills the gaps."""
    arrays: dict[str, dict[str, float]] = {"position": {}, "velocity": {}, "effort": {}}
    joints: dict[str, None] = {}
    for field, row in rows.items():
        quantity, _, joint = field.removesuffix("]").partition("[")
        joints[joint] = None
        # The message has no variance with which to disown a value.
        known = belief.variance[row] < UNKNOWN_VARIANCE
        arrays[quantity][joint] = float(belief.state[row]) if known else math.nan
    message.name = list(joints)
    for quantity, values in arrays.items():
        setattr(message, quantity, [values.get(j, math.nan) for j in joints] if values else [])
