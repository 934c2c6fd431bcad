"""A CSV file as rows under a header, whose cells are numbers and times."""

from __future__ import annotations

import csv
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TextIO, TypeVar

from duio.recordings.header import Column, find_header, lines
from duio.recordings.numbers import Numbers
from duio.recordings.times import Times
from duio_core.errors import InputError
from duio_core.files import open_text

T = TypeVar("T")


class Row(NamedTuple):
    line: int
    cells: list[str]
    ended: bool
    """Whether it has a line ending."""

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class CsvFile:
    def __init__(self, path: Path, text: TextIO, columns: Sequence[Column]) -> None:
        """Find the header, with the help of the `columns` that it is expected to have."""
        self.path, self._text = path, text
        self.size = path.stat().st_size
        self.header = find_header(path, text, columns)
        self.warnings: list[str] = []
        self._numbers: dict[int, Numbers] = {}
        text.seek(0)

    @property
    def fraction(self) -> float:
        return min(1.0, self._text.buffer.tell() / self.size)

    def __iter__(self) -> Iterator[Row]:
        return self._rows(self._text)

    def preview(self) -> Iterator[Row]:
        """Go through the rows without disturbing the iteration."""
        with open_text(self.path) as text:
            yield from self._rows(text)

    def numbers(self, column: int) -> Numbers:
        if column not in self._numbers:
            self._numbers[column] = Numbers(
                lambda: self._cells(column), lambda: self._cells(None), self.header.delimiter
            )
        return self._numbers[column]

    def times(self, column: int, unit: float) -> Times:
        return Times(lambda: self._cells(column), self.numbers(column), unit, self.warn)

    def parse(self, read: Callable[[str], T], row: Row, column: int) -> T:
        cell = row.cell(column)
        try:
            return read(cell)
        except ValueError as error:
            place = f"{self.path}, line {row.line}, column {self.header.label(column)}"
            raise InputError(f"{place}: '{cell.strip()[:40]}' {error}") from None

    def warn(self, text: str) -> None:
        if (warning := f"{self.path}: {text}") not in self.warnings:
            self.warnings.append(warning)

    def _rows(self, text: TextIO) -> Iterator[Row]:
        ended = True

        def watched() -> Iterator[str]:
            nonlocal ended
            for number, line in enumerate(lines(self.path, text), start=1):
                ended = line.endswith(("\n", "\r"))
                yield ("\n" if number <= self.header.line or line.startswith("# ") else line)

        rows = csv.reader(watched(), delimiter=self.header.delimiter, skipinitialspace=True)
        start = 1
        try:
            for row in rows:
                if rows.line_num > start and self._swallows_rows(row):
                    raise csv.Error("a cell runs on over the next rows")
                if "".join(row).strip():
                    yield Row(start, row, ended)
                start = rows.line_num + 1
        except csv.Error as error:
            raise InputError(
                f"{self.path}, line {start}: {error}; is a quote not closed?"
            ) from None

    def _swallows_rows(self, row: list[str]) -> bool:
        """Tell an unclosed quote from a note of several lines, by whole rows within one cell."""
        delimiter, width = self.header.delimiter, self.header.width
        inner = (line for cell in row for line in cell.splitlines()[1:])
        return any(line[:1].isdigit() and line.count(delimiter) >= width - 1 for line in inner)

    def _cells(self, column: int | None) -> Iterator[str]:
        for row in self.preview():
            yield from row.cells if column is None else [row.cell(column)]
