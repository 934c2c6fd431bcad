"""The card beside the map: title, clock, poses as numbers, notes and legend, in pixels."""

from __future__ import annotations

import math
from collections.abc import Sequence

from duio_core.angles import wrap
from duio_core.scenario import Scenario
from duio_viz.live import captions
from duio_viz.live.camera import CARD_WIDTH
from duio_viz.live.captions import LINE, Key
from duio_viz.live.pose import PoseView
from duio_viz.live.shapes import BRIGHT, DIM, HEIGHT, WIDTH, Shape
from duio_viz.live.text import SMALL, TITLE, abbreviate, label, shorten
from duio_viz.live.text import wrap as wrap_text
from duio_viz.live.tracker import Snapshot
from duio_viz.live.world import LANDMARK, LINK, SIGHTING, World
from duio_viz.palette import SILENT
from duio_viz.robots import error_ellipse, landmarks

_BACKGROUND = "#272d37"
_LEFT, _ROOM = 10 - WIDTH / 2, CARD_WIDTH - 20
# The right edge of each column of numbers, from the text's left edge.
_COLUMNS = {"x": 98.0, "y": 150.0, "yaw": 196.0, "3 sigma": _ROOM}
_MAX_ROBOTS = 8


def card(
    scenario: Scenario, world: World, snapshot: Snapshot, viewpoint: str, cell: float
) -> list[Shape]:
    edges = [(-WIDTH / 2, 0.0, 20.0), (CARD_WIDTH - WIDTH / 2, 0.0, 20.0)]
    y = HEIGHT / 2 - 20
    shapes = [
        Shape("card", "lines", edges, [_BACKGROUND], HEIGHT),
        *label("summary", shorten(scenario.name, _ROOM, TITLE), _LEFT, y, TITLE, align="left"),
        *label("clock", captions.clock(scenario, snapshot), _LEFT, y := y - 24, align="left"),
    ]
    for line in wrap_text(captions.tally(scenario, snapshot), _ROOM):
        shapes += label("summary", line, _LEFT, y := y - LINE - 1, align="left")

    y -= 10
    for name, colour, numbers in _table(world.views, snapshot):
        y -= LINE
        shapes += label("pose_values", name, _LEFT, y, SMALL, colour, "left")
        for text, right in zip(numbers, _COLUMNS.values(), strict=True):
            if text:
                shapes += label("pose_values", text, _LEFT + right, y, SMALL, colour, "right")

    keys = _keys(scenario, world, snapshot, viewpoint, cell)
    top = 18 - HEIGHT / 2 + LINE * (len(keys) - 1)
    for row, key in enumerate(keys):
        shapes += captions.legend([key], _LEFT, top - LINE * row)
    notes = captions.notes(scenario, snapshot)
    return shapes + captions.paragraphs(notes, _LEFT, y - LINE, _ROOM, top + LINE)


def _table(views: Sequence[PoseView], snapshot: Snapshot) -> list[tuple[str, str, list[str]]]:
    """Return each robot's own estimate, with its ellipse's longer half axis, and a lone truth."""
    rows = [("estimate", DIM, list(_COLUMNS))]
    names = [view.robot.name if len(views) > 1 else view.robot.node for view in views]
    for view, name in zip(views[:_MAX_ROBOTS], abbreviate(names, 48, SMALL), strict=False):
        pose = view.pose(snapshot, view.robot.node)
        spread = "silent" if snapshot.health[view.robot.node] == SILENT else "unknown"
        if pose is not None:
            spread = _number(error_ellipse(view.covariance(snapshot, view.robot.node))[0])
        rows.append((name, view.colour, [*_numbers(pose or {}), spread]))
    if len(views) == 1 and snapshot.truth is not None:
        rows.append(("truth", BRIGHT, [*_numbers(views[0].robot.read(snapshot.truth)), ""]))
    return rows


def _numbers(pose: dict[str, float]) -> list[str]:
    periods = {"x": 0.0, "y": 0.0, "yaw": math.tau}
    return [_number(wrap(pose[f], period)) if f in pose else "" for f, period in periods.items()]


def _number(value: float) -> str:
    return f"{value:.{2 if abs(value) < 100 else 0}f}" if abs(value) < 1e5 else f"{value:.0e}"


def _keys(
    scenario: Scenario, world: World, snapshot: Snapshot, viewpoint: str, cell: float
) -> list[Key]:
    views = world.views
    others = any(view.robot.node != viewpoint for view in views)
    carried = {view.robot.node for view in views}
    keys = (
        (True, Key("line", views[0].colour, "own estimate, trail, 3 sigma ellipse")),
        (
            others,
            Key(
                "dashes",
                views[-1].colour,
                f"as {shorten(viewpoint, 80, SMALL)} believes it, 3 sigma",
            ),
        ),
        (
            world.enlarged > 1,
            Key("line", _BACKGROUND, f"ellipses: {world.enlarged:g} times their size"),
        ),
        (snapshot.truth is not None, Key("line", BRIGHT, "true pose")),
        (landmarks(scenario), Key("cross", LANDMARK, "landmark")),
        (scenario.targets, Key("line", SIGHTING, "sighting")),
        (len(carried) > 1, Key("line", LINK, "link that carries messages")),
        (True, Key("line", _BACKGROUND, f"grid: {cell:g} m. More under Views: Board")),
    )
    return [key for wanted, key in keys if wanted]
