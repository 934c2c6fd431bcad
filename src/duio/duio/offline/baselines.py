"""What a scored replay is compared with: one filter with every sample, and each node alone.

Both are the Kalman filter of `online`, run once over each step when no more of it can come. Nodes
that each have parts to themselves share one filter for those, and one with no samples for the rest.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from duio.results.score import CENTRE, Score
from duio_core.linalg import Array
from duio_core.radio import measured_parts
from duio_core.scenario import Scenario
from duio_core.timing import history_steps, max_delay
from duio_observer.estimators.online.checkpoint import first_belief
from duio_observer.estimators.online.filter import Filter, Filtered
from duio_observer.estimators.online.health import variances
from duio_observer.estimators.online.model import network_model
from duio_observer.estimators.online.samples import Samples, bundle
from duio_observer.sensing.feed import Reading

# Steps by which one node may be behind another, beyond the delay that it waits out.
_STEPS_APART = 10


class Baselines:
    def __init__(self, scenario: Scenario, score: Score) -> None:
        self._model, self._plant = network_model(scenario), scenario.plant
        self._filter, self._score = Filter(self._model), score
        self._targets, self._own_states = scenario.targets, _separate_states(scenario)
        self._lag = history_steps(scenario) + max_delay(scenario) / scenario.dt + _STEPS_APART
        self._samples: dict[int, list[Samples]] = defaultdict(list)
        self._filtered: dict[int | str, Filtered] = {}
        self._steps = range(0)
        """Those that have begun and are not filtered yet."""

    def add(self, name: str, reading: Reading) -> None:
        steps, step = self._steps, reading.step
        if not steps:
            steps = range(step, step)
        elif not steps.start - self._lag <= step <= steps.stop + self._lag:
            # A node on another clock has no step in common with the others.
            return
        start = steps.start if self._filtered else min(steps.start, step)
        self._steps = range(start, max(steps.stop, step + 1))
        for samples in bundle(self._model.origins[name], reading).samples:
            if samples.step >= start:
                self._samples[samples.step].append(samples)
        while len(self._steps) > self._lag:
            self._step()

    def finish(self) -> None:
        """Filter what is left. Whatever comes next is a new start."""
        while self._steps:
            self._step()
        self._filtered.clear()

    def _step(self) -> None:
        step, self._steps = self._steps[0], self._steps[1:]
        samples = sorted(self._samples.pop(step, ()), key=lambda one: one.origin)
        self._score.centralised.add(CENTRE, step, *self._advance("all", samples))
        samples = [self._without_teammates(one) for one in samples]
        if self._own_states:
            sensed, blind = self._advance("own", samples), self._advance("none", [])
            for name, own in self._own_states.items():
                self._score.alone.add(name, step, *np.where(own, sensed, blind))
            return
        for name, origin in self._model.origins.items():
            alone = self._advance(origin, [one for one in samples if one.origin == origin])
            self._score.alone.add(name, step, *alone)

    def _without_teammates(self, samples: Samples) -> Samples:
        """A robot that hears nobody cannot know where the others are, so they tell it nothing."""
        seen = (one for one in samples.sightings if not isinstance(self._targets[one.target], str))
        return samples._replace(sightings=tuple(seen)) if samples.sightings else samples

    def _advance(self, key: int | str, samples: list[Samples]) -> Array:
        """Return the estimate of the plant's states, and below it their variances."""
        model, last = self._model, self._filtered.get(key)
        start = last or Filtered(first_belief(model, self._plant, None, late=False))
        self._filtered[key] = now = self._filter.step(start, samples, first=last is None)
        return np.array([now.belief.x * model.units, variances(model, now.belief)])[:, : model.n]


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
