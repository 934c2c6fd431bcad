"""A run as one self-contained HTML page."""

from __future__ import annotations

from collections.abc import Sequence

from duio_core.files import PathLike, atomic_write
from duio_core.gains import Figures
from duio_core.records import Event, Frame
from duio_core.scenario import Scenario
from duio_viz.report.trace import Trace


class ReportWriter:
    """Follows a run of any length in fixed memory, then writes its report."""

    def __init__(self, scenario: Scenario, title: str) -> None:
        self._trace = Trace(scenario)
        self._title = title

    def add(self, item: Frame | Event) -> None:
        self._trace.add(item)

    def write(self, path: PathLike, figures: Figures | None, notes: Sequence[str] = ()) -> None:
        """Write the page for the run so far, with the design's `figures` if there are any."""
        # Imported here so that a run does not wait for matplotlib before its first step.
        from duio_viz.report.page import render_page

        self._trace.flush()
        page = render_page(self._trace, self._title, figures, notes)
        with atomic_write(path) as handle:
            handle.write(page)
