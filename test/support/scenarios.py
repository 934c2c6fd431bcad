"""Bundled scenarios with changes, and small ones made to order."""

from dataclasses import replace
from functools import cache

import numpy as np

import duio
from duio_core.scenario import Fault


def bundled(name, *, faults=None, signals=None, **options):
    """`faults` are (seconds, action, node, ...)."""
    scenario = duio.with_options(duio.load_scenario(name), **options)
    simulation = scenario.simulation
    if faults is not None:
        listed = tuple(Fault(at, action, tuple(nodes)) for at, action, *nodes in sorted(faults))
        simulation = replace(simulation, faults=listed)
    if signals is not None:
        simulation = replace(simulation, signals=signals)
    return replace(scenario, simulation=simulation)


@cache
def designed(name, **options):
    scenario = bundled(name, **options)
    return scenario, duio.design(scenario)


def errors(result):
    """Return an array by node, step and state."""
    return np.array([estimate - result.truth for estimate in result.estimates.values()])


def redesigns(result):
    return [event for event in result.events if event.kind == "redesign"]


def by_hand(scenario, design, measurements, inputs):
    """Step every node's observer over the given arrays, and return each node's estimates."""
    observers = {name: duio.Observer(scenario, design, name) for name in scenario.nodes}
    history = {name: [] for name in scenario.nodes}
    latest = []
    for k in range(len(inputs)):
        latest = [
            observer.step(measurements[name][k], _told(scenario, name, inputs[k - 1]), latest)
            for name, observer in observers.items()
        ]
        for _ in range(design.figures.rounds):
            latest = [observer.refine(latest) for observer in observers.values()]
        for estimate in latest:
            history[estimate.node].append(estimate)
    return history


def _told(scenario, name, u):
    return [u[scenario.plant.inputs.index(known)] for known in scenario.nodes[name].knows]


def trajectory(scenario, steps, w, seed=0):
    """Return states, inputs and measurements of a discrete plant under a stabilising control."""
    from scipy.linalg import solve_discrete_are

    plant, random = scenario.plant, np.random.default_rng(seed)
    A, B = plant.A, plant.B
    cost = solve_discrete_are(A, B, np.eye(len(A)), np.eye(B.shape[1]))
    F = -np.linalg.solve(np.eye(B.shape[1]) + B.T @ cost @ B, B.T @ cost @ A)
    x = np.zeros((steps, len(A)))
    x[0] = scenario.simulation.x0
    for k in range(steps - 1):
        noise = random.multivariate_normal(np.zeros(len(A)), plant.process_noise)
        x[k + 1] = (A + B @ F) @ x[k] + plant.Bw[:, 0] * w(k) + noise
    measurements = {
        name: x @ node.C.T + random.multivariate_normal(np.zeros(len(node.C)), node.noise, steps)
        for name, node in scenario.nodes.items()
    }
    return x, x @ F.T, measurements
