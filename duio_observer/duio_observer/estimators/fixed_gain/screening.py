"""What the innovation does to a step: outliers are left out, and misfits widen the error."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from duio_core.linalg import Array
from duio_core.records import Status
from duio_observer.estimators.dropout import Dropout
from duio_observer.estimators.fixed_gain import unmodelled
from duio_observer.estimators.fixed_gain.gate import Gate, open_for
from duio_observer.estimators.fixed_gain.state import State
from duio_observer.estimators.fixed_gain.update import Updates

# A cumulative-sum test of the innovation's predicted variance against this many times as much.
_MISFIT_VARIANCE = 9.0
# It alarms at this log-likelihood ratio: less than once in three million healthy steps.
ALARM = 15.0
# The most that one step adds, so that one sample raises no alarm. Outliers, which are left out and
# so do no harm, add less still.
_MOST_PER_STEP = ALARM / 2
_MOST_PER_OUTLIER = ALARM / 5

# A returning row that is this many deviations off shows that the error samples were too small.
_UNFORESEEN = 4.0

_PER_NIS, _PER_ROW = (1 - 1 / _MISFIT_VARIANCE) / 2, math.log(_MISFIT_VARIANCE) / 2


def weigh(
    evidence: float, nis: float, degrees_of_freedom: int, most: float = _MOST_PER_STEP
) -> float:
    """Add a step to the evidence of a lasting misfit."""
    odds = _PER_NIS * nis - _PER_ROW * degrees_of_freedom
    evidence += odds if odds < most else most
    return 0.0 if evidence <= 0 else evidence if evidence < ALARM else ALARM


def unremarkable_distance(degrees_of_freedom: int) -> float:
    """Return the Mahalanobis distance up to which a step adds no evidence."""
    return math.sqrt(_PER_ROW * degrees_of_freedom / _PER_NIS)


class Screen:
    """Its methods complete a state that is still being made."""

    def __init__(self, updates: Updates, deviation: Array, distance: float) -> None:
        self._updates, self._deviation = updates, deviation
        self.gate = Gate(updates.node, updates.innovation_covariance, distance)

    def test(self, old: State, state: State, testable: int) -> Sequence[int]:
        """Take the outliers out of `state.rows`, and return the misfits that stay in."""
        updates, health, product = self._updates, state.health, state.carried
        distance = math.hypot(*product[updates.whitened, 0].tolist())
        # An error that is copied from a leader is no fault of the node's sensor.
        nis = 0.0 if health.leader else distance * distance / health.known_ratio
        most = _MOST_PER_OUTLIER if distance > self.gate.distance else _MOST_PER_STEP
        state.evidence = weigh(old.evidence, nis, testable, most)
        rows = updates.designed(state.rows)
        misfits: list[int] = []
        if health.alarmed:
            state.health = health._replace(alarmed=state.evidence > 0)
        elif state.evidence >= ALARM:
            suspects = tuple(self.gate.suspects(product[updates.innovation], rows))
            state.health = health._replace(cause=Status.DEGRADED, misfits=suspects, alarmed=True)
        if old.outliers.streaks or distance > self.gate.distance:
            faults = old.estimate.faults if old.estimate else ()
            returned = [fault.row for fault in faults if isinstance(fault, Dropout)]
            state.outliers, accepted, misfits = self.gate.admit(
                open_for(old.outliers, returned), product[updates.innovation], rows
            )
            state.rows = tuple(row for row in state.rows if row in accepted or row not in rows)
            if misfits:
                self._blame(state, misfits)
        if state.health.alarmed and not misfits:
            return [row for row in state.health.misfits if row in state.rows]
        return misfits

    def widen(self, state: State, misfits: Sequence[int]) -> None:
        """Either the estimate or these rows are far off, and the error samples must carry that."""
        updates, rows, product = self._updates, list(misfits), state.carried
        innovation = product[updates.innovation, 0][rows]
        product[updates.x] += unmodelled.behind_misfit(
            updates.node.C[rows], innovation, updates.gains, self._deviation, state.step
        )

    def correct_lost_states(self, state: State, y: Array) -> None:
        """Use the rows that are back from a dropout, before there are gains for them."""
        updates, node = self._updates, self._updates.node
        assert updates.gains.lost is not None
        x, lost = state.carried[updates.x], updates.gains.lost.projector
        for row in sorted(updates.returned.intersection(state.rows)):
            C, noise = node.C[row], node.R[row, row]
            residual, prior = y[row] - C @ x, np.mean((C @ x[:, 1:]) ** 2)
            foreseen = residual[0] ** 2 < _UNFORESEEN**2 * (prior + noise)
            along = lost @ (C @ lost) / np.sum((C @ lost) ** 2)
            x += np.outer(along, residual) * (prior / (prior + noise) if foreseen else 1.0)

    def _blame(self, state: State, rows: Sequence[int]) -> None:
        health = state.health._replace(restarts_left=state.health.restarts_left - 1)
        if health.restarts_left >= 0 and health.cause is Status.CONVERGING:
            state.health, state.outliers = health, open_for(state.outliers, rows)
            state.evidence = 0.0
        else:
            state.health = health._replace(cause=Status.DEGRADED, misfits=tuple(rows))
