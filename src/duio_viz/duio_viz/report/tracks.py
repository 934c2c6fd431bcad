"""Each robot's track, thinned out so that a run of any length takes fixed memory."""

from __future__ import annotations

import numpy as np

from duio_core.linalg import Array
from duio_core.records import UNKNOWN_VARIANCE, Frame
from duio_core.scenario import Scenario
from duio_viz.report.envelope import CAPACITY
from duio_viz.robots import robots

# The columns of a sample. XY is the covariance of x and y, NaN where a run does not give it.
X, Y, TRUE_X, TRUE_Y, XX, YY, XY = range(7)


class Tracks:
    """What each robot's own node says of its position, at ever fewer of the steps."""

    def __init__(self, scenario: Scenario) -> None:
        self.robots = [robot for robot in robots(scenario) if robot.planar]
        self._stride = 1
        self._samples: dict[int, Array] = {}

    def add(self, tick: int, frame: Frame) -> None:
        if not self.robots or tick % self._stride:
            return
        self._samples[tick] = self._sample(frame)
        if len(self._samples) > 2 * CAPACITY:
            self._stride *= 2
            self._samples = {at: one for at, one in self._samples.items() if not at % self._stride}

    def samples(self, last: Frame) -> Array:
        """Return them by robot, time and column, up to the run's `last` frame."""
        return np.stack([*self._samples.values(), self._sample(last)], axis=1)

    def _sample(self, frame: Frame) -> Array:
        sample = np.full((len(self.robots), XY + 1), np.nan)
        for row, robot in zip(sample, self.robots, strict=True):
            where = [robot.fields["x"], robot.fields["y"]]
            if frame.truth is not None:
                row[[TRUE_X, TRUE_Y]] = frame.truth.state[where]
            belief = frame.beliefs.get(robot.node)
            if belief is not None and belief.variance[where].max() < UNKNOWN_VARIANCE:
                row[[X, Y]], row[[XX, YY]] = belief.state[where], belief.variance[where]
                if belief.covariance is not None:
                    row[XY] = belief.covariance()[where[0], where[1]]
        return sample
