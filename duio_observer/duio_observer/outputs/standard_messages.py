"""Fills the standard messages of ROS from an estimate, without importing ROS."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from duio_core.errors import InputError, suggest
from duio_core.linalg import Array
from duio_core.records import UNKNOWN_VARIANCE, Belief
from duio_core.scenario import POSE_AXES, TWIST_AXES, Output, Scenario
from duio_observer.outputs.twist import in_moving_frame, velocity_is_in_fixed_frame
from duio_observer.sensing.fields import canonical_type
from duio_observer.sensing.geometry import quaternion

# For an axis that no state fills: large enough that filters ignore it, small enough to invert.
UNMAPPED_VARIANCE = 1e6
# In rad², that of an angle drawn from the whole circle. One that is no better says nothing.
_UNIFORM_ANGLE_VARIANCE = math.pi**2 / 3

_AXES = (*POSE_AXES, *TWIST_AXES)
_POSE, _TWIST = slice(0, 6), slice(6, 12)
_ANGLES, _VELOCITY = slice(3, 6), slice(6, 9)
_PARTS = {
    "nav_msgs/msg/Odometry": ("pose", "twist"),
    "geometry_msgs/msg/PoseWithCovarianceStamped": ("pose",),
    "geometry_msgs/msg/TwistWithCovarianceStamped": ("twist",),
    "sensor_msgs/msg/JointState": ("joints",),
}


class StandardMessage:
    """One output of a scenario. `states` names the entries of a belief."""

    def __init__(self, scenario: Scenario, output: Output, states: Sequence[str]) -> None:
        self.type = canonical_type(output.type)
        if self.type not in _PARTS:
            hint = suggest(self.type, _PARTS)
            raise InputError(f"{output.topic}: cannot publish {self.type}{hint}")
        self._output, self._parts = output, _PARTS[self.type]
        self._rows = {field: states.index(state) for field, state in output.fields.items()}
        self._mapped = np.array([axis in self._rows for axis in _AXES])
        self._fixed_velocity = velocity_is_in_fixed_frame(scenario, output)
        self.has_heading = "yaw" in self._rows

    def caveats(self) -> list[str]:
        """Return what the output cannot give for want of a heading."""
        output, found = self._output, []
        if output.tf and self._mapped[_POSE].any():
            found.append("it stays off /tf, where it would claim one; `tf: false` says so")
        if self._fixed_velocity and {"y", "vy"} <= self._rows.keys():
            found.append(f"its twist lies along {output.frame_id}, not {output.child_frame_id}")
        return [f"{output.topic} has no yaw, so {one}" for one in found if not self.has_heading]

    def fill(self, message: Any, belief: Belief, covariance: Array) -> None:
        """Set all of `message` but its stamp. `covariance` is that of `belief.state`."""
        message.header.frame_id = self._output.frame_id
        if "joints" in self._parts:
            _fill_joints(message, self._rows, belief)
            return
        values, matrix = self.pose_and_twist(belief, covariance)
        if "pose" in self._parts:
            pose, turn = message.pose.pose.position, message.pose.pose.orientation
            pose.x, pose.y, pose.z, *angles = values[_POSE].tolist()
            turn.x, turn.y, turn.z, turn.w = quaternion(*angles)
            message.pose.covariance = matrix[_POSE, _POSE].ravel()
        if "twist" in self._parts:
            v, w = message.twist.twist.linear, message.twist.twist.angular
            v.x, v.y, v.z, w.x, w.y, w.z = values[_TWIST].tolist()
            message.twist.covariance = matrix[_TWIST, _TWIST].ravel()
        if self._parts == ("pose", "twist"):
            message.child_frame_id = self._output.child_frame_id

    def pose_and_twist(self, belief: Belief, covariance: Array) -> tuple[Array, Array]:
        """Return the twelve axes and their covariance, with the twist in the moving frame."""
        rows = [self._rows[axis] for axis in _AXES if axis in self._rows]
        values, matrix = np.zeros(12), np.eye(12) * UNMAPPED_VARIANCE
        values[self._mapped] = belief.state[rows]
        matrix[np.ix_(self._mapped, self._mapped)] = covariance[np.ix_(rows, rows)]
        unknown = ~(np.diag(matrix) < UNKNOWN_VARIANCE)
        unknown[self._mapped] |= ~(belief.variance[rows] < UNKNOWN_VARIANCE)
        if self._fixed_velocity and self._mapped[_ANGLES].any():
            matrix = self._turn_velocity(values, matrix, unknown)
        matrix[unknown] = matrix[:, unknown] = 0.0
        matrix[unknown, unknown] = UNKNOWN_VARIANCE
        return values, matrix

    def known_pose(self, belief: Belief) -> dict[str, float] | None:
        """Return the estimated axes, if all are known: a transform has no variance to warn with."""
        rows = {axis: self._rows[axis] for axis in POSE_AXES if axis in self._rows}
        for axis, row in rows.items():
            limit = _UNIFORM_ANGLE_VARIANCE if axis in _AXES[_ANGLES] else UNKNOWN_VARIANCE
            if not belief.variance[row] < limit:
                return None
        return {axis: float(belief.state[row]) for axis, row in rows.items()}

    def _turn_velocity(self, values: Array, matrix: Array, unknown: Any) -> Array:
        """Turn `values` and `unknown` in place, and return the covariance that goes with them."""
        jacobian = np.eye(12)
        values[_VELOCITY], jacobian[_VELOCITY, _ANGLES.start : _VELOCITY.stop] = in_moving_frame(
            values[_ANGLES], values[_VELOCITY]
        )
        # An angle that no state fills is zero by the model, as for a robot on a floor.
        jacobian[_VELOCITY, _ANGLES] *= self._mapped[_ANGLES]
        matrix[unknown] = matrix[:, unknown] = 0.0
        lost = unknown.copy()
        lost[_ANGLES] |= self._mapped[_ANGLES] & (
            np.diag(matrix)[_ANGLES] >= _UNIFORM_ANGLE_VARIANCE
        )
        unknown[_VELOCITY] = jacobian[_VELOCITY][:, lost].any(axis=1)
        return np.asarray(jacobian @ matrix @ jacobian.T)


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
