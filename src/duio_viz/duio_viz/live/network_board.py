"""The board's graph: each node's health and each link's state. Lengths are in pixels."""

from __future__ import annotations

import math

from duio_core.scenario import Scenario
from duio_viz.layout import node_positions, spacing
from duio_viz.live.captions import LINK_COLOURS, link_state
from duio_viz.live.shapes import Point, Shape
from duio_viz.live.text import SMALL, abbreviate, label, width
from duio_viz.live.tracker import Snapshot
from duio_viz.palette import HEALTH

_CENTRE_X, _CENTRE_Y, _RADIUS = -282.0, 96.0, 98.0
# Beyond this many nodes, only the colour tells a node's status.
_MAX_CAPTIONS = 8


class NetworkBoard:
    def __init__(self, scenario: Scenario) -> None:
        self._edges = scenario.graph.edges
        positions = node_positions(scenario)
        apart = _RADIUS * spacing(positions)
        self._diameter = min(30.0, 0.6 * apart)
        self._places: dict[str, Point] = {
            name: (_CENTRE_X + _RADIUS * x, _CENTRE_Y + _RADIUS * y, 0.0)
            for name, (x, y) in zip(scenario.nodes, positions.tolist(), strict=True)
        }
        names = list(scenario.nodes)
        room = min(100.0, max(26.0, 0.9 * apart))
        self._labels = dict(zip(names, abbreviate(names, room, SMALL), strict=True))
        # Where the nodes stand closer than their names are wide, not all are named.
        widest = max(width(text, SMALL) for text in self._labels.values())
        self._named = names[:: math.ceil(widest / apart)]

    def shapes(self, snapshot: Snapshot) -> list[Shape]:
        colours = [HEALTH[snapshot.health[name]][1] for name in self._places]
        return [
            self._links(snapshot),
            Shape("nodes", "dots", list(self._places.values()), colours, self._diameter),
            *(shape for name in self._named for shape in self._caption(name, snapshot)),
        ]

    def _links(self, snapshot: Snapshot) -> Shape:
        """The half of a link that touches a node shows how that node hears the other."""
        points: list[Point] = []
        colours = []
        for edge in self._edges:
            (x1, y1, _), (x2, y2, _) = (self._places[name] for name in edge)
            for listener, neighbour in (edge, edge[::-1]):
                x, y, _ = self._places[listener]
                points += [(x, y, -5.0), ((x1 + x2) / 2, (y1 + y2) / 2, -5.0)]
                colours += 2 * [LINK_COLOURS[link_state(snapshot.links.get((listener, neighbour)))]]
        return Shape("links", "lines", points, colours, min(3.0, self._diameter / 4))

    def _caption(self, name: str, snapshot: Snapshot) -> list[Shape]:
        x, y, _ = self._places[name]
        clear = self._diameter / 2 + SMALL + 1
        if len(self._places) > _MAX_CAPTIONS:
            outwards = 1 + clear / _RADIUS
            at = _CENTRE_X + (x - _CENTRE_X) * outwards, _CENTRE_Y + (y - _CENTRE_Y) * outwards
            return label("names", self._labels[name], *at, SMALL)
        status, colour = HEALTH[snapshot.health[name]]
        middle = y + (clear if y > _CENTRE_Y else -clear)
        # Outwards, clear of the links.
        x += 0.18 * (x - _CENTRE_X)
        return [
            *label("names", self._labels[name], x, middle + 7, SMALL),
            *label("statuses", status, x, middle - 7, SMALL, colour),
        ]
