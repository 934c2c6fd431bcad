"""The left half of the board: each node's health and each link's state."""

from __future__ import annotations

from collections import Counter

from duio_core.records import Link, Status
from duio_core.scenario import Scenario
from duio_viz.layout import node_positions, spacing
from duio_viz.live.shapes import DIM, FAINT, Point, Shape, label, shorten
from duio_viz.live.tracker import Snapshot
from duio_viz.palette import ALARM, HEALTH

LINK_COLOURS = {
    "heard": HEALTH[Status.OK][1],
    "lossy": HEALTH[Status.DEGRADED][1],
    "silent": ALARM,
    "unknown": FAINT,
}

_CENTRE_X, _CENTRE_Y, _RADIUS = -2.1, 0.15, 1.45
# The share of messages lost from which a link is drawn as lossy: one stray loss stays below it.
_LOSSY = 0.1
# Beyond this many nodes, only the colour tells a node's status.
_MAX_CAPTIONS = 12


class NetworkBoard:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        positions = node_positions(scenario)
        self._diameter = min(0.5, 0.55 * _RADIUS * spacing(positions))
        self._places: dict[str, Point] = {
            name: (_CENTRE_X + _RADIUS * x, _CENTRE_Y + _RADIUS * y, 0.0)
            for name, (x, y) in zip(scenario.nodes, positions.tolist(), strict=True)
        }

    def shapes(self, snapshot: Snapshot) -> list[Shape]:
        colours = [HEALTH[snapshot.health[name]][1] for name in self._places]
        return [
            self._links(snapshot),
            Shape("nodes", "dots", list(self._places.values()), colours, self._diameter),
            *self._names(snapshot),
            *self._summary(snapshot),
        ]

    def _links(self, snapshot: Snapshot) -> Shape:
        """The half of a link that touches a node shows how that node hears the other."""
        points: list[Point] = []
        colours = []
        for edge in self._scenario.graph.edges:
            (x1, y1, _), (x2, y2, _) = (self._places[name] for name in edge)
            for listener, neighbour in (edge, edge[::-1]):
                x, y, _ = self._places[listener]
                points += [(x, y, -0.05), ((x1 + x2) / 2, (y1 + y2) / 2, -0.05)]
                state = _link_state(snapshot.links.get((listener, neighbour)))
                colours += 2 * [LINK_COLOURS[state]]
        return Shape("links", "lines", points, colours, min(0.04, self._diameter / 5))

    def _names(self, snapshot: Snapshot) -> list[Shape]:
        shapes = []
        size = min(0.15, max(0.07, 0.85 * self._diameter))
        for name, (x, y, _) in self._places.items():
            if len(self._places) <= _MAX_CAPTIONS:
                status, colour = HEALTH[snapshot.health[name]]
                side = 1 if y > _CENTRE_Y else -1
                middle = y + side * (self._diameter / 2 + 1.1 * size)
                shapes.append(label("names", shorten(name, 14), x, middle + 0.45 * size, size))
                shapes.append(label("statuses", status, x, middle - 0.5 * size, 0.1, colour))
            else:
                outwards = 1 + (self._diameter / 2 + 1.3 * size) / _RADIUS
                at = _CENTRE_X + (x - _CENTRE_X) * outwards, _CENTRE_Y + (y - _CENTRE_Y) * outwards
                shapes.append(label("names", shorten(name, 8), *at, size))
        return shapes

    def _summary(self, snapshot: Snapshot) -> list[Shape]:
        counts = Counter(snapshot.health.values())
        tally = ", ".join(f"{counts[code]} {HEALTH[code][0]}" for code in sorted(counts))
        title = f"{shorten(self._scenario.name, 20)}: {tally}"
        shapes = [label("summary", title, _CENTRE_X, 2.45, min(0.17, 8 / len(title)))]
        worst_first = sorted(snapshot.details, key=lambda name: -snapshot.health[name])
        reasons: dict[str, list[str]] = {}
        for name in worst_first:
            reasons.setdefault(snapshot.details[name], []).append(name)
        for line, (reason, names) in enumerate(list(reasons.items())[:3]):
            who = ", ".join(names) if len(names) <= 3 else f"{len(names)} nodes"
            text = shorten(f"{who}: {reason}", 75)
            shapes.append(label("summary", text, _CENTRE_X, -2.1 - 0.15 * line, 0.11, DIM))
        return shapes


def _link_state(link: Link | None) -> str:
    if link is None:
        return "unknown"
    return "silent" if link.silent else "lossy" if link.loss >= _LOSSY else "heard"
