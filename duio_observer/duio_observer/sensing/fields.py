"""Reads one number out of a message, whether rclpy or rosbags made the message."""

from __future__ import annotations

import dataclasses
import math
import re
from typing import Any

from duio_core.angles import EULER_ANGLES, Unwrapper
from duio_core.errors import InputError, suggest
from duio_core.scenario import Source
from duio_observer.sensing.geometry import TangentPlane, euler_angles

_BEARINGS = ("east", "north")
_PART = re.compile(r"\s*([A-Za-z_]\w*)\s*(?:\[\s*([^\[\]]*?)\s*\])?\s*(?:\.(?=.)|$)")


def canonical_type(name: str) -> str:
    """Return `pkg/msg/Name` for that, `pkg/Name`, `pkg.msg.Name` or `pkg::msg::Name`."""
    parts = re.split(r"/|\.|::", name.strip())
    if len(parts) == 2:
        parts.insert(1, "msg")
    if len(parts) != 3 or parts[1] != "msg" or not all(part.isidentifier() for part in parts):
        raise InputError(f"'{name}' is not a message type; write it like sensor_msgs/msg/Imu")
    return "/".join(parts)


def stamp_of(message: Any) -> float | None:
    """Return the header's stamp in seconds; None if there is no header or the stamp is zero."""
    try:
        stamp = message.header.stamp
        return float(stamp.sec + stamp.nanosec / 1e9) or None
    except AttributeError:
        return None


class FieldReader:
    """Reads one source from its topic's messages, which it must be given in order."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._path = _parse(source)
        self._unwrapper = Unwrapper()
        self._plane = None if source.origin is None else TangentPlane(*source.origin)
        self._has_read = False
        self._gap = ""
        self._joints: dict[str, None] = {}
        self._has_joint = False
        self.chosen_origin: tuple[float, float] | None = None
        """The first fix, if it stands in for an `origin` that the source lacks."""

    @property
    def problem(self) -> str | None:
        """Why no message so far has held a value, as for a misspelt joint; else None."""
        if self._has_read or not self._gap:
            return None
        cause = self._gap
        if self.misnamed:
            joint = next(key for _, key in self._path if isinstance(key, str))
            cause = f"no message has a joint '{joint}'{suggest(joint, list(self._joints))}"
        return f"{self._source.label}: {cause}"

    @property
    def misnamed(self) -> bool:
        """Whether the `problem` is that the messages name other joints only."""
        return not self._has_joint and bool(self._joints)

    def read(self, message: Any) -> float:
        """Return the scaled value, or NaN if this message holds none."""
        value = self._source.scale * self._raw(message) + self._source.offset
        if not math.isfinite(value):
            self._gap = self._gap or "no message holds a finite value"
            return math.nan
        self._has_read = True
        return value

    def _raw(self, message: Any) -> float:
        value = message
        for step in self._path:
            name, key = step
            parent = value
            try:
                value = getattr(parent, name)
            except AttributeError:
                return self._derived(parent, step)
            if key is not None:
                index = self._index(value, name, key, (parent, message))
                if index is None:
                    return math.nan
                value = value[index]
        return value if type(value) is float else self._number(value)

    def _index(self, array: Any, name: str, key: int | str, owners: tuple[Any, Any]) -> int | None:
        if not _is_array(array):
            raise self._error(f"'{name}' is not an array; leave out [{key}]")
        if isinstance(key, str):
            joints = self._joint_names(owners, name)
            if key not in joints:
                # Several publishers may share the topic, each with its own joints.
                if not self._has_joint:
                    self._gap = f"no message so far has a joint '{key}'"
                    self._joints |= dict.fromkeys(joints)
                return None
            if not self._has_joint:
                self._has_joint, self._gap = True, ""
            key = joints.index(key)
        if not -len(array) <= key < len(array):
            self._gap = f"'{name}' has {len(array)} entries"
            return None
        return key

    def _joint_names(self, owners: tuple[Any, Any], name: str) -> list[str]:
        for owner in owners:
            for field in ("name", "joint_names"):
                names = getattr(owner, field, None)
                if names is not None and _is_array(names):
                    return list(names)
        raise self._error(f"the entries of '{name}' have no names; use an index, as in {name}[0]")

    def _derived(self, parent: Any, step: tuple[str, int | str | None]) -> float:
        name, key = step
        if step is self._path[-1] and key is None:
            if name in EULER_ANGLES and _is_quaternion(parent):
                angles = euler_angles(parent.x, parent.y, parent.z, parent.w)
                if angles is None:
                    self._gap = "every quaternion is zero or not finite"
                    return math.nan
                return self._unwrapper.unwrap(angles[EULER_ANGLES.index(name)])
            if name in _BEARINGS and _is_fix(parent):
                return self._east_north(parent)[_BEARINGS.index(name)]
        if _is_array(parent):
            raise self._error(f"an array has no field '{name}'; choose an entry first, as with [0]")
        hint = suggest(name, _names(parent)) or f"; leave out '.{name}'"
        raise self._error(f"there is no field '{name}'{hint}")

    def _east_north(self, fix: Any) -> tuple[float, float]:
        status = getattr(getattr(fix, "status", None), "status", 0)
        if status < 0 or not (abs(fix.latitude) <= 90 and abs(fix.longitude) <= 360):
            self._gap = "the receiver has no fix"
            return math.nan, math.nan
        if self._plane is None:
            self.chosen_origin = fix.latitude, fix.longitude
            self._plane = TangentPlane(*self.chosen_origin)
        return self._plane.east_north(fix.latitude, fix.longitude)

    def _number(self, value: Any) -> float:
        # rclpy gives a field of type `byte` as bytes.
        if isinstance(value, bytes) and len(value) == 1:
            return float(value[0])
        field = self._source.field
        if _is_array(value):
            raise self._error(f"this is an array; choose an entry, as in {field}[0]")
        if not hasattr(value, "__float__"):
            inner = ", ".join(f"'{field}.{name}'" for name in _names(value))
            raise self._error("this is not a number" + (f"; choose from {inner}" if inner else ""))
        return float(value)

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self._source.label}: {cause}")


def _parse(source: Source) -> tuple[tuple[str, int | str | None], ...]:
    """Split `a.b[2].c` into names, each with its index or joint. Quotes make `['1']` a joint."""
    text = source.field or ""
    path: list[tuple[str, int | str | None]] = []
    position = 0
    while position < len(text) or not path:
        match = _PART.match(text, position)
        if match is None or match[2] == "":
            raise InputError(
                f"{source.topic}: '{text}' is not a field; write it like twist.linear.x, data[0], "
                "velocity[left_wheel] or orientation.yaw"
            )
        name, key = match.groups()
        if key is not None:
            key = int(key) if re.fullmatch(r"-?\d+", key) else key.strip("'\"")
        path.append((name, key))
        position = match.end()
    return tuple(path)


def _names(message: Any) -> list[str]:
    if hasattr(message, "get_fields_and_field_types"):
        names = list(message.get_fields_and_field_types())
    elif dataclasses.is_dataclass(message):
        names = [field.name for field in dataclasses.fields(message) if field.name[0] != "_"]
    else:
        return []
    if _is_quaternion(message):
        names += EULER_ANGLES
    if _is_fix(message):
        names += _BEARINGS
    return names


def _is_array(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


def _is_quaternion(value: Any) -> bool:
    return all(hasattr(value, name) for name in "wxyz")


def _is_fix(value: Any) -> bool:
    return hasattr(value, "latitude") and hasattr(value, "longitude")
