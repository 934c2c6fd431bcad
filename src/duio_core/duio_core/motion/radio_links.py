"""Which links are within `simulation.radio_range` at each step."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

import numpy as np

from duio_core.errors import RunError
from duio_core.linalg import Array
from duio_core.motion.trajectory import Trajectory
from duio_core.radio import radio_positions
from duio_core.scenario import Scenario

# Past the scenario's own steps, one question retraces no more than these: it may come from a stray
# message with any number on it. A node that joins a long run late catches up over several.
_STEPS_PER_QUESTION = 10_000


class RadioLinks:
    """Without `true_state`, it retraces the simulated plant's path from the seed."""

    def __init__(self, scenario: Scenario, true_state: Callable[[int], Array] | None) -> None:
        self._range = scenario.simulation.radio_range or math.inf
        places = radio_positions(scenario.plant, scenario.nodes)
        links = [edge for edge in scenario.graph.edges if set(edge) <= places.keys()]
        self._links = {frozenset(edge): index for index, edge in enumerate(links)}
        # A part without z takes the zero that is appended to the state.
        ends = [[[*places[end], -1][:3] for end in edge] for edge in links]
        self._ends = np.array(ends, dtype=int).reshape(-1, 2, 3)
        self._too_far: Callable[[int], bytes] = (
            _Retraced(scenario, self._judge)
            if true_state is None
            else lru_cache(maxsize=64)(lambda step: self._judge(true_state(step)))
        )

    def in_range(self, one: str, other: str, step: int) -> bool:
        """A node with no place, or whose place is not known, is in range of all."""
        link = self._links.get(frozenset((one, other)))
        return link is None or not self._too_far(step)[link]

    def _judge(self, state: Array) -> bytes:
        points = np.append(state, 0.0)[self._ends]
        apart = points[:, 0] - points[:, 1]
        # A truth file may well leave out the height.
        apart[:, 2] = np.nan_to_num(apart[:, 2])
        return bytes((np.linalg.norm(apart, axis=1) > self._range).tobytes())


class _Retraced:
    """What `judge` says of the simulated state at any step. Only its changes are kept."""

    def __init__(self, scenario: Scenario, judge: Callable[[Array], bytes]) -> None:
        self._scenario, self._judge = scenario, judge
        self._trajectory: Trajectory | None = None
        self._next_step = 0
        self._changed_at: list[int] = []
        self._verdicts: list[bytes] = []

    def __call__(self, step: int) -> bytes:
        step = max(step, 0)
        if step >= self._next_step:
            furthest = max(self._scenario.simulation.steps, self._next_step + _STEPS_PER_QUESTION)
            # If the path ends, it is for the plant to say why.
            with suppress(RunError):
                self._retrace(min(step, furthest))
        return self._verdicts[bisect_right(self._changed_at, step) - 1]

    def _retrace(self, last: int) -> None:
        self._trajectory = self._trajectory or Trajectory(self._scenario)
        while self._next_step <= last:
            verdict = self._judge(self._trajectory.step()[0])
            if [verdict] != self._verdicts[-1:]:
                self._changed_at.append(self._next_step)
                self._verdicts.append(verdict)
            self._next_step += 1
