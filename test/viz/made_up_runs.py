"""Scenarios and frames whose right picture is known, with no design or observer behind them."""

from itertools import pairwise

import numpy as np

from duio_core.gains import Figures, NodeFigures
from duio_core.records import Belief, Frame, Status, Truth
from duio_core.scenario import Graph, Node, Plant, Scenario
from duio_core.scenario_file import parse_scenario

DEVIATION = 0.02


def ring(nodes=3, states=2, *, node_names=None, state_names=None, input_name="w", **fields):
    names = node_names or [f"n{index + 1}" for index in range(nodes)]
    state_names = tuple(state_names or (f"x{index + 1}" for index in range(states)))
    identity = np.eye(len(state_names))
    plant = Plant(
        state_names, (), (input_name,), identity, identity[:, :0], identity[:, :1], identity
    )
    edges = [*pairwise(names)] + [(names[0], names[-1])] * (len(names) > 2)
    sensors = {
        name: Node(name, identity[[index % len(identity)]], np.eye(1), ())
        for index, name in enumerate(names)
    }
    return Scenario("made up", 0.1, plant, sensors, Graph(tuple(edges)), **fields)


def belief(state, variance=DEVIATION**2, status=Status.OK, detail="", inputs=(0.0,)):
    state = np.array(state, dtype=float)
    variance = np.broadcast_to(variance, state.shape).copy()
    return Belief(state, variance, np.array(inputs), np.full(len(inputs), 0.01), status, detail)


def frames(scenario, steps, *, first=0, truth=True):
    """Sines, which every node knows to within DEVIATION."""
    random = np.random.default_rng(0)
    count = len(scenario.plant.states)
    variance, input_variance = np.full(count, DEVIATION**2), np.full(1, DEVIATION**2)
    for tick in range(steps):
        real = np.sin(12 * tick / steps + np.arange(count + 1))
        seen = real + DEVIATION * random.standard_normal((len(scenario.nodes), count + 1))
        beliefs = {
            name: Belief(row[:count], variance, row[count:], input_variance, Status.OK)
            for name, row in zip(scenario.nodes, seen, strict=True)
        }
        samples = {n: node.C @ real[:count] for n, node in scenario.nodes.items() if not truth}
        known = Truth(real[:count], real[count:]) if truth else None
        yield Frame(first + tick, (first + tick) * scenario.dt, beliefs, known, samples)


def figures(scenario):
    nodes = {name: NodeFigures(0.0213) for name in scenario.nodes}
    return Figures("min_variance", 0.2, 0, 0.91, 0.87, 0.0213, 0.0123, nodes)


def team(**sightings):
    """Two unicycles, a at the origin and b at (4, 0), and a landmark at (0, 3)."""
    robot = {"model": "unicycle", "process_noise": 1e-4, "initial_std": 0.1}
    sensor = {"from": "a", "noise": {"range": 0.01, "bearing": 0.01}, **sightings}
    parts = {name: {**robot, "initial": {"x": x, "y": 0}} for name, x in (("a", 0), ("b", 4))}
    return parse_scenario(
        {
            "format": 1,
            "name": "pair",
            "dt": 0.1,
            "plant": {"time": "continuous", "parts": parts},
            "targets": {"other": "b", "post": [0, 3]},
            "nodes": {
                "eye": {"measures": ["a_v"], "noise": 0.01, "sightings": sensor},
                "wheel": {"measures": ["b_v^2"], "noise": 0.01},
            },
            "graph": {"edges": "full"},
        }
    )
