"""The `graph` section."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import combinations, pairwise

from duio_core import limits
from duio_core.scenario import Graph
from duio_core.scenario_file.entry import Entry


def read_graph(entry: Entry, nodes: Iterable[str]) -> Graph:
    order = {name: index for index, name in enumerate(nodes)}
    names, edges = list(order), entry["edges"]
    n = len(names)
    pairs: Iterable[tuple[int, int]]
    if edges.value == "full":
        edges.limit(n * (n - 1) // 2, limits.EDGES, "edges")
        pairs = combinations(range(n), 2)
    elif edges.value in ("ring", "line"):
        closing = [(0, n - 1)] if edges.value == "ring" and n > 2 else []
        pairs = [*pairwise(range(n)), *closing]
    else:
        pairs = {_read_pair(item, order) for item in edges}
        edges.limit(len(pairs), limits.EDGES, "edges")
    return Graph(
        edges=tuple((names[one], names[other]) for one, other in sorted(pairs)),
        **entry.numbers("loss", "max_delay"),
    )


def _read_pair(entry: Entry, order: Mapping[str, int]) -> tuple[int, int]:
    one, other = sorted(order[end.one_of(order, "a node")] for end in entry)
    if one == other:
        raise entry.error(f"{entry[0].shown} cannot be its own neighbour")
    return one, other
