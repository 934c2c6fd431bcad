"""Where rviz looks, and how closely. The monitor and rviz's configuration both follow this."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from duio_core.linalg import Array
from duio_core.scenario import Scenario
from duio_viz.live.shapes import HEIGHT, WIDTH, Point
from duio_viz.number_format import round_up
from duio_viz.robots import Robot, landmarks, robots

# Pixels at the picture's left that the map leaves to its card.
CARD_WIDTH = 270.0
# Pixels from the map's middle up to the board's. Both move with the camera, so they never meet.
BOARD_OFFSET = 20_000.0

# Metres per pixel: of the board alone, and of a map that the scenario gives no extent.
_BOARD_PIXEL, _MAP_PIXEL = 0.01, 0.025
# Half of the map's width and height in pixels, less a margin for a robot's arrow and name.
_HALF_MAP = np.array([WIDTH - CARD_WIDTH, HEIGHT]) / 2 - 35
# The share of that within which a robot is not about to leave again.
_WELL_INSIDE = 0.7


def mapped_robots(scenario: Scenario) -> list[Robot]:
    """Return none where two states are merely called x and y."""
    found = robots(scenario)
    plant = scenario.plant
    meant = scenario.targets or plant.angles or plant.parts or any(one.frame for one in found)
    return found if meant else []


def view_frame(namespace: str) -> str:
    """Return the frame at the picture's middle, which rviz's camera follows."""
    return "_".join([*filter(None, namespace.split("/")), "monitor_view"])


class Camera:
    """Opens on the landmarks and the robots' starts, and moves when its robot nears the edge."""

    def __init__(self, scenario: Scenario) -> None:
        self.robots = mapped_robots(scenario)
        self.fixed_frame = next((robot.frame for robot in self.robots if robot.frame), "map")
        self.pixel = _MAP_PIXEL if self.robots else _BOARD_PIXEL
        """In metres."""
        middle = np.zeros(2)
        if self.robots and (known := _known_places(scenario, self.robots)):
            low, high = np.min(known, axis=0), np.max(known, axis=0)
            middle = (low + high) / 2
            self.pixel = max(self.pixel, float(((high - low) / 2 / _HALF_MAP).max()))
        self._beside_card = np.array([CARD_WIDTH / 2 * self.pixel if self.robots else 0.0, 0.0])
        self._home = middle
        self._look_at(middle)

    @property
    def cell(self) -> float:
        """Metres between the lines of the grid."""
        return round_up(25 * self.pixel)

    @property
    def origin(self) -> Point:
        """The picture's middle, which is left of the map's."""
        x, y = self._origin.tolist()
        return x, y, 0.0

    def follow(self, robot: Point, team: Sequence[Point]) -> None:
        """Keep `robot` in the picture, and if they fit, the opening view or else the team."""
        reach = _HALF_MAP * self.pixel
        if (np.abs(robot[:2] - self._home) < _WELL_INSIDE * reach).all():
            self._look_at(self._home)
        elif (np.abs(robot[:2] - self._origin - self._beside_card) > reach).any():
            low, high = np.min(team, axis=0)[:2], np.max(team, axis=0)[:2]
            fits = (high / 2 - low / 2 < _WELL_INSIDE * reach).all()
            self._look_at(low / 2 + high / 2 if fits else np.array(robot[:2]))

    def _look_at(self, middle: Array) -> None:
        # In whole cells, so that the grid, which moves with the camera, marks round numbers.
        self._origin: Array = self.cell * np.round((middle - self._beside_card) / self.cell)


def _known_places(scenario: Scenario, team: Sequence[Robot]) -> list[tuple[float, float]]:
    plant = scenario.plant
    first = np.array([plant.initial.get(state, np.nan) for state in plant.states])
    starts = [robot.read(first) for robot in team if robot.planar]
    return [
        *landmarks(scenario).values(),
        *((at["x"], at["y"]) for at in starts if np.isfinite([at["x"], at["y"]]).all()),
    ]
