"""Reads one number out of a message, as far as the message itself vouches for it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from duio_core.angles import EULER_ANGLES
from duio_core.errors import InputError
from duio_core.scenario import Source
from duio_observer.sensing import validity
from duio_observer.sensing.geometry import TangentPlane, euler_angles
from duio_observer.sensing.paths import BEARINGS, DERIVED, FieldPath, is_array
from duio_observer.sensing.samples import Invalid, Stamped, WithVariance

# Frames remembered to show the user.
_FRAMES_KEPT = 4
_LOST = Invalid(reason="its variance has leapt to one that means 'lost'")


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


class _Definition(NamedTuple):
    """What the types along a path say of its end. Each comes with its depth in the path."""

    rules: list[tuple[int, validity.Rule]]
    variance: tuple[int, Callable[[Any], float]] | None


class FieldReader:
    """Reads one source from its topic's messages, which it must be given in order."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._path = FieldPath(source.topic, source.field or "")
        self._plane = None if source.origin is None else TangentPlane(*source.origin)
        self._definition: _Definition | None = None
        self._last_variance = math.inf
        self._has_read = False
        self._lack = ""
        self._frames: dict[str, None] = {}
        self.chosen_origin: tuple[float, float] | None = None
        """The first fix, if it stands in for an `origin` that the source lacks."""

    @property
    def problem(self) -> str | None:
        """That frames are mixed, or why no message has held a value, as for a misspelt joint."""
        if len(frames := {name.lstrip("/") for name in self._frames} - {""}) > 1:
            return (
                f"{self._source.label} comes in the frames {' and '.join(sorted(frames))}, which "
                "are read as one: give each publisher a topic or a child frame of its own"
            )
        cause = self._path.misnamed or self._path.lack or self._lack
        return f"{self._source.label}: {cause}" if cause and not self._has_read else None

    @property
    def misnamed(self) -> bool:
        """Whether the `problem` is that the messages name other joints or frames only."""
        return self._path.misnamed is not None

    def samples(self, message: Any) -> list[Stamped]:
        """Return one sample, or none from a message about other joints or frames."""
        chain = self._path.walk(message)
        if chain is None:
            by_name = any(isinstance(key, str) for _, key in self._path.steps)
            return [] if by_name else [(stamp_of(message), math.nan)]
        stamped = message if self._path.transform is None else self._path.transform
        if len(self._frames) < _FRAMES_KEPT:
            self._frames[getattr(getattr(stamped, "header", None), "frame_id", "")] = None
        return [(stamp_of(stamped), self._value(chain))]

    def read(self, message: Any) -> float:
        """Return the scaled value, or NaN if this message holds none."""
        chain = self._path.walk(message)
        return math.nan if chain is None else self._value(chain)

    def _value(self, chain: list[Any]) -> float:
        source, raw = self._source, chain[-1]
        if type(raw) is not float:
            raw = math.nan if raw is DERIVED else self._path.number(raw)
        if self._definition is None:
            self._definition = self._look_up(chain)
        rules, stated = self._definition
        for depth, rule in rules:
            if rule.is_broken(chain[depth], raw):
                return Invalid(reason=rule.reason)
        variance = stated[1](chain[stated[0]]) if stated else 0.0
        if validity.is_sentinel(variance, self._last_variance):
            return _LOST
        self._last_variance = variance
        if chain[-1] is DERIVED:
            raw = self._derive(chain[-2], self._path.steps[-1][0])
        value = source.scale * raw + source.offset
        if not math.isfinite(value):
            self._lack = "no message holds a finite value"
            return math.nan
        self._has_read = True
        return WithVariance(value, variance * source.scale**2) if variance else value

    def _look_up(self, chain: list[Any]) -> _Definition:
        names = [name for name, _ in self._path.steps]
        rules, variance = [], None
        for depth, name in enumerate(names):
            kind = validity.type_of(chain[depth])
            rules += [
                (depth, rule)
                for rule in validity.RULES
                if rule.type == kind
                and name in rule.fields
                and rule.unless_scale != self._source.scale
            ]
            if read := validity.variance_reader(kind, ".".join(names[depth:])):
                variance = depth, read
        if self._source.variance and variance is None:
            raise self._path.error(
                f"{validity.type_of(chain[0])} states no variance for this field; "
                "leave out 'variance: message'"
            )
        return _Definition(rules, variance)

    def _derive(self, parent: Any, name: str) -> float:
        if name in BEARINGS:
            return self._east_north(parent)[BEARINGS.index(name)]
        if not is_array(parent):
            angles = euler_angles(parent.x, parent.y, parent.z, parent.w)
        else:
            # The scalar comes first, as PX4 and Unitree store it.
            angles = euler_angles(*map(float, (*parent[1:], parent[0]))) if len(parent) else None
        return math.nan if angles is None else angles[EULER_ANGLES.index(name)]

    def _east_north(self, fix: Any) -> tuple[float, float]:
        # Any type with a latitude and a longitude will do, and only NavSatFix has rules.
        if validity.has_no_fix(fix) or validity.is_nowhere(fix):
            return math.nan, math.nan
        if self._plane is None:
            self.chosen_origin = fix.latitude, fix.longitude
            self._plane = TangentPlane(*self.chosen_origin)
        return self._plane.east_north(fix.latitude, fix.longitude)
