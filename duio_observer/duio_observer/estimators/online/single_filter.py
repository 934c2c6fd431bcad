"""The filter of `online` with no network: it is handed each step's samples once, all together."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from duio_core.linalg import Array
from duio_core.scenario import Scenario
from duio_observer.estimators.online.filter import Filter
from duio_observer.estimators.online.health import variances
from duio_observer.estimators.online.model import network_model
from duio_observer.estimators.online.samples import bundle
from duio_observer.estimators.online.shared_steps import shared_start
from duio_observer.sensing.feed import Reading


class SingleFilter:
    def __init__(self, scenario: Scenario) -> None:
        self._model = model = network_model(scenario)
        self._filter, self._is_first = Filter(model), True
        self._last = shared_start(scenario, late=False)

    def step(self, readings: Iterable[tuple[str, Reading]]) -> Array:
        """Take one step's readings, by node. Return the states, and below them their variances."""
        model = self._model
        samples = [
            one for name, own in readings for one in bundle(model.origins[name], own).samples
        ]
        samples.sort(key=lambda one: one.origin)
        self._last = self._filter.step(self._last, samples, first=self._is_first)
        self._is_first, belief = False, self._last.belief
        return np.array([belief.x * model.units, variances(model, belief)])[:, : model.n]
