"""Finds the time of a row, in one column or in a pair of seconds and nanoseconds."""

from __future__ import annotations

import math
from itertools import islice
from typing import TypeAlias

from duio.recordings.csv_file import CsvFile, Row
from duio.recordings.header import Column
from duio.recordings.numbers import is_number
from duio.recordings.spacing import ROWS_TO_JUDGE, usual_gap
from duio.recordings.times import stated_unit
from duio_core.errors import InputError, suggest

TimeColumns: TypeAlias = Column | tuple[Column, Column] | None


def as_columns(time_column: TimeColumns) -> tuple[Column, ...]:
    if time_column is None:
        return ("time",)
    return time_column if isinstance(time_column, tuple) else (time_column,)


class TimeColumn:
    def __init__(self, file: CsvFile, time_column: TimeColumns, period: float | None) -> None:
        """`period` is the expected time between rows, if one is known."""
        header = file.header
        if time_column is None:
            hint = suggest("time", header.names) or ", by its number from 1"
            raise InputError(f"name the time column of {file.path} in recording.time_column{hint}")
        self._file = file
        self.columns = [header.index(name, file.path) for name in as_columns(time_column)]
        self.label = header.label(self.columns[0])
        self._times = file.times(self.columns[0], self._unit(period))

    def is_in(self, row: Row) -> bool:
        cell = row.cell(self.columns[0]).strip()
        # A terminal's messages end up between the rows that it printed.
        is_message = len(row.cells) == 1 and cell[:1].isalpha()
        return any(map(str.isdigit, cell)) and not is_message

    def read(self, row: Row) -> float:
        time = self._file.parse(self._times.read, row, self.columns[0])
        for column in self.columns[1:]:
            time += self._file.parse(self._nanoseconds, row, column) / 1e9
        return time

    def _nanoseconds(self, cell: str) -> float:
        count = self._file.numbers(self.columns[1]).read(cell)
        if count is None or not (0 <= count < 1e9 and count.is_integer()):
            raise ValueError("is not a whole number of nanoseconds within one second")
        return count

    def _unit(self, period: float | None) -> float:
        """Return the heading's unit, unless the scenario itself counts time in that unit."""
        unit = stated_unit(self.label)
        if unit == 1 or period is None:
            return unit
        file, column = self._file, self.columns[0]
        rows = [row for row in islice(file.preview(), ROWS_TO_JUDGE) if is_number(row.cell(column))]
        counts = (file.parse(file.numbers(column).read, row, column) or 0.0 for row in rows)
        if gap := usual_gap(counts):
            return min(unit, 1.0, key=lambda size: abs(math.log(gap * size / period)))
        return unit
