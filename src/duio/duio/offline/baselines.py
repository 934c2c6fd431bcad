"""What a scored replay is compared with: one filter with every sample, and each node alone.

Both are the Kalman filter of `online`, run once over each step when no more of it can come.
"""

from __future__ import annotations

from collections import defaultdict

from duio.results.score import CENTRE, Score, Tally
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
        self._targets = scenario.targets
        self._lag = history_steps(scenario) + max_delay(scenario) / scenario.dt + _STEPS_APART
        self._samples: dict[int, list[Samples]] = defaultdict(list)
        self._filtered: dict[int | None, Filtered] = {}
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
        self._advance(None, step, samples, self._score.centralised, CENTRE)
        for name, origin in self._model.origins.items():
            own = [self._without_teammates(one) for one in samples if one.origin == origin]
            self._advance(origin, step, own, self._score.alone, name)

    def _without_teammates(self, samples: Samples) -> Samples:
        """A robot that hears nobody cannot know where the others are, so they tell it nothing."""
        seen = (one for one in samples.sightings if not isinstance(self._targets[one.target], str))
        return samples._replace(sightings=tuple(seen)) if samples.sightings else samples

    def _advance(
        self, key: int | None, step: int, samples: list[Samples], tally: Tally, name: str
    ) -> None:
        model, last = self._model, self._filtered.get(key)
        start = last or Filtered(first_belief(model, self._plant, None, late=False))
        self._filtered[key] = now = self._filter.step(start, samples, first=last is None)
        tally.add(name, step, now.belief.x * model.units, variances(model, now.belief))
