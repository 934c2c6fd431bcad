"""Shapes as the markers that rviz accepts."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from functools import cache

from geometry_msgs.msg import Point, Quaternion, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from duio_viz.live import shapes
from duio_viz.live.text import SPACE

# Should the monitor die, rviz must not go on showing a healthy network.
LIFETIME = 3

_TYPES = {
    "lines": Marker.LINE_LIST,
    "path": Marker.LINE_STRIP,
    "dots": Marker.SPHERE_LIST,
    "text": Marker.TEXT_VIEW_FACING,
    "ellipsoid": Marker.SPHERE,
}
# Metres. rviz computes in single precision, and refuses what overflows it.
_MAX_COORDINATE = 1e9


class MarkerStream:
    """Numbers the shapes within each group, and deletes the markers that are no longer drawn."""

    def __init__(self) -> None:
        self._shown: Counter[str] = Counter()

    def update(self, scene: Iterable[shapes.Shape]) -> MarkerArray:
        shown: Counter[str] = Counter()
        markers = []
        for shape in scene:
            markers.append(_marker(shape, shown[shape.group]))
            shown[shape.group] += 1
        markers += [
            Marker(ns=group, id=number, action=Marker.DELETE)
            for group, before in self._shown.items()
            for number in range(shown[group], before)
        ]
        self._shown = shown
        return MarkerArray(markers=markers)


def _marker(shape: shapes.Shape, number: int) -> Marker:
    # The stamp stays zero, which asks for the newest transform whichever clock rviz is on.
    marker = Marker(ns=shape.group, id=number, type=_TYPES[shape.kind], text=shape.text)
    marker.header.frame_id = shape.frame
    marker.lifetime.sec = LIFETIME
    x, y, z = bounded(_scale(shape))
    marker.scale = Vector3(x=x, y=y, z=z)
    marker.color = _colour(shape.colours[0], 0.35 if shape.kind == "ellipsoid" else 1.0)
    if len(shape.colours) > 1:
        marker.colors = [_colour(colour, 1.0) for colour in shape.colours]
    points = [Point(x=x, y=y, z=z) for x, y, z in map(bounded, shape.points)]
    if shape.kind in ("text", "ellipsoid"):
        marker.pose.position = points[0]
        marker.pose.orientation = Quaternion(z=math.sin(shape.yaw / 2), w=math.cos(shape.yaw / 2))
    else:
        marker.points = points
    return marker


def _scale(shape: shapes.Shape) -> shapes.Point:
    size = shape.size
    if isinstance(size, tuple):
        return size
    return {
        "lines": (size, 0.0, 0.0),
        "path": (size, 0.0, 0.0),
        "dots": (size, size, size),
        # x is twice the width of a space, whose default suits letters a metre high.
        "text": (2 * SPACE * size, 0.0, size),
    }[shape.kind]


def bounded(point: shapes.Point) -> list[float]:
    return [float(min(max(value, -_MAX_COORDINATE), _MAX_COORDINATE)) for value in point]


@cache
def _colour(code: str, alpha: float) -> ColorRGBA:
    red, green, blue = (byte / 255 for byte in bytes.fromhex(code[1:]))
    return ColorRGBA(r=red, g=green, b=blue, a=alpha)
