"""Where pictures of the network put each node."""

from __future__ import annotations

import math

import networkx as nx
import numpy as np

from duio_core.linalg import Array
from duio_core.scenario import Scenario


def node_positions(scenario: Scenario) -> Array:
    """Return x and y for each node, centred and scaled to fit between -1 and 1.

    Nodes that the scenario places keep their arrangement. The result is the same on every call.
    """
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(scenario.nodes)
    graph.add_edges_from(scenario.graph.edges)
    names = list(scenario.nodes)
    placed = {n: node.position for n, node in scenario.nodes.items() if node.position is not None}

    if len(placed) == len(names):
        found = dict(zip(placed, _fit(np.array(list(placed.values()))), strict=True))
    elif len(set(placed.values())) > 1:
        fixed = dict(zip(placed, _fit(np.array(list(placed.values()))), strict=True))
        found = nx.spring_layout(graph, pos={**_circle(graph), **fixed}, fixed=list(fixed), seed=0)
    elif max(degree for _, degree in graph.degree) <= 2 or nx.density(graph) > 0.5:
        found = _circle(graph)
    else:
        hops = dict(nx.shortest_path_length(graph))
        # Parts that are not connected would otherwise drift infinitely far apart.
        apart = 1 + max(max(row.values()) for row in hops.values())
        distances = {one: {other: hops[one].get(other, apart) for other in names} for one in names}
        found = nx.kamada_kawai_layout(graph, dist=distances, pos=_circle(graph))
    return _fit(np.array([found[name] for name in names]))


def spacing(positions: Array) -> float:
    """Return the typical distance from a node to the nearest other, which limits a glyph's size."""
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    nearest = np.where(distances > 0, distances, 2.0).min(axis=1)
    return float(np.quantile(nearest, 0.25))


def _circle(graph: nx.Graph[str]) -> dict[str, Array]:
    """Go clockwise from the top along the links, so that those of a ring never cross."""
    turn = 2 * math.pi / len(graph)
    # An even number starts half a place early, so that two nodes lie side by side.
    first = 0.0 if len(graph) % 2 else -turn / 2
    return {
        name: np.array([math.sin(first + index * turn), math.cos(first + index * turn)])
        for index, name in enumerate(nx.dfs_preorder_nodes(graph))
    }


def _fit(points: Array) -> Array:
    centred = points - (points.min(axis=0) + points.max(axis=0)) / 2
    return np.asarray(centred / (np.abs(centred).max() or 1.0))
