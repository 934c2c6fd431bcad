"""A run as a matplotlib figure. Nothing here touches pyplot or the user's backend."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable

import numpy as np
from matplotlib.figure import Figure

from duio_core.errors import InputError, suggest
from duio_core.records import Event, Frame
from duio_core.scenario import Scenario
from duio_viz.report.error_plots import draw_errors
from duio_viz.report.estimate_plots import draw_inputs, draw_measurements, draw_states
from duio_viz.report.figure_stack import FigureStack
from duio_viz.report.map_plot import draw_map
from duio_viz.report.network_plots import draw_health
from duio_viz.report.state_error_plots import draw_state_errors
from duio_viz.report.trace import Trace

PARTS = ("status", "map", "states", "state_errors", "measurements", "errors", "inputs")


def plot_run(
    scenario: Scenario, items: Iterable[Frame | Event], parts: Collection[str] = PARTS
) -> Figure:
    """Draw those of `parts` that the run has data for, one below the other over time.

    A notebook shows the figure as a cell's value. Elsewhere, call its `savefig`.
    """
    for part in parts:
        if part not in PARTS:
            raise InputError(f"a plot has no part '{part}'{suggest(part, PARTS)}")
    trace = Trace(scenario)
    for item in items:
        trace.add(item)
    trace.flush()
    stack = FigureStack()
    for part, draw in sections(trace).items():
        if part in parts:
            draw(stack, trace)
    if not trace.timeline.ticks:
        stack.heading("The run has no steps")
    return stack.finish()


def sections(trace: Trace) -> dict[str, Callable[[FigureStack, Trace], None]]:
    """Return what draws each part that this run has data for, by name and in order."""
    if not trace.timeline.ticks:
        return {}
    measured = not trace.with_truth.all() and np.isfinite(trace.measured.mean()).any()
    parts = (
        ("status", draw_health, True),
        ("map", draw_map, trace.tracks.robots),
        ("states", draw_states, True),
        ("state_errors", draw_state_errors, trace.has_truth),
        ("measurements", draw_measurements, measured),
        ("errors", draw_errors, True),
        ("inputs", draw_inputs, trace.scenario.unknown_inputs),
    )
    return {name: draw for name, draw, wanted in parts if wanted}
