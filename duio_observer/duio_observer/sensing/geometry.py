"""Rotations and places, in the conventions of REP 103."""

from __future__ import annotations

import math

_WGS84_RADIUS = 6378137.0
_WGS84_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _WGS84_FLATTENING * (2 - _WGS84_FLATTENING)


def euler_angles(x: float, y: float, z: float, w: float) -> tuple[float, float, float] | None:
    """Return roll, pitch and yaw about the fixed axes; None if the quaternion is no rotation."""
    norm = math.hypot(x, y, z, w)
    if not 0 < norm < math.inf:
        return None
    x, y, z, w = x / norm, y / norm, z / norm, w / norm
    return (
        math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)),
        math.asin(max(-1.0, min(1.0, 2 * (w * y - z * x)))),
        math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
    )


def quaternion(roll: float, pitch: float, yaw: float) -> tuple[float, float, float, float]:
    """Return x, y, z and w of the rotation by these angles about the fixed axes."""
    cr, cp, cy = (math.cos(angle / 2) for angle in (roll, pitch, yaw))
    sr, sp, sy = (math.sin(angle / 2) for angle in (roll, pitch, yaw))
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )


class TangentPlane:
    """The plane that touches the WGS84 ellipsoid at an origin, given in degrees."""

    def __init__(self, latitude: float, longitude: float) -> None:
        self._longitude = longitude
        self._sin = math.sin(math.radians(latitude))
        self._cos = math.cos(math.radians(latitude))
        self._radial, self._axial = _meridian_point(latitude)

    def east_north(self, latitude: float, longitude: float) -> tuple[float, float]:
        """Return metres from the origin. Altitude is left out: receivers often lack it."""
        radial, axial = _meridian_point(latitude)
        turn = math.radians(longitude - self._longitude)
        outward = radial * math.cos(turn) - self._radial
        return radial * math.sin(turn), self._cos * (axial - self._axial) - self._sin * outward


def _meridian_point(latitude: float) -> tuple[float, float]:
    """Return the distances from the Earth's axis and from the plane of the equator."""
    sin, cos = math.sin(math.radians(latitude)), math.cos(math.radians(latitude))
    normal = _WGS84_RADIUS / math.sqrt(1 - _ECCENTRICITY_SQUARED * sin * sin)
    return normal * cos, normal * (1 - _ECCENTRICITY_SQUARED) * sin
