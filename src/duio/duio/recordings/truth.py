"""Reads the true states that score a replay."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from duio.recordings.bag_parts import METADATA
from duio.recordings.csv_file import CsvFile
from duio.recordings.recording import Record
from duio.recordings.table import Table
from duio_core.angles import wrap_rows
from duio_core.errors import InputError, suggest
from duio_core.files import PathLike, open_text
from duio_core.linalg import Array
from duio_core.scenario import Scenario, Source

_TIME_NAMES = ("time", "t", "timestamp", "stamp")
# Truth is not interpolated across a dropout of more seconds than this, and more steps than that.
_LONGEST_GAP, _LONGEST_GAP_STEPS = 1.0, 5
# Times this close, in steps, are the same: a file holds few digits.
_SAME_TIME = 1e-3
# At least this many rows stay in memory, so that a question about the recent past is cheap.
_ROWS_KEPT = 1024


@contextmanager
def open_truth(recording: PathLike, scenario: Scenario) -> Iterator[Truth]:
    """Open the scenario's `recording.truth`, which lies in the recording's folder or beside it."""
    assert scenario.truth_file is not None
    path = Path(recording).absolute()
    folders = [path, path.parent] if path.is_dir() else [path.parent]
    if (folders[0] / METADATA).is_file() and not path.is_dir():
        folders.append(path.parent.parent)
    places = [folder / scenario.truth_file for folder in folders]
    found = next((place for place in places if place.is_file()), None)
    if found is None:
        names = [file.name for folder in folders for file in folder.glob("*.csv")]
        raise InputError(
            f"recording.truth: there is no {scenario.truth_file} in or beside {recording}"
            f"{suggest(scenario.truth_file, names)}"
        )
    with ExitStack() as stack:
        yield Truth(found, scenario, stack)


class Truth:
    """The plant's states at any time, read as far as they are asked for."""

    def __init__(self, path: Path, scenario: Scenario, stack: ExitStack) -> None:
        self.path, self._scenario = path, scenario
        self._text = stack.enter_context(open_text(path))
        states = scenario.plant.states
        named = [scenario.time_column] if isinstance(scenario.time_column, str) else []
        times = [name for name in (*named, *_TIME_NAMES) if name not in states]
        self._file = CsvFile(path, self._text, [*states, *times])
        self.warnings = self._file.warnings
        header = self._file.header
        self._time_column = next(filter(header.has, times), "time")
        spoken_for = {name.casefold() for name in states if name in header.names}
        self.states = tuple(
            name
            for name in states
            if name in header.names or (header.has(name) and name.casefold() not in spoken_for)
        )
        """Those of the plant's states that the file has."""
        if not self.states:
            hint = suggest(states[0], header.names)
            raise InputError(f"{path} has no column named as a state, such as '{states[0]}'{hint}")
        self._rows_of = [states.index(name) for name in self.states]
        self._periods = scenario.plant.periods(states)
        self._forgot = False
        self._rewind()

    def at(self, time: float) -> Array:
        """Return all the plant's states, with NaN for what the file does not say of that time."""
        slack = _SAME_TIME * self._scenario.dt
        if self._forgot and time < self._times[0]:
            self._rewind()
        while self._times[-1] < time and (row := next(self._rows, None)):
            if len(self._times) >= 2 * _ROWS_KEPT:
                del self._times[:_ROWS_KEPT], self._values[:_ROWS_KEPT]
                self._forgot = True
            self._times.append(row[0])
            self._values.append(row[1])
        after = bisect.bisect_left(self._times, time - slack)
        if after < len(self._times) and self._times[after] <= time + slack:
            return self._values[after].copy()
        if 0 < after < len(self._times):
            start, end = self._times[after - 1 : after + 1]
            if end - start <= max(_LONGEST_GAP, _LONGEST_GAP_STEPS * self._scenario.dt) + slack:
                change = wrap_rows(self._values[after] - self._values[after - 1], self._periods)
                between: Array = self._values[after - 1] + change * (time - start) / (end - start)
                return between
        return np.full(len(self._periods), np.nan)

    def _rewind(self) -> None:
        self._text.seek(0)
        self._rows = self._read()
        time, values = next(self._rows)
        self._times, self._values, self._forgot = [time], [values], False

    def _read(self) -> Iterator[tuple[float, Array]]:
        sources = [Source(column=name) for name in self.states]
        table, last = Table(self._file, sources, self._time_column), -math.inf
        for record, following in pairwise(chain(table, [Record(math.inf, ())])):
            if record.arrival < last or last < following.arrival < record.arrival:
                self._file.warn("skipped the rows that are out of order")
            elif record.arrival > last:
                last, values = record.arrival, np.full(len(self._periods), np.nan)
                for index, _, value in record.readings:
                    values[self._rows_of[index]] = value
                yield last, np.where(np.isfinite(values), values, np.nan)
