"""Finding where to linearise when the prior is too wide to say, as at an unknown first pose.

Gauss–Newton from a wrong point stops in a local minimum, or gates the very samples that would lead
it out. So it is run without the gate, with halved steps, from several draws of the prior.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from duio_core.linalg import Array
from duio_observer.estimators.online import kalman
from duio_observer.estimators.online.kalman import Gaussian
from duio_observer.estimators.online.measurement import Measurement
from duio_observer.estimators.online.scaling import UNKNOWN

_STARTS, _PASSES = 12, 20
# A start is worth trying where the model has bent by more than this many variances of its noise.
_BENT = 100.0

Lineariser = Callable[[Array], Measurement]
"""From a point to the residual from the prior, linearised at that point."""


def minima(prior: Gaussian, at: Lineariser) -> Iterator[tuple[Measurement, Array]]:
    """Yield each point where the search comes to rest, after the measurement there."""
    first = at(prior.x)
    # Where next to nothing is known, the samples say how far away to look.
    reach = max(1.0, float(np.linalg.norm(_result(prior, first) - prior.x)) / 2)
    deviations = np.sqrt(np.abs(prior.P.diagonal()))
    deviations[deviations**2 > UNKNOWN] = reach
    # Seeded, so that all nodes compute alike.
    for draw in np.random.RandomState(0).standard_normal((_STARTS, len(prior.x))):
        unknown = prior.D.dot(prior.D.T.dot(draw)) * reach
        here = at(point := prior.x + deviations * draw + unknown)
        if here.groups != first.groups or np.any(
            (here.e - first.e) ** 2 > _BENT * here.R.diagonal()
        ):
            yield from _descend(prior, at, point, here)


def has_settled(measurement: Measurement, step: Array) -> bool:
    """Whether the step moves no row by as much as its noise."""
    return bool(np.all(measurement.C.dot(step) ** 2 < measurement.R.diagonal()))


def _descend(
    prior: Gaussian, at: Lineariser, point: Array, here: Measurement
) -> Iterator[tuple[Measurement, Array]]:
    def misfit(measurement: Measurement, point: Array) -> float:
        e = measurement.e - measurement.C.dot(point - prior.x)
        return float(np.sum(e**2 / measurement.R.diagonal()))

    step, share = _result(prior, here) - point, 1.0
    for _ in range(_PASSES):
        if has_settled(here, step):
            yield here, point
            return
        there = at(trial := point + share * step)
        if len(there.e) >= len(here.e) and misfit(there, trial) < misfit(here, point):
            here, point, share = there, trial, min(1.0, 2 * share)
            step = _result(prior, here) - point
        else:
            share /= 2


def _result(prior: Gaussian, measurement: Measurement) -> Array:
    e, C, R = measurement[:3]
    return np.asarray(prior.x + kalman.innovate(prior, e, C, R).gain.dot(e))
