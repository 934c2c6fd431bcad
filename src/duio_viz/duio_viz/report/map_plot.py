"""The map: each robot's track against the truth, with error ellipses and the landmarks."""

from __future__ import annotations

import itertools

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from duio_core.linalg import Array
from duio_viz.number_format import round_up
from duio_viz.palette import INK, MUTED, RULE, SERIES
from duio_viz.report.curves import area_key, finite_range, line_key
from duio_viz.report.figure_stack import FONT_SIZE, FigureStack, plain
from duio_viz.report.trace import Trace
from duio_viz.report.tracks import TRUE_X, TRUE_Y, XX, XY, YY, X, Y
from duio_viz.robots import MAX_NAMED_LANDMARKS, ellipse_outline, landmarks

# Per robot. More would hide its track.
_ELLIPSES = 12
# The least half axis that can be seen, as a share of the map's extent.
_SMALLEST = 0.015
# A team's tracks tangle on one map, so each robot has a panel, up to this many.
_MAX_ROBOTS = 21


def draw_map(stack: FigureStack, trace: Trace) -> None:
    assert trace.timeline.last_frame is not None
    robots, marks = trace.tracks.robots[:_MAX_ROBOTS], landmarks(trace.scenario)
    tracks = trace.tracks.samples(trace.timeline.last_frame)[:_MAX_ROBOTS]
    places = np.array(list(marks.values())).reshape(-1, 2)
    # An estimate's start-up transient may leave the frame.
    settled = tracks[:, tracks.shape[1] * (trace.settled or 0) // trace.timeline.ticks :]
    extents = [
        finite_range(settled[..., own], tracks[..., true], places[:, axis]) or (0.0, 0.0)
        for axis, (own, true) in enumerate(((X, TRUE_X), (Y, TRUE_Y)))
    ]
    enlarged = _enlargement(tracks, max(high - low for low, high in extents))
    ellipse = "3σ ellipse" if np.isfinite(tracks[..., XY]).any() else "3σ in x and in y"
    legend: list[tuple[Artist, str]] = [
        line_key(SERIES[0], "own estimate"),
        (Line2D([], [], color=SERIES[0], marker="o", linestyle=""), "end"),
        area_key(RULE, f"{ellipse}, {enlarged:g} × its size" if enlarged > 1 else ellipse),
    ]
    if np.isfinite(tracks[..., TRUE_X]).any():
        legend.insert(0, line_key(INK, "truth"))
    if marks:
        legend.append((Line2D([], [], color=MUTED, marker="^", linestyle=""), "landmark"))
    hidden = len(trace.tracks.robots) > len(robots)
    stack.heading(f"Map (first {len(robots)} robots)" if hidden else "Map", legend)

    columns = 1 if len(robots) == 1 else 2 if len(robots) in (2, 4) else 3
    titles = [robot.name for robot in robots]
    distances = np.sqrt(trace.square_distance.mean())
    remarks = [f"{one:.3g} RMS from the truth" if np.isfinite(one) else "" for one in distances]
    states = trace.scenario.plant.states
    x, y = (states[robots[0].fields[axis]] if len(robots) == 1 else axis for axis in "xy")
    panels = stack.panels(titles, columns, {1: 5.0, 2: 4.0, 3: 3.2}[columns], plain(x), remarks)
    for index, (axes, track, colour) in enumerate(zip(panels, tracks, itertools.cycle(SERIES))):
        _frame(axes, extents, stack.aspect(axes))
        if index % columns == 0:
            axes.set_ylabel(plain(y), size=FONT_SIZE, color=MUTED, labelpad=2)
        axes.plot(*places.T, color=MUTED, marker="^", markersize=4, linestyle="")
        for name, at in marks.items() if len(marks) <= MAX_NAMED_LANDMARKS else ():
            label = plain(name, 10)
            axes.annotate(
                label, at, (4, 2), textcoords="offset points", size=FONT_SIZE, color=MUTED
            )
        _draw_track(axes, track, colour, enlarged)


def _enlargement(tracks: Array, extent: float) -> float:
    """Return the factor that keeps a typical ellipse from vanishing under its track."""
    variances = np.fmax(tracks[..., XX], tracks[..., YY])
    if not (variances > 0).any():
        return 1.0
    return max(1.0, round_up(_SMALLEST * extent / (3 * np.median(variances[variances > 0]) ** 0.5)))


def _frame(axes: Axes, extents: list[tuple[float, float]], aspect: float) -> None:
    """Give x and y one scale."""
    (left, right), (bottom, top) = extents
    height = 1.15 * max((right - left) / aspect, top - bottom, 1e-6 * max(abs(top), abs(right)))
    height = height or 1.0
    axes.set_xlim(*((left + right + side * height * aspect) / 2 for side in (-1, 1)))
    axes.set_ylim(*((bottom + top + side * height) / 2 for side in (-1, 1)))
    axes.grid(axis="x", color=RULE, linewidth=0.6)


def _draw_track(axes: Axes, track: Array, colour: str, enlarged: float) -> None:
    known = track[np.isfinite(track[:, [X, Y, XX, YY]]).all(axis=1)]
    correlated = known[np.isfinite(known[:, XY])]
    choice = correlated if len(correlated) else np.nan_to_num(known)
    # From the end backwards, so that the start's uncertainty does not cover the map.
    for one in choice[:: -max(1, len(choice) // _ELLIPSES)][:_ELLIPSES]:
        outline = one[[X, Y]] + enlarged * ellipse_outline(one[[XX, XY, XY, YY]].reshape(2, 2))
        axes.fill(*outline.T, facecolor=f"{colour}30", edgecolor=colour, linewidth=0.5)
    axes.plot(track[:, TRUE_X], track[:, TRUE_Y], color=INK, linewidth=0.7)
    axes.plot(track[:, X], track[:, Y], color=colour, linewidth=1.0)
    axes.plot(known[-1:, X], known[-1:, Y], color=colour, marker="o", markersize=5)
