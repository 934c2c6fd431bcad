"""Changes to a scenario, and how to say and write them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg

from duio_core.scenario import Constant, Node, Noise, RandomInput, Scenario, Sine, Step
from duio_design.analysis.components import listed
from duio_design.check.diagnoses import Remedy, Setting


def with_sensor(scenario: Scenario, name: str, state: int) -> Node:
    """Return the node with one more row, as noisy as the network's other sensors."""
    node = scenario.nodes[name]
    C = np.vstack([other.C for other in scenario.nodes.values()])
    noise = np.concatenate([np.diag(other.noise) for other in scenario.nodes.values()])
    # Rows that involve the state give a variance in its own units.
    involved = np.abs(C[:, state]) > 1e-9 * np.abs(C).max(axis=1, initial=0.0)
    if involved.any():
        variance = np.min(noise[involved] / C[involved, state] ** 2)
    else:
        variance = np.median(noise) if len(noise) else 0.01
    return replace(
        node,
        C=np.vstack([node.C, np.eye(C.shape[1])[state]]),
        noise=scipy.linalg.block_diag(node.noise, _rounded(variance)),
    )


def with_node(scenario: Scenario, node: Node) -> Scenario:
    return replace(scenario, nodes={**scenario.nodes, node.name: node})


def with_link(scenario: Scenario, one: str, other: str) -> Scenario:
    first, second = sorted((one, other), key=list(scenario.nodes).index)
    edges = (*scenario.graph.edges, (first, second))
    return replace(scenario, graph=replace(scenario.graph, edges=edges))


def with_random(scenario: Scenario, names: Iterable[str]) -> Scenario:
    random = {**{name: _suggested(scenario, name) for name in names}, **scenario.plant.random}
    return replace(scenario, plant=replace(scenario.plant, random=random))


def with_landmarks_seen(scenario: Scenario, name: str) -> Scenario:
    node = scenario.nodes[name]
    if node.sightings is None:
        return scenario
    landmarks = [key for key, target in scenario.targets.items() if not isinstance(target, str)]
    sees = tuple(dict.fromkeys([*node.sightings.sees, *landmarks]))
    return with_node(scenario, replace(node, sightings=replace(node.sightings, sees=sees)))


def with_design(scenario: Scenario, **settings: Any) -> Scenario:
    return replace(scenario, design=replace(scenario.design, **settings))


def describe(before: Scenario, after: Scenario, predicted_rms: float | None) -> Remedy:
    """Put the difference into words, and into keys of the scenario file."""
    changes = list(_changes(before, after))
    settings = tuple(setting for _, some in changes for setting in some)
    return Remedy(tuple(step for step, _ in changes), settings, predicted_rms, after)


def _changes(before: Scenario, after: Scenario) -> Iterator[tuple[str, list[Setting]]]:
    states = after.plant.states
    for name, node in after.nodes.items():
        if len(added := node.C[len(before.nodes[name].C) :]):
            on = listed([states[k] for k in added.argmax(axis=1)], most=len(states))
            source = ", with its entry under sources" if node.sources else ""
            yield f"give {name} a sensor on {on}{source}", _sensor_settings(node, states)
        if node.sightings and (old := before.nodes[name].sightings) and old != node.sightings:
            sees = Setting(("nodes", name, "sightings", "sees"), list(node.sightings.sees))
            yield f"let {name} use the landmarks", [sees]
    if links := after.graph.edges[len(before.graph.edges) :]:
        edges = Setting(("graph", "edges"), [list(edge) for edge in after.graph.edges])
        for index, (one, other) in enumerate(links):
            yield f"link {one} with {other}", [] if index else [edges]
    if random := sorted(after.plant.random.keys() - before.plant.random.keys()):
        step = f"treat {listed(random)} as random; the figures below are assumed, so put in yours"
        yield step, [_random_setting(name, after.plant.random[name]) for name in random]
    for key, choice in vars(after.design).items():
        if choice != getattr(before.design, key):
            yield f"set the design's {key} to {choice}", [Setting(("design", key), choice)]


def _sensor_settings(node: Node, states: tuple[str, ...]) -> list[Setting]:
    picked, variances = node.C.argmax(axis=1), np.diag(node.noise)
    if np.array_equal(node.C, np.eye(len(states))[picked]):
        rows = Setting(("nodes", node.name, "measures"), [states[k] for k in picked])
    else:
        rows = Setting(("nodes", node.name, "C"), node.C.tolist())
    if not np.array_equal(node.noise, np.diag(variances)):
        noise = node.noise.tolist()
    else:
        noise = variances.tolist() if np.ptp(variances) else float(variances[0])
    return [rows, Setting(("nodes", node.name, "noise"), noise)]


def _random_setting(name: str, kind: RandomInput) -> Setting:
    value = {key: figure for key, figure in vars(kind).items() if figure is not None}
    return Setting(("plant", "random", name), value)


def _suggested(scenario: Scenario, name: str) -> RandomInput:
    """Take the input's size and pace from its simulated signal, if it has one."""
    size, pace = 1.0, 100 * scenario.dt
    match scenario.simulation.signals.get(name):
        case Noise(std) if std:
            return RandomInput(std)
        case Sine(amplitude, period, _, offset):
            size, pace = math.hypot(amplitude, offset), period / (2 * math.pi)
        case Step(value=value) | Constant(value=value):
            size = abs(value)
    return RandomInput(_rounded(size or 1.0), _rounded(pace))


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
