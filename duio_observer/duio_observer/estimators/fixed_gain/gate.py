"""Telling an outlier from a true change."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from duio_core.linalg import Array
from duio_core.models.linear import NodeModel
from duio_observer.estimators.fixed_gain.error_samples import ERROR_SAMPLES
from duio_observer.estimators.fixed_gain.innovation import whitener

# After this many outliers in a row it is the estimate that is wrong, not the sensor.
_MOST_REJECTIONS = 3
# Error samples with this many times the design's variance mean that the estimate is still far off.
FAR_OFF = 4.0


class Outliers(NamedTuple):
    """Counts by row."""

    streaks: dict[int, int]
    """Of the latest samples beyond the gate, for the rows that have any."""
    rejected: tuple[int, ...]


def open_for(outliers: Outliers, rows: Collection[int]) -> Outliers:
    """Accept the next sample of these rows, since the estimate says little about them."""
    return Outliers(outliers.streaks | dict.fromkeys(rows, _MOST_REJECTIONS), outliers.rejected)


@dataclass(frozen=True, eq=False)
class Gate:
    """Rejects the rows that put the innovation beyond a Mahalanobis distance."""

    node: NodeModel
    covariance: Array
    """Of the innovation, by the design."""
    distance: float

    def admit(
        self, outliers: Outliers, innovation: Array, rows: Sequence[int]
    ) -> tuple[Outliers, tuple[int, ...], list[int]]:
        """Return the new counts, the rows to use, and those of them that are beyond the gate."""
        inliers = self._inliers(innovation, list(rows))
        streaks = {row: count for row, count in outliers.streaks.items() if row not in inliers}
        rejected, accepted = list(outliers.rejected), []
        for row in rows:
            if row not in inliers:
                streaks[row] = min(streaks.get(row, 0), _MOST_REJECTIONS) + 1
                if streaks[row] <= _MOST_REJECTIONS:
                    rejected[row] += 1
                    continue
            accepted.append(row)
        misfits = [row for row in accepted if row not in inliers]
        return Outliers(streaks, tuple(rejected)), tuple(accepted), misfits

    def suspects(self, innovation: Array, rows: Sequence[int]) -> list[int]:
        """Return the rows that explain most of an innovation."""
        return self._suspects(innovation[:, 0], self.covariance, rows)

    def _inliers(self, innovation: Array, rows: list[int]) -> list[int]:
        covariance, real, errors = self.covariance, innovation[:, 0], innovation[:, 1:]
        whitened = whitener(self.node, covariance, rows) @ errors
        if whitened.size and np.mean(whitened**2, axis=1).max() > FAR_OFF:
            covariance = covariance + errors @ errors.T / ERROR_SAMPLES
        while self._nis(real, covariance, rows) > self.distance**2:
            suspects = self._suspects(real, covariance, rows)
            rows = [row for row in rows if row not in suspects]
        return rows

    def _suspects(self, real: Array, covariance: Array, rows: Sequence[int]) -> list[int]:
        without = {
            row: self._nis(real, covariance, [other for other in rows if other != row])
            for row in rows
            if row < self.node.sensor_rows
        }
        # Rows that explain it equally well cannot be told apart, so all of them are named.
        best = min(without.values()) + 1e-9 * self._nis(real, covariance, rows)
        return [row for row, nis in without.items() if nis <= best]

    def _nis(self, real: Array, covariance: Array, rows: Sequence[int]) -> float:
        return float(np.sum((whitener(self.node, covariance, rows) @ real) ** 2))
