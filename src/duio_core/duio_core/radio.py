"""Where each node's radio is."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from duio_core.expressions.terms import variables
from duio_core.scenario import Node, Plant


def node_part(plant: Plant, node: Node) -> str | None:
    """Return the part that the node sees from, is named after, or is the only one it measures."""
    if node.sightings:
        return node.sightings.part
    if node.name in plant.parts:
        return node.name
    found = measured_parts(plant, node)
    return found[0] if len(found) == 1 else None


def measured_parts(plant: Plant, node: Node) -> list[str]:
    """Return the parts on which the node's rows may depend."""
    if callable(node.measures):
        return list(plant.parts)
    measured = {plant.states[index] for index in np.nonzero(np.nan_to_num(node.C))[1]}
    measured.update(*(variables(expression.term) for expression in node.measures or ()))
    return [
        name
        for name, part in plant.parts.items()
        if not measured.isdisjoint(map(part.full_name, part.variables))
    ]


def radio_positions(plant: Plant, nodes: Mapping[str, Node]) -> dict[str, list[int]]:
    """Return the indices of x, y and perhaps z, for each node that rides on a part with them."""
    parts = {name: node_part(plant, node) for name, node in nodes.items()}
    poses = {name: plant.pose(part) for name, part in parts.items() if part is not None}
    return {
        name: [pose[axis] for axis in "xyz" if axis in pose]
        for name, pose in poses.items()
        if {"x", "y"} <= pose.keys()
    }
