"""Everything that the monitor draws."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from duio_core.scenario import Scenario
from duio_viz.live.network_board import NetworkBoard
from duio_viz.live.pose import PoseView
from duio_viz.live.shapes import Shape, fixed_frame, pose_outputs
from duio_viz.live.state_board import StateBoard
from duio_viz.live.tracker import Snapshot

# A robot starts near the origin, so the board makes way for it.
_BESIDE_A_POSE = -5.3


class Scene:
    """A board of about 8.5 m by 5 m in the fixed frame's ground plane, and the poses."""

    def __init__(self, scenario: Scenario, states: Sequence[str]) -> None:
        self._frame = fixed_frame(scenario)
        self._boards = NetworkBoard(scenario), StateBoard(scenario)
        self._poses = [PoseView(output, states) for output in pose_outputs(scenario)]

    def shapes(self, snapshot: Snapshot) -> list[Shape]:
        """Return the shapes that have something to show, each with its frame."""
        shift = _BESIDE_A_POSE if self._poses else 0.0
        shapes = [
            replace(
                shape, frame=self._frame, points=[(x + shift, y, z) for x, y, z in shape.points]
            )
            for board in self._boards
            for shape in board.shapes(snapshot)
        ]
        for pose in self._poses:
            shapes += pose.shapes(snapshot)
        return [shape for shape in shapes if shape.points]
