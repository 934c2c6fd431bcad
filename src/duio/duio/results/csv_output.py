"""A run as CSV: one row per node and step."""

from __future__ import annotations

import csv
from typing import TextIO

from duio_core.records import Belief, Frame, Truth
from duio_core.scenario import Scenario

_KEYS = ("step", "time", "node")


def _as_text(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


class CsvWriter:
    def __init__(self, scenario: Scenario, handle: TextIO) -> None:
        self._writer = csv.writer(handle, lineterminator="\n")
        self._states = len(scenario.plant.states)
        self._labels = {name: _as_text(name) for name in scenario.nodes}
        columns = (*scenario.plant.states, *scenario.unknown_inputs)
        distinct = (f"{name} (plant)" if name in _KEYS else _as_text(name) for name in columns)
        self._writer.writerow([*_KEYS, *distinct])

    def add(self, frame: Frame) -> None:
        rows: list[tuple[str, Belief | Truth]] = [("truth", frame.truth)] if frame.truth else []
        rows += [(self._labels[n], frame.beliefs[n]) for n in self._labels if n in frame.beliefs]
        self._writer.writerows(
            [
                frame.step,
                frame.time,
                label,
                *row.state[: self._states].tolist(),
                *row.inputs.tolist(),
            ]
            for label, row in rows
        )
