"""Where a step's samples are linearised: at the prior, unless that is too wide to say."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from duio_core.linalg import Array
from duio_observer.estimators.online import curvature, gate, kalman, restarts
from duio_observer.estimators.online.kalman import Gaussian, Innovation
from duio_observer.estimators.online.measurement import Measurement, Stacker
from duio_observer.estimators.online.model import NetworkModel
from duio_observer.estimators.online.samples import Samples

# A nonlinear sensor is linearised again, at the update's result, where the prior is this many
# times wider than its noise, in variance. Gauss–Newton settles in a few passes or not at all.
_WIDE_PRIOR = 100.0
_RELINEARISATIONS = 5
# An angle whose deviation is more than this share of a turn may be predicted on the wrong turn.
_WIDE_ANGLE = 1 / 8


class Linearisation:
    def __init__(self, model: NetworkModel) -> None:
        self._model, self._stack = model, Stacker(model)
        self._screen = partial(gate.screen, model)

    def __call__(
        self, prior: Gaussian, samples: Sequence[Samples]
    ) -> tuple[Measurement, Innovation]:
        """Return the measurement as a residual from the prior, linearised near the truth."""
        measurement, point = self._stack(samples, prior.x), prior.x
        if measurement.periods is not None:
            point = _on_the_measured_turn(prior, measurement, measurement.periods)
            if point is not prior.x:
                measurement = self._at(prior, samples, point)
        innovation = gate.innovation_of(prior, measurement)
        if _is_wide_for_curves(prior, innovation, measurement.linear_rows):
            measurement = self._bent(prior, samples, measurement, point)
            innovation = gate.innovation_of(prior, measurement)
        return measurement, innovation

    def _bent(
        self, prior: Gaussian, samples: Sequence[Samples], measurement: Measurement, point: Array
    ) -> Measurement:
        """Return the measurement at the best point, with noise for how it bends around that."""
        measurement, point = self._iterated(prior, samples, measurement, point)
        # A slope may vanish by chance, as across the line to a beacon, but not nearby too.
        near = self._stack(samples, point + np.sin(1.0 + np.arange(len(point))))
        involved = (near if near.groups == measurement.groups else measurement).C != 0
        straight = measurement.e - measurement.C.dot(point - prior.x)

        def remainder(shift: Array) -> Array:
            there = self._stack(samples, point + shift)
            if there.groups != measurement.groups:
                return np.zeros(len(straight))
            return np.asarray(straight - there.e - measurement.C.dot(shift))

        def update(some: Measurement) -> Gaussian:
            return kalman.update(prior, self._screen(prior, some)[1])

        return curvature.bent_sensors(prior, self._model, measurement, involved, update, remainder)

    def _iterated(
        self, prior: Gaussian, samples: Sequence[Samples], measurement: Measurement, point: Array
    ) -> tuple[Measurement, Array]:
        """Return the measurement at the point that fits the most samples, and that point."""
        for _ in range(_RELINEARISATIONS):
            _, innovation, outliers = self._screen(prior, measurement)
            result = prior.x + innovation.gain.dot(innovation.e)
            if settled := restarts.has_settled(measurement, result - point):
                break
            measurement, point = self._at(prior, samples, result), result
        if settled and not outliers:
            return measurement, point
        fewest = len(outliers) + len(measurement.undefined) if settled else math.inf
        for other, there in restarts.minima(prior, partial(self._at, prior, samples)):
            if (count := len(self._screen(prior, other)[2]) + len(other.undefined)) < fewest:
                measurement, point, fewest = other, there, count
            if not fewest:
                break
        return measurement, point

    def _at(self, prior: Gaussian, samples: Sequence[Samples], point: Array) -> Measurement:
        there = self._stack(samples, point)
        return there._replace(e=there.e + there.C.dot(point - prior.x))


def _on_the_measured_turn(prior: Gaussian, measurement: Measurement, periods: Array) -> Array:
    """Where the turn is open, the first sample of each angle chooses it for the others."""
    anchored = prior
    for row in np.flatnonzero(periods).tolist():
        C, R = measurement.C[[row]], measurement.R[[row]][:, [row]]
        variance = C.dot(anchored.P).dot(C.T).item()
        if _sees_diffuse(anchored, C) or variance > (_WIDE_ANGLE * periods[row]) ** 2:
            e = measurement.e[[row]] - C.dot(anchored.x - prior.x)
            anchored = kalman.update(anchored, kalman.innovate(anchored, e, C, R))
    return anchored.x


def _is_wide_for_curves(prior: Gaussian, innovation: Innovation, linear_rows: int) -> bool:
    """Whether the prior is much wider than the noise in any row after the linear ones."""
    variances = innovation.variances
    if linear_rows == len(variances):
        return False
    noises = innovation.R.diagonal().tolist()
    for row in range(linear_rows, len(variances)):
        if variances[row] > (1 + _WIDE_PRIOR) * noises[row]:
            return True
    return bool(prior.D.size) and _sees_diffuse(prior, innovation.C[linear_rows:])


def _sees_diffuse(belief: Gaussian, C: Array) -> bool:
    seen = np.abs(C.dot(belief.D)).max(initial=0.0)
    return bool(seen > kalman.ROUNDING * np.abs(C).max())
