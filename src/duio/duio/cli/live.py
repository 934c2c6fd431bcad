"""The nodes' state while `duio run` goes on: a table on a terminal, and otherwise plain lines."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import nullcontext

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from duio.cli.tables import number
from duio.results.errors import mean_square, state_errors
from duio.results.summary import StepCounter
from duio_core.records import UNKNOWN_VARIANCE, Belief, Event, Frame, Status, Truth
from duio_core.scenario import Scenario

_SECONDS_BETWEEN_TABLES = 0.25
_SECONDS_BETWEEN_LINES = 5.0
# The title, the header, the caption and the cursor.
_LINES_AROUND_ROWS = 4

_COLOURS = {Status.OK: "green", Status.DEGRADED: "red", Status.UNDETECTABLE: "red"}


class LiveView:
    def __init__(self, scenario: Scenario, *, stderr: bool) -> None:
        self._scenario = scenario
        self._console = Console(stderr=stderr, highlight=False, markup=False, soft_wrap=True)
        self._warnings = self._console if self._console.is_terminal else Console(stderr=True)
        self._latest: dict[str, tuple[Belief, Truth | None]] = {}
        self._counter = StepCounter(scenario)

    def log(self, line: str) -> None:
        self._warnings.print(Text(line), soft_wrap=True)

    def follow(self, items: Iterable[Frame | Event]) -> Iterator[Frame | Event]:
        """Show the items as they pass through."""
        terminal, due = self._console.is_terminal, 0.0
        with (
            Live(self._table(), console=self._console, auto_refresh=False, transient=True)
            if terminal
            else nullcontext() as live
        ):
            for item in items:
                if isinstance(item, Event):
                    self._console.print(f"{item.time:.1f} s: {item.text}")
                else:
                    self._counter.add(item)
                    for name, belief in item.beliefs.items():
                        self._latest[name] = (belief, item.truth)
                if time.monotonic() >= due and self._latest:
                    due = time.monotonic() + (
                        _SECONDS_BETWEEN_TABLES if live else _SECONDS_BETWEEN_LINES
                    )
                    if live:
                        live.update(self._table(), refresh=True)
                    else:
                        self._console.print(self._line())
                yield item

    def _rows(self) -> Iterator[tuple[str, Text, float | None, float | None, str]]:
        n, periods = len(self._scenario.plant.states), self._scenario.plant.periods()
        for name in filter(self._latest.__contains__, self._scenario.nodes):
            belief, truth = self._latest[name]
            known = belief.variance[:n][belief.variance[:n] < UNKNOWN_VARIANCE]
            deviation = math.sqrt(known.mean()) if len(known) else None
            if dropout := self._counter.dropout(name):
                yield name, Text("silent", "red"), None, deviation, dropout
                continue
            square = mean_square(state_errors(belief, truth, periods)) if truth else None
            error = None if square is None else math.sqrt(square)
            status = Text(belief.status.name.lower(), _COLOURS.get(belief.status, "yellow"))
            yield name, status, error, deviation, belief.detail

    def _table(self) -> RenderableType:
        step = self._counter.step
        if step is None:
            return Text(f"{self._scenario.name}: waiting for the first estimates")
        rows, room = list(self._rows()), max(1, self._console.height - _LINES_AROUND_ROWS)
        hidden = []
        if len(rows) > room:
            rows.sort(key=lambda row: row[1].plain == "ok")
            rows, hidden = rows[:room], rows[room:]
        table = Table("node", "status", "error", "deviation", "", box=None)
        for name, status, error, deviation, detail in rows:
            # One line each, or the table would jump about and outgrow the terminal.
            reason = Text(detail, no_wrap=True, overflow="ellipsis")
            table.add_row(Text(name), status, number(error), number(deviation), reason)
        lines: list[RenderableType] = [
            Text(f"{self._scenario.name}, step {step}. Ctrl-C ends the run."),
            table,
        ]
        if hidden:
            counts = Counter(status.plain for _, status, *_ in hidden)
            lines.append(Text("and " + ", ".join(f"{n} {word}" for word, n in counts.items())))
        return Group(*lines)

    def _line(self) -> str:
        nodes = (
            f"{name} {status}" + ("" if error is None else f" (error {error:.2g})")
            for name, status, error, _, _ in self._rows()
        )
        return f"step {self._counter.step}: {', '.join(nodes)}"
