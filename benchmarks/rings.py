"""Networks of any size for the benchmarks."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import duio


def ring(size: int, method: str) -> duio.Scenario:
    """Return ring5's plant with its five sensors repeated round a larger ring."""
    five = duio.with_options(duio.load_scenario("ring5"), method=method, steps=10**6)
    kinds, names = list(five.nodes.values()), [f"n{index + 1}" for index in range(size)]
    nodes = {name: replace(kinds[index % 5], name=name) for index, name in enumerate(names)}
    edges = (*pairwise(names), (names[0], names[-1]))
    return replace(five, nodes=nodes, graph=replace(five.graph, edges=edges))
