"""The paper's kinds of figure: every step of a short run without faults, on linear axes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from duio_core.linalg import Array
from duio_core.records import Frame
from duio_core.scenario import Scenario
from duio_viz.palette import INK, SERIES
from duio_viz.report.curves import line_key
from duio_viz.report.figure_stack import FigureStack
from duio_viz.report.network_plots import draw_network

_COLOURS = (*SERIES, "#8c6d31", "#8a94a3", INK)


def states(scenario: Scenario, run: Sequence[Frame], title: str) -> Figure:
    stack = _stack(scenario, title)
    (axes,) = stack.panels([""], columns=1, height=3.0)
    _draw(axes, run, _truth(run))
    return stack.finish()


def errors(scenario: Scenario, runs: Mapping[str, Sequence[Frame]]) -> list[Figure]:
    """Return a figure for each named run, with a row per node.

    The left panels show the whole run. The right ones show its second half, on a scale that all
    figures share: beside the start-up, the noise that tells two designs apart would be invisible.
    """
    figures, close_ups = [], []
    for label, run in runs.items():
        half, truth = len(run) // 2, _truth(run)
        by_node = {
            name: np.array([frame.beliefs[name].state for frame in run]) - truth
            for name in scenario.nodes
        }
        titles = []
        for name, error in by_node.items():
            titles += [name, f"{name}, second half: RMS {np.sqrt(np.mean(error[half:] ** 2)):.3g}"]
        stack = _stack(scenario, f"Errors, {label}")
        panels = stack.panels(titles, columns=2, height=1.1)
        for whole, close_up, error in zip(panels[::2], panels[1::2], by_node.values(), strict=True):
            _draw(whole, run, error)
            _draw(close_up, run[half:], error[half:])
        close_ups += panels[1::2]
        figures.append(stack.finish())
    reach = np.abs([axes.get_ylim() for axes in close_ups]).max()
    for axes in close_ups:
        axes.set_ylim(-reach, reach)
    return figures


def topologies(scenarios: Mapping[str, Scenario]) -> Figure:
    stack = FigureStack(width=3.4)
    for title, scenario in scenarios.items():
        stack.heading(title)
        draw_network(stack, scenario, size=2.4)
    return stack.finish()


def _stack(scenario: Scenario, title: str) -> FigureStack:
    stack = FigureStack()
    pairs = zip(_COLOURS, scenario.plant.states, strict=False)
    stack.heading(title, [line_key(colour, name) for colour, name in pairs])
    return stack


def _truth(run: Sequence[Frame]) -> Array:
    return np.array([frame.truth.state for frame in run if frame.truth is not None])


def _draw(axes: Axes, run: Sequence[Frame], values: Array) -> None:
    time = [frame.time for frame in run]
    axes.set_prop_cycle(color=_COLOURS)
    axes.plot(time, values, linewidth=0.9)
    axes.set_xlim(time[0], time[-1])
