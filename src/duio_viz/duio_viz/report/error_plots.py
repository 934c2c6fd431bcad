"""Each node's error over time, beside what the node itself predicts."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from duio_viz.palette import ACCENT, ALARM, MUTED
from duio_viz.report.curves import (
    area_key,
    draw_curve,
    finite_range,
    line_key,
    pick,
    time_panels,
    times,
)
from duio_viz.report.figure_stack import FigureStack
from duio_viz.report.trace import MAX_PANELS, Trace

_BAND = "#e4e9f0"
# In medians of the error. A start-up transient above this leaves the frame.
_START_UP_HEADROOM = 300


def draw_errors(stack: FigureStack, trace: Trace) -> None:
    """All panels share one logarithmic axis, on which a start-up transient flattens nothing."""
    names = list(trace.scenario.nodes)
    typical = trace.mean_square_error()
    shown = sorted(np.argsort(-typical, kind="stable")[:MAX_PANELS].tolist())
    title = "RMS error" if trace.has_truth else "Distance from the nodes' mean"
    if len(shown) < len(names):
        title += f" (worst {len(shown)} of {len(names)})"
    legend = [
        line_key(ACCENT, "actual"),
        line_key(MUTED, "predicted error", "--"),
        area_key(_BAND, "within 3 × predicted"),
    ]
    if np.isfinite(trace.square_error_of_all.mean()).any():
        legend.append(line_key(ALARM, "with undetectable states"))
    stack.heading(title, legend)

    panels, limit = time_panels(stack, trace.timeline, [names[i] for i in shown], curves=3)
    error, of_all = trace.square_error.bins(limit), trace.square_error_of_all.bins(limit)
    predicted = np.sqrt(trace.variance.bins(limit).mean)
    time = times(trace.timeline, error)

    usual = np.concatenate([np.sqrt(error.mean).ravel(), predicted.ravel()])
    usual = usual[np.isfinite(usual) & (usual > 0)]
    low, middle = np.quantile(usual, [0.02, 0.5]) if len(usual) else (1.0, 1.0)
    start_up = np.minimum(np.sqrt(error.high), _START_UP_HEADROOM * middle)
    later = np.sqrt(trace.square_error.range_from(trace.start_up())[1])
    peaks = finite_range(start_up, later, np.sqrt(of_all.high), np.array(10 * middle))
    bottom, top = max(low / 3, middle * 1e-6), 2 * (peaks[1] if peaks else 1.0)
    first, last = math.ceil(math.log10(bottom)), math.floor(math.log10(top))
    decades = 10.0 ** np.arange(first, last + 1, 1 + (last - first) // 4)

    for node, axes in zip(shown, panels, strict=True):
        axes.set_ylim(bottom, top)
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(FixedLocator(decades.tolist()))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.fill_between(time, bottom, 3 * predicted[:, node], color=_BAND, linewidth=0)
        for bins, colour in ((of_all, ALARM), (error, ACCENT)):
            # The least error in a bin says nothing, and its shading would cover the band.
            _, rms, peak = (np.maximum(np.sqrt(square), bottom) for square in pick(bins, node))
            draw_curve(axes, time, (rms, rms, peak), colour, width=0.8)
        axes.plot(time, predicted[:, node], color=MUTED, linewidth=0.9, linestyle="--")
