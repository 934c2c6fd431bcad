"""What every view says in words: its title, the clock, the notes and the legend."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from duio_core.records import Link, Status
from duio_core.scenario import Scenario
from duio_viz.live.shapes import BRIGHT, DIM, FAINT, Shape, cross
from duio_viz.live.text import SMALL, label, width, wrap
from duio_viz.live.tracker import Snapshot
from duio_viz.number_format import WALL_CLOCK, without_numbers
from duio_viz.palette import ALARM, HEALTH, SILENT

LINK_COLOURS = {
    "heard": HEALTH[Status.OK][1],
    "lossy": HEALTH[Status.DEGRADED][1],
    "silent": ALARM,
    "unknown": FAINT,
}
# In pixels, from one line of small text to the next.
LINE = 17.0

# The share of messages lost from which a link is drawn as lossy: one stray loss stays below it.
_LOSSY = 0.1
# Seconds between steps from which a picture looks hung.
_SLOW_STEP = 5.0
# Seconds between steps that are pleasant to watch.
_WATCHABLE_STEP = 0.2


class Key(NamedTuple):
    """One entry of a legend."""

    symbol: Literal["dot", "line", "dashes", "cross", "tip"]
    colour: str
    text: str


def link_state(link: Link | None) -> str:
    if link is None:
        return "unknown"
    return "silent" if link.silent else "lossy" if link.loss >= _LOSSY else "heard"


def tally(scenario: Scenario, snapshot: Snapshot) -> str:
    """Count the nodes by status, and the links that are silent in either direction."""
    counts = Counter(snapshot.health.values())
    text = ", ".join(f"{counts[code]} {HEALTH[code][0]}" for code in sorted(counts))
    silent = sum(
        any(link_state(snapshot.links.get(way)) == "silent" for way in (edge, edge[::-1]))
        for edge in scenario.graph.edges
    )
    return f"{text}; {silent} of {len(scenario.graph.edges)} links silent" if silent else text


def clock(scenario: Scenario, snapshot: Snapshot) -> str:
    if snapshot.step is None:
        return "no estimates"
    seconds = snapshot.step * scenario.dt
    if abs(seconds) >= WALL_CLOCK:
        return time.strftime("%H:%M:%S UTC", time.gmtime(seconds % 86_400))
    return f"t = {seconds:.1f} s, step {snapshot.step}"


def notes(scenario: Scenario, snapshot: Snapshot) -> list[tuple[str, str]]:
    """Return what explains the picture, and then each node's trouble, worst first, with colours."""
    hints = _slow_pace(scenario, snapshot)
    if scenario.design.method == "paper" and Status.CONVERGING in snapshot.health.values():
        hints.append(
            "Large errors now are the transient of the paper's method, and die away. "
            "Compare method:=min_variance or method:=online."
        )
    alike: dict[str, list[str]] = {}
    troubled = (name for name in scenario.nodes if name in snapshot.details)
    for name in sorted(troubled, key=lambda name: -snapshot.health[name]):
        alike.setdefault(without_numbers(snapshot.details[name]), []).append(name)
    return [(hint, BRIGHT) for hint in hints] + [
        (_trouble(names, snapshot.details), DIM) for names in alike.values()
    ]


def _slow_pace(scenario: Scenario, snapshot: Snapshot) -> list[str]:
    """The monitor may have missed the first step, and then cannot tell that it is simulated."""
    period = scenario.dt if snapshot.step is None else snapshot.period
    if period < _SLOW_STEP:
        return []
    text = f"A step takes {period:.0f} s"
    if snapshot.step is not None:
        text += f", and the next is due in {max(0.0, period - snapshot.age):.0f} s"
    if SILENT in snapshot.health.values():
        text += ". A node counts as silent until one of its steps is heard"
    return [f"{text}. To see a simulation move, use speed:={scenario.dt / _WATCHABLE_STEP:.0f}."]


def _trouble(names: Sequence[str], details: Mapping[str, str]) -> str:
    """Say once what several nodes report. Where their figures differ, they are the first's."""
    reason = details[names[0]]
    if any(details[name] != reason for name in names):
        return f"{names[0]}, and {len(names) - 1} more likewise: {reason}"
    return f"{', '.join(names) if len(names) <= 3 else f'{len(names)} nodes'}: {reason}"


def paragraphs(
    texts: Sequence[tuple[str, str]], left: float, top: float, room: float, bottom: float
) -> list[Shape]:
    """Wrap the texts into a box, and say so if they overflow it."""
    lines = [(line, colour) for text, colour in texts for line in wrap(text, room, SMALL)]
    fitting = max(1, int((top - bottom) / LINE))
    if len(lines) > fitting:
        lines[fitting - 1 :] = [("(the rest is on /diagnostics)", DIM)]
    return [
        shape
        for row, (line, colour) in enumerate(lines)
        for shape in label("summary", line, left, top - (row + 0.5) * LINE, SMALL, colour, "left")
    ]


def legend(keys: Sequence[Key], left: float, y: float) -> list[Shape]:
    """Return the keys side by side."""
    shapes = []
    for symbol, colour, text in keys:
        if symbol == "dot":
            shapes.append(Shape("legend", "dots", [(left + 7, y, 25)], [colour], 10))
        else:
            points = {
                "line": [(left, y, 25.0), (left + 14, y, 25.0)],
                "dashes": [(left + along, y, 25.0) for along in (0, 5, 9, 14)],
                "cross": cross(left + 7, y, 4, 25),
                "tip": [
                    (left + dx, y + dy, 25.0) for dx, dy in ((3, -2), (7, 3), (7, 3), (11, -2))
                ],
            }[symbol]
            shapes.append(Shape("legend", "lines", points, [colour], 2))
        shapes += label("legend", text, left + 19, y, SMALL, DIM, "left")
        left += 33 + width(text, SMALL)
    return shapes
