"""Which of a plant's states are the poses of robots, for the maps of the report and of rviz."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from duio_core.linalg import Array
from duio_core.plant import POSE
from duio_core.radio import node_part
from duio_core.scenario import Scenario

# The names of more would cover one another.
MAX_NAMED_LANDMARKS = 10


@dataclass(frozen=True, eq=False)
class Robot:
    name: str
    node: str
    """The node that it carries, whose estimate counts as the robot's own."""
    fields: Mapping[str, int]
    """The index of the state behind each of x, y, z, roll, pitch and yaw that it has."""
    frame: str | None = None
    """That of the output which publishes the pose, if one does."""

    @property
    def planar(self) -> bool:
        return "x" in self.fields and "y" in self.fields

    def read(self, values: Array) -> dict[str, float]:
        return {field: float(values[index]) for field, index in self.fields.items()}


def robots(scenario: Scenario) -> list[Robot]:
    """Return the poses that `outputs` map, and those that the states' names give away."""
    states = scenario.plant.states
    named = {}
    for part in scenario.plant.blocks:
        if {"x", "y"} <= (pose := scenario.plant.pose(part.name)).keys():
            node = _carried_node(scenario, part.name, pose["x"])
            named[pose["x"], pose["y"]] = Robot(part.name or scenario.name, node, pose)
    found: dict[object, Robot] = {}
    for output in scenario.outputs:
        fields = {
            field: states.index(state)
            for field, state in output.fields.items()
            if field in POSE and state in states
        }
        if fields:
            position = fields.get("x", -1), fields.get("y", -1)
            twin = named.get(position)
            name, known = (twin.name, twin.fields) if twin else (output.child_frame_id, {})
            robot = Robot(name, output.node, {**known, **fields}, output.frame_id)
            found.setdefault(position if robot.planar else tuple(fields.items()), robot)
    return [*(found.pop(position, robot) for position, robot in named.items()), *found.values()]


def landmarks(scenario: Scenario) -> dict[str, tuple[float, float]]:
    return {name: (at[0], at[1]) for name, at in scenario.targets.items() if isinstance(at, tuple)}


def error_ellipse(covariance: Array) -> tuple[float, float, float]:
    """Return the 3σ ellipse of a 2 × 2 covariance: its half axes, and the longer one's angle."""
    (xx, xy), (_, yy) = covariance.tolist()
    mean, spread = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    major, minor = (3 * math.sqrt(max(0.0, mean + side * spread)) for side in (1, -1))
    return major, minor, math.atan2(2 * xy, xx - yy) / 2


def ellipse_outline(covariance: Array, segments: int = 32) -> Array:
    """Return points round the 3σ ellipse, from its centre. The last is the first again."""
    major, minor, angle = error_ellipse(covariance)
    round_once = np.linspace(0, math.tau, segments + 1)
    points = (major * np.cos(round_once) + 1j * minor * np.sin(round_once)) * np.exp(1j * angle)
    return np.column_stack([points.real, points.imag])


def _carried_node(scenario: Scenario, part: str | None, x: int) -> str:
    """Prefer a node that rides on the part, then one that sights or measures its position."""

    def claim(name: str) -> tuple[bool, bool]:
        node = scenario.nodes[name]
        locates = node.sightings is not None or bool(np.nan_to_num(node.C[:, x]).any())
        return node_part(scenario.plant, node) == part, locates

    return max(scenario.nodes, key=claim)
