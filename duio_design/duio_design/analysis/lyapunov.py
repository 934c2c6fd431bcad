"""Solve X = Φ X Φᵀ + D by doubling, skipping the zeros of a network's Φ and of its powers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from duio_core.linalg import Array

_PANEL_ROWS = 60  # Tall enough for dense speed, and narrow enough to leave columns empty.
_DENSE_UP_TO = 180  # Rows. So few panels would skip too little to pay for themselves.
_VANISHED = 1e-5  # Norm of a power. What the sum then lacks is of the order of its square.
_BLOWN_UP = 1e30  # Entry of a power, well before its square overflows.


class Panels:
    """A square matrix as strips of rows, each without its empty columns.

    Products run at the speed of dense ones, which general sparse formats miss by far.
    """

    def __init__(self, matrix: Array, negligible: float = 0.0) -> None:
        self._strips: list[tuple[slice, Array | slice, Array]] = []
        if len(matrix) <= _DENSE_UP_TO:
            self._strips.append((slice(None), slice(None), matrix))
            return
        for start in range(0, len(matrix), _PANEL_ROWS):
            rows = slice(start, start + _PANEL_ROWS)
            strip = matrix[rows]
            used = np.flatnonzero(np.abs(strip).max(axis=0) > negligible)
            if len(used) > 0.8 * len(matrix):
                self._strips.append((rows, slice(None), strip))
            else:
                self._strips.append((rows, used, strip[:, used]))

    def __matmul__(self, other: Array) -> Array:
        product = np.empty(other.shape)
        for rows, used, strip in self._strips:
            np.matmul(strip, other[used], out=product[rows])
        return product

    def congruence(self, X: Array) -> Array:
        """Return Φ X Φᵀ for a symmetric X."""
        if len(self._strips) == 1:
            matrix = self._strips[0][2]
            return np.asarray(matrix @ X @ matrix.T)
        half, result = self @ X, np.empty(X.shape)
        for rows, used, strip in self._strips:
            below = slice(rows.start, None)
            result[below, rows] = half[below, used] @ strip.T
            result[rows, below] = result[below, rows].T
        return result


@dataclass(frozen=True, eq=False)
class Powers:
    """Φ, Φ², Φ⁴, … in coordinates divided by `scale`."""

    factors: tuple[Panels, ...]
    peaks: tuple[float, ...]
    """The largest entry of each factor."""
    scale: Array
    vanish: bool
    """Whether the next power is next to nothing, which shows that Φ is stable."""

    def accumulate(self, D: Array) -> Array:
        """Return Σ Φᵏ D Φᵏᵀ over every k below the next power."""
        units = np.outer(self.scale, self.scale)
        X = D / units
        for factor in self.factors:
            X += factor.congruence(X)
        return np.asarray((X + X.T) * units / 2)

    def below(self, largest: float) -> Powers:
        """Return the factors that come before the first with a larger entry."""
        count = next((k for k, peak in enumerate(self.peaks) if peak > largest), len(self.peaks))
        return Powers(self.factors[:count], self.peaks[:count], self.scale, vanish=False)


def powers(Phi: Array, scale: Array, most: int = 34, negligible: float = 1e-13) -> Powers:
    """Square Φ until it vanishes or blows up, or there are `most` factors.

    `scale` should make the errors of one size, since entries below `negligible` may be dropped.
    """
    power = Phi * scale / scale[:, None]
    factors: list[Panels] = []
    peaks: list[float] = []
    while len(factors) < most and (peak := max(power.max(), -power.min())) <= _BLOWN_UP:
        if peak < _VANISHED and np.linalg.norm(power) < _VANISHED:
            return Powers(tuple(factors), tuple(peaks), scale, vanish=True)
        factors.append(Panels(power, negligible))
        peaks.append(float(peak))
        if len(factors) < most:
            power = factors[-1] @ power
    return Powers(tuple(factors), tuple(peaks), scale, vanish=False)
