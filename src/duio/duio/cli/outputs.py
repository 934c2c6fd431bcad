"""Where the frames of `simulate`, `run` and `replay` go."""

from __future__ import annotations

import os
import signal
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from duio.results.csv_output import CsvWriter
from duio.results.summary import RunSummary
from duio_core.errors import InputError, RunError
from duio_core.files import atomic_write
from duio_core.gains import Figures
from duio_core.records import Event, Frame
from duio_core.scenario import Scenario


def check_writable(targets: Sequence[Path | None], sources: Sequence[Path | None]) -> None:
    """Refuse, before any work is done, a file that cannot be written or must not be."""
    taken = {os.path.realpath(source) for source in sources if source}
    for target in filter(None, targets):
        if target.is_dir() or not target.absolute().parent.is_dir():
            problem = "it is a folder" if target.is_dir() else f"there is no folder {target.parent}"
            raise InputError(f"cannot write {target}: {problem}")
        if os.path.realpath(target) in taken:
            raise InputError(f"writing {target} would overwrite another file of this command")
        taken.add(os.path.realpath(target))


class RunOutputs:
    def __init__(
        self, scenario: Scenario, title: str, csv: Path | None, report: Path | None
    ) -> None:
        self.summary = RunSummary(scenario)
        self.interrupted = False
        self._scenario, self._title, self._csv, self._report = scenario, title, csv, report

    def consume(
        self,
        items: Iterable[Frame | Event],
        figures: Callable[[], Figures | None],
        notes: Callable[[], Sequence[str]] = tuple,
        truth_rows: bool = True,
    ) -> None:
        """Write the items out. What came before Ctrl-C or a failure is kept, in complete files."""
        report = failure = None
        if self._report:
            from duio_viz.report.writer import ReportWriter

            report = ReportWriter(self._scenario, self._title)
        with self._deferred_interrupts():
            with ExitStack() as stack:
                table = None
                if self._csv:
                    handle = stack.enter_context(atomic_write(self._csv))
                    table = CsvWriter(self._scenario, handle)
                try:
                    for item in items:
                        self.summary.add(item)
                        if table and isinstance(item, Frame):
                            table.add(item if truth_rows else replace(item, truth=None))
                        if report:
                            report.add(item)
                        if self.interrupted:
                            break
                except RunError as error:
                    if not self.summary.steps:
                        raise
                    failure = error
            if report and self._report:
                ending = [f"The run failed: {failure}"] if failure else []
                report.write(self._report, figures(), [*notes(), *ending])
        if failure:
            raise failure

    @contextmanager
    def _deferred_interrupts(self) -> Iterator[None]:
        def note(*_: object) -> None:
            self.interrupted = True

        previous = {
            number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)
        }
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)
