"""Matrices as base64, a quarter of their size as JSON numbers, with every bit kept."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np

from duio_core.linalg import Array

# A matrix of up to so many entries stays readable.
_READABLE_ENTRIES = 64


def pack(matrix: Array) -> Any:
    """Return a large matrix's little-endian doubles: of a symmetric one, the lower triangle's."""
    if matrix.size <= _READABLE_ENTRIES:
        return matrix.tolist()
    symmetric = matrix.shape[0] == matrix.shape[-1] and matrix.tobytes() == matrix.T.tobytes()
    values = matrix[np.tril_indices(len(matrix))] if symmetric else matrix
    text = base64.b64encode(values.astype("<f8").tobytes()).decode()
    return {"triangle" if symmetric else "rows": text}


def unpack(packed: Mapping[str, str], shape: tuple[int, ...]) -> Array:
    """Undo `pack`, or raise ValueError if the numbers do not fill that shape."""
    ((form, text),) = packed.items()
    values = np.frombuffer(base64.b64decode(text, validate=True), "<f8").astype(float)
    if form == "rows":
        return values.reshape(shape)
    rows, columns = np.tril_indices(shape[0])
    if form != "triangle" or shape != (shape[0],) * 2 or len(values) != len(rows):
        raise ValueError(f"{len(values)} numbers as {form} are no matrix of the shape {shape}")
    matrix = np.empty(shape)
    matrix[rows, columns] = matrix[columns, rows] = values
    return matrix
