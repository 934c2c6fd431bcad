"""The numbers of a matrix, whether given as rows, as MATLAB text or as a file."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from duio_core.errors import InputError
from duio_core.linalg import Array
from duio_core.scenario_file.entry import Entry, read_number
from duio_core.scenario_file.matrix_files import FILE_REFERENCE, read_matrix_file


def readings(entry: Entry, headings: Sequence[str]) -> list[Array]:
    """Return the finite array that `entry` holds, or two if a CSV file can be read two ways.

    `headings` are the names of its rows and columns, whose order a CSV file's labels must keep.
    """
    if isinstance(entry.value, list):
        return [_from_list(entry)]
    if not isinstance(entry.value, str):
        return [np.array(entry.number())]
    if reference := FILE_REFERENCE.fullmatch(entry.text.strip()):
        try:
            return read_matrix_file(entry.base / reference["file"], reference["array"], headings)
        except InputError as error:
            raise entry.error(str(error)) from None
    if re.fullmatch(r"[-+]?\d+,\d\S*", entry.text):
        raise entry.error(f"{entry.shown} is ambiguous; write a decimal point, or a list in [ ]")
    if re.match(r"\s*([^\W\d]|\.*/|~)", entry.text):
        raise entry.error(
            f"{entry.shown} is neither numbers nor a file such as A.csv, plant.npz:A or plant.mat:A"
        )
    return [_from_text(entry, entry.text)]


def _from_list(entry: Entry) -> Array:
    if not any(isinstance(item, list) for item in entry.value):
        # Without quotes, YAML splits MATLAB's [1, 0.1; 0, 1] at its commas only.
        if any(isinstance(item, str) and ";" in item for item in entry.value):
            return _from_text(entry, ",".join(item.text for item in entry))
        if not all(isinstance(item, str) for item in entry.value):
            return np.array(_numbers(entry))
    return _stack([(row, _row(row)) for row in entry])


def _row(row: Entry) -> list[float]:
    if isinstance(row.value, str):
        return _split(row, row.text)
    if not isinstance(row.value, list):
        raise row.error(f"expected a row in [ ] like the others, not {row.shown}")
    if len(row.value) == 1 and isinstance(row.value[0], str):
        return _split(row, row[0].text)
    return _numbers(row)


def _numbers(row: Entry) -> list[float]:
    if set(map(type, row.value)) <= {int, float} and np.isfinite(np.array(row.value, float)).all():
        return list(map(float, row.value))
    return [cell.number() for cell in row]


def _from_text(entry: Entry, text: str) -> Array:
    text = re.sub(r"\.\.\.\s*", " ", text).strip().rstrip(";")
    transposed = text.endswith("]'")
    lines = re.split(r"[;\n]|\]\s*,?", text.removesuffix("'").replace("[", " "))
    matrix = _stack([(entry, _split(entry, line)) for line in lines if line.strip()])
    return matrix.T if transposed else matrix


def _split(entry: Entry, line: str) -> list[float]:
    numbers = []
    for word in re.split(r"\s*,\s*|\s+", line.strip().removesuffix(",")):
        number = read_number(word)
        if number is None or not np.isfinite(float(number)):
            raise entry.error(f"{word[:40]!r} is not a finite number")
        numbers.append(float(number))
    return numbers


def _stack(rows: Sequence[tuple[Entry, list[float]]]) -> Array:
    widths = [len(numbers) for _, numbers in rows]
    usual = max(dict.fromkeys(widths), key=widths.count, default=0)
    for index, (entry, numbers) in enumerate(rows):
        if len(numbers) != usual:
            raise entry.error(
                f"the rows are ragged: row {index + 1} has length {len(numbers)}, "
                f"and row {widths.index(usual) + 1} has length {usual}"
            )
    return np.array([numbers for _, numbers in rows])
