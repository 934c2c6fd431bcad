"""A scenario's plant and sensors, each built once."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from duio_core.models.assembly import NonlinearDynamics, NonlinearSensor
from duio_core.models.equations import node_rows, plant_step
from duio_core.models.interfaces import Dynamics, Sensor
from duio_core.models.linear import discretise
from duio_core.models.matrices import LinearDynamics, LinearSensor
from duio_core.models.sightings import sighting_sensor
from duio_core.models.wrapping import row_periods
from duio_core.scenario import Scenario

_Arguments = ParamSpec("_Arguments")
_Built = TypeVar("_Built")


def _per_scenario(
    build: Callable[Concatenate[Scenario, _Arguments], _Built],
) -> Callable[Concatenate[Scenario, _Arguments], _Built]:
    """Keep what `build` returns for as long as its scenario lives."""
    kept: WeakKeyDictionary[Scenario, dict[Any, _Built]] = WeakKeyDictionary()

    @wraps(build)
    def cached(scenario: Scenario, /, *args: _Arguments.args, **named: _Arguments.kwargs) -> _Built:
        built, key = kept.setdefault(scenario, {}), (*args, *named.items())
        if key not in built:
            built[key] = build(scenario, *args, **named)
        return built[key]

    return cached


@_per_scenario
def plant_dynamics(scenario: Scenario) -> Dynamics:
    """Return one step of the plant's own states. `plant.random` is left to the filter."""
    plant = scenario.plant
    if plant.nonlinearity:
        return NonlinearDynamics(plant_step(plant, scenario.dt), plant.process_noise)
    return LinearDynamics(*discretise(scenario), plant.process_noise)


@_per_scenario
def node_sensor(scenario: Scenario, name: str) -> Sensor:
    """Return the node's output rows."""
    plant, node = scenario.plant, scenario.nodes[name]
    if node.measures is not None:
        return NonlinearSensor(node.noise, row_periods(node, plant), node_rows(plant, node))
    D = np.zeros((len(node.C), len(plant.inputs) + len(plant.disturbances)))
    return LinearSensor(node.noise, row_periods(node, plant), node.C, D)


@_per_scenario
def sighting_sensors(scenario: Scenario, name: str) -> Mapping[str, Sensor]:
    """Return a sensor for each target that the node sees, by the target's id."""
    sightings = scenario.nodes[name].sightings
    if sightings is None:
        return {}
    targets = scenario.targets
    return {
        each: sighting_sensor(scenario.plant, sightings, targets[each]) for each in sightings.sees
    }


@_per_scenario
def state_periods(scenario: Scenario) -> Mapping[int, float]:
    """Return by index the period of each state whose whole turns no sensor can tell."""
    plant, periods, absolute = scenario.plant, {}, set()
    for name, node in scenario.nodes.items() if scenario.linear else ():
        for row, period in zip(node.C, node_sensor(scenario, name).periods, strict=True):
            seen = np.flatnonzero(row).tolist()
            if not period:
                absolute.update(seen)
            elif len(seen) == 1:
                periods[seen[0]] = float(period / abs(row[seen[0]]))
    if periods:
        # Whole turns of a state that is measured outright, or that drives another, do matter.
        free = (np.eye(len(plant.states)) == discretise(scenario)[0]).all(axis=0)
        periods = {i: period for i, period in periods.items() if free[i] and i not in absolute}
    return periods | {plant.states.index(name): math.tau for name in plant.angles}
