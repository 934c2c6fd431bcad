"""The map, at true scale: one robot or a team, with landmarks, sightings and links."""

from __future__ import annotations

import cmath
import itertools
import math
import statistics
from collections.abc import Mapping

from duio_core.records import Status
from duio_core.scenario import Scenario
from duio_viz.live.camera import Camera
from duio_viz.live.captions import link_state
from duio_viz.live.pose import PoseView, position
from duio_viz.live.shapes import DIM, Point, Shape, cross
from duio_viz.live.text import BODY, SMALL, label, shorten
from duio_viz.live.tracker import Snapshot
from duio_viz.number_format import round_up
from duio_viz.palette import HEALTH
from duio_viz.robots import MAX_NAMED_LANDMARKS, error_ellipse, landmarks

LINK, SIGHTING, LANDMARK = "#5f6b7d", "#f3e46b", DIM

# Light enough for rviz's dark background, and unlike the colours above.
_ROBOT_COLOURS = ("#56b4e9", "#ff9d3c", "#3fd0a0", "#f28ac0", "#b39cff", "#ff6f5e")

# The typical ellipse's longer half axis, in pixels: the range in which it can be read, and what
# it is enlarged to once it leaves that. The range is wide, so that the factor seldom changes.
_READABLE, _ENLARGED_TO = (6.0, 45.0), 12.0

Poses = Mapping[PoseView, Mapping[str, float]]


class World:
    def __init__(self, scenario: Scenario, camera: Camera) -> None:
        self._scenario, self._camera = scenario, camera
        self._landmarks = landmarks(scenario)
        colours = itertools.cycle(_ROBOT_COLOURS)
        self.views = [PoseView(robot, next(colours), camera.pixel) for robot in camera.robots]
        self.enlarged = 1.0
        """How many times their size the ellipses are drawn."""

    def shapes(self, snapshot: Snapshot, viewpoint: str) -> list[Shape]:
        """Also moves the camera after the robot that carries `viewpoint`, or else the first."""
        pixel = self._camera.pixel
        # A pose in another frame cannot be related to the rest without its transform.
        poses = {
            view: pose
            for view in self.views
            if view.robot.frame in (None, self._camera.fixed_frame)
            and (pose := view.pose(snapshot, view.robot.node)) is not None
        }
        if poses:
            followed = max(poses, key=lambda view: view.robot.node == viewpoint)
            self._camera.follow(position(poses[followed]), [position(p) for p in poses.values()])
            self._fit_ellipses(snapshot, poses)
        crosses = [point for x, y in self._landmarks.values() for point in cross(x, y, 4 * pixel)]
        shapes = [
            Shape("landmarks", "lines", crosses, [LANDMARK], 2 * pixel),
            Shape("radio", "lines", self._links(snapshot, poses), [LINK], 3 * pixel),
            Shape("sightings", "lines", self._sightings(snapshot, poses), [SIGHTING], pixel),
            *(
                shape
                for view in self.views
                for shape in view.shapes(snapshot, viewpoint, self.enlarged)
            ),
        ]
        if len(self._landmarks) <= MAX_NAMED_LANDMARKS:
            for name, (x, y) in self._landmarks.items():
                letters = label("landmark_names", shorten(name, 60, SMALL), 0, 15, SMALL, LANDMARK)
                shapes += [shape.placed((x, y, -20 * pixel), pixel) for shape in letters]
        if len(self.views) > 1:
            for view, pose in poses.items():
                shapes += self._name(view, pose, snapshot)
        return shapes

    def _fit_ellipses(self, snapshot: Snapshot, poses: Poses) -> None:
        half_axes = (error_ellipse(view.covariance(snapshot, view.robot.node))[0] for view in poses)
        typical = statistics.median(half_axes) / self._camera.pixel
        least, most = _READABLE
        if typical >= _ENLARGED_TO:
            self.enlarged = 1.0
        elif typical > 0 and not least <= self.enlarged * typical <= most:
            self.enlarged = round_up(_ENLARGED_TO / typical)

    def _name(self, view: PoseView, pose: Mapping[str, float], snapshot: Snapshot) -> list[Shape]:
        text, health = shorten(view.robot.name, 100), snapshot.health[view.robot.node]
        if health != Status.OK:
            text += f" ({HEALTH[health][0]})"
        # Beside the ellipse, on the side that the arrow does not point to.
        reach = 3 * self.enlarged * math.sqrt(view.covariance(snapshot, view.robot.node)[1, 1])
        clear = 16 + min(reach / self._camera.pixel, _READABLE[1])
        rise = -clear if math.sin(pose.get("yaw", 0.0)) > 0 else clear
        letters = label("robot_names", text, 0, rise, BODY + 2, view.colour)
        # Below the card, which is to cover a name that drifts under it.
        x, y, z = position(pose)
        origin = x, y, z - 20 * self._camera.pixel
        return [shape.placed(origin, self._camera.pixel) for shape in letters]

    def _links(self, snapshot: Snapshot, poses: Poses) -> list[Point]:
        """Return the halves of the links over which the robot at that end hears the other."""
        places = {view.robot.node: position(pose) for view, pose in poses.items()}
        below = -4 * self._camera.pixel
        points = []
        for edge in self._scenario.graph.edges:
            for way in (edge, edge[::-1]):
                heard = link_state(snapshot.links.get(way)) in ("heard", "lossy")
                if heard and places.keys() >= set(edge):
                    (x1, y1, _), (x2, y2, _) = (places[node] for node in way)
                    points += [(x1, y1, below), ((x1 + x2) / 2, (y1 + y2) / 2, below)]
        return points

    def _sightings(self, snapshot: Snapshot, poses: Poses) -> list[Point]:
        """Return a ray from each sensor to where it places its target.

        What the sensor does not measure, the range or the bearing, is taken from the estimates.
        """
        parts = {view.robot.name: pose for view, pose in poses.items()}
        places = {name: complex(*at) for name, at in self._landmarks.items()}
        for target, part in self._scenario.targets.items():
            if isinstance(part, str) and part in parts:
                places[target] = complex(*position(parts[part])[:2])
        points = []
        for node, sightings in snapshot.sightings.items():
            sensor = self._scenario.nodes[node].sightings
            pose = parts.get(sensor.part or self.views[0].robot.name) if sensor else None
            if sensor is None or pose is None:
                continue
            x, y, z = position(pose)
            yaw = pose.get("yaw", 0.0)
            start = complex(x, y) + complex(*sensor.mount[:2]) * cmath.rect(1, yaw)
            facing = cmath.rect(1, yaw + sensor.mount[2])
            for target, values in sightings:
                seen = dict(zip(sensor.quantities, values, strict=True))
                if "x" in seen:
                    ray = complex(seen["x"], seen["y"])
                elif len(seen) == 2 or target in places:
                    distance, angle = cmath.polar((places.get(target, start) - start) / facing)
                    ray = cmath.rect(seen.get("range", distance), seen.get("bearing", angle))
                else:
                    continue
                end = start + ray * facing
                points += [(start.real, start.imag, z), (end.real, end.imag, z)]
        return points
