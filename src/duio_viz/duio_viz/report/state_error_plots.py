"""Each state's error over time, within the band that the nodes themselves predict."""

from __future__ import annotations

import numpy as np

from duio_viz.report.curves import area_key, fit_height, pick, time_panels, times
from duio_viz.report.estimate_plots import draw_nodes, heading_for, node_keys
from duio_viz.report.figure_stack import FigureStack
from duio_viz.report.trace import MAX_PANELS, Trace

_NARROWEST, _WIDEST = "#c9d0da", "#e6eaef"
# A band stays in the frame up to this many times its median width.
_USUAL_SWING = 2.0


def draw_state_errors(stack: FigureStack, trace: Trace) -> None:
    states = np.flatnonzero(trace.with_truth).tolist()
    legend = [area_key(_NARROWEST, "±3σ"), *node_keys(trace)]
    stack.heading(heading_for("Error of each state", len(states)), legend)

    states, shares = states[:MAX_PANELS], trace.share_beyond_3_sigma()
    titles = [trace.scenario.plant.states[state] for state in states]
    remarks = [f"{shares[at]:.1%} beyond" if np.isfinite(shares[at]) else "" for at in states]
    panels, limit = time_panels(stack, trace.timeline, titles, len(legend), remarks)
    error, reach = trace.error.bins(limit), 3 * trace.deviation_range.bins(limit).mean
    time = times(trace.timeline, error)
    extremes = trace.error.range_from(trace.start_up())
    for state, axes in zip(states, panels, strict=True):
        narrowest, band = reach[:, :, state].T
        axes.fill_between(time, -band, band, color=_WIDEST, linewidth=0)
        axes.fill_between(time, -narrowest, narrowest, color=_NARROWEST, linewidth=0)
        # The band's typical extent: the start, or a silent sensor, may widen it without limit.
        widths = band[np.isfinite(band)]
        typical = widths[widths <= _USUAL_SWING * np.median(widths)].max() if len(widths) else 0.0
        needed = [*(extreme[:, state] for extreme in extremes), np.array([-typical, typical])]
        fit_height(axes, needed, (*(values[..., state] for values in pick(error)), band, -band))
        draw_nodes(axes, time, trace, error, state)
