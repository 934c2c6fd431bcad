"""Reads the sources' columns from a CSV file."""

from __future__ import annotations

import csv
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TextIO, TypeVar

from duio.recordings.header import find_header, lines
from duio.recordings.numbers import Numbers
from duio.recordings.recording import Record
from duio.recordings.times import Times
from duio_core.errors import InputError, suggest
from duio_core.files import open_text
from duio_core.scenario import Source

T = TypeVar("T")

_ROWS_TO_SEE_ORDER = 10


class Table:
    def __init__(
        self,
        path: Path,
        text: TextIO,
        sources: Sequence[Source],
        time_column: str | None,
    ) -> None:
        self.warnings: list[str] = []
        self._path, self._text, self._sources = path, text, sources
        self._size = path.stat().st_size
        names = [source.column for source in sources if source.column is not None]
        self._header = header = find_header(path, text, [*names, time_column or "time"])
        for source in sources:
            if source.column is None:
                hint = suggest(source.field or "", header.names)
                raise InputError(
                    f"{path} is a CSV file, so the source '{source.label}' needs a column{hint}"
                )
        if time_column is None:
            hint = suggest("time", header.names)
            raise InputError(f"name the time column of {path} in recording.time_column{hint}")
        self._time_column = header.index(time_column, path)
        self._columns = [header.index(name, path) for name in names]
        if bare := [
            name for name in dict.fromkeys([time_column, *names]) if header.lacks_unit(name)
        ]:
            self._warn("the header gives no unit for " + ", ".join(f"'{name}'" for name in bare))
        self._numbers = {index: self._number_reader(index) for index in self._columns}
        self._times = Times(
            lambda: self._cells(self._time_column),
            self._number_reader(self._time_column),
            self._warn,
        )
        text.seek(0)

    @property
    def fraction(self) -> float:
        return min(1.0, self._text.buffer.tell() / self._size)

    def __iter__(self) -> Iterator[Record]:
        records, timeless, first_timeless = 0, 0, 0
        above: list[str] = []
        first_times: list[float] = []
        empty = set(range(len(self._sources)))
        for line, row, ended in self._rows(self._text):
            if not ended and not self._is_whole(line, row, above):
                self._warn(f"line {line} is cut off; read the rows before it")
            elif any(map(str.isdigit, _cell(row, self._time_column))):
                records += 1
                above = row
                record = self._record(line, row)
                if records <= _ROWS_TO_SEE_ORDER:
                    first_times.append(record.arrival)
                    self._check_order(first_times)
                if empty:
                    empty.difference_update(index for index, _, _ in record.readings)
                yield record
            else:
                # Units, a repeated header, a total.
                timeless += 1
                first_timeless = first_timeless or line
        if not records:
            name = self._header.names[self._time_column]
            raise InputError(f"{self._path} has no row with a time in its column '{name}'")
        for index in sorted(empty):
            self._warn(f"the column '{self._sources[index].column}' holds no value")
        if timeless:
            self._warn(f"skipped {timeless} row(s) with no time, from line {first_timeless}")

    def _record(self, line: int, row: list[str]) -> Record:
        width = len(self._header.names)
        if len(row) > width and "".join(row[width:]).strip():
            raise InputError(
                f"{self._path}, line {line}: {len(row)} cells under a header of {width}; "
                "numbers with decimal commas need quotes, or semicolons between the cells"
            )
        time = self._parse(self._times.read, line, row, self._time_column)
        readings: list[tuple[int, float | None, float]] = []
        for index, (source, column) in enumerate(zip(self._sources, self._columns, strict=True)):
            value = self._parse(self._numbers[column].read, line, row, column)
            if value is not None:
                readings.append((index, time, source.scale * value + source.offset))
        return Record(time, readings)

    def _check_order(self, times: list[float]) -> None:
        falling = times == sorted(times, reverse=True)
        if falling and len(set(times)) > _ROWS_TO_SEE_ORDER // 2:
            raise InputError(f"{self._path} has its newest row first; sort it by rising time")

    def _is_whole(self, line: int, row: list[str], above: list[str]) -> bool:
        """Judge a last row that has no line ending, as many whole files have none."""
        if len(row) < (len(above) or len(self._header.names)):
            return False
        try:
            self._record(line, row)
        except InputError:
            return not above
        last = len(row) - 1
        if last in (*self._columns, self._time_column) and len(row[last]) < len(_cell(above, last)):
            self._warn(f"line {line} has no line ending, so its '{row[last]}' may be cut off")
        return True

    def _parse(self, read: Callable[[str], T], line: int, row: list[str], column: int) -> T:
        cell = _cell(row, column)
        try:
            return read(cell)
        except ValueError as error:
            place = f"{self._path}, line {line}, column '{self._header.names[column]}'"
            raise InputError(f"{place}: '{cell.strip()[:40]}' {error}") from None

    def _rows(self, text: TextIO) -> Iterator[tuple[int, list[str], bool]]:
        """Yield each row under the header: its line, its cells, and whether the line ends."""
        ended = True

        def watched() -> Iterator[str]:
            nonlocal ended
            for number, line in enumerate(lines(self._path, text), start=1):
                ended = line.endswith(("\n", "\r"))
                yield ("\n" if number <= self._header.line or line.startswith("# ") else line)

        rows = csv.reader(watched(), delimiter=self._header.delimiter, skipinitialspace=True)
        start = 1
        try:
            for row in rows:
                if rows.line_num > start and self._swallows_rows(row):
                    raise csv.Error("a cell runs on over the next rows")
                if "".join(row).strip():
                    yield start, row, ended
                start = rows.line_num + 1
        except csv.Error as error:
            raise InputError(
                f"{self._path}, line {start}: {error}; is a quote not closed?"
            ) from None

    def _swallows_rows(self, row: list[str]) -> bool:
        """Tell an unclosed quote from a note of several lines, by whole rows within one cell."""
        delimiter, width = self._header.delimiter, len(self._header.names)
        inner = (line for cell in row for line in cell.splitlines()[1:])
        return any(line[:1].isdigit() and line.count(delimiter) >= width - 1 for line in inner)

    def _cells(self, column: int | None) -> Iterator[str]:
        with open_text(self._path) as text:
            for _, row, _ in self._rows(text):
                yield from row if column is None else [_cell(row, column)]

    def _number_reader(self, column: int) -> Numbers:
        delimiter = self._header.delimiter
        return Numbers(lambda: self._cells(column), lambda: self._cells(None), delimiter)

    def _warn(self, text: str) -> None:
        self.warnings.append(f"{self._path}: {text}")


def _cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""
