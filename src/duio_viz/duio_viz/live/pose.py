"""One robot on the map. Places are in metres, and widths in pixels of `pixel` metres."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from duio_core.linalg import Array
from duio_core.records import UNKNOWN_VARIANCE
from duio_viz.live.shapes import BRIGHT, Point, Shape, cross, faded
from duio_viz.live.tracker import Snapshot
from duio_viz.palette import SILENT
from duio_viz.robots import Robot, ellipse_outline, error_ellipse

# An arrow's length and width. The truth's is smaller, so that both show where they agree.
_ESTIMATE_ARROW, _TRUE_ARROW = (30.0, 3.0), (16.0, 1.5)
_TRAIL_POINTS, _TRAIL_SPACING = 200, 3.0
# Metres. rviz warns of a shape without thickness.
_THINNEST = 0.002


class _Trail:
    """Where a robot has been, with no line along which it did not drive."""

    def __init__(self, spacing: float) -> None:
        self._spacing = spacing
        self._visits: deque[tuple[int, Point]] = deque(maxlen=_TRAIL_POINTS)
        self._interrupted = False

    @property
    def points(self) -> list[Point]:
        return [at for _, at in self._visits]

    def interrupt(self) -> None:
        """Keep the trail only until the robot turns up again."""
        self._interrupted = True

    def extend(self, step: int, at: Point) -> None:
        # The picture goes back in time when a run starts over, or when most nodes lag.
        while self._visits and (self._interrupted or self._visits[-1][0] > step):
            self._visits.pop()
        self._interrupted = False
        if not self._visits or math.dist(at, self._visits[-1][1]) > self._spacing:
            self._visits.append((step, at))


class PoseView:
    def __init__(self, robot: Robot, colour: str, pixel: float) -> None:
        self.robot, self.colour, self._pixel = robot, colour, pixel
        self._trail = _Trail(_TRAIL_SPACING * pixel)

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

    def shapes(self, snapshot: Snapshot, viewpoint: str, enlarged: float) -> list[Shape]:
        """The ellipses are `enlarged` times their size."""
        shapes = []
        if (pose := self.pose(snapshot, self.robot.node)) is not None:
            shapes += self._own_estimate(pose, snapshot, enlarged)
            self._trail.extend(snapshot.step or 0, position(pose))
        elif self.robot.node in snapshot.beliefs or snapshot.health[self.robot.node] == SILENT:
            self._trail.interrupt()
        if viewpoint != self.robot.node and (seen := self.pose(snapshot, viewpoint)) is not None:
            covariance = enlarged**2 * self.covariance(snapshot, viewpoint)
            dashes = self._outline(position(seen), covariance)[:-1]
            x, y, z = position(seen)
            dashes += cross(x, y, 3 * self._pixel, z)
            shapes.append(Shape("believed", "lines", dashes, [self.colour], 1.5 * self._pixel))
        if snapshot.truth is not None:
            truth = self._pointer("true_pose", self.robot.read(snapshot.truth), BRIGHT, _TRUE_ARROW)
            lifted = [(x, y, z + 8 * self._pixel) for x, y, z in truth.points]
            shapes.append(replace(truth, points=lifted))
        if len(trail := self._trail.points) > 1:
            ages = np.arange(len(trail))[::-1] / _TRAIL_POINTS
            colours = [faded(self.colour, round(0.2 + 0.75 * age, 1)) for age in ages.tolist()]
            shapes.append(Shape("trail", "path", trail, colours, 2 * self._pixel))
        return [replace(shape, frame=self.robot.frame) for shape in shapes]

    def _own_estimate(
        self, pose: Mapping[str, float], snapshot: Snapshot, enlarged: float
    ) -> list[Shape]:
        at, colours = position(pose), [self.colour]
        variance = self.robot.read(snapshot.beliefs[self.robot.node].variance)
        covariance = enlarged**2 * self.covariance(snapshot, self.robot.node)
        major, minor, angle = error_ellipse(covariance)
        half_axes = major, minor, 3 * enlarged * math.sqrt(variance.get("z", 0.0))
        x, y, z = (max(_THINNEST, 2 * half) for half in half_axes)
        shapes = [
            self._pointer("pose", pose, self.colour, _ESTIMATE_ARROW),
            Shape("covariance", "ellipsoid", [at], colours, (x, y, z), yaw=angle),
            Shape("ellipse", "path", self._outline(at, covariance), colours, 1.5 * self._pixel),
        ]
        if "yaw" in pose:
            spread = min(math.pi, 3 * math.sqrt(variance["yaw"]))
            radius = _ESTIMATE_ARROW[0] + 4
            arc = [self._ahead(at, radius, pose["yaw"] + spread * k / 8) for k in range(-8, 9)]
            shapes.append(Shape("heading", "path", arc, colours, 1.5 * self._pixel))
        return shapes

    def _outline(self, at: Point, covariance: Array) -> list[Point]:
        x, y, z = at
        return [(x + dx, y + dy, z) for dx, dy in ellipse_outline(covariance).tolist()]

    def _pointer(
        self, group: str, pose: Mapping[str, float], colour: str, arrow: tuple[float, float]
    ) -> Shape:
        """Of lines, since rviz shades its own arrows until their colours are hard to tell."""
        at, (length, width) = position(pose), arrow
        if not {"yaw", "pitch"} & pose.keys():
            return Shape(group, "dots", [at], [colour], (3 + 2.5 * width) * self._pixel)
        yaw, pitch = pose.get("yaw", 0.0), pose.get("pitch", 0.0)
        tip = self._ahead(at, length, yaw, pitch)
        left, right = (self._ahead(tip, -length / 3, yaw + turn, pitch) for turn in (-0.5, 0.5))
        return Shape(
            group, "lines", [at, tip, left, tip, right, tip], [colour], width * self._pixel
        )

    def _ahead(self, at: Point, pixels: float, yaw: float, pitch: float = 0.0) -> Point:
        """By REP 103, a positive pitch lowers the nose."""
        length = pixels * self._pixel
        level = length * math.cos(pitch)
        x, y, z = at
        return x + level * math.cos(yaw), y + level * math.sin(yaw), z - length * math.sin(pitch)


def position(fields: Mapping[str, float]) -> Point:
    return fields.get("x", 0.0), fields.get("y", 0.0), fields.get("z", 0.0)
