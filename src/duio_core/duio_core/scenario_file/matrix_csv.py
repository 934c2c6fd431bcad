"""A matrix as NumPy, MATLAB, pandas or a spreadsheet in any locale writes it."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from duio_core.errors import InputError
from duio_core.linalg import Array
from duio_core.scenario_file.entry import read_number

_WHOLE_OR_DECIMAL_COMMA = re.compile(r"[-+−]?\d+(,\d+)?([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


class _Line(NamedTuple):
    number: int
    cells: list[str]


def read_csv(text: str, path: Path, headings: Sequence[str]) -> list[Array]:
    """Return the matrix. Lines such as `0,5` give two: two columns, or one of decimals."""
    lines = [
        (number, line)
        for number, line in enumerate(text.rstrip("\x1a").splitlines(), start=1)
        if line.strip(' \t\xa0,;"') and not re.match(r"\s*#(\s|$)", line)
    ]
    if not lines:
        raise InputError(f"{path} holds no numbers")
    # Titles and headers come first, so the end of the file shows how numbers are written.
    data = [line.strip() for _, line in lines if re.match(r'[\s"]*[-+−.\d]', line)]
    data = data or [lines[-1][1]]
    delimiter = next((mark for mark in ";\t|," if any(mark in line for line in data[-2:])), " ")
    delimiters = [delimiter]
    if delimiter == "," and all(_WHOLE_OR_DECIMAL_COMMA.fullmatch(line) for line in data):
        if any("," not in line or re.search(r",0\d", line) for line in data):
            delimiters = [";"]
        elif not any(line.endswith(",0") for line in data):
            delimiters = [",", ";"]
    return [_matrix(_split(lines, each, path), each, path, headings) for each in delimiters]


def _split(lines: Sequence[tuple[int, str]], delimiter: str, path: Path) -> list[_Line]:
    split = []
    for number, line in lines:
        line = line.strip() if delimiter == " " else line
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}") from None
        split.append(_Line(number, [cell.strip() for cell in cells]))
    return split


def _matrix(lines: list[_Line], delimiter: str, path: Path, headings: Sequence[str]) -> Array:
    start = next((index for index, line in enumerate(lines) if not _is_heading(line)), len(lines))
    header, rows = lines[start - 1].cells if start else [], lines[start:]
    if not rows:
        raise InputError(f"{path} holds no numbers")
    # pandas and R put each row's label under an empty heading; spreadsheets pad with empty cells.
    first = 1 if header and not header[0] else 0
    _check_order(header, "columns", path, headings)
    _check_order([row.cells[0] for row in rows if first], "rows", path, headings)
    table = (header, *(row.cells for row in rows))
    width = max(index + 1 for cells in table for index, cell in enumerate(cells) if cell)
    rows = [_Line(row.number, row.cells[first:width]) for row in rows]
    _check_decimal_marks(rows, delimiter, path)
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise InputError(
                f"{path}, line {row.number}: the rows are ragged: this one has length "
                f"{len(row.cells)}, and line {rows[0].number} has length {len(rows[0].cells)}"
            )
    return np.array([[_number(cell, row.number, path) for cell in row.cells] for row in rows])


def _is_heading(line: _Line) -> bool:
    if line.cells == ["", *map(str, range(max(1, len(line.cells) - 1)))]:
        return True
    return all(read_number(cell.replace(",", ".")) is None for cell in line.cells)


def _check_order(labels: Sequence[str], what: str, path: Path, headings: Sequence[str]) -> None:
    known = [label for label in dict.fromkeys(labels) if label in headings]
    expected = sorted(known, key=headings.index)
    if known != expected:
        raise InputError(f"{path} must have its {what} in the order {', '.join(expected)}")


def _check_decimal_marks(rows: Sequence[_Line], delimiter: str, path: Path) -> None:
    """Refuse a mark that may separate thousands, which would be wrong by a factor of 1,000."""
    usual, other = (",", ".") if delimiter == ";" else (".", ",")
    odd = [(row.number, cell) for row in rows for cell in row.cells if other in cell]
    if not odd:
        return
    mixed = any(usual in cell for row in rows for cell in row.cells)
    if mixed or all(_GROUPED.fullmatch(cell) for _, cell in odd):
        number, cell = odd[0]
        raise InputError(
            f"{path}, line {number}: {cell[:40]!r} is ambiguous; save the file with commas "
            "between cells, decimal points and no thousands separators"
        )


def _number(cell: str, line: int, path: Path) -> float:
    number = read_number(cell.replace(",", "."))
    if number is None or not math.isfinite(number):
        cause = f"{cell[:40]!r} is not a finite number" if cell else "a cell is empty; write 0"
        raise InputError(f"{path}, line {line}: {cause}")
    return float(number)
