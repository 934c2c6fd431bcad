"""What a scored replay is compared with: one filter with every sample, and each node alone.

Both are the Kalman filter of `online`, run once over each step when no more of it can come. Nodes
that each have parts to themselves share one filter for those, and one with no samples for the rest.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from duio.results.score import CENTRE, Score
from duio_core.linalg import Array
from duio_core.radio import measured_parts
from duio_core.scenario import Scenario
from duio_core.timing import history_steps, max_delay
from duio_observer.estimators.online import SingleFilter
from duio_observer.sensing.feed import Reading

# Steps by which one node may be behind another, beyond the delay that it waits out.
_STEPS_APART = 10
# Steps that are filtered in one go, which is faster than one between each two of the network's.
_BATCH = 32


class Baselines:
    def __init__(self, scenario: Scenario, score: Score) -> None:
        self._scenario, self._score, self._own_states = scenario, score, _separate_states(scenario)
        self._lag = history_steps(scenario) + max_delay(scenario) / scenario.dt + _STEPS_APART
        self._readings: dict[int, list[tuple[str, Reading]]] = defaultdict(list)
        self._filters: dict[int | str, SingleFilter] = defaultdict(lambda: SingleFilter(scenario))
        self._steps = range(0)
        """Those that have begun and are not filtered yet."""

    def add(self, name: str, reading: Reading) -> None:
        steps, step = self._steps, reading.step
        if not steps:
            steps = range(step, step)
        elif not steps.start - self._lag <= step <= steps.stop + self._lag:
            # A node on another clock has no step in common with the others.
            return
        start = steps.start if self._filters else min(steps.start, step)
        self._steps = range(start, max(steps.stop, step + 1))
        for one in (*reading.late, replace(reading, late=()) if reading.late else reading):
            if one.step >= start:
                self._readings[one.step].append((name, one))
        if len(self._steps) > self._lag + _BATCH:
            while len(self._steps) > self._lag:
                self._step()

    def finish(self) -> None:
        """Filter what is left. Whatever comes next is a new start."""
        while self._steps:
            self._step()
        self._filters.clear()

    def _step(self) -> None:
        step, self._steps = self._steps[0], self._steps[1:]
        readings, filters, score = self._readings.pop(step, []), self._filters, self._score
        score.centralised.add(CENTRE, step, *filters["all"].step(readings))
        readings = [(name, self._without_teammates(one)) for name, one in readings]
        if self._own_states:
            sensed, blind = filters["own"].step(readings), filters["none"].step([])
            for name, own in self._own_states.items():
                score.alone.add(name, step, *np.where(own, sensed, blind))
            return
        for index, name in enumerate(self._scenario.nodes):
            score.alone.add(name, step, *filters[index].step(r for r in readings if r[0] == name))

    def _without_teammates(self, reading: Reading) -> Reading:
        """A robot that hears nobody cannot know where the others are, so they tell it nothing."""
        targets = self._scenario.targets
        seen = (one for one in reading.sightings if not isinstance(targets[one.target], str))
        return replace(reading, sightings=tuple(seen)) if reading.sightings else reading


def _separate_states(scenario: Scenario) -> dict[str, Array] | None:
    """Mark the states that each node learns of by itself, unless two nodes have some in common."""
    plant, marks = scenario.plant, {}
    for name, node in scenario.nodes.items():
        parts = {*measured_parts(plant, node), node.sightings.part if node.sightings else None}
        own = {
            part.full_name(state)
            for part in plant.blocks
            if part.name in parts or any(part.full_name(one) in node.knows for one in part.inputs)
            for state in part.states
        }
        marks[name] = mark = np.isin(plant.states, [*own])
        if not plant.parts or plant.process_noise[mark][:, ~mark].any():
            return None
    return marks if np.sum([*marks.values()], axis=0).max() <= 1 else None
