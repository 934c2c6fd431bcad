"""Filling the report's template with tables and inline SVG."""

from __future__ import annotations

import io
import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files

import jinja2
import matplotlib.style
import numpy as np

from duio_core.gains import Figures, NodeFigures
from duio_core.records import Status
from duio_viz.number_format import radius_precision
from duio_viz.palette import HEALTH, SILENT
from duio_viz.report.curves import EVENT_COLOURS
from duio_viz.report.figure_stack import FigureStack
from duio_viz.report.network_plots import draw_network
from duio_viz.report.plots import sections
from duio_viz.report.trace import Trace


@dataclass(frozen=True)
class _NodeRow:
    name: str
    sensors: int
    neighbours: int
    rms: float
    ok_share: float
    status: str
    colour: str
    detail: str
    design: NodeFigures | None


def render_page(trace: Trace, title: str, figures: Figures | None, notes: Sequence[str]) -> str:
    timeline = trace.timeline
    rows = _node_rows(trace, np.sqrt(trace.mean_square_error()).tolist(), figures)

    # Text stays text, so the browser finds glyphs that matplotlib's own font lacks.
    style = {"svg.fonttype": "none", "svg.hashsalt": "duio"}
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        size = 3.4 if len(rows) <= 12 else 6.0
        stack = FigureStack(width=size)
        colours = {row.name: row.colour for row in rows} if timeline.ticks else None
        draw_network(stack, trace.scenario, size, colours)
        network = _svg(stack)
        charts = {}
        for name, draw in sections(trace).items():
            stack = FigureStack()
            draw(stack, trace)
            charts[name] = _svg(stack)

    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _number
    environment.filters["radius"] = lambda radius: _number(radius, radius_precision(radius))
    environment.filters["seconds"] = lambda time: f"{round(time, 6):,.10g} s"
    environment.filters["at"] = lambda tick: timeline.start + tick * timeline.dt
    template = files("duio_viz.report").joinpath("report.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        title=title,
        scenario=trace.scenario,
        timeline=timeline,
        has_truth=trace.has_truth,
        any_undetectable=np.isfinite(trace.square_error_of_all.mean()).any(),
        figures=figures,
        notes=list(dict.fromkeys([*notes, *(figures.notes if figures else ())])),
        rms=math.sqrt(trace.pooled_square_error()),
        distance=math.sqrt(trace.square_distance.pooled_mean()),
        settled=None if trace.settled is None else timeline.start + trace.settled * timeline.dt,
        rows=rows,
        fault_log=trace.fault_log,
        health=HEALTH,
        states_with_truth=int(trace.with_truth.sum()),
        network=network,
        charts=charts,
        event_colours=EVENT_COLOURS,
    )


def _node_rows(trace: Trace, rms: Sequence[float], figures: Figures | None) -> list[_NodeRow]:
    last = trace.timeline.last_frame
    beliefs = last.beliefs if last else {}
    rows = []
    for index, (name, node) in enumerate(trace.scenario.nodes.items()):
        belief = beliefs.get(name)
        status, colour = HEALTH[belief.status if belief else SILENT]
        rows.append(
            _NodeRow(
                name=name,
                sensors=len(node.C),
                neighbours=len(trace.scenario.neighbours[name]),
                rms=rms[index],
                ok_share=trace.health_counts[index, Status.OK] / max(1, trace.timeline.ticks),
                status=status,
                colour=colour,
                detail=belief.detail if belief else "",
                design=figures.nodes.get(name) if figures else None,
            )
        )
    return rows


def _number(value: float | None, digits: int = 3) -> str:
    if value is None or math.isnan(value):
        return "–"
    return f"{value:#.{digits}g}".rstrip(".").replace("-", "−")


def _svg(stack: FigureStack) -> str:
    """Return the figure as an element. matplotlib has escaped the text within it."""
    buffer = io.StringIO()
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    stack.finish().savefig(buffer, format="svg", dpi=200, metadata=blank)
    document = buffer.getvalue()
    # A tenth of a point is finer than a screen, and halves the size.
    return re.sub(
        r'(?<=<path d=")[^"]*',
        lambda path: " ".join(re.sub(r"(\.\d)\d+", r"\1", path[0]).split()),
        document[document.index("<svg") :],
    )
