"""The few things that the monitor draws. Lengths are in metres, colours are #rrggbb."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from duio_core.scenario import Output, Scenario

Point = tuple[float, float, float]

BRIGHT = "#e8ecf1"
DIM = "#9aa4b2"
FAINT = "#48505c"

_POSE_FIELDS = frozenset({"x", "y", "z", "roll", "pitch", "yaw"})


@dataclass(frozen=True)
class Shape:
    group: str
    """The marker's namespace, which rviz lets the user switch off."""
    kind: Literal["lines", "dots", "text", "arrow", "ellipsoid"]
    points: Sequence[Point]
    """Lines and arrows take them in pairs."""
    colours: Sequence[str]
    """One for all points, or one for each."""
    size: float | Point
    """A line's width, a dot's diameter, a letter's height, or an ellipsoid's three diameters."""
    text: str = ""
    frame: str | None = None
    """None on the board."""


def label(group: str, text: str, x: float, y: float, size: float, colour: str = BRIGHT) -> Shape:
    """Return centred text. rviz reads text byte by byte, so it is reduced to ASCII."""
    letters = unicodedata.normalize("NFKD", " ".join(text.split()).replace("–", "-"))
    kept = (c if " " <= c <= "~" else "?" for c in letters if not unicodedata.combining(c))
    return Shape(group, "text", [(x, y, 0.3)], [colour], size, "".join(kept).strip() or "?")


def shorten(text: str, limit: int) -> str:
    return text if len(text) <= limit else text[: limit - 2] + ".."


def pose_outputs(scenario: Scenario) -> list[Output]:
    return [output for output in scenario.outputs if _POSE_FIELDS & output.fields.keys()]


def fixed_frame(scenario: Scenario) -> str:
    """Return the board's frame. rviz draws what is in its fixed frame without any transform."""
    poses = pose_outputs(scenario)
    return poses[0].frame_id if poses else "map"
