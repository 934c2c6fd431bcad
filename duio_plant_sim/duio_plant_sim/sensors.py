"""A node's simulated sensors."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from duio_core.angles import wrap, wrap_rows
from duio_core.linalg import Array, covariance_root
from duio_core.models import node_sensor
from duio_core.models.sightings import true_sightings
from duio_core.models.wrapping import row_periods
from duio_core.motion.signals import random_stream
from duio_core.records import Sighting
from duio_core.scenario import QUANTITIES, Scenario, Sightings


class SimulatedRows:
    def __init__(self, scenario: Scenario, name: str) -> None:
        node = scenario.nodes[name]
        self._sensor, self._noise_root = node_sensor(scenario, name), covariance_root(node.noise)
        self._random = random_stream(scenario.simulation.seed, f"{name}/v")
        # The model's own angles wrap. How a real source wraps is no part of the model.
        periods = row_periods(replace(node, sources=()), scenario.plant)
        self._periods = periods if periods.any() else None
        self._slow_rows = [
            (row, source.rate * scenario.dt)
            for row, source in enumerate(node.sources)
            if source.rate is not None and source.rate * scenario.dt < 1
        ]

    def sample(self, step: int, x: Array, u: Array) -> Array:
        """Return y, given the inputs that acted over the step that has just ended."""
        y: Array = self._sensor.expect(x, u).y
        y = y + self._noise_root.dot(self._random.standard_normal(len(y)))
        for row, samples_per_step in self._slow_rows:
            if not _is_due(step, samples_per_step):
                y[row] = np.nan
        return y if self._periods is None else wrap_rows(y, self._periods)


def _is_due(step: int, samples_per_step: float) -> bool:
    """Whether a sensor that began at step 0 has taken a sample since the step before."""
    taken, before = (math.floor(k * samples_per_step + 1e-9) for k in (step, step - 1))
    return step == 0 or taken > before


class SimulatedSightings:
    def __init__(self, scenario: Scenario, name: str, sensor: Sightings) -> None:
        self._sensor = sensor
        self._geometry = true_sightings(scenario, sensor) if sensor.sees else None
        self._columns = [QUANTITIES.index(quantity) for quantity in sensor.quantities]
        self._random = random_stream(scenario.simulation.seed, f"{name}/sightings")

    def sample(self, x: Array, u: Array) -> tuple[Sighting, ...]:
        if self._geometry is None:
            return ()
        sensor = self._sensor
        truth = self._geometry(x, u)[0].reshape(-1, len(QUANTITIES))
        distance, bearing = truth[:, 0], truth[:, 1]
        # Drawn for unseen targets too, so that a wider view leaves all other noise as it was.
        noise = self._random.standard_normal((len(truth), len(self._columns)))
        values = truth[:, self._columns] + noise * np.sqrt(sensor.noise)
        seen = (distance > 0) & (distance <= (sensor.max_range or math.inf))
        seen &= np.abs(bearing) <= (sensor.field_of_view or math.inf) / 2
        if sensor.quantities[0] == "range":
            seen &= values[:, 0] > 0
        if sensor.quantities[-1] == "bearing":
            values[:, -1] = [wrap(angle) for angle in values[:, -1].tolist()]
        rows = np.flatnonzero(seen).tolist()
        return tuple(Sighting(sensor.sees[row], tuple(values[row].tolist())) for row in rows)
