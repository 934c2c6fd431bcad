"""What others publish on /tf, kept so that a chain of frames can be read at one instant."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

from scipy.spatial.transform import Rotation

# Seconds for which transforms are kept, as in tf2.
CACHE_TIME = 10.0
# Seconds within which two stamps are one. A step's time is a float, and so not exact.
_SAME_STAMP = 1e-5
# Seconds by which a stamp may be out of order. Further back, the clock has restarted.
_MOST_DISORDER = 1.0
# Bounds the memory for a publisher of any rate.
_MOST_SAMPLES = 5000


class Transform(NamedTuple):
    """The pose of a child frame in its parent."""

    translation: tuple[float, ...] = (0.0, 0.0, 0.0)
    rotation: tuple[float, ...] = (0.0, 0.0, 0.0, 1.0)
    """A quaternion: x, y, z, w."""

    def then(self, inner: Transform) -> Transform:
        turn = Rotation.from_quat(self.rotation)
        return Transform(
            tuple((turn.apply(inner.translation) + self.translation).tolist()),
            tuple((turn * Rotation.from_quat(inner.rotation)).as_quat().tolist()),
        )

    def inverse(self) -> Transform:
        back = Rotation.from_quat(self.rotation).inv()
        return Transform(
            tuple((-back.apply(self.translation)).tolist()), tuple(back.as_quat().tolist())
        )

    def towards(self, other: Transform, share: float) -> Transform:
        start = Rotation.from_quat(self.rotation)
        arc = (start.inv() * Rotation.from_quat(other.rotation)).as_rotvec()
        ends = zip(self.translation, other.translation, strict=True)
        return Transform(
            tuple(a + share * (b - a) for a, b in ends),
            tuple((start * Rotation.from_rotvec(share * arc)).as_quat().tolist()),
        )


class Edge(NamedTuple):
    parent: str
    child: str
    stamp: float | None
    """None for a static transform, which holds at all times."""
    transform: Transform


@dataclass
class _History:
    parent: str
    heard_at: float
    stamps: list[float] = field(default_factory=list)
    """Empty for a static transform."""
    transforms: list[Transform] = field(default_factory=list)

    def add(self, stamp: float, transform: Transform) -> None:
        place = bisect_left(self.stamps, stamp)
        self.stamps.insert(place, stamp)
        self.transforms.insert(place, transform)
        expired = bisect_left(self.stamps, self.stamps[-1] - CACHE_TIME)
        expired = max(expired, len(self.stamps) - _MOST_SAMPLES)
        del self.stamps[:expired], self.transforms[:expired]

    def at(self, stamp: float) -> Transform | None:
        if not self.stamps:
            return self.transforms[0]
        after = bisect_left(self.stamps, stamp - _SAME_STAMP)
        if after == len(self.stamps):
            return None
        if self.stamps[after] <= stamp + _SAME_STAMP:
            return self.transforms[after]
        if after == 0:
            return None
        start, end = self.stamps[after - 1 : after + 1]
        share = (stamp - start) / (end - start)
        return self.transforms[after - 1].towards(self.transforms[after], share)


class FrameTree:
    """Like tf2's buffer, which the ROS 2 wheels lack, it interpolates and never extrapolates."""

    def __init__(self) -> None:
        self._by_child: dict[str, _History] = {}

    def add(self, edge: Edge, now: float) -> None:
        translation, rotation = edge.transform
        if not (math.isfinite(math.hypot(*translation)) and 0 < math.hypot(*rotation) < math.inf):
            return
        if edge.stamp is None:
            self._by_child[edge.child] = _History(edge.parent, math.inf, [], [edge.transform])
            return
        history = self._by_child.get(edge.child)
        if not (
            history
            and history.parent == edge.parent
            and history.stamps
            and edge.stamp > history.stamps[-1] - _MOST_DISORDER
        ):
            history = self._by_child[edge.child] = _History(edge.parent, now)
        history.heard_at = now
        history.add(edge.stamp, edge.transform)

    def forget_silent(self, parent: str, since: float) -> None:
        """Drop the transforms from `parent` that have not been heard since then."""
        for child, history in list(self._by_child.items()):
            if history.parent == parent and history.heard_at < since:
                del self._by_child[child]

    def lineage(self, frame: str) -> list[str]:
        """Return the frame, its parent, and so on up to the root."""
        frames = [frame]
        while (history := self._by_child.get(frames[-1])) and history.parent not in frames:
            frames.append(history.parent)
        return frames

    def in_root(self, frame: str, stamp: float) -> Transform | None:
        """Return the frame's pose in its root, or None if some link is not known at that time."""
        links = [self._by_child[child].at(stamp) for child in self.lineage(frame)[:-1]]
        if None in links:
            return None
        return reduce(Transform.then, filter(None, reversed(links)), Transform())
