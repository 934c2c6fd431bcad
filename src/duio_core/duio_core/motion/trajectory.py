"""The true state and inputs of a simulated plant, step by step."""

from __future__ import annotations

import numpy as np

from duio_core.errors import InputError, RunError
from duio_core.linalg import Array, covariance_root, spectral_radius
from duio_core.models import plant_dynamics
from duio_core.models.equations import plant_step
from duio_core.motion.signals import random_stream, signal_values
from duio_core.scenario import Scenario

_OVERFLOW = 1e90
# Once an unstable plant has grown so many times, rounding begins to swamp the estimation error.
_RUNAWAY = 1e12


class Trajectory:
    def __init__(self, scenario: Scenario) -> None:
        plant, simulation = scenario.plant, scenario.simulation
        names = (*plant.inputs, *plant.disturbances)
        self._states, self._x, self._step = plant.states, _first_state(scenario), 0
        self._f = (
            plant_step(plant, scenario.dt, jacobians=False)
            if plant.nonlinearity
            else plant_dynamics(scenario).transition
        )
        self._reference = np.zeros(len(plant.states))
        self._feedback = np.zeros((len(names), len(plant.states)))
        if simulation.control is not None and plant.inputs:
            self._reference = simulation.control.reference
            self._feedback[: len(plant.inputs)] = _control_gain(scenario, self._reference)
        self._limit = _OVERFLOW
        if plant.nonlinearity or _is_unstable(scenario, self._feedback):
            self._limit = min(_OVERFLOW, _RUNAWAY * max(1.0, float(np.abs(self._x).max())))
        driven = plant.inputs if simulation.control else ()
        self._signals = [
            signal_values(
                simulation.signals.get(name, None if name in driven else plant.random.get(name)),
                scenario.dt,
                random_stream(simulation.seed, f"signal/{name}"),
            )
            for name in names
        ]
        self._noise_root = covariance_root(plant.process_noise)
        self._random = random_stream(simulation.seed, "process")

    def step(self) -> tuple[Array, Array]:
        """Return the state, and the inputs that act until the next step; then move on to it."""
        x = self._x
        if not np.abs(x).max() < self._limit:
            raise RunError(self._failure())
        u = self._feedback.dot(x - self._reference) + [next(each) for each in self._signals]
        noise = self._noise_root.dot(self._random.standard_normal(len(x)))
        self._x, self._step = self._f(x, u)[0] + noise, self._step + 1
        return x, u

    def _failure(self) -> str:
        if lost := [self._states[index] for index in np.flatnonzero(np.isnan(self._x))]:
            return (
                f"the simulated plant has left the domain of its equations by step {self._step}, "
                f"where {', '.join(lost)} has no value: start elsewhere with simulation.x0, or "
                "guard the equation, as in sqrt(max(level, 0))"
            )
        return (
            f"the simulated plant has diverged by step {self._step}: "
            "give it a controller under simulation.control, or run fewer steps"
        )


def _first_state(scenario: Scenario) -> Array:
    """Return x0, or else a state about which the first estimate is as wrong as it says."""
    plant, simulation = scenario.plant, scenario.simulation
    if simulation.x0 is not None:
        return simulation.x0
    x = np.zeros(len(plant.states))
    draws = random_stream(simulation.seed, "x0").standard_normal(len(x))
    for index, name in enumerate(plant.states):
        if name in plant.initial:
            x[index] = plant.initial[name] + plant.initial_std[name] * draws[index]
    return x


def _linearised(scenario: Scenario, x: Array) -> tuple[Array, Array]:
    plant = scenario.plant
    about = plant_dynamics(scenario).transition(x, np.zeros(len(plant.variables) - len(x)))
    return about.A, about.B


def _is_unstable(scenario: Scenario, feedback: Array) -> bool:
    A, B = _linearised(scenario, np.zeros(len(scenario.plant.states)))
    return spectral_radius(A + B @ feedback) > 1 + 1e-9


def _control_gain(scenario: Scenario, reference: Array) -> Array:
    # Imported here to keep SciPy out of the observers that retrace a path.
    from duio_core.motion.controller import lqr_gain

    assert scenario.simulation.control is not None
    A, B = _linearised(scenario, reference)
    if np.isnan(A).any():
        raise InputError("simulation.control: the equations have no slope at the reference")
    return lqr_gain(A, B[:, : len(scenario.plant.inputs)], scenario.simulation.control)
