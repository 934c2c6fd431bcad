"""Follows a path such as `a.b[2].c` into a message, whether rclpy or rosbags made it."""

from __future__ import annotations

import dataclasses
import re
from typing import Any

from duio_core.angles import EULER_ANGLES
from duio_core.errors import InputError, suggest

BEARINGS = ("east", "north")
_PART = re.compile(r"\s*([A-Za-z_]\w*)\s*(?:\[\s*([^\[\]]*?)\s*\])?\s*(?:\.(?=.)|$)")

# Stands at the end of a path whose last name is worked out from the fields beside it.
DERIVED = object()


class FieldPath:
    def __init__(self, topic: str | None, text: str) -> None:
        self._topic, self._text = topic, text
        self.steps = _parse(topic, text)
        self.lack = ""
        """Why a message has held no such entry."""
        self.has_entry = False
        """Whether a message has named the path's joint or frame."""
        self.transform: Any = None
        """The transform that the last walk chose by its child frame."""
        self._kind = "joint"
        self._other_names: dict[str, None] = {}

    @property
    def misnamed(self) -> str | None:
        """What to tell the user, if the messages have named other joints or frames only."""
        if self.has_entry or not self._other_names:
            return None
        key = next(key for _, key in self.steps if isinstance(key, str))
        return f"no message has a {self._kind} '{key}'{suggest(key, list(self._other_names))}"

    def walk(self, message: Any) -> list[Any] | None:
        """Return the message and what each step leads to, or None if an entry is not there."""
        value, chain = message, [message]
        for name, key in self.steps:
            parent = value
            try:
                value = getattr(parent, name)
            except AttributeError:
                if len(chain) < len(self.steps) or key is not None or name not in _derived(parent):
                    raise self._no_field(parent, name) from None
                value = DERIVED
            if key is not None:
                index = self._index(value, name, key, (parent, message))
                if index is None:
                    return None
                value = value[index]
            chain.append(value)
        return chain

    def number(self, value: Any) -> float:
        # rclpy gives a field of type `byte` as bytes.
        if isinstance(value, bytes) and len(value) == 1:
            return float(value[0])
        if is_array(value):
            raise self.error(f"this is an array; choose an entry, as in {self._text}[0]")
        if not hasattr(value, "__float__"):
            inner = ", ".join(f"'{self._text}.{name}'" for name in _names(value))
            raise self.error("this is not a number" + (f"; choose from {inner}" if inner else ""))
        return float(value)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self._topic} {self._text}: {cause}")

    def _index(self, array: Any, name: str, key: int | str, owners: tuple[Any, Any]) -> int | None:
        if not is_array(array):
            raise self.error(f"'{name}' is not an array; leave out [{key}]")
        if isinstance(key, str):
            names = self._entry_names(array, name, owners)
            wanted = key.lstrip("/") if self._kind == "frame" else key
            if wanted not in names:
                # Several publishers may share the topic, each with its own joints or frames.
                if not self.has_entry:
                    self.lack = f"no message so far has a {self._kind} '{key}'"
                    self._other_names |= dict.fromkeys(names)
                return None
            if not self.has_entry:
                self.has_entry, self.lack = True, ""
            key = names.index(wanted)
            if self._kind == "frame":
                self.transform = array[key]
        if not -len(array) <= key < len(array):
            self.lack = f"'{name}' has {len(array)} entries"
            return None
        return key

    def _entry_names(self, array: Any, name: str, owners: tuple[Any, Any]) -> list[str]:
        if len(array) and hasattr(array[0], "child_frame_id"):
            self._kind = "frame"
            # ROS 1 began a frame's name with a slash, which tf2 ignores.
            return [entry.child_frame_id.lstrip("/") for entry in array]
        for owner in owners:
            for field in ("name", "joint_names"):
                names = getattr(owner, field, None)
                if names is not None and is_array(names):
                    return list(names)
        if not len(array):
            return []
        raise self.error(f"the entries of '{name}' have no names; use an index, as in {name}[0]")

    def _no_field(self, parent: Any, name: str) -> InputError:
        if is_array(parent):
            return self.error(f"an array has no field '{name}'; choose an entry first, as with [0]")
        hint = suggest(name, _names(parent)) or f"; leave out '.{name}'"
        return self.error(f"there is no field '{name}'{hint}")


def is_array(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


def _parse(topic: str | None, text: str) -> tuple[tuple[str, int | str | None], ...]:
    """Split `a.b[2].c` into names, each with its index or joint. Quotes make `['1']` a joint."""
    path: list[tuple[str, int | str | None]] = []
    position = 0
    while position < len(text) or not path:
        match = _PART.match(text, position)
        if match is None or match[2] == "":
            raise InputError(
                f"{topic}: '{text}' is not a field; write it like twist.linear.x, data[0], "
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
    return [*names, *_derived(message)]


def _derived(value: Any) -> tuple[str, ...]:
    if is_array(value):
        # An array of any length is empty in a message that nobody has filled in.
        numbers = len(value) == 4 and hasattr(value[0], "__float__")
        return EULER_ANGLES if numbers or not len(value) else ()
    if hasattr(value, "latitude") and hasattr(value, "longitude"):
        return BEARINGS
    return EULER_ANGLES if all(hasattr(value, name) for name in "wxyz") else ()
