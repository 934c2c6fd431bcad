"""Giving a scenario's matrices the one shape that fits."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from duio_core.linalg import Array, deviations
from duio_core.scenario_file.entry import Entry
from duio_core.scenario_file.matrix_values import readings

# In terms of correlations, so that a small variance is held to the same standard as a large one.
_ROUNDING = 1e-9


def read_square(entry: Entry, headings: Sequence[str]) -> Array:
    def fit(array: Array) -> Array | None:
        matrix = np.atleast_2d(array)
        return matrix if matrix.size and len(matrix) == len(matrix.T) else None

    return _fitted(entry, fit, "a square matrix", headings)


def read_input_matrix(entry: Entry, states: Sequence[str], names: Sequence[str]) -> Array:
    """Return a matrix with a row for each state, and a column for each name if any are given."""
    n = len(states)
    if not entry.given:
        return read_only(np.zeros((n, 0)))

    def fit(array: Array) -> Array | None:
        matrix = _with_rows(array, n)
        return None if matrix is None or (names and len(matrix.T) != len(names)) else matrix

    columns = f" and a column for each of {', '.join(names)}" if names else ""
    return _fitted(entry, fit, f"a row for each of the {n} states{columns}", (*states, *names))


def read_output_matrix(entry: Entry, states: Sequence[str]) -> Array:
    def fit(array: Array) -> Array | None:
        matrix = _with_rows(array.T, len(states))
        return None if matrix is None else matrix.T

    return _fitted(entry, fit, f"a column for each of the {len(states)} states", states)


def read_vector(entry: Entry, states: Sequence[str]) -> Array:
    n = len(states)
    expected = f"a number, or one for each of the {n} states"
    return _fitted(entry, lambda array: _as_vector(array, n), expected, states)


def read_covariance(
    entry: Entry, n: int, headings: Sequence[str] = (), *, default: float = 0.0
) -> Array:
    """Return the n × n positive semidefinite matrix that a number, diagonal or matrix means."""
    if not entry.given:
        return read_only(default * np.eye(n))

    def fit(array: Array) -> Array | None:
        if array.shape == (n, n):
            return array
        diagonal = _as_vector(array, n)
        return None if diagonal is None else np.diag(diagonal)

    matrix = _fitted(entry, fit, f"a number, a list of {n} or a {n} × {n} matrix", headings)
    variance = np.diag(matrix)
    if (variance < 0).any():
        raise entry.error(f"is not positive semidefinite: {variance.min():g} is on its diagonal")
    if np.array_equal(matrix, np.diag(variance)):
        return matrix
    _check_correlations(entry, matrix)
    return read_only(np.where(matrix == matrix.T, matrix, matrix / 2 + matrix.T / 2))


def is_definite(covariance: Array) -> bool:
    return bool(np.linalg.eigvalsh(_correlations(covariance))[0] > 1e-14)


def read_only(array: Array) -> Array:
    result = np.array(array, dtype=float, order="C")
    result.setflags(write=False)
    return result


def _check_correlations(entry: Entry, matrix: Array) -> None:
    with np.errstate(all="ignore"):
        correlation = _correlations(matrix)
        lopsided = np.abs(correlation - correlation.T) > _ROUNDING
    certain = np.diag(matrix) == 0
    excessive = (np.abs(correlation) > 1 + _ROUNDING) | ((matrix != 0) & certain[:, None])
    for i, j in np.argwhere(lopsided)[:1]:
        raise entry.error(
            f"is not symmetric: row {i + 1}, column {j + 1} is {matrix[i, j]}, "
            f"and row {j + 1}, column {i + 1} is {matrix[j, i]}"
        )
    for i, j in np.argwhere(excessive)[:1]:
        raise entry.error(
            f"is not positive semidefinite: {matrix[i, j]:g} in row {i + 1}, column {j + 1} is "
            f"too large for {matrix[i, i]:g} and {matrix[j, j]:g} on the diagonal"
        )
    smallest = np.linalg.eigvalsh(correlation)[0]
    if smallest < -_ROUNDING * len(matrix):
        raise entry.error(
            "is not positive semidefinite: scaled to a unit diagonal, it has the eigenvalue "
            f"{smallest:.3g}; if its entries were rounded, give more digits"
        )


def _correlations(covariance: Array) -> Array:
    scale = deviations(covariance)
    return np.asarray(covariance / scale / scale[:, None])


def _fitted(
    entry: Entry, fit: Callable[[Array], Array | None], expected: str, headings: Sequence[str]
) -> Array:
    found = readings(entry, headings)
    fits = [matrix for matrix in map(fit, found) if matrix is not None]
    if len(fits) > 1:
        raise entry.error(
            f"the commas in {entry.text} may separate two columns or mark decimals; "
            "write a decimal point in the file"
        )
    if not fits:
        shape = found[0].shape
        actual = ("one number", "a list of {}", "{} × {}")[len(shape)].format(*shape)
        hint = "; is it transposed?" if fit(found[0].T) is not None else ""
        raise entry.error(f"expected {expected}, not {actual}{hint}")
    return read_only(fits[0])


def _is_flat(array: Array) -> bool:
    return array.ndim < 2 or 1 in array.shape


def _with_rows(array: Array, n: int) -> Array | None:
    if array.size == 0:
        return np.zeros((n, 0))
    if array.ndim == 2 and len(array) == n:
        return array
    return array.reshape(n, -1) if _is_flat(array) and n in (1, array.size) else None


def _as_vector(array: Array, n: int) -> Array | None:
    # A list of one is no scalar, but a file has no other way to hold one.
    if array.size == 1 and array.ndim != 1:
        return np.full(n, array.item())
    return array.ravel() if _is_flat(array) and array.size == n else None
