"""A pose that a scenario's output maps, at true scale in that output's frame."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from duio_core.linalg import Array
from duio_core.records import UNKNOWN_VARIANCE
from duio_core.scenario import Output
from duio_viz.live.shapes import BRIGHT, DIM, Point, Shape
from duio_viz.live.tracker import Snapshot
from duio_viz.palette import HEALTH

_ARROW = 0.8
_TRAIL_POINTS, _TRAIL_SPACING = 500, 0.05
# rviz warns of a shape without thickness.
_THINNEST = 0.002


class PoseView:
    def __init__(self, output: Output, states: Sequence[str]) -> None:
        self._output = output
        self._indices = {field: states.index(state) for field, state in output.fields.items()}
        self._trail: deque[Point] = deque(maxlen=_TRAIL_POINTS)

    def shapes(self, snapshot: Snapshot) -> list[Shape]:
        shapes = []
        belief = snapshot.beliefs.get(self._output.node)
        if belief is not None:
            colour = HEALTH[snapshot.health[self._output.node]][1]
            shapes += self._estimate(self._read(belief.state), self._read(belief.variance), colour)
        if snapshot.truth is not None:
            shapes.append(self._pointer("true_pose", self._read(snapshot.truth), BRIGHT, 0.04))
        steps = [point for pair in pairwise(self._trail) for point in pair]
        shapes.append(Shape("trail", "lines", steps, [DIM], 0.03))
        return [replace(shape, frame=self._output.frame_id) for shape in shapes]

    def _estimate(
        self, pose: Mapping[str, float], variance: Mapping[str, float], colour: str
    ) -> list[Shape]:
        if max(_position(variance)) >= UNKNOWN_VARIANCE:
            return []
        at = _position(pose)
        if not self._trail or math.dist(at, self._trail[-1]) > _TRAIL_SPACING:
            self._trail.append(at)
        x, y, z = (max(_THINNEST, 6 * math.sqrt(value)) for value in _position(variance))
        shapes = [
            self._pointer("pose", pose, colour, 0.08),
            Shape("covariance", "ellipsoid", [at], [colour], (x, y, z)),
        ]
        if "yaw" in pose:
            spread = min(math.pi, 3 * math.sqrt(variance["yaw"]))
            tips = [_ahead(at, pose["yaw"] + spread * step / 8) for step in range(-8, 9)]
            fan = [point for pair in pairwise([at, *tips, at]) for point in pair]
            shapes.append(Shape("heading", "lines", fan, [colour], 0.015))
        return shapes

    def _pointer(self, group: str, pose: Mapping[str, float], colour: str, width: float) -> Shape:
        at = _position(pose)
        if not {"yaw", "pitch"} & pose.keys():
            return Shape(group, "dots", [at], [colour], 2.5 * width)
        tip = _ahead(at, pose.get("yaw", 0.0), pose.get("pitch", 0.0))
        return Shape(group, "arrow", [at, tip], [colour], width)

    def _read(self, values: Array) -> dict[str, float]:
        return {f: float(values[at]) for f, at in self._indices.items() if at < len(values)}


def _position(fields: Mapping[str, float]) -> Point:
    return fields.get("x", 0.0), fields.get("y", 0.0), fields.get("z", 0.0)


def _ahead(at: Point, yaw: float, pitch: float = 0.0) -> Point:
    """By REP 103, a positive pitch lowers the nose."""
    level = _ARROW * math.cos(pitch)
    x, y, z = at
    return x + level * math.cos(yaw), y + level * math.sin(yaw), z - _ARROW * math.sin(pitch)
