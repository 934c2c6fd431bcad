"""The `nodes` section."""

from __future__ import annotations

import math
import re

import numpy as np

from duio_core import limits
from duio_core.linalg import Array
from duio_core.names import RESERVED_NAMES, ros_name
from duio_core.scenario import Node, Plant
from duio_core.scenario_file.entry import Entry
from duio_core.scenario_file.matrices import read_covariance, read_only, read_output_matrix
from duio_core.scenario_file.plant import read_input_name
from duio_core.scenario_file.sources import read_source

_RULE = "a ROS name keeps the letters a-z and A-Z and the digits, with _ for anything else"


def read_nodes(entry: Entry, plant: Plant) -> dict[str, Node]:
    entry.limit(len(entry.value), limits.NODES, "nodes")
    nodes: dict[str, Node] = {}
    on_ros: dict[str, str] = {}
    numbers = 0
    for key, settings in entry.items():
        name = _read_name(key, on_ros)
        on_ros[ros_name(name)] = name
        node = nodes[name] = _read_node(name, settings, plant)
        numbers += node.C.size + node.noise.size
        settings.limit(numbers, limits.SENSOR_NUMBERS, "entries in the nodes' C and noise")
    return nodes


def _read_name(key: Entry, on_ros: dict[str, str]) -> str:
    name = key.name()
    token = ros_name(name)
    if not re.search("[A-Za-z0-9]", name):
        raise key.error(f"nothing of this name is left on ROS: {_RULE}")
    if token in RESERVED_NAMES:
        reserved = ", ".join(sorted(RESERVED_NAMES))
        raise key.error(f"'{token}' is reserved; a node may not be called {reserved}")
    if token in on_ros:
        raise key.error(f"this and '{on_ros[token]}' would both be '{token}' on ROS: {_RULE}")
    return name


def _read_node(name: str, entry: Entry, plant: Plant) -> Node:
    C = _read_sensor(entry, plant.states)
    knows = plant.inputs
    if "knows" in entry:
        told = {read_input_name(item, plant) for item in entry["knows"]}
        knows = tuple(each for each in plant.inputs if each in told)
    sources = tuple(read_source(item) for item in entry["sources"])
    if sources and len(sources) != len(C):
        cause = f"expected one source for each output row ({len(C)}), not {len(sources)}"
        raise entry["sources"].error(cause)
    position = entry["position"]
    return Node(
        name=name,
        C=C,
        noise=read_covariance(entry["noise"], len(C), [item.text for item in entry["measures"]]),
        knows=knows,
        sources=sources,
        gate=_read_gate(entry["gate"]),
        position=(position[0].number(), position[1].number()) if position.given else None,
    )


def _read_sensor(entry: Entry, states: tuple[str, ...]) -> Array:
    if "C" in entry and "measures" in entry:
        raise entry["measures"].error("give C or measures, not both")
    if "C" in entry:
        C = read_output_matrix(entry["C"], states)
        entry["C"].limit(len(C), limits.ROWS_PER_NODE, "output rows")
        return C
    measured = [states.index(item.one_of(states, "a state")) for item in entry["measures"]]
    entry["measures"].limit(len(measured), limits.ROWS_PER_NODE, "output rows")
    return read_only(np.equal.outer(measured, range(len(states))))


def _read_gate(entry: Entry) -> float | None:
    if not entry.given:
        return None
    return math.inf if entry.value in (False, math.inf) else entry.number()
