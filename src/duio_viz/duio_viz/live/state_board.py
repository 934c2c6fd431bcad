"""The board's table: a row per state, in which each node's estimate is a dot with a bar of ±3σ.

The dots are offset from the truth, or else from the nodes' median. Lengths are in pixels.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from duio_core.angles import wrap
from duio_core.records import UNKNOWN_VARIANCE, Status
from duio_core.scenario import Scenario
from duio_viz.live.shapes import BRIGHT, DIM, FAINT, Point, Shape, cross
from duio_viz.live.text import BODY, SMALL, abbreviate, label, width
from duio_viz.live.tracker import Snapshot
from duio_viz.number_format import round_up
from duio_viz.palette import ALARM, HEALTH

# With more, a row is lower than its text.
MAX_ROWS = 30

# Where the columns stand: the names' left edge, then the right edges of the numbers.
_NAMES, _REFERENCE, _ESTIMATE, _SCALE = -115.0, 50.0, 125.0, 432.0
_LEFT, _RIGHT, _TOP, _HEIGHT = 138.0, 384.0, 208.0, 440.0
_NAME_ROOM = 96.0
# The least room in which a bar can be read, along it and across it.
_BAR_LENGTH, _BAR_WIDTH = 36.0, 4.5


class StateBoard:
    def __init__(self, scenario: Scenario) -> None:
        plant = scenario.plant
        self._all_states, self._nodes = len(plant.states), list(scenario.nodes)
        self._names = abbreviate(plant.states[:MAX_ROWS], _NAME_ROOM, SMALL)
        self._periods = plant.periods().tolist()
        self._pitch = min(75.0, _HEIGHT / len(self._names))
        # In rows too low for them, bars lie down, and fewer nodes fit side by side.
        self._upright = self._pitch >= _BAR_LENGTH
        fitting = int((_RIGHT - _LEFT) / (_BAR_WIDTH if self._upright else _BAR_LENGTH))
        self._columns = min(len(self._nodes), fitting)
        self._width = (_RIGHT - _LEFT) / self._columns
        self._reach = 0.42 * (self._pitch if self._upright else self._width)
        self._dot = min(8.0, 0.8 * self._width, 0.4 * self._pitch)
        self._labels = dict(
            zip(
                self._nodes,
                abbreviate(self._nodes, min(54.0, max(26.0, self._width - 4)), SMALL),
                strict=True,
            )
        )

    def shapes(self, snapshot: Snapshot, viewpoint: str) -> list[Shape]:
        """The estimates that stand as numbers are those of the node `viewpoint`."""
        urgent = sorted(
            self._nodes, key=lambda name: (name != viewpoint, snapshot.health[name] == Status.OK)
        )
        shown = [name for name in self._nodes if name in urgent[: self._columns]]
        columns = {name: _LEFT + (index + 0.5) * self._width for index, name in enumerate(shown)}
        shapes = self._headings(snapshot, viewpoint, columns)
        for row in range(len(self._names)):
            shapes += self._row(row, snapshot, viewpoint, columns)
        return shapes

    def _headings(
        self, snapshot: Snapshot, viewpoint: str, columns: dict[str, float]
    ) -> list[Shape]:
        reference = "median" if snapshot.truth is None else "truth"
        offsets = f"estimate minus {reference}"
        if len(columns) < len(self._nodes):
            offsets += f", {len(columns)} of {len(self._nodes)} nodes"
        states = "state" if self._all_states <= MAX_ROWS else f"{MAX_ROWS} of {self._all_states}"
        widest = max(width(text, SMALL) for text in self._labels.values())
        every = math.ceil((widest + 3) / self._width)
        upper, lower = _TOP + 27, _TOP + 11
        headings = [
            label("state_names", states, _NAMES, lower, SMALL, DIM, "left"),
            label("state_names", reference, _REFERENCE, lower, SMALL, DIM, "right"),
            label("state_names", "estimate", _ESTIMATE, upper, SMALL, DIM, "right"),
            label(
                "state_names",
                f"of {self._labels[viewpoint]}",
                *(_ESTIMATE, lower, SMALL, DIM, "right"),
            ),
            label("state_names", offsets, (_LEFT + _RIGHT) / 2, upper, SMALL, DIM),
            label("state_names", "range", _SCALE, lower, SMALL, DIM, "right"),
            *(
                label("state_names", self._labels[name], x, lower, SMALL, DIM)
                for name, x in list(columns.items())[::every]
            ),
        ]
        return [shape for heading in headings for shape in heading]

    def _row(
        self, row: int, snapshot: Snapshot, viewpoint: str, columns: dict[str, float]
    ) -> list[Shape]:
        y, size = _TOP - (row + 0.5) * self._pitch, BODY if self._upright else SMALL
        beliefs, period = snapshot.beliefs, self._periods[row]
        known = {
            name: float(belief.state[row])
            for name, belief in beliefs.items()
            if belief.variance[row] < UNKNOWN_VARIANCE
        }
        lost = [x for name, x in columns.items() if name in beliefs and name not in known]
        colour = BRIGHT if known else ALARM if beliefs else DIM
        shapes = [
            *label("state_values", self._names[row], _NAMES, y, SMALL, colour, "left"),
            Shape("reference", "lines", self._zero_lines(y, list(columns.values())), [FAINT], 1.5),
            Shape("lost", "lines", [p for x in lost for p in cross(x, y, 4)], [ALARM], 2),
        ]
        if snapshot.truth is not None:
            reference = float(snapshot.truth[row])
        elif known:
            reference = _median(list(known.values()), period)
        else:
            return shapes
        for value, x in ((reference, _REFERENCE), (known.get(viewpoint), _ESTIMATE)):
            if value is not None:
                text = f"{wrap(value, period):.{4 if 1e-3 <= abs(value) < 1e4 else 2}g}"
                shapes += label("state_values", text, x, y, size, BRIGHT, "right")

        drawn = [name for name in columns if name in known]
        if not drawn:
            return shapes
        errors = np.clip([wrap(known[name] - reference, period) for name in drawn], -1e300, 1e300)
        bars = 3 * np.sqrt([beliefs[name].variance[row] for name in drawn])
        # The median bar, so that one uncertain node does not flatten the others.
        span = round_up(max(np.abs(errors).max(), np.median(np.abs(errors) + bars)))
        colours = [HEALTH[snapshot.health[name]][1] for name in drawn]
        places = [(columns[name], y) for name in drawn]
        return [
            *shapes,
            *self._bars(places, (errors / span).tolist(), (bars / span).tolist(), colours),
            *label("state_scales", f"{span:g}", _SCALE, y, SMALL, DIM, "right"),
        ]

    def _bars(
        self,
        places: Sequence[tuple[float, float]],
        errors: Sequence[float],
        bars: Sequence[float],
        colours: Sequence[str],
    ) -> list[Shape]:
        """Errors and bars are in spans. A bar that the row cuts short ends in an arrow's tip."""
        dots, ends, tips = [], [], []
        for place, error, bar in zip(places, errors, bars, strict=True):
            dots.append(self._at(place, error, z=5.0))
            for side in (-1, 1):
                end = self._at(place, min(1.0, max(-1.0, error + side * bar)))
                ends.append(end)
                if side * error + bar > 1:
                    back = side * (1 - 4 / self._reach)
                    tips += [self._at(place, back, -3.5), end, end, self._at(place, back, 3.5)]
        return [
            Shape("uncertainty", "lines", ends, np.repeat(colours, 2).tolist(), 2),
            Shape("clipped", "lines", tips, [BRIGHT], 1.5),
            Shape("estimates", "dots", dots, colours, self._dot),
        ]

    def _at(
        self, place: tuple[float, float], spans: float, across: float = 0.0, z: float = 0.0
    ) -> Point:
        (x, y), along = place, spans * self._reach
        return (x + across, y + along, z) if self._upright else (x + along, y + across, z)

    def _zero_lines(self, y: float, columns: Sequence[float]) -> list[Point]:
        if self._upright:
            return [(_LEFT, y, -5.0), (_RIGHT, y, -5.0)]
        return [(x, y + side * self._pitch / 2, -5.0) for x in columns for side in (-1, 1)]


def _median(values: Sequence[float], period: float) -> float:
    """Of angles too, which may lie on both sides of ±π."""
    first = values[0] if period else 0.0
    with np.errstate(over="ignore"):
        return first + float(np.median([wrap(value - first, period) for value in values]))
