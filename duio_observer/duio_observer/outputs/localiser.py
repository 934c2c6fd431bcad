"""Puts an estimated pose onto /tf as REP 105 asks, so that every frame keeps one parent.

The fixed frame becomes the parent of the root of the robot's tree, which is usually `odom`:

    T(map → odom) = T(map → base_link) T(odom → base_link)⁻¹

with both at the estimate's stamp. A robot that has no tree is its own root.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping

from duio_core.scenario import POSE_AXES
from duio_observer.outputs.frame_tree import CACHE_TIME, Edge, FrameTree, Transform
from duio_observer.sensing.geometry import euler_angles, quaternion

# Seconds that discovery gets to bring the robot's own transforms, before a frame that has no
# parent is taken to have none.
_SECONDS_TO_LISTEN = 2.0
# Seconds of stamps for which a pose waits for the robot's transforms of the same time.
_SECONDS_FOR_ODOMETRY = 2.0
# The transforms that may still come back to their sender: ten times the depth of its queue.
_MOST_ECHOES = 1000

_Stamped = tuple[float, Mapping[str, float]]


class Localiser:
    """`now` is steady time. Stamps are on the sensors' clock."""

    def __init__(self, frame: str, child: str, now: float) -> None:
        self.problem: str | None = None
        """Why nothing is being sent, if somebody has to act."""
        self._frame, self._child = frame, child
        self._tree = FrameTree()
        self._waiting: list[_Stamped] = []
        self._sent: deque[tuple[str, Transform]] = deque(maxlen=_MOST_ECHOES)
        # Of one output in `odom` and one in `map`, the first has to speak first.
        self._listens_until = now + _SECONDS_TO_LISTEN / (2 if _is_named(frame, "odom") else 1)

    def hear(self, edge: Edge, now: float) -> None:
        if edge.parent != self._frame or (edge.child, edge.transform) not in reversed(self._sent):
            self._tree.add(edge, now)

    def offer(self, stamp: float, pose: Mapping[str, float]) -> None:
        """`pose` holds the axes that are estimated. The others stay as the robot has them."""
        if self._waiting and stamp < self._waiting[-1][0]:
            self._waiting.clear()
        self._waiting.append((stamp, pose))

    def take(self, now: float) -> list[Edge]:
        """Return the transforms that can be sent by now."""
        if not self._waiting:
            return []
        self._tree.forget_silent(self._frame, since=now - CACHE_TIME)
        lineage = self._tree.lineage(self._child)
        root = lineage[-1]
        if self._is_placed_by_others(root):
            self.problem = f"another node already publishes {' -> '.join(reversed(lineage))}"
            self._waiting.clear()
        elif now < self._listens_until and not _is_named(root, "odom"):
            self._waiting.clear()
        return self._compose(root)

    def _is_placed_by_others(self, root: str) -> bool:
        upside_down = _is_named(self._frame, "odom") and _is_named(root, "map")
        return upside_down or root == self._tree.lineage(self._frame)[-1]

    def _compose(self, root: str) -> list[Edge]:
        edges = []
        uncovered: list[_Stamped] = []
        for stamp, pose in self._waiting:
            if (own := self._tree.in_root(self._child, stamp)) is not None:
                correction = _replace_axes(own, pose).then(own.inverse())
                edges.append(Edge(self._frame, root, stamp, correction))
                self._sent.append((root, correction))
                self.problem = None
                uncovered.clear()
            elif stamp < self._waiting[-1][0] - _SECONDS_FOR_ODOMETRY:
                self.problem = (
                    f"{root} -> {self._child} does not cover the estimates' stamps: check that it "
                    "is still published, and on the sensors' clock"
                )
            else:
                uncovered.append((stamp, pose))
        self._waiting = uncovered
        return edges


def _replace_axes(own: Transform, pose: Mapping[str, float]) -> Transform:
    angles = euler_angles(*own.rotation)
    assert angles is not None
    axes = zip(POSE_AXES, (*own.translation, *angles), strict=True)
    x, y, z, roll, pitch, yaw = (pose.get(axis, value) for axis, value in axes)
    return Transform((x, y, z), quaternion(roll, pitch, yaw))


def _is_named(frame: str, name: str) -> bool:
    """With or without a robot's prefix, as in `r1/odom` and `r1_odom`."""
    return frame == name or frame.endswith((f"/{name}", f"_{name}"))
