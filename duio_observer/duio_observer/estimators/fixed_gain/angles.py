"""Angles in a linear update: each is moved by whole turns to where it is compared."""

from __future__ import annotations

from dataclasses import dataclass

from duio_core.angles import wrap
from duio_core.linalg import Array
from duio_core.models import node_sensor, state_periods
from duio_core.models.linear import NodeModel
from duio_core.scenario import Scenario


@dataclass(frozen=True)
class Angles:
    """Its methods take arrays of samples, and move only their real column."""

    rows: dict[int, float]
    """The period of each row of the sensor that wraps."""
    states: dict[int, float]
    """The period of each state whose whole turns no sensor can tell."""
    published: tuple[int, ...]
    """The states that are published within half a turn of zero."""

    def meet(self, y: Array, innovation: Array) -> bool:
        """Move the measurement to its prediction, and return whether it had to move."""
        moved = False
        for row, period in self.rows.items():
            if turns := _whole_turns(innovation.item(row, 0), period):
                y[row, 0] -= turns
                moved = True
        return moved

    def beside(self, own: Array, other: Array) -> Array:
        """Return a neighbour's samples, on the same turn as the node's own."""
        for index, period in self.states.items():
            if turns := _whole_turns(other.item(index, 0) - own.item(index, 0), period):
                other = other.copy()
                other[index, 0] -= turns
        return other

    def wrap_states(self, x: Array) -> None:
        for index in self.published:
            x[index, 0] = wrap(x.item(index, 0))


def angles_of(scenario: Scenario, node: NodeModel) -> Angles | None:
    """Return None where nothing wraps."""
    published = tuple(node.states.index(name) for name in scenario.plant.angles)
    states = dict(state_periods(scenario))
    periods = node_sensor(scenario, node.name).periods.tolist()
    rows = {row: period for row, period in enumerate(periods) if period}
    return Angles(rows, states, published) if rows or states else None


def _whole_turns(difference: float, period: float) -> float:
    return difference - wrap(difference, period)
