"""The few things that the monitor draws. Colours are #rrggbb."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

Point = tuple[float, float, float]

BRIGHT = "#e8ecf1"
DIM = "#a9b2bf"
FAINT = "#48505c"
# As in the rviz configurations.
_BACKGROUND = "#1c2027"

# Pixels that rviz has left for the picture in a window of 1280 × 690, beside its panels.
# Whatever has text is laid out in these, from the picture's middle.
WIDTH, HEIGHT = 880, 570


@dataclass(frozen=True)
class Shape:
    group: str
    """The marker's namespace, which rviz lets the user switch off."""
    kind: Literal["lines", "path", "dots", "text", "ellipsoid"]
    points: Sequence[Point]
    """Lines take them in pairs."""
    colours: Sequence[str]
    """One for all points, or one for each."""
    size: float | Point
    """A line's width, a dot's diameter, a letter's height, or an ellipsoid's three diameters."""
    text: str = ""
    yaw: float = 0.0
    """Of an ellipsoid."""
    frame: str | None = None
    """None for the fixed frame."""

    def placed(self, origin: Point, pixel: float) -> Shape:
        """Return a shape that is laid out in pixels at `origin`, with `pixel` metres to each."""
        assert not isinstance(self.size, tuple)
        x0, y0, z0 = origin
        points = [(x0 + pixel * x, y0 + pixel * y, z0 + pixel * z) for x, y, z in self.points]
        return replace(self, points=points, size=pixel * self.size)


def merged(shapes: Iterable[Shape]) -> list[Shape]:
    """Join a group's lines or dots of one size, since every marker slows rviz down."""
    alike: dict[object, list[Shape]] = {}
    for index, shape in enumerate(shapes):
        joins = shape.kind in ("lines", "dots")
        key = (shape.group, shape.kind, shape.size, shape.frame) if joins else index
        alike.setdefault(key, []).append(shape)
    return [
        replace(
            parts[0],
            points=[point for part in parts for point in part.points],
            colours=[c for part in parts for c in _colour_per_point(part)],
        )
        if len(parts) > 1
        else parts[0]
        for parts in alike.values()
    ]


def _colour_per_point(shape: Shape) -> Sequence[str]:
    return shape.colours if len(shape.colours) > 1 else [*shape.colours] * len(shape.points)


def faded(colour: str, share: float) -> str:
    """Return the colour that lies `share` of the way to the background's."""
    pairs = zip(bytes.fromhex(colour[1:]), bytes.fromhex(_BACKGROUND[1:]), strict=True)
    return "#" + bytes(round(near + share * (far - near)) for near, far in pairs).hex()


def cross(x: float, y: float, arm: float, z: float = 0.0) -> list[Point]:
    return [(x + dx * arm, y + dy * arm, z) for dx, dy in ((-1, -1), (1, 1), (-1, 1), (1, -1))]
