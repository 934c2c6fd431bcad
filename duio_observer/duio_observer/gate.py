"""Telling a wild sample from a true change."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from duio_core.linalg import Array
from duio_core.models.linear import NodeModel
from duio_observer.innovation import whitener
from duio_observer.probes import PROBES
from duio_observer.update import members

DEFAULT_GATE = 10.0
# After this many rejections in a row it is the estimate that is wrong, not the sensor.
PATIENCE = 3
# Probes this much wider than the design predicts mean that the estimate is still far off.
WIDE_PROBES = 4.0


class Gate:
    """Rejects the rows that put the innovation beyond a Mahalanobis distance."""

    def __init__(self, node: NodeModel, distance: float, patience: int) -> None:
        self._node = node
        self._patience = patience
        self.distance = distance
        self.strikes: dict[int, int] = {}
        """Per row, how many of its latest samples were beyond the gate."""
        self.rejections = [0] * len(node.C)

    @property
    def misfits(self) -> list[int]:
        """The rows that are followed although they are beyond the gate."""
        return [row for row, count in self.strikes.items() if count > self._patience]

    def excuse(self, rows: Iterable[int]) -> None:
        """Believe the next sample of these rows, since the estimate says little about them."""
        self.strikes.update(dict.fromkeys(rows, self._patience))

    def admit(self, innovation: Array, covariance: Array, rows: int) -> int:
        """Return the rows to use, given the innovation's samples and its predicted covariance."""
        real, probes = innovation[:, 0], innovation[:, 1:]
        plausible = members(rows)
        whitened = whitener(self._node, covariance, plausible) @ probes
        if whitened.size and np.mean(whitened**2, axis=1).max() > WIDE_PROBES:
            covariance = covariance + probes @ probes.T / PROBES

        def distance(kept: list[int]) -> float:
            return float(np.sum((whitener(self._node, covariance, kept) @ real) ** 2))

        while (total := distance(plausible)) > self.distance**2:
            without = {
                row: distance([other for other in plausible if other != row])
                for row in plausible
                if row < self._node.sensor_rows
            }
            # Rows that explain the excess equally well cannot be told apart, so all of them go.
            best = min(without.values()) + 1e-9 * total
            plausible = [row for row in plausible if without.get(row, np.inf) > best]

        for row in members(rows):
            if row in plausible:
                self.strikes.pop(row, None)
                continue
            self.strikes[row] = min(self.strikes.get(row, 0), self._patience) + 1
            if self.strikes[row] <= self._patience:
                self.rejections[row] += 1
                rows &= ~(1 << row)
        return rows
