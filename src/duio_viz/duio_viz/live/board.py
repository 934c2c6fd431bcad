"""The board: the network, the states, and the words round them. Lengths are in pixels."""

from __future__ import annotations

from duio_core.scenario import Scenario
from duio_viz.live import captions
from duio_viz.live.captions import LINK_COLOURS, Key
from duio_viz.live.network_board import NetworkBoard
from duio_viz.live.shapes import BRIGHT, DIM, HEIGHT, WIDTH, Shape
from duio_viz.live.state_board import StateBoard
from duio_viz.live.text import BODY, TITLE, label, shorten, width
from duio_viz.live.tracker import Snapshot
from duio_viz.palette import ALARM, HEALTH

_LEFT, _TOP = 8 - WIDTH / 2, HEIGHT / 2 - 16
_TITLE_ROOM = 660.0

_NODE_KEYS = [Key("dot", colour, name) for name, colour in HEALTH.values()]
_OTHER_KEYS = [
    *(Key("line", colour, f"link {state}") for state, colour in LINK_COLOURS.items()),
    Key("line", DIM, "bar: 3 sigma either way"),
    Key("tip", BRIGHT, "bar beyond the range"),
    Key("cross", ALARM, "state unknown"),
]


class Board:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._network, self._states = NetworkBoard(scenario), StateBoard(scenario)

    def shapes(self, snapshot: Snapshot, viewpoint: str) -> list[Shape]:
        scenario = self._scenario
        title = f"{shorten(scenario.name, 200, TITLE)}: {captions.tally(scenario, snapshot)}"
        size = min(TITLE, TITLE * _TITLE_ROOM / width(title, TITLE))
        return [
            *label("summary", title, _LEFT, _TOP, size, align="left"),
            *label("clock", captions.clock(scenario, snapshot), -_LEFT, _TOP, BODY, align="right"),
            *self._network.shapes(snapshot),
            *self._states.shapes(snapshot, viewpoint),
            *captions.paragraphs(captions.notes(scenario, snapshot), _LEFT, -56, 305, -240),
            *captions.legend(_NODE_KEYS, _LEFT, 16 - _TOP),
            *captions.legend(_OTHER_KEYS, _LEFT, -3 - _TOP),
        ]
