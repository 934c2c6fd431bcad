"""States, unknown inputs and measurements over time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from duio_core.linalg import Array
from duio_viz.palette import ACCENT, INK, RULE, SERIES
from duio_viz.report.curves import (
    area_key,
    draw_curve,
    fit_height,
    line_key,
    pick,
    time_panels,
    times,
)
from duio_viz.report.envelope import Bins
from duio_viz.report.figure_stack import FigureStack
from duio_viz.report.trace import MAX_PANELS, Trace

_MEASURED = "#f0bd6a"


def heading_for(title: str, count: int) -> str:
    return title if count <= MAX_PANELS else f"{title} (first {MAX_PANELS} of {count})"


def draw_states(stack: FigureStack, trace: Trace) -> None:
    _draw_quantities(stack, trace, "States", trace.scenario.plant.states, offset=0)


def draw_inputs(stack: FigureStack, trace: Trace) -> None:
    offset = len(trace.scenario.plant.states)
    _draw_quantities(stack, trace, "Unknown inputs", trace.scenario.unknown_inputs, offset)


def draw_measurements(stack: FigureStack, trace: Trace) -> None:
    rows = sum(len(node.C) for node in trace.scenario.nodes.values())
    legend = [line_key(_MEASURED, "measured"), line_key(ACCENT, "from that node's estimate")]
    stack.heading(heading_for("Measurements", rows), legend)
    titles = [f"{name}: {_row_label(trace, name, row)}" for name, row in trace.rows]
    panels, limit = time_panels(stack, trace.timeline, titles, curves=2)
    measured, fitted = trace.measured.bins(limit), trace.fitted.bins(limit)
    time = times(trace.timeline, measured)
    extremes = (*trace.measured.range_from(0), *trace.fitted.range_from(trace.start_up()))
    for index, axes in enumerate(panels):
        fit_height(axes, [extreme[index] for extreme in extremes], pick(fitted, index))
        draw_curve(axes, time, pick(measured, index), _MEASURED, width=2.4)
        draw_curve(axes, time, pick(fitted, index), ACCENT)


def _draw_quantities(
    stack: FigureStack, trace: Trace, title: str, names: Sequence[str], offset: int
) -> None:
    with_truth = np.isfinite(trace.truth.mean())
    own = with_truth[offset : offset + len(names)]
    legend = [
        *([line_key(INK, "truth")] if own.any() else []),
        *([] if own.all() else [area_key(RULE, "predicted ±3σ")]),
        *node_keys(trace),
    ]
    stack.heading(heading_for(title, len(names)), legend)

    panels, limit = time_panels(stack, trace.timeline, names[:MAX_PANELS], curves=len(legend))
    estimate, truth = trace.estimate.bins(limit), trace.truth.bins(limit)
    deviation = trace.deviation.bins(limit)
    time = times(trace.timeline, truth)
    extremes = (*trace.truth.range_from(0), *trace.estimate.range_from(trace.start_up()))
    for index, axes in enumerate(panels, start=offset):
        low, mean, high = (values[..., index] for values in pick(estimate))
        shown = [extreme[..., index] for extreme in extremes]
        if not with_truth[index]:
            reach = 3 * deviation.mean[:, index]
            band = np.fmin.reduce(mean, axis=1) - reach, np.fmax.reduce(mean, axis=1) + reach
            axes.fill_between(time, *band, color=RULE, linewidth=0)
            # The band's typical extent: a silent sensor may widen it without limit.
            shown += [np.median(e[np.isfinite(e)]) for e in band if np.isfinite(e).any()]
        fit_height(axes, shown, (low, high))
        draw_nodes(axes, time, trace, estimate, index)
        draw_curve(axes, time, pick(truth, index), INK, width=1.1)


def node_keys(trace: Trace) -> list[tuple[Artist, str]]:
    nodes = trace.scenario.nodes
    if trace.by_node:
        return [line_key(colour, name) for name, colour in zip(nodes, SERIES, strict=False)]
    return [line_key(ACCENT, f"mean and range of {len(nodes)} nodes")]


def draw_nodes(axes: Axes, time: Array, trace: Trace, bins: Bins, index: int) -> None:
    if trace.by_node:
        for node, colour in enumerate(SERIES[: len(trace.scenario.nodes)]):
            draw_curve(axes, time, pick(bins, node, index), colour, width=0.8)
    else:
        values = bins.low[:, 0, index], bins.mean[:, 1, index], bins.high[:, 2, index]
        draw_curve(axes, time, values, ACCENT)


def _row_label(trace: Trace, name: str, row: int) -> str:
    node = trace.scenario.nodes[name]
    if node.sources:
        return node.sources[row].label
    if isinstance(node.measures, tuple):
        return node.measures[row].text
    (seen,) = np.nonzero(node.C[row])
    if len(seen) == 1 and node.C[row, seen[0]] == 1:
        return trace.scenario.plant.states[int(seen[0])]
    return f"output {row + 1}"
