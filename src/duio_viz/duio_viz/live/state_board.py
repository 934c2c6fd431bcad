"""The right half of the board: a row per state, in which each node's estimate is a dot.

A row's middle line is the truth, or else the nodes' median. A dot's bar spans ±3σ.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from duio_core.records import UNKNOWN_VARIANCE
from duio_core.scenario import Scenario
from duio_viz.live.shapes import DIM, FAINT, Point, Shape, label, shorten
from duio_viz.live.tracker import Snapshot
from duio_viz.palette import ALARM, HEALTH

MAX_ROWS = 30

_LEFT, _RIGHT, _TOP, _HEIGHT = 1.3, 3.6, 2.0, 4.4


class StateBoard:
    def __init__(self, scenario: Scenario) -> None:
        self._all_states = len(scenario.plant.states)
        self._states = scenario.plant.states[:MAX_ROWS]
        self._pitch = min(0.9, _HEIGHT / len(self._states))
        self._width = (_RIGHT - _LEFT) / len(scenario.nodes)
        self._columns = {
            name: _LEFT + (index + 0.5) * self._width for index, name in enumerate(scenario.nodes)
        }
        self._dot = min(0.09, 0.8 * self._width, 0.3 * self._pitch)

    def shapes(self, snapshot: Snapshot) -> list[Shape]:
        shapes = self._headings(snapshot)
        for row in range(len(self._states)):
            shapes += self._row(row, snapshot)
        return shapes

    def _headings(self, snapshot: Snapshot) -> list[Shape]:
        against = "their median" if snapshot.truth is None else "the truth"
        title = f"estimates +-3 sigma against {against}"
        if snapshot.step is None:
            title = "no estimates"
        elif self._all_states > MAX_ROWS:
            title += f", {MAX_ROWS} of {self._all_states} states"
        every = math.ceil(0.28 / self._width)
        letters = int(every * self._width / 0.055)
        return [
            label("state_names", title, 2.2, 2.45, min(0.17, 7 / len(title))),
            *(
                label("state_names", shorten(name, letters), x, _TOP + 0.12, 0.11, DIM)
                for name, x in list(self._columns.items())[::every]
            ),
        ]

    def _row(self, row: int, snapshot: Snapshot) -> list[Shape]:
        y, reach = _TOP - (row + 0.5) * self._pitch, 0.42 * self._pitch
        size = min(0.13, 0.7 * self._pitch)
        known = [n for n, b in snapshot.beliefs.items() if b.variance[row] < UNKNOWN_VARIANCE]
        lost = [name for name in snapshot.beliefs if name not in known]
        values = np.array([snapshot.beliefs[name].state[row] for name in known])
        bars = 3 * np.sqrt([snapshot.beliefs[name].variance[row] for name in known])
        colours = [HEALTH[snapshot.health[name]][1] for name in known]
        xs = [self._columns[name] for name in known]

        name = shorten(self._states[row], 14)
        shapes = [
            Shape("reference", "lines", [(_LEFT, y, -0.05), (_RIGHT, y, -0.05)], [FAINT], 0.015),
            Shape("lost", "lines", self._crosses(lost, y), [ALARM], self._dot / 4),
        ]
        if not known:
            return [*shapes, label("state_values", name, 0.55, y, size, ALARM if lost else DIM)]

        middle = np.median(values) if snapshot.truth is None else snapshot.truth[row]
        with np.errstate(over="ignore"):
            errors = np.clip(values - middle, -1e300, 1e300)
        # The median bar, so that one uncertain node does not flatten the others.
        span = _round_up(max(np.abs(errors).max(), 1.3 * np.median(bars)))
        low, dot, high = (
            (y + reach * np.clip(errors + side * bars, -span, span) / span).tolist()
            for side in (-1, 0, 1)
        )
        ends = [(x, end, 0.0) for x, *pair in zip(xs, low, high, strict=True) for end in pair]
        dots = [(x, height, 0.05) for x, height in zip(xs, dot, strict=True)]
        return [
            *shapes,
            Shape("uncertainty", "lines", ends, np.repeat(colours, 2).tolist(), self._dot / 4),
            Shape("estimates", "dots", dots, colours, self._dot),
            label("state_values", f"{name} = {middle:.4g}", 0.55, y, size),
            label("state_scales", f"+-{span:g}", _RIGHT + 0.3, y, 0.8 * size, DIM),
        ]

    def _crosses(self, nodes: Sequence[str], y: float) -> list[Point]:
        arm = 0.6 * self._dot
        return [
            (self._columns[name] + across * arm, y + up * arm, 0.0)
            for name in nodes
            for across, up in ((-1, -1), (1, 1), (-1, 1), (1, -1))
        ]


def _round_up(value: float) -> float:
    """Return the next of 1, 2, 5, 10, …, so that a row's scale seldom changes."""
    decade = 10.0 ** math.floor(math.log10(max(value, 1e-300)))
    return next((step * decade for step in (1, 2, 5) if step * decade >= value), 10 * decade)
