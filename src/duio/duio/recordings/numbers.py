"""Reads numbers as people, loggers and spreadsheets write them.

A cell such as 1,234 has two meanings. The rest of the file decides between them.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

Cells = Callable[[], Iterable[str]]
"""Goes through cells of the file again, from its start."""

_NO_VALUE = {"", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "#n/a", "nan", "null", "none"}
# The typographic minus, and the full-width forms of East Asian keyboards.
_TO_ASCII = {0x2212: ord("-")} | {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_TRUTH = {"true": 1.0, "false": 0.0}
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = re.compile(r"-?[0-9]+\.?[0-9]*")
# One number keeps to one thousands separator, so the comma of 1 500,000 is decimal.
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{group}\s'\u2019])\d{{3}}(\2\d{{3}})*)"
        rf"([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def is_blank(cell: str) -> bool:
    return cell.strip().lower() in _NO_VALUE


def is_number(cell: str) -> bool:
    text = cell.strip().translate(_TO_ASCII).removesuffix("%").rstrip()
    return any(map(str.isdigit, text)) and any(form.fullmatch(text) for form in _NUMBER.values())


class Numbers:
    """Reads one column. Raises ValueError with the reason for a cell that is no number."""

    def __init__(self, column: Cells, table: Cells, delimiter: str) -> None:
        self._evidence = column, table
        self._delimiter = delimiter
        self._mark: str | None = None
        self.has_percent = False
        """Whether a cell so far had a percent sign, which is left off: 50% is 50."""

    def read(self, cell: str) -> float | None:
        if _PLAIN.fullmatch(cell) and (self._mark == "." or not _AMBIGUOUS.fullmatch(cell)):
            return float(cell)
        text = cell.strip().translate(_TO_ASCII)
        if text.endswith("%") and is_number(text):
            text, self.has_percent = text[:-1].rstrip(), True
        if _AMBIGUOUS.fullmatch(text):
            self._mark = self._mark or self._decide(text)
            return _as_number(text, self._mark)
        if text.lower() in _NO_VALUE:
            return None
        try:
            return float(text)
        except ValueError:
            pass
        for mark, pattern in _NUMBER.items():
            if pattern.fullmatch(text) and any(map(str.isdigit, text)):
                return _as_number(text, mark)
        if text.lower() in _TRUTH:
            return _TRUTH[text.lower()]
        raise ValueError("is not a number; leave a cell empty where there is no sample")

    def _decide(self, text: str) -> str:
        for cells in self._evidence:
            for cell in cells():
                if "." in cell or "," in cell:
                    number = cell.strip().translate(_TO_ASCII).rstrip("% \xa0")
                    marks = [mark for mark in _NUMBER if _NUMBER[mark].fullmatch(number)]
                    if len(marks) == 1:
                        return marks[0]
        # Files take semicolons because their commas are decimal.
        if ("," in text) == (self._delimiter == ";"):
            return text[-4]
        raise ValueError(
            f"may have a decimal mark or a thousands separator in '{text[-4]}'; "
            "save the file with commas between cells and points in numbers"
        )


def _as_number(text: str, mark: str) -> float:
    return float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))
