"""The network, and how each node fared over time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle

from duio_core.scenario import Scenario
from duio_viz.layout import node_positions, spacing
from duio_viz.palette import HEALTH, INK, MUTED, SILENT
from duio_viz.report.curves import EVENT_COLOURS, area_key, mark_events, span_run, times
from duio_viz.report.figure_stack import FONT_SIZE, FigureStack, plain
from duio_viz.report.timeline import Timeline
from duio_viz.report.trace import MAX_PANELS, Trace

_LABEL_LANES = 4
_CHARACTER = 0.072  # inches, on average


def draw_network(
    stack: FigureStack, scenario: Scenario, size: float, colours: Mapping[str, str] | None = None
) -> None:
    """Draw the graph in a row `size` inches high."""
    axes = stack.strip(size, margins=False)
    points = node_positions(scenario)
    where = dict(zip(scenario.nodes, points, strict=True))
    radius = min(0.2, 0.42 * spacing(points))
    reach = 1.1 + 1.5 * radius
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
    axes.set_aspect("equal")

    links = [np.array([where[one], where[other]]) for one, other in scenario.graph.edges]
    # The links of a large, dense network become one picture, or they would fill the file.
    axes.add_collection(
        LineCollection(
            links,
            colors=MUTED,
            linewidths=min(1.4, 9 / math.sqrt(len(links) + 1)),
            zorder=1,
            rasterized=len(links) > 1500,
        )
    )
    diameter = radius / reach * size * 72  # points
    longest = max(map(len, where))
    inside = 1.45 * diameter / max(2, longest) >= 6
    for name, (x, y) in where.items():
        colour = (colours or {}).get(name, "#c9ddf0")
        axes.add_patch(Circle((x, y), radius, facecolor=colour, edgecolor="white", zorder=2))
        if len(where) <= MAX_PANELS:
            axes.text(
                x,
                y if inside else y - 1.15 * radius,
                plain(name, 16),
                size=min(11, 1.45 * diameter / max(2, longest)) if inside else 7,
                ha="center",
                va="center" if inside else "top",
                color=INK,
            )


def draw_health(stack: FigureStack, trace: Trace) -> None:
    """Draw one bar per node. A stretch of several steps shows the worst status within it."""
    names, timeline = list(trace.scenario.nodes), trace.timeline
    bins = trace.health.bins(limit=max(100, min(700, 20_000 // len(names))))
    health = np.nan_to_num(bins.high, nan=SILENT).astype(int)
    seen = np.unique(health).tolist()
    stack.heading("Status", [area_key(HEALTH[code][1], HEALTH[code][0]) for code in seen])
    _label_events(stack, timeline)

    (axes,) = stack.panels([""], 1, height=min(0.2 * len(names), max(2.0, 6 - 50 / len(names))))
    time = times(timeline, bins)
    edges = [timeline.start - timeline.dt, *(time[1:] + time[:-1]) / 2, timeline.end + timeline.dt]
    for row, codes in enumerate(health.T):
        changes = [0, *(np.flatnonzero(np.diff(codes)) + 1).tolist(), len(codes)]
        stretches = list(itertools.pairwise(changes))
        axes.broken_barh(
            [(edges[first], edges[last] - edges[first]) for first, last in stretches],
            (row - 0.4, 0.8),
            facecolors=[HEALTH[codes[first]][1] for first, _ in stretches],
            linewidth=0,
            rasterized=len(stretches) * len(names) > 3000,
        )
    every = 1 + (len(names) - 1) // 50
    axes.set_yticks(range(0, len(names), every))
    axes.set_yticklabels([plain(name, 10) for name in names[::every]])
    axes.tick_params(axis="y", labelcolor=INK, labelsize=FONT_SIZE if len(names) <= 30 else 7)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(visible=False)
    span_run(axes, timeline)
    mark_events(axes, timeline.events)


def _label_events(stack: FigureStack, timeline: Timeline) -> None:
    """Put each event's label into the lowest lane that has room for it, if any has."""
    duration = max(timeline.end - timeline.start, timeline.dt)
    lanes: list[list[tuple[float, float]]] = [[] for _ in range(_LABEL_LANES)]
    labels = []
    # From the right, so that no label lies across the stem of a later event.
    for event in reversed(timeline.events):
        text = plain(event.kind if event.kind in ("redesign", "reset") else event.text, 24)
        at = (event.time - timeline.start) / duration * stack.inner_width
        width = _CHARACTER * len(text) + 0.08
        left = at if at + width <= stack.inner_width else at - width
        for lane, taken in enumerate(lanes):
            if all(left + width <= start or end <= left for start, end in taken):
                taken.append((left, left + width))
                labels.append((event, text, lane, left == at))
                break
    if not labels:
        return
    used = sum(map(bool, lanes))
    axes: Axes = stack.strip(0.17 * used + 0.04)
    span_run(axes, timeline)
    axes.set_ylim(0, used + 0.2)
    for event, text, lane, rightwards in labels:
        colour = EVENT_COLOURS[event.kind]
        axes.vlines(event.time, 0, lane + 0.95, color=colour, linewidth=0.8)
        axes.annotate(
            text,
            (event.time, lane + 0.55),
            xytext=(2.5 if rightwards else -2.5, 0),
            textcoords="offset points",
            ha="left" if rightwards else "right",
            va="center",
            size=FONT_SIZE,
            color=colour,
        )
