"""Reads the sources' columns from a CSV file."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import chain, groupby, islice

from duio.recordings.csv_file import CsvFile, Row
from duio.recordings.header import Column
from duio.recordings.numbers import is_blank, is_number
from duio.recordings.recording import AnySource, Record
from duio.recordings.spacing import ROWS_TO_JUDGE, Spacing
from duio.recordings.time_column import TimeColumn, TimeColumns, as_columns
from duio_core.errors import InputError, suggest
from duio_core.scenario import SightingSource, Source
from duio_observer.sensing.samples import Sighting, Value, target_id

# Rows of one time are gathered up to this many, so that a stuck clock cannot fill the memory.
_ROWS_PER_RECORD = 1000


def columns_of(sources: Sequence[AnySource], time_column: TimeColumns) -> list[Column]:
    return [*chain.from_iterable(map(_columns, sources)), *as_columns(time_column)]


class Table:
    def __init__(
        self,
        file: CsvFile,
        sources: Sequence[AnySource],
        time_column: TimeColumns,
        dt: float | None = None,
        *,
        alone: bool = True,
    ) -> None:
        """Check the times against `dt`. A table that is not `alone` may be sparse, or empty."""
        self._file, self._sources, self._alone = file, sources, alone
        self.warnings = file.warnings
        path, header = file.path, file.header
        for source in sources:
            if isinstance(source, Source) and source.column is None:
                hint = suggest(source.field or "", header.names)
                raise InputError(
                    f"{path} is a CSV file, so the source '{source.label}' needs a column{hint}"
                )
        rates = [getattr(source, "rate", None) or math.inf for source in sources]
        period = None if dt is None else max(dt, 1 / max(rates, default=math.inf))
        self._time = TimeColumn(file, time_column, period)
        self._spacing = Spacing(file, self._time.label, period, strict=alone)
        self._columns = [[header.index(name, path) for name in _columns(s)] for s in sources]
        asked = dict.fromkeys(columns_of(sources, time_column))
        if bare := [f"'{name}'" for name in asked if header.lacks_unit(name)]:
            file.warn(f"the header gives no unit for {', '.join(bare)}")

    @property
    def fraction(self) -> float:
        return self._file.fraction

    def __iter__(self) -> Iterator[Record]:
        rows = self._records()
        first = list(islice(rows, ROWS_TO_JUDGE))
        self._spacing.check(first)
        if any(isinstance(source, SightingSource) for source in self._sources):
            return _gathered(chain(first, rows))
        return chain(first, rows)

    def _records(self) -> Iterator[Record]:
        file, timeless, first_timeless = self._file, 0, 0
        above: Row | None = None
        empty = set(range(len(self._sources)))
        widths = set()
        for row in file:
            if not row.ended and not self._is_whole(row, above):
                file.warn(f"line {row.line} is cut off; read the rows before it")
            elif self._time.is_in(row):
                above, record = row, self._record(row)
                widths.add(len(row.cells))
                if empty:
                    empty.difference_update(index for index, _, _ in record.readings)
                yield record
            else:
                # Units, a repeated header, a total.
                timeless += 1
                first_timeless = first_timeless or row.line
        if above is None:
            problem = f"has no row with a time in its column {self._time.label}"
            if self._alone:
                raise InputError(f"{file.path} {problem}")
            file.warn(f"it {problem}")
            return
        self._account(empty, widths)
        if timeless:
            file.warn(f"skipped {timeless} row(s) with no time, from line {first_timeless}")

    def _account(self, empty: set[int], widths: set[int]) -> None:
        file = self._file
        for index, columns in enumerate(self._columns):
            label = file.header.label(columns[-1])
            if index in empty:
                file.warn(f"the column {label} holds no value")
            elif file.numbers(columns[-1]).has_percent and "%" not in label:
                file.warn(f"in the column {label}, 50% is read as 50; `scale: 0.01` makes it 0.5")
        if len(widths) > 1 and not file.header.names:
            file.warn(f"rows have {min(widths)} to {max(widths)} cells, so columns may shift")

    def _record(self, row: Row) -> Record:
        width = len(self._file.header.names)
        if 0 < width < len(row.cells) and "".join(row.cells[width:]).strip():
            raise InputError(
                f"{self._file.path}, line {row.line}: {len(row.cells)} cells under a header of "
                f"{width}; numbers with decimal commas need quotes, or semicolons between the cells"
            )
        time = self._time.read(row)
        readings: list[tuple[int, float | None, Value]] = []
        for index, (source, columns) in enumerate(zip(self._sources, self._columns, strict=True)):
            if isinstance(source, SightingSource):
                if sighting := self._sighting(row, columns):
                    readings.append((index, time, (sighting,)))
            elif (value := self._number(row, columns[0])) is not None:
                readings.append((index, time, source.scale * value + source.offset))
        return Record(time, readings)

    def _sighting(self, row: Row, columns: list[int]) -> Sighting | None:
        name = row.cell(columns[0]).strip()
        values = [self._number(row, column) for column in columns[1:]]
        if is_blank(name) or all(value is None for value in values):
            return None
        # NumPy writes the id 7 as 7.0e+00, but 007 and a long serial number are names.
        number = self._number(row, columns[0]) if is_number(name) and not name.isdigit() else None
        target = target_id(name if number is None else number)
        return Sighting(target, tuple(math.nan if value is None else value for value in values))

    def _number(self, row: Row, column: int) -> float | None:
        return self._file.parse(self._file.numbers(column).read, row, column)

    def _is_whole(self, row: Row, above: Row | None) -> bool:
        """Judge a last row that has no line ending, as many whole files have none."""
        if len(row.cells) < (len(above.cells) if above else self._file.header.width):
            return False
        try:
            self._record(row)
        except InputError:
            return above is None
        last = len(row.cells) - 1
        used = last in chain(self._time.columns, *self._columns)
        if above and used and len(row.cells[last]) < len(above.cell(last)):
            self._file.warn(
                f"line {row.line} has no line ending, so its '{row.cells[last]}' may be cut off"
            )
        return True


def _columns(source: AnySource) -> tuple[Column, ...]:
    if isinstance(source, SightingSource):
        return source.id, *source.quantities
    return () if source.column is None else (source.column,)


def _gathered(rows: Iterator[Record]) -> Iterator[Record]:
    """Join the rows of one time, so that what was seen together arrives together."""
    for time, group in groupby(rows, key=lambda row: row.arrival):
        while batch := list(islice(group, _ROWS_PER_RECORD)):
            values: dict[int, Value] = {}
            for index, _, value in chain.from_iterable(row.readings for row in batch):
                earlier = values.get(index)
                if isinstance(earlier, tuple) and isinstance(value, tuple):
                    values[index] = (*earlier, *value)
                else:
                    # A wide table repeats its other columns beside each sighting.
                    values.setdefault(index, value)
            yield Record(time, [(index, time, value) for index, value in values.items()])
