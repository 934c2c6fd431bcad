"""The plant and every node's sensors, as the filter of any one node needs them.

The filter's state is z = [x; u]: the plant's states, then every input and disturbance as it acted
over the last step. An input that some node was told is set, a random one gets its variance, and
any other is diffuse. So one filter decouples unknown inputs and estimates them.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from duio_core.linalg import Array, spectral_radius
from duio_core.models import node_sensor, plant_dynamics, sighting_sensors, state_periods
from duio_core.models.interfaces import Sensor, Transition
from duio_core.scenario import Scenario
from duio_observer.estimators.interface import DEFAULT_GATE
from duio_observer.estimators.online.scaling import resolution, state_units
from duio_observer.estimators.online.sources import SourceId

# A state is another's rate if it moves that by dt a step, give or take this share.
_LIKE_A_RATE = 0.5


@dataclass(frozen=True, eq=False)
class NodeSensors:
    name: str
    sensor: Sensor
    sightings: Mapping[str, Sensor]
    knows: tuple[int, ...]
    """Places in u."""
    gate: float


class NetworkModel:
    """Read-only, and the same in every node."""

    def __init__(self, scenario: Scenario) -> None:
        plant = scenario.plant
        inputs = (*plant.inputs, *plant.disturbances)
        self.names = (*plant.states, *inputs)
        self.n = n = len(plant.states)
        self.dynamics = plant_dynamics(scenario)
        self.origins = {name: index for index, name in enumerate(scenario.nodes)}
        self.nodes = tuple(
            NodeSensors(
                name,
                node_sensor(scenario, name),
                sighting_sensors(scenario, name) if node.sightings else {},
                tuple(inputs.index(known) for known in node.knows),
                node.gate or DEFAULT_GATE,
            )
            for name, node in scenario.nodes.items()
        )

        self.position_rows = _position_rows(scenario)
        """Pairs that are gated as one: a fix that is off in x is no better in y."""
        self.least_gate = min(node.gate for node in self.nodes)

        kinds = [plant.random.get(name) for name in inputs]
        lags = [kind.time_constant if kind else None for kind in kinds]
        self.random = np.array([kind is not None for kind in kinds], dtype=bool)
        self.input_std = np.array([kind.std if kind else 0.0 for kind in kinds])
        self.decay = np.array([math.exp(-scenario.dt / lag) if lag else 0.0 for lag in lags])
        self.lasting = np.array([*range(n), *(n + i for i, lag in enumerate(lags) if lag)])
        """The entries of z that outlast a step, which are the ones that are published."""
        self.estimated = np.array([self.names.index(one) for one in scenario.unknown_inputs], int)
        self.periods = plant.periods(self.names)
        wrapping = state_periods(scenario)
        self.fusion_periods = np.array([wrapping.get(i, 0.0) for i in range(len(self.names))])
        """Also of the states that only their sources wrap, which two nodes may differ by."""

        # Away from zero and from each other, so that no slope vanishes by chance.
        x = np.array([plant.initial.get(name, 0.0) for name in plant.states])
        x, u = x + 0.5 + np.sin(1.0 + np.arange(n)) / 4, np.full(len(inputs), 0.1)
        A, G, Q = lifted(self.dynamics.transition(x, u))
        self.unstable = self.dynamics.linear and spectral_radius(A[:n, :n]) > 1 + 1e-9
        finest = np.full(len(self.names), np.inf)
        for node in self.nodes:
            for sensor in (node.sensor, *node.sightings.values()):
                C = np.hstack(sensor.expect(x, u)[1:])
                finest = np.minimum(finest, resolution(C, sensor.noise))
        unread = (self.periods > 0) & np.isinf(finest) & (not self.dynamics.linear)
        self.turn_rates = (np.abs(A[unread] / scenario.dt - 1) < _LIKE_A_RATE).any(axis=0)
        """Marks the rate of each angle that shows only in how the plant moves."""
        self.turn_rates &= self.periods == 0
        A[:, n:] = G
        self.units: Array = state_units(
            np.nan_to_num(A), np.nan_to_num(Q + (G * self.input_std**2).dot(G.T)), finest
        )


def _position_rows(scenario: Scenario) -> set[tuple[SourceId, SourceId]]:
    """Return the successive rows of one node that measure a part's x and y outright."""
    poses = [scenario.plant.pose(part.name) for part in scenario.plant.blocks]
    planes = [{pose["x"], pose["y"]} for pose in poses if {"x", "y"} <= pose.keys()]
    return {
        (SourceId(origin, row), SourceId(origin, row + 1))
        for origin, node in enumerate(scenario.nodes.values())
        for row in range(len(node.C) - 1)
        if len(read := node.C[row : row + 2].nonzero()[1]) == 2 and set(read.tolist()) in planes
    }


def lifted(transition: Transition) -> tuple[Array, Array, Array]:
    """Return A, G and Q of z⁺ = A z + G u + q."""
    n, m = transition.B.shape
    A, Q = np.zeros((n + m, n + m)), np.zeros((n + m, n + m))
    A[:n, :n], Q[:n, :n] = transition.A, transition.Q
    return A, np.vstack([transition.B, np.eye(m)]), Q


@lru_cache(maxsize=4)
def network_model(scenario: Scenario) -> NetworkModel:
    return NetworkModel(scenario)
