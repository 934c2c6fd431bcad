"""The `nodes` section."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

import numpy as np

from duio_core import limits
from duio_core.errors import suggest
from duio_core.expressions.terms import Expression, variables
from duio_core.linalg import Array
from duio_core.names import RESERVED_NAMES, ros_name
from duio_core.plant import Function
from duio_core.scenario import Node, Plant, Target
from duio_core.scenario_file.entry import Entry, function_in
from duio_core.scenario_file.equations import as_row, count_rows, positions, read_expression
from duio_core.scenario_file.matrices import read_covariance, read_only, read_output_matrix
from duio_core.scenario_file.plant import read_input_name
from duio_core.scenario_file.sightings import read_sightings
from duio_core.scenario_file.sources import read_source

_RULE = "a ROS name keeps the letters a-z and A-Z and the digits, with _ for anything else"


def read_nodes(entry: Entry, plant: Plant, targets: Mapping[str, Target]) -> dict[str, Node]:
    entry.limit(len(entry.value), limits.NODES, "nodes")
    nodes: dict[str, Node] = {}
    on_ros: dict[str, str] = {}
    numbers = 0
    for key, settings in entry.items():
        name = _read_name(key, on_ros)
        on_ros[ros_name(name)] = name
        node = nodes[name] = _read_node(name, settings, plant, targets)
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


def _read_node(name: str, entry: Entry, plant: Plant, targets: Mapping[str, Target]) -> Node:
    C, measures = _read_sensor(entry, plant)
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
        sightings=read_sightings(entry["sightings"], plant, targets)
        if "sightings" in entry
        else None,
        measures=measures,
    )


def _read_sensor(
    entry: Entry, plant: Plant
) -> tuple[Array, tuple[Expression, ...] | Function | None]:
    states, measures = plant.states, entry["measures"]
    if "C" in entry and "measures" in entry:
        raise entry["measures"].error("give C or measures, not both")
    if "C" in entry:
        C = read_output_matrix(entry["C"], states)
        entry["C"].limit(len(C), limits.ROWS_PER_NODE, "output rows")
        return C, None
    if function := function_in(measures):
        rows = count_rows(measures, function, len(states), len(plant.variables) - len(states))
        measures.limit(rows, limits.ROWS_PER_NODE, "output rows")
        return read_only(np.full((rows, len(states)), np.nan)), function
    measures.limit(len(measures.value or ()), limits.ROWS_PER_NODE, "output rows")
    constants = {p.full_name(k): value for p in plant.blocks for k, value in p.constants.items()}
    constants |= plant.constants
    names, columns = positions(plant.variables), positions(states)
    expressions = tuple(read_expression(item, names, constants) for item in measures)
    for item, expression in zip(measures, expressions, strict=True):
        if not variables(expression.term):
            raise item.error(f"{item.shown} is not a state{suggest(item.text, states)}")
    C = np.reshape([as_row(each, columns) for each in expressions], (-1, len(states)))
    return read_only(C), None if np.isfinite(C).all() else expressions


def _read_gate(entry: Entry) -> float | None:
    if not entry.given:
        return None
    return math.inf if entry.value in (False, math.inf) else entry.number()
