"""Finds a table's delimiter, its header row and the columns that are asked for."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import TextIO

from duio.recordings.numbers import is_blank, is_number
from duio_core.errors import InputError, suggest

# Loggers put a title and their settings above the header.
_HEADER_WITHIN_LINES = 200
_ROWS_TO_SEE_NUMBERS = 20
_LINE_LIMIT = 1_000_000
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*[mK]")
_DELIMITERS = ",;\t| "

Column = str | int
"""A name, or a number from 1."""


@dataclass(frozen=True)
class Header:
    delimiter: str
    line: int
    """The last line that holds no data, from 1."""
    names: tuple[str, ...]
    """Empty where the file has no header."""
    width: int

    def has(self, column: str) -> bool:
        return _fold(column) in map(_fold, self.names)

    def lacks_unit(self, column: Column) -> bool:
        """Whether the file has `Heater 1` alone where `Heater 1 (%)` is asked for."""
        return isinstance(column, str) and not self.has(column) and self.has(_without_unit(column))

    def label(self, index: int) -> str:
        return f"'{self.names[index]}'" if any(self.names[index : index + 1]) else str(index + 1)

    def index(self, column: Column, path: Path) -> int:
        """Find a column by its exact name, regardless of case and spaces, or by its number."""
        # pandas heads its columns with numbers, and those are names.
        if isinstance(column, int) and str(column) not in self.names:
            if not 1 <= column <= self.width:
                raise InputError(f"{path} has the columns 1 to {self.width}, so no column {column}")
            return column - 1
        column = _without_unit(str(column)) if self.lacks_unit(column) else str(column)
        for plain in (str.strip, _fold):
            found = [i for i, name in enumerate(self.names) if plain(name) == plain(column)]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(
                    f"{path}, line {self.line}: columns {found[0] + 1} and {found[1] + 1} are both "
                    f"named '{column}'; rename one"
                )
        if not self.names:
            raise InputError(
                f"{path} has no header, so no column '{column}'; add a first row with the names "
                "of the columns, or give their numbers, from 1"
            )
        hint = suggest(column, filter(None, self.names))
        raise InputError(f"{path}, line {self.line}: there is no column '{column}'{hint}")


def find_header(path: Path, text: TextIO, columns: Sequence[Column]) -> Header:
    """Take the row that names most of the columns or, if none does, that above the numbers."""
    head = [line for _, line in zip(range(_HEADER_WITHIN_LINES), lines(path, text), strict=False)]
    if not "".join(head).strip(_DELIMITERS + "\r\n"):
        raise InputError(f"{path} is empty")
    header = _by_names(head, {name for name in columns if isinstance(name, str)})
    if header is None:
        first = next(line for line in head if line.strip())
        if any(unicodedata.category(c) == "Cc" for c in "".join(first.split())):
            raise InputError(f"{path} is neither a bag nor a CSV file; export a workbook as CSV")
    return header or _by_numbers(head)


def _by_names(head: list[str], columns: set[str]) -> Header | None:
    wanted = [{_fold(column), _fold(_without_unit(column))} for column in columns]
    # A row of data may hold the 0 that a user counts from. pandas's header counts on from it.
    are_numbers = all(map(str.isdigit, columns))
    best, most = None, (0, 0)
    for delimiter in _DELIMITERS:
        for line, names in _split(head, delimiter):
            if are_numbers and not _counts_from_zero(names):
                continue
            folded = set(map(_fold, names))
            named = sum(not spellings.isdisjoint(folded) for spellings in wanted)
            # Spaces would split any title, or any one name, into many words.
            score = (named, _words(names)) if delimiter != " " else (named * (named > 1), 0)
            if score[0] and score > most:
                best, most = Header(delimiter, line, names, len(names)), score
                if named == len(wanted) > 1:
                    return best
    return best


def _by_numbers(head: list[str]) -> Header:
    def cut(delimiter: str) -> tuple[int, int]:
        rows = [row for _, row in _split(head, delimiter)]
        numbers = sum(is_number(cell) for row in rows[-_ROWS_TO_SEE_NUMBERS:] for cell in row)
        return numbers, max(map(len, rows), default=0) > 1

    # Commas and spaces also stand inside numbers and dates, so they lose a tie.
    delimiter = max(";\t|, ", key=cut)
    rows = list(_split(head, delimiter))
    data = [row for _, row in rows if any(map(_is_datum, row))][-_ROWS_TO_SEE_NUMBERS:]
    width = max(map(len, data), default=0)
    numeric = [
        index
        for index in range(width)
        if 2 * sum(_is_datum(row[index]) for row in data if index < len(row)) > len(data)
    ]

    def is_data(row: tuple[str, ...]) -> bool:
        cells = [row[index] for index in numeric if index < len(row) and not is_blank(row[index])]
        # A title may be a date padded with empty cells, and a row of data may have a bad cell.
        enough = len(cells) >= max(1, min(2, len(numeric)))
        return enough and _is_datum(cells[0]) and 2 * sum(map(_is_datum, cells)) >= len(cells)

    above = list(takewhile(lambda numbered: not is_data(numbered[1]), rows))
    headings = [(line, row) for line, row in above if 2 * sum(map(bool, row)) > max(width, 1)]
    if not headings:
        return Header(delimiter, above[-1][0] if above else 0, (), width)
    line, names = max(headings, key=lambda found: (len(found[1]) == width, _words(found[1])))
    return Header(delimiter, line, names, len(names))


def _split(head: list[str], delimiter: str) -> Iterator[tuple[int, tuple[str, ...]]]:
    """Yield each row that is not empty, with the line on which it ends."""
    rows = csv.reader(head, delimiter=delimiter, skipinitialspace=True)
    with suppress(csv.Error):
        for row in rows:
            cells = tuple(cell.strip() for cell in row)
            if any(cells):
                yield rows.line_num, cells[1:] if delimiter == " " and cells[0] == "#" else cells


def _counts_from_zero(row: tuple[str, ...]) -> bool:
    numbers = list(filter(is_number, row))
    return numbers == [*map(str, range(len(numbers)))]


def _words(row: tuple[str, ...]) -> int:
    return sum(name.lstrip("#% ")[:1].isalpha() for name in row)


def _is_datum(cell: str) -> bool:
    """Whether a cell is a number, or starts like a date or a time."""
    return is_number(cell) or bool(re.match(r"\d+[-/.:]\w", cell))


def lines(path: Path, text: TextIO) -> Iterator[str]:
    while line := text.readline(_LINE_LIMIT):
        if len(line) == _LINE_LIMIT and line.strip("\0"):
            raise InputError(f"{path} has a line beyond the limit of {_LINE_LIMIT:,} characters")
        # A power cut pads a file with zeros, and DOS ends one with Ctrl-Z.
        line = line.replace("\0", "").rstrip("\x1a")
        yield _COLOUR_CODE.sub("", line) if "\x1b" in line else line


def _without_unit(name: str) -> str:
    return re.sub(r"(?<=\S) +[(\[][^()\[\]]*[)\]]$", "", name)


def _fold(name: str) -> str:
    return re.sub(r"^[#%]|[\s_\ufeff\u200b]", "", unicodedata.normalize("NFKC", name).casefold())
