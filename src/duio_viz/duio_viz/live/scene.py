"""Everything that the monitor draws."""

from __future__ import annotations

from dataclasses import replace

from duio_core.scenario import Scenario
from duio_viz.live.board import Board
from duio_viz.live.camera import BOARD_OFFSET, Camera
from duio_viz.live.card import card
from duio_viz.live.shapes import Shape, merged
from duio_viz.live.tracker import Snapshot
from duio_viz.live.world import World


class Scene:
    """The board, in the ground plane. With robots there is a map, and the board lies far off."""

    def __init__(self, scenario: Scenario) -> None:
        self.camera = Camera(scenario)
        self._scenario, self._board = scenario, Board(scenario)
        self._world = World(scenario, self.camera) if self.camera.robots else None

    def shapes(self, snapshot: Snapshot, viewpoint: str) -> list[Shape]:
        """Return the shapes that have something to show, in metres, each with its frame."""
        camera, shapes, offset = self.camera, [], 0.0
        if self._world:
            shapes = self._world.shapes(snapshot, viewpoint)
            beside = card(self._scenario, self._world, snapshot, viewpoint, camera.cell)
            shapes += [shape.placed(camera.origin, camera.pixel) for shape in beside]
            offset = BOARD_OFFSET * camera.pixel
        x, y, z = camera.origin
        board = self._board.shapes(snapshot, viewpoint)
        shapes += [shape.placed((x, y + offset, z), camera.pixel) for shape in board]
        return merged(replace(s, frame=s.frame or camera.fixed_frame) for s in shapes if s.points)
