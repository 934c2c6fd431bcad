"""A short cut for the usual step, at two thirds of the cost and with the same result.

While everything arrives from healthy nodes the error is the design's, so nothing needs judging.
"""

from __future__ import annotations

import threading
from collections.abc import Sequence
from math import hypot

import numpy as np

from duio_core.records import Status
from duio_observer.estimators.fixed_gain.error_samples import COLUMNS, table_index
from duio_observer.estimators.fixed_gain.health import Prediction
from duio_observer.estimators.fixed_gain.screening import ALARM, unremarkable_distance, weigh
from duio_observer.estimators.fixed_gain.state import SharedEstimate, State, Stepped
from duio_observer.estimators.fixed_gain.update import Updates
from duio_observer.estimators.interface import FINAL, LARGEST_VALUE
from duio_observer.sensing.feed import Reading

# The error samples are still read this often, in case a far fault has reached them unannounced.
_STEPS_BETWEEN_CHECKS = 16
_OK = Status.OK


class SteadyStep(threading.local):
    """Each thread has its own scratch arrays, which a call fills anew."""

    def __init__(
        self, updates: Updates, prediction: Prediction, gate: float, deficiency: int
    ) -> None:
        self._arguments = (updates, prediction, gate, deficiency)
        node, neighbours = updates.node, updates.gains.neighbours
        rows = tuple(range(len(node.C)))
        update = updates.step(rows, tuple(range(len(neighbours))), True)
        matrix, testable = update.matrix, update.testable
        multiply, quiet = matrix.dot, min(gate, unremarkable_distance(testable))
        draws, states, carried_rows = updates.draws, updates.x, updates.carried
        operand, product = (np.zeros((size, COLUMNS)) for size in matrix.shape[::-1])
        slots = operand[updates.u.stop :].reshape(len(neighbours), len(node.A), COLUMNS)
        slot_of = dict(zip(neighbours, slots, strict=True))
        noise = operand[updates.y.start : updates.u.stop]
        carried, y, u = operand[updates.carried], operand[updates.y, 0], operand[updates.u, 0]
        whitened, name, variance = product[updates.whitened, 0], node.name, prediction.variance

        def step(
            old: State, samples: Reading, messages: Sequence[SharedEstimate]
        ) -> Stepped | None:
            """Return None if anything is unusual."""
            last, unheard = old.step, slot_of.copy()
            for other in messages:
                slot = unheard.pop(other.node, None)
                if slot is None or other.status or other.step != last or other.round != FINAL:
                    return None
                if other.deficiency > deficiency or not other.unbiased:
                    return None
                slot[...] = other.samples
            outliers, evidence, now = old.outliers, old.evidence, last + 1
            if unheard or outliers.streaks or not hypot(*samples.y.tolist()) < LARGEST_VALUE:
                return None
            carried[...], noise[...] = old.carried, draws[table_index(now)]
            y[...], u[...] = samples.y, samples.u
            new = multiply(operand, product).copy()
            x, kept = new[states], new[carried_rows]
            distance = hypot(*whitened.tolist())
            if evidence or distance > quiet:
                evidence = weigh(evidence, distance * distance, testable)
                if distance > gate or evidence >= ALARM:
                    return None
            if not (now % _STEPS_BETWEEN_CHECKS or prediction.has_settled(x)):
                return None
            estimate = SharedEstimate(name, now, FINAL, x, variance, _OK, (), True, deficiency)
            state = State(now, kept, old.health, outliers, (), new, rows, estimate, evidence)
            return state, estimate, estimate

        self.step = step

    def __reduce__(self) -> tuple[type[SteadyStep], tuple[Updates, Prediction, float, int]]:
        return SteadyStep, self._arguments
