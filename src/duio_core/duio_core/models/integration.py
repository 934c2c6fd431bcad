"""One step of ẋ = f(x, u) under a held input, with the Jacobian of that very step.

The table z = [x | ∂x/∂(x₀, u)] is integrated by Kutta's fourth-order 3/8 rule. The slope at the
end gives a third-order result beside it, and their difference sets the length of the substeps.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from duio_core.expressions.program import Value, trace
from duio_core.linalg import Array
from duio_core.models.maps import FormulaMap, Map

# The error allowed per step, as a share of the deviation of the state's process noise. It is that
# of the third-order result, so the one that is returned is better still.
_SHARE_OF_NOISE = 0.01
# For a state with no noise: a share of how far it moves, and an amount that only rounding reaches.
_SHARE_OF_MOVEMENT, _ROUNDING = 1e-5, 1e-12
# On ∂xᵢ/∂x₀ᵢ, which has no unit. A fast mode that is at rest shows in no other error.
_JACOBIAN_TOLERANCE = 1e-4
# As a share of dt. A jump in the equations meets no tolerance, and is found to within this.
_SHORTEST_SUBSTEP = 2.0**-12
# With more entries in its table, a substep is faster in NumPy than written out.
_MOST_TRACED_ENTRIES = 150


class IntegratedMap:
    """The map from (x₀, u) to x after `dt`, given that from (x, u) to ẋ."""

    def __init__(self, rate: Map, dt: float, noise_std: tuple[float, ...], inputs: int) -> None:
        self._rate, self._dt = rate, dt
        n, width = rate.pattern.shape
        self.pattern = _reachable(rate.pattern)
        self._size = int(self.pattern.sum())
        self._start = np.eye(n, width, 1)
        allowed = _SHARE_OF_NOISE * np.array(noise_std)
        self._absolute = np.maximum(allowed, _ROUNDING) / dt
        self._relative = np.where(allowed > _ROUNDING, 0.0, _SHARE_OF_MOVEMENT / 2)
        self._whole_step: Callable[[Sequence[float]], Sequence[float]] | None = None
        self._substep: Callable[[Sequence[float]], Sequence[float]] | None = None
        if isinstance(rate, FormulaMap) and self._size <= _MOST_TRACED_ENTRIES:
            self._whole_step = trace(self._traced_whole_step, n + inputs)
            self._substep = trace(self._traced_substep, 1 + self._size + inputs)

    def __call__(self, arguments: Sequence[float]) -> Sequence[float]:
        if self._whole_step is not None:
            result = self._whole_step(arguments)
            if sum(result[self._size :]) <= 1.0:
                return result[: self._size]
        return self._in_substeps(arguments)

    def _in_substeps(self, arguments: Sequence[float]) -> Sequence[float]:
        substep, size = self._substep or self._numpy_substep, self._size
        z, u = self._first_table(arguments), arguments[len(self.pattern) :]
        shortest, left = _SHORTEST_SUBSTEP * self._dt, self._dt
        h = left if self._whole_step is None else left / 2
        followed: Sequence[int] = range(size, size + len(self.pattern))
        while left > 0:
            h = left / math.ceil(left / h)
            result = substep([h, *z, *u])
            error = sum(result[row] for row in followed)
            if error <= 1.0 or h <= shortest:
                z, left = result[:size], left - h
                # A row that has left its domain must not hold the others to the shortest substep.
                followed = [row for row in followed if math.isfinite(result[row])]
            # The error is a square, of something that grows as h³ per unit of time.
            change = 0.9 * (error + 1e-6) ** (-1 / 6) if math.isfinite(error) else 0.0
            h = max(shortest, h * min(4.0, max(0.1, change)))
        return z

    def _first_table(self, arguments: Sequence[Any], kind: type = float) -> Sequence[Any]:
        z: Array = self._start.astype(kind)
        z[:, 0] = arguments[: len(z)]
        return list(z[self.pattern].tolist())

    def _traced_whole_step(self, arguments: Sequence[Value]) -> Sequence[Value]:
        z, u = self._first_table(arguments, object), arguments[len(self.pattern) :]
        return self._traced_substep([self._dt, *z, *u])

    def _traced_substep(self, arguments: Sequence[Value]) -> Sequence[Value]:
        assert isinstance(self._rate, FormulaMap)
        return self._kutta(arguments, self._rate.traced, np.dot, object)

    def _numpy_substep(self, arguments: Sequence[float]) -> Sequence[float]:
        with np.errstate(all="ignore"):
            return self._kutta(arguments, self._rate, _product_by_rows, float)

    def _kutta(
        self, arguments: Sequence[Any], rate: Any, product: Any, kind: type
    ) -> Sequence[Any]:
        """From h, z and u, return z after h seconds, then each row's (error / tolerance)²."""
        h, u, n = arguments[0], arguments[1 + self._size :], len(self.pattern)

        def table(pattern: Array, entries: Sequence[Any]) -> Array:
            filled: Array = np.zeros(pattern.shape).astype(kind)
            filled[pattern] = entries
            return filled

        def slope(z: Array) -> Array:
            k = table(self._rate.pattern, rate([*z[:, 0].tolist(), *u]))
            if k.shape[1] > 1:
                chained = product(k[:, 1 : 1 + n], z[:, 1:])
                k[:, 1 : 1 + n] = 0.0
                k[:, 1:] += chained
            return k

        z = table(self.pattern, arguments[1 : 1 + self._size])
        k1 = slope(z)
        k2 = slope(z + k1 * (h / 3))
        k3 = slope(z + (k2 - k1 / 3) * h)
        k4 = slope(z + (k1 - k2 + k3) * h)
        z = z + (k1 + k4 + (k2 + k3) * 3) * (h / 8)
        k5 = slope(z)
        error = k1 + (k3 - k2 + k4) * 3 - k5 * 4
        tolerance = self._absolute + self._relative * (abs(k1[:, 0]) + abs(k5[:, 0]))
        excess = np.square(error[:, 0] / (tolerance * 24))
        if z.shape[1] > 1:
            excess += np.square(error.diagonal(1) * (self._dt / 24 / _JACOBIAN_TOLERANCE))
        return [*z[self.pattern].tolist(), *excess.tolist()]


integrated_map = lru_cache(maxsize=256)(IntegratedMap)


def _reachable(pattern: Array) -> Array:
    """Return which variables can move which states over time, given which do so directly."""
    n, width = pattern.shape
    reach = pattern | np.eye(n, width, 1, dtype=bool)
    for _ in range(n.bit_length() if width > 1 else 0):
        reach = reach[:, 1 : 1 + n].astype(float) @ reach > 0
    return np.asarray(reach)


def _product_by_rows(J: Array, S: Array) -> Array:
    """Return J S, in which a row of S that is lost spoils only the rows that depend on it."""
    lost = ~np.isfinite(S).all(axis=1)
    product: Array = J @ np.where(lost[:, None], 0.0, S)
    product[J[:, lost].any(axis=1)] = np.nan
    return product
