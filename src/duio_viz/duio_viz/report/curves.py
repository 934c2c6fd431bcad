"""Drawing envelopes and events into panels over time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from duio_core.linalg import Array
from duio_core.records import Event
from duio_viz.palette import ACCENT, ALARM, MUTED
from duio_viz.report.envelope import CAPACITY, Bins
from duio_viz.report.figure_stack import FigureStack
from duio_viz.report.timeline import Timeline

# Bins in one figure, over all its curves. This bounds the size of the report.
_BIN_BUDGET = 15_000
# With more lines than this, events would hide the curves. The status chart still has them all.
_MAX_EVENT_LINES = 30

EVENT_COLOURS = {
    "cut": ALARM,
    "stop": ALARM,
    "mend": "#23875f",
    "start": "#23875f",
    "redesign": ACCENT,
    "reset": MUTED,
}


def time_panels(
    stack: FigureStack,
    timeline: Timeline,
    titles: Sequence[str],
    curves: int,
    remarks: Sequence[str] = (),
) -> tuple[list[Axes], int]:
    """Add panels with the events marked. Return them, and how many bins a curve may have."""
    count = len(titles)
    columns = 1 if count <= 3 else 2 if count <= 10 else 3 if count <= 30 else 4
    panels = stack.panels(
        titles, columns, {1: 1.3, 2: 1.1, 3: 0.9, 4: 0.7}[columns], remarks=remarks
    )
    events = timeline.events
    for axes in panels:
        span_run(axes, timeline)
        if len(events) <= _MAX_EVENT_LINES:
            mark_events(axes, events)
    return panels, min(CAPACITY // max(1, columns - 1), _BIN_BUDGET // (count * curves))


def span_run(axes: Axes, timeline: Timeline) -> None:
    axes.set_xlim(timeline.start, max(timeline.end, timeline.start + timeline.dt))


def mark_events(axes: Axes, events: Sequence[Event]) -> None:
    for colour in dict.fromkeys(EVENT_COLOURS[event.kind] for event in events):
        at = np.array([event.time for event in events if EVENT_COLOURS[event.kind] == colour])
        axes.plot(
            *_vertical_strokes(at, np.zeros(len(at)), np.ones(len(at))),
            transform=axes.get_xaxis_transform(),
            scaley=False,
            color=colour,
            linewidth=0.7,
            linestyle=(0, (3, 2)),
            alpha=0.7,
        )


def _vertical_strokes(time: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Return vertical strokes as one broken line, which takes a fraction of the bytes of many."""
    return np.repeat(time, 3), np.column_stack([low, high, np.full(len(time), np.nan)]).ravel()


def times(timeline: Timeline, bins: Bins) -> Array:
    return np.asarray(timeline.start + bins.tick * timeline.dt)


def draw_curve(
    axes: Axes, time: Array, values: Sequence[Array], colour: str, width: float = 0.9
) -> None:
    """Draw the mean as a line and, where a bin has several values, their whole range round it."""
    low, mean, high = values
    if (high > low).any():
        # The outline keeps a spike visible however narrow its bin is.
        axes.fill_between(time, low, high, color=colour, alpha=0.35, linewidth=0.6)
    axes.plot(time, mean, color=colour, linewidth=width)
    present = np.pad(np.isfinite(mean), 1)
    alone = present[1:-1] & ~present[:-2] & ~present[2:]
    if alone.any():
        # A line does not show a lone point. Round caps make a dot of a stroke, if it has a length.
        x, y = _vertical_strokes(time[alone], low[alone], high[alone])
        x[1::3] += 3e-4 * np.ptp(axes.get_xlim())
        axes.plot(x, y, color=colour, linewidth=1.5 * width, solid_capstyle="round", snap=False)


def pick(bins: Bins, *index: int) -> tuple[Array, Array, Array]:
    """Return the least, mean and greatest value over time of one entry."""
    where: tuple[Any, ...] = (slice(None), *index)
    return bins.low[where], bins.mean[where], bins.high[where]


def finite_range(*values: Array) -> tuple[float, float] | None:
    together = np.concatenate([np.ravel(part) for part in values])
    together = together[np.abs(together) < 1e150]
    return (float(together.min()), float(together.max())) if len(together) else None


def fit_height(axes: Axes, needed: Sequence[Array], wanted: Sequence[Array]) -> None:
    """Show all that is `needed`, and what is `wanted` too unless that would flatten the rest."""
    low, high = finite_range(*needed) or finite_range(*wanted) or (0.0, 0.0)
    lowest, highest = finite_range(*wanted) or (low, high)
    room = high - low
    if lowest >= low - room and highest <= high + room:
        low, high = min(low, lowest), max(high, highest)
    flat = math.isclose(low, high, rel_tol=1e-9)
    margin = (0.1 * abs(high) or 1.0) if flat else 0.08 * (high - low)
    axes.set_ylim(low - margin, high + margin)


def line_key(colour: str, label: str, style: Literal["-", "--"] = "-") -> tuple[Line2D, str]:
    return Line2D([], [], color=colour, linewidth=1.6, linestyle=style), label


def area_key(colour: str, label: str) -> tuple[Patch, str]:
    return Patch(facecolor=colour, linewidth=0), label
