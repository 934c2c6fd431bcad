"""One robot on the map. Places are in metres, and widths in pixels of `pixel` metres."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from duio_core.linalg import Array
from duio_core.records import UNKNOWN_VARIANCE
from duio_viz.live.shapes import BRIGHT, Point, Shape, cross
from duio_viz.live.tracker import Snapshot
from duio_viz.robots import Robot, ellipse_outline, error_ellipse

_ARROW = 30.0
_TRAIL_POINTS, _TRAIL_SPACING = 200, 3.0
# Metres. rviz warns of a shape without thickness.
_THINNEST = 0.002


class PoseView:
    def __init__(self, robot: Robot, colour: str, pixel: float) -> None:
        self.robot, self.colour, self._pixel = robot, colour, pixel
        self._trail: deque[Point] = deque(maxlen=_TRAIL_POINTS)

    def pose(self, snapshot: Snapshot, node: str) -> dict[str, float] | None:
        """Return the fields that `node` knows, or None unless the position is among them."""
        belief = snapshot.beliefs.get(node)
        if belief is None:
            return None
        variance = self.robot.read(belief.variance)
        if max(position(variance)) >= UNKNOWN_VARIANCE:
            return None
        pose = self.robot.read(belief.state)
        return {field: value for field, value in pose.items() if variance[field] < UNKNOWN_VARIANCE}

    def covariance(self, snapshot: Snapshot, node: str) -> Array:
        """Return that of x and y. Without the node's full covariance they count as unrelated."""
        x, y, _ = position(self.robot.read(snapshot.beliefs[node].variance))
        shared = 0.0
        if self.robot.planar and (full := snapshot.covariances.get(node)) is not None:
            # It may be a step older than the variances, so only its correlation is taken.
            i, j = self.robot.fields["x"], self.robot.fields["y"]
            if (product := float(full[i, i]) * float(full[j, j])) > 0:
                shared = float(np.clip(full[i, j] / math.sqrt(product), -1, 1)) * math.sqrt(x * y)
        return np.array([[x, shared], [shared, y]])

    def shapes(self, snapshot: Snapshot, viewpoint: str) -> list[Shape]:
        shapes = []
        if (pose := self.pose(snapshot, self.robot.node)) is not None:
            shapes += self._own_estimate(pose, snapshot)
        elif self.robot.node in snapshot.beliefs:
            # The node has lost its place, and no line must lead to where it finds itself again.
            self._trail.clear()
        if viewpoint != self.robot.node and (seen := self.pose(snapshot, viewpoint)) is not None:
            dashes = self._outline(position(seen), self.covariance(snapshot, viewpoint))[:-1]
            x, y, z = position(seen)
            dashes += cross(x, y, 3 * self._pixel, z)
            shapes.append(Shape("believed", "lines", dashes, [self.colour], 1.5 * self._pixel))
        if snapshot.truth is not None:
            truth = self._pointer("true_pose", self.robot.read(snapshot.truth), BRIGHT, 1.5)
            # Thinner than the estimate and above it, so that both show where they agree.
            lifted = [(x, y, z + 8 * self._pixel) for x, y, z in truth.points]
            shapes.append(replace(truth, points=lifted))
        if len(self._trail) > 1:
            shapes.append(
                Shape("trail", "path", list(self._trail), [self.colour], 1.5 * self._pixel)
            )
        return [replace(shape, frame=self.robot.frame) for shape in shapes]

    def _own_estimate(self, pose: Mapping[str, float], snapshot: Snapshot) -> list[Shape]:
        at, colours = position(pose), [self.colour]
        if not self._trail or math.dist(at, self._trail[-1]) > _TRAIL_SPACING * self._pixel:
            self._trail.append(at)
        variance = self.robot.read(snapshot.beliefs[self.robot.node].variance)
        covariance = self.covariance(snapshot, self.robot.node)
        major, minor, angle = error_ellipse(covariance)
        half_axes = major, minor, 3 * math.sqrt(variance.get("z", 0.0))
        x, y, z = (max(_THINNEST, 2 * half) for half in half_axes)
        shapes = [
            self._pointer("pose", pose, self.colour, 5.0),
            Shape("covariance", "ellipsoid", [at], colours, (x, y, z), yaw=angle),
            Shape("ellipse", "path", self._outline(at, covariance), colours, 1.5 * self._pixel),
        ]
        if "yaw" in pose:
            spread = min(math.pi, 3 * math.sqrt(variance["yaw"]))
            tips = [self._ahead(at, pose["yaw"] + spread * step / 8) for step in range(-8, 9)]
            shapes.append(Shape("heading", "path", [at, *tips, at], colours, self._pixel))
        return shapes

    def _outline(self, at: Point, covariance: Array) -> list[Point]:
        x, y, z = at
        return [(x + dx, y + dy, z) for dx, dy in ellipse_outline(covariance).tolist()]

    def _pointer(self, group: str, pose: Mapping[str, float], colour: str, width: float) -> Shape:
        at = position(pose)
        if not {"yaw", "pitch"} & pose.keys():
            return Shape(group, "dots", [at], [colour], (3 + 1.5 * width) * self._pixel)
        tip = self._ahead(at, pose.get("yaw", 0.0), pose.get("pitch", 0.0))
        return Shape(group, "arrow", [at, tip], [colour], width * self._pixel)

    def _ahead(self, at: Point, yaw: float, pitch: float = 0.0) -> Point:
        """By REP 103, a positive pitch lowers the nose."""
        length = _ARROW * self._pixel
        level = length * math.cos(pitch)
        x, y, z = at
        return x + level * math.cos(yaw), y + level * math.sin(yaw), z - length * math.sin(pitch)


def position(fields: Mapping[str, float]) -> Point:
    return fields.get("x", 0.0), fields.get("y", 0.0), fields.get("z", 0.0)
