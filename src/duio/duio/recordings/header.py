"""Finds a table's delimiter, its header row and the columns that are asked for."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from duio_core.errors import InputError, suggest

# Loggers put a title and their settings above the header.
_HEADER_WITHIN_LINES = 200
_LINE_LIMIT = 1_000_000
_DELIMITERS = ",;\t| "


@dataclass(frozen=True)
class Header:
    delimiter: str
    line: int
    """The line on which the header ends, from 1."""
    names: tuple[str, ...]

    def lacks_unit(self, column: str) -> bool:
        """Whether the file has `Heater 1` alone where `Heater 1 (%)` is asked for."""
        names = set(map(_fold, self.names))
        return _fold(column) not in names and _fold(_without_unit(column)) in names

    def index(self, column: str, path: Path) -> int:
        """Find a column by its exact name or, failing that, regardless of case and spaces."""
        if self.lacks_unit(column):
            column = _without_unit(column)
        for plain in (str.strip, _fold):
            found = [i for i, name in enumerate(self.names) if plain(name) == plain(column)]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(
                    f"{path}, line {self.line}: columns {found[0] + 1} and {found[1] + 1} are both "
                    f"named '{column}'; rename one"
                )
        hint = suggest(column, filter(None, self.names))
        raise InputError(f"{path}, line {self.line}: there is no column '{column}'{hint}")


def find_header(path: Path, text: TextIO, columns: Sequence[str]) -> Header:
    """Take the row that names most of the columns; among equals, that with most words."""
    head = [line for _, line in zip(range(_HEADER_WITHIN_LINES), lines(path, text), strict=False)]
    wanted = [{_fold(column), _fold(_without_unit(column))} for column in set(columns)]
    best: tuple[tuple[int, int], Header] | None = None
    for delimiter in _DELIMITERS:
        rows = csv.reader(head, delimiter=delimiter, skipinitialspace=True)
        try:
            for row in rows:
                names = tuple(cell.strip() for cell in row)
                if delimiter == " " and names[:1] == ("#",):
                    names = names[1:]
                folded = set(map(_fold, names))
                named = sum(not spellings.isdisjoint(folded) for spellings in wanted)
                words = sum(name.lstrip("#% ")[:1].isalpha() for name in names)
                # Spaces would split any title, or any one name, into many words.
                score = (named, words) if delimiter != " " else (named * (named > 1), 0)
                if any(names) and (best is None or score > best[0]):
                    best = score, Header(delimiter, rows.line_num, names)
                    if named == len(wanted) > 1:
                        return best[1]
        except csv.Error:
            continue
    if best is None:
        raise InputError(f"{path} is empty")
    if any(unicodedata.category(c) == "Cc" for c in "".join("".join(best[1].names).split())):
        raise InputError(f"{path} is neither a bag nor a CSV file; export a workbook as CSV")
    if best[0] == (0, 0):
        raise InputError(f"{path} has no header; add a first row with the names of the columns")
    return best[1]


def lines(path: Path, text: TextIO) -> Iterator[str]:
    while line := text.readline(_LINE_LIMIT):
        if len(line) == _LINE_LIMIT and line.strip("\0"):
            raise InputError(f"{path} has a line beyond the limit of {_LINE_LIMIT:,} characters")
        # A power cut pads a file with zeros, and DOS ends one with Ctrl-Z.
        yield line.replace("\0", "").rstrip("\x1a")


def _without_unit(name: str) -> str:
    return re.sub(r"(?<=\S) +[(\[][^()\[\]]*[)\]]$", "", name)


def _fold(name: str) -> str:
    return re.sub(r"^[#%]|[\s_\ufeff\u200b]", "", unicodedata.normalize("NFKC", name).casefold())
