"""The simulated plant and its sensors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from duio_core.angles import wrap_rows
from duio_core.linalg import Array
from duio_core.motion.trajectory import Trajectory
from duio_core.records import Sighting, Truth
from duio_core.scenario import Scenario
from duio_plant_sim.sensors import SimulatedRows, SimulatedSightings


@dataclass(frozen=True, eq=False)
class PlantSample:
    step: int
    truth: Truth
    measurements: Mapping[str, Array]
    """NaN for a row whose source is too slow to have a sample at this step."""
    known_inputs: Mapping[str, Array]
    """Per node, the inputs that it is told, which act from this step to the next."""
    sightings: Mapping[str, tuple[Sighting, ...]]
    """For each node that has such a sensor, even if it sees nothing."""


class SimulatedPlant:
    def __init__(self, scenario: Scenario) -> None:
        plant, nodes = scenario.plant, scenario.nodes
        names = (*plant.inputs, *plant.disturbances)
        self._trajectory, self._step = Trajectory(scenario), 0
        self._periods = plant.periods() if plant.angles else None
        self._unknown = [names.index(name) for name in scenario.unknown_inputs]
        self._last_inputs = np.zeros(len(names))
        self._rows = {name: SimulatedRows(scenario, name) for name in nodes}
        self._sightings = {
            name: SimulatedSightings(scenario, name, node.sightings)
            for name, node in nodes.items()
            if node.sightings
        }
        self._told = {
            name: np.array([names.index(known) for known in node.knows], dtype=int)
            for name, node in nodes.items()
        }

    def step(self) -> PlantSample:
        """Sample the plant, then move it on by one step."""
        step, acted = self._step, self._last_inputs
        x, inputs = self._trajectory.step()
        self._step, self._last_inputs = step + 1, inputs
        return PlantSample(
            step,
            Truth(
                x if self._periods is None else wrap_rows(x, self._periods), acted[self._unknown]
            ),
            {name: rows.sample(step, x, acted) for name, rows in self._rows.items()},
            {name: inputs[told] for name, told in self._told.items()},
            {name: sensor.sample(x, acted) for name, sensor in self._sightings.items()},
        )
