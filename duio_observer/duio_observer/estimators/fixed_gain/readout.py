"""What is worked out from a state only when somebody asks for it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from duio_core.linalg import Array
from duio_core.records import UNKNOWN_VARIANCE
from duio_observer.estimators.fixed_gain.gate import FAR_OFF
from duio_observer.estimators.fixed_gain.innovation import input_estimator, whitener
from duio_observer.estimators.fixed_gain.state import State
from duio_observer.estimators.fixed_gain.update import Indices, Updates
from duio_observer.estimators.interface import RowOutcome


class Readout:
    def __init__(self, updates: Updates, input_names: Sequence[str]) -> None:
        self._node, self._gains = updates.node, updates.gains
        self._updates, self._names = updates, input_names
        node, places = updates.node, list(enumerate(input_names))
        self._carried = [(i, node.states.index(name)) for i, name in places if name in node.states]
        self._told = [(i, node.knows.index(name)) for i, name in places if name in node.knows]
        self._input_gain = lru_cache(self._solve_input_gain)
        self._row_tests = lru_cache(self._solve_row_tests)

    def inputs(self, state: State) -> tuple[Array, Array]:
        health, estimate = state.health, state.estimate
        assert estimate is not None
        gain, variance = self._input_gain(state.rows)
        inputs = gain.dot(state.carried[self._updates.innovation, 0])
        variance = variance * health.variance_ratio if health.cause else variance.copy()
        if state.u is None:
            inputs[:], variance[:] = 0.0, UNKNOWN_VARIANCE
        for index, place in self._told:
            inputs[index], variance[index] = np.frombuffer(state.u)[place] if state.u else 0.0, 0.0
        for index, place in self._carried:
            inputs[index], variance[index] = estimate.samples[place, 0], estimate.variance[place]
        return inputs, np.minimum(variance, UNKNOWN_VARIANCE) if estimate.status else variance

    def covariance(self, state: State) -> Array:
        """Return the design's, with any excess variance added as an independent error."""
        assert state.estimate is not None
        predicted = self._gains.covariance
        excess = np.maximum(state.estimate.variance - np.diag(predicted), 0.0)
        return np.asarray(predicted + np.diag(excess))

    def outcomes(self, state: State) -> list[RowOutcome]:
        tests, variances, testable = self._row_tests(state.rows)
        innovations = tests.dot(state.carried[self._updates.innovation, 0]).tolist()
        if state.health.cause and not state.health.misfits:
            # The error of a start says nothing about the sensor.
            errors = state.carried[self._updates.whitened][:testable]
            if np.vdot(errors[:, 1:], errors[:, 1:]) > FAR_OFF * errors.size:
                innovations = [math.nan] * len(innovations)
        return [
            RowOutcome(row in state.rows, state.outliers.rejected[row], innovation, variances[row])
            for row, innovation in enumerate(innovations)
        ]

    def _solve_input_gain(self, rows: Indices) -> tuple[Array, Array]:
        covariance = self._updates.innovation_covariance
        return input_estimator(
            self._node, self._gains, covariance, self._updates.designed(rows), self._names
        )

    def _solve_row_tests(self, rows: Indices) -> tuple[Array, list[float], int]:
        """Test each row against its prediction from all the others, so that blame falls on one."""
        node = self._node
        whiten = whitener(node, self._updates.innovation_covariance, self._updates.designed(rows))
        precision = (whiten.T @ whiten)[: node.sensor_rows]
        own, noise = np.diag(precision), np.diag(node.R)[: node.sensor_rows]
        # An unknown input can explain all of a row whose precision is only rounding.
        own = np.where((own * noise > 1e-12) | ((own > 0) & (noise == 0)), own, np.nan)
        return precision / np.sqrt(own)[:, None], (1 / own).tolist(), len(whiten)
