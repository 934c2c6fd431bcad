"""What a stretch of samples say of each other, with no prior on the state before it.

A Kalman filter whitens the samples' residuals e. Beside them it carries the effect of an error of
one deviation in each single sample, which gives the precision Λ of all residuals together:

    misfit = eᵀ Λ e        chi-square, if the model and every source are right
    u = Λ e                without the samples S, the misfit falls by u_Sᵀ Λ_SS⁻¹ u_S,
                           and the others say that those are off by Λ_SS⁻¹ u_S

So one pass tests every source against all the others. The running estimate only serves as the
point of linearisation, and a source that has misled it gains nothing by that. Only a source's own
bias keeps its prior: else it could explain any error of that source.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from duio_core.linalg import Array
from duio_observer.estimators.online import kalman
from duio_observer.estimators.online.filter import Filtered
from duio_observer.estimators.online.isolation.filter import difference
from duio_observer.estimators.online.kalman import Gaussian
from duio_observer.estimators.online.measurement import Measurement, Stacker
from duio_observer.estimators.online.model import NetworkModel
from duio_observer.estimators.online.prediction import Prediction
from duio_observer.estimators.online.samples import Samples, omitting
from duio_observer.estimators.online.sources import SourceId

# The variance of the state before the stretch, in squared units of `scaling.py`: nothing is known.
_NO_PRIOR = 1e8
# In units of a sample's own precision. It keeps an error that no other sample can see finite.
_RIDGE = 1e-9

Mask = NDArray[np.bool_]


class Step(NamedTuple):
    samples: Sequence[Samples]
    filtered: Filtered
    """The running estimate after these samples."""


@dataclass(frozen=True, eq=False)
class Parity:
    """Each sample's error is in units of its own stated deviation."""

    misfit: float
    freedom: float
    u: Array
    precision: Array
    places: Mapping[SourceId, list[int]]
    """Where each source's samples are, the oldest first."""
    deviations: Array

    def errors(self, places: list[int]) -> tuple[Array, Array]:
        """Return how far off all other samples say that these are, and the deviation of that."""
        covariance = self._covariance(places)
        return covariance.dot(self.u[places]), np.sqrt(np.abs(covariance.diagonal()))

    def explained(self, places: list[int]) -> tuple[float, float]:
        """Return the misfit and the degrees of freedom that go with these samples."""
        covariance, u = self._covariance(places), self.u[places]
        return float(u.dot(covariance).dot(u)), len(u) - _RIDGE * float(covariance.trace())

    def without(self, places: list[int]) -> Parity:
        misfit, freedom = self.explained(places)
        cross = self.precision[:, places]
        gain = cross.dot(self._covariance(places))
        return replace(
            self,
            misfit=self.misfit - misfit,
            freedom=self.freedom - freedom,
            u=self.u - gain.dot(self.u[places]),
            precision=self.precision - gain.dot(cross.T),
        )

    def evidence(self, places: list[int], errors: Array, dropped: Sequence[int] = ()) -> float:
        """Return twice the log of the likelihood ratio of these errors, against none."""
        pull = errors.dot(self.precision[places])
        total = 2 * errors.dot(self.u[places]) - pull[places].dot(errors)
        if others := list(dropped):
            shared = self._covariance(others).dot(pull[others])
            total -= shared.dot(2 * self.u[others] - pull[others])
        return float(total)

    @property
    def level(self) -> float:
        """How many times the stated variance the samples show, if more than once."""
        return max(1.0, self.misfit / max(1.0, self.freedom))

    def _covariance(self, places: list[int]) -> Array:
        return kalman.inverse(self.precision[places][:, places] + _RIDGE * np.eye(len(places)))


class _Linearised(NamedTuple):
    drift: Array
    A: Array
    Q: Array
    W: Array
    measurement: Measurement


class Stretch:
    """The steps after the first, linearised along the running estimate."""

    def __init__(
        self,
        model: NetworkModel,
        predict: Prediction,
        stack: Stacker,
        steps: Sequence[Step],
        omitted: Collection[SourceId],
    ) -> None:
        self._start = before = steps[0].filtered.belief
        self._steps: list[_Linearised] = []
        self.samples: list[Samples] = []
        self._places: dict[SourceId, list[int]] = {}
        self._size = 0
        for all_samples, filtered in steps[1:]:
            belief = filtered.belief
            x, matrices, _ = predict.linearised(before.x, all_samples)
            samples = omitting(all_samples, omitted)
            measurement = stack(samples, belief.x)
            if measurement.undefined:
                samples = omitting(samples, measurement.undefined)
                measurement = stack(samples, belief.x)
            self._steps.append(_Linearised(difference(model, x, belief.x), *matrices, measurement))
            self.samples += samples
            for source, start, stop in measurement.groups:
                places = self._places.setdefault(source, [])
                places += range(self._size + start, self._size + stop)
            self._size, before = self._size + len(measurement.e), belief
        self._shared = ~_biases(self._steps, len(before.x))

    def parity(self, unmodelled: SourceId | None = None) -> Parity:
        """What the source `unmodelled` measures may move in any way, whatever the model says."""
        start, size = self._start, self._size
        n = len(start.x)
        # The last column of X is the deviation from the running estimate. The others are its
        # response to each sample's error.
        X = np.zeros((n, size + 1))
        belief = Gaussian(np.zeros(n), start.P + np.diag(_NO_PRIOR * self._shared), start.D)
        deviations, at, freedom = np.empty(size), 0, size
        residuals, weighted = np.empty((size, size + 1)), np.empty((size, size + 1))
        for (drift, A, Q, W, (e, C, R, *_)), free in zip(
            self._steps, self._directions(unmodelled), strict=True
        ):
            prior = kalman.predict(belief, belief.x, A, Q, W)
            if free is not None:
                prior.P += _NO_PRIOR * free.dot(free.T)
            innovation = kalman.innovate(prior, e, C, R)
            belief = kalman.update(prior, innovation)
            belief.x[:] = 0.0
            X = A.dot(X)
            X[:, size] += drift
            rows = slice(at, at + len(e))
            deviations[rows] = np.sqrt(R.diagonal())
            E = -C.dot(X)
            E[:, size] += e
            E[:, rows] += np.diag(deviations[rows])
            residuals[rows], weighted[rows] = E, innovation.precision.dot(E)
            X += innovation.gain.dot(E)
            at, freedom = rows.stop, freedom - (prior.D.shape[1] - belief.D.shape[1])
        gram = residuals.T.dot(weighted)
        u, precision = gram[size, :size], gram[:size, :size]
        return Parity(float(gram[size, size]), freedom, u, precision, self._places, deviations)

    def _directions(self, source: SourceId | None) -> list[Array | None]:
        """Return per step the directions that the source's next sample measures."""
        directions: list[Array | None] = []
        for step in reversed(self._steps):
            C, groups = step.measurement.C, step.measurement.groups
            rows = [row for one, a, b in groups if one == source for row in range(a, b)]
            if rows:
                seen = C[rows] * self._shared
                directions.append(seen.T / np.maximum(np.linalg.norm(seen, axis=1), 1e-100))
            else:
                directions.append(directions[-1] if directions else None)
        return directions[::-1]


def _biases(steps: Sequence[_Linearised], n: int) -> Mask:
    """Return the states that are coupled to no other, and that one source sees beside another."""
    coupled, seen = np.zeros((n, n), bool), dict[SourceId, Mask]()
    for _, A, _, _, (_, C, _, groups, *_) in steps:
        coupled |= A != 0
        for source, start, stop in groups:
            seen[source] = C[start:stop].any(axis=0) | seen.get(source, False)
    np.fill_diagonal(coupled, False)
    sees = np.array([*seen.values()], bool).reshape(-1, n)
    private = (sees.sum(axis=0) == 1) & ~(coupled | coupled.T).any(axis=0)
    return np.asarray(private & sees[(sees & ~private).any(axis=1)].any(axis=0))
