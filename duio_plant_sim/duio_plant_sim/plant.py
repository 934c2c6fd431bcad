"""The simulated plant and its sensors."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from duio_core.errors import RunError
from duio_core.linalg import Array, covariance_root, spectral_radius
from duio_core.models.linear import discretise
from duio_core.records import Truth
from duio_core.scenario import Scenario
from duio_plant_sim.controller import lqr_gain
from duio_plant_sim.signals import signal_values

_OVERFLOW = 1e90
# Once an unstable plant has grown so many times, rounding begins to swamp the estimation error.
_RUNAWAY = 1e12


@dataclass(frozen=True, eq=False)
class PlantSample:
    step: int
    truth: Truth
    measurements: Mapping[str, Array]
    """NaN for a row whose source is too slow to have a sample at this step."""
    known_inputs: Mapping[str, Array]
    """Per node, the inputs that it is told, which act from this step to the next."""


def _random_stream(seed: int, purpose: str) -> np.random.RandomState:
    # One stream per purpose, so that changing a signal or a node leaves all other noise as it was.
    # Unlike Generator, RandomState gives the same numbers in every NumPy version.
    digest = hashlib.sha256(f"{seed}/{purpose}".encode()).digest()
    return np.random.RandomState(np.frombuffer(digest, dtype="<u4"))


def _is_due(step: int, samples_per_step: float) -> bool:
    """Whether a sensor that began at step 0 has taken a sample since the step before."""
    taken, before = (math.floor(k * samples_per_step + 1e-9) for k in (step, step - 1))
    return step == 0 or taken > before


class SimulatedPlant:
    def __init__(self, scenario: Scenario) -> None:
        plant, simulation = scenario.plant, scenario.simulation
        names = (*plant.inputs, *plant.disturbances)
        self._A, self._B = discretise(scenario)
        self._x = np.zeros(len(plant.states)) if simulation.x0 is None else simulation.x0
        self._step = 0

        self._feedback = np.zeros((len(names), len(plant.states)))
        self._reference = np.zeros(len(plant.states))
        if simulation.control is not None and plant.inputs:
            controlled = len(plant.inputs)
            gain = lqr_gain(self._A, self._B[:, :controlled], simulation.control)
            self._feedback[:controlled], self._reference = gain, simulation.control.reference
        self._limit = _OVERFLOW
        if spectral_radius(self._A + self._B @ self._feedback) > 1 + 1e-9:
            self._limit = min(_OVERFLOW, _RUNAWAY * max(1.0, float(np.abs(self._x).max())))
        driven = plant.inputs if simulation.control else ()
        self._signals = [
            signal_values(
                simulation.signals.get(name, None if name in driven else plant.random.get(name)),
                scenario.dt,
                _random_stream(simulation.seed, f"signal/{name}"),
            )
            for name in names
        ]
        self._unknown = [names.index(name) for name in scenario.unknown_inputs]
        self._last_inputs = np.zeros(len(names))

        self._noise_root = covariance_root(plant.process_noise)
        self._process_random = _random_stream(simulation.seed, "process")
        self._sensors = [
            (
                name,
                node.C,
                covariance_root(node.noise),
                _random_stream(simulation.seed, name + "/v"),
            )
            for name, node in scenario.nodes.items()
        ]
        self._slow_rows = [
            (name, row, source.rate * scenario.dt)
            for name, node in scenario.nodes.items()
            for row, source in enumerate(node.sources)
            if source.rate is not None and source.rate * scenario.dt < 1
        ]
        self._told = {
            name: np.array([names.index(known) for known in node.knows], dtype=int)
            for name, node in scenario.nodes.items()
        }

    def step(self) -> PlantSample:
        """Sample the plant, then move it on by one step."""
        x = self._x
        if not np.abs(x).max() < self._limit:
            raise RunError(
                f"the simulated plant has diverged by step {self._step}: "
                "give it a controller under simulation.control, or run fewer steps"
            )
        inputs = self._feedback.dot(x - self._reference) + [next(s) for s in self._signals]
        measurements = {
            name: C.dot(x) + root.dot(random.standard_normal(len(C)))
            for name, C, root, random in self._sensors
        }
        for name, row, samples_per_step in self._slow_rows:
            if not _is_due(self._step, samples_per_step):
                measurements[name][row] = np.nan
        sample = PlantSample(
            self._step,
            Truth(x, self._last_inputs[self._unknown]),
            measurements,
            {name: inputs[told] for name, told in self._told.items()},
        )
        noise = self._noise_root.dot(self._process_random.standard_normal(len(x)))
        self._x = self._A.dot(x) + self._B.dot(inputs) + noise
        self._step, self._last_inputs = self._step + 1, inputs
        return sample
