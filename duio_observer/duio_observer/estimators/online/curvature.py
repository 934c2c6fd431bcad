"""What a linearisation leaves out, counted as noise.

An extended filter takes a curve for its tangent. Over a wide belief that is false knowledge: one
landmark seems to fix a pose, and the filter ends sure and wrong. So the model is tried a deviation
away, and by how much it has bent there limits what it can teach.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from duio_core.linalg import Array
from duio_observer.estimators.online import kalman
from duio_observer.estimators.online.kalman import Gaussian
from duio_observer.estimators.online.measurement import Group, Measurement, without
from duio_observer.estimators.online.model import NetworkModel
from duio_observer.estimators.online.scaling import CAP

# In the units of `scaling.py`. The dynamics are tried along states with a greater variance than
# this, and nothing is tried further away than that, where integration would be slow.
_WIDE_STATE, _FARTHEST = 1e3, 100.0
# A squared remainder below this is the integrator's error.
_STRAIGHT = 1e-2
# As a share of a turn. An angle with a greater deviation has no tangent worth the name.
_VAGUE_ANGLE = 1 / 16
# More noise widens the belief, over which the sensor bends more. That settles in a few passes.
_PASSES = 3
# The weight that is left to a sample which bends by more than the prior's deviation.
_LEAST_WEIGHT = 1e-6

Remainder = Callable[[Array], Array]
"""From a shift to f(x + shift) − f(x) − J shift, which is zero where f is undefined."""


def has_wide_state(belief: Gaussian, n: int) -> bool:
    """Whether any of the first `n` states needs `bent_dynamics`."""
    if belief.D.size and belief.D[:n].any():
        return True
    return bool(max(belief.P.diagonal().tolist()[:n]) > _WIDE_STATE)


def bent_dynamics(
    belief: Gaussian, model: NetworkModel, remainder: Remainder
) -> tuple[Gaussian, Array]:
    """Return the belief to predict from, and the variance to add to each predicted state."""
    x, P, D = belief.x, belief.P, belief.D
    variances = P.diagonal() + CAP * np.sum(D**2, axis=1) if D.size else P.diagonal()
    deviations = np.sqrt(np.abs(variances))
    deviations[model.n :] = 0.0
    far = deviations > _FARTHEST
    extra = _bend_of_all(deviations * (~far & (deviations**2 > _WIDE_STATE)), remainder)
    if not far.any() or np.square(remainder(_FARTHEST * far)).max() <= _STRAIGHT:
        return Gaussian(x, P, D), extra
    bending = []
    for state in np.flatnonzero(far).tolist():
        bend = _bend_of_all(_FARTHEST * kalman.identity(len(x))[state], remainder)
        if bend.max() > _STRAIGHT:
            bending.append(state)
            extra += bend * (deviations[state] / _FARTHEST) ** 2
    # A diffuse direction would be resolved by one sample, however little the tangent means.
    straight = D.dot(kalman.complement(kalman.span(D[bending].T)))
    P = P + CAP * (D.dot(D.T) - straight.dot(straight.T))
    return Gaussian(x, P, straight), np.minimum(extra, CAP)


def within_a_turn(belief: Gaussian, model: NetworkModel) -> Gaussian:
    """No angle is less known than one that is uniform over its turn."""
    uniform = np.where(model.periods > 0, (model.periods / model.units) ** 2 / 12, np.inf)
    shrink = np.sqrt(np.minimum(1.0, uniform / np.maximum(belief.P.diagonal(), 1e-100)))
    return Gaussian(belief.x, belief.P * np.outer(shrink, shrink), belief.D)


def _bend_of_all(shift: Array, remainder: Remainder) -> Array:
    """Return the mean square remainder of two probes, the second with every other sign turned."""
    if not len(moved := shift.nonzero()[0]):
        return shift
    other = shift.copy()
    other[moved[::2]] *= -1
    return np.asarray((remainder(shift) ** 2 + remainder(other) ** 2) / 2)


def bent_sensors(
    prior: Gaussian,
    model: NetworkModel,
    whole: Measurement,
    involved: Array,
    update: Callable[[Measurement], Gaussian],
    remainder: Remainder,
) -> Measurement:
    """Return the measurement with more noise, and without the samples that fix too little.

    `involved` marks the states on which each row depends.
    """
    noise, curved = whole.R.diagonal(), np.arange(len(whole.e)) >= whole.linear_rows
    spread = whole.C.dot(prior.P).dot(whole.C.T).diagonal() + noise
    spread[np.abs(whole.C.dot(prior.D)).sum(axis=1) > kalman.ROUNDING] = np.inf
    vaguest = np.where(model.periods > 0, _VAGUE_ANGLE * model.periods / model.units, np.inf)
    measurement, bent, useless, passes = whole, np.zeros(len(noise)), list[Group](), 0
    while passes < _PASSES and curved.any():
        posterior = update(measurement)
        hopeless = involved[:, posterior.P.diagonal() > vaguest**2].any(axis=1) & curved
        seen = np.flatnonzero(involved[curved].any(axis=0))
        if not hopeless.any():
            diffuse = _FARTHEST * kalman.span(posterior.D[seen])
            hopeless = (_bend_along(diffuse, seen, whole, remainder) > noise) & curved
        if hopeless.any():
            for group in whole.groups:
                if hopeless[group.start : group.stop].any():
                    useless.append(group)
                    curved[group.start : group.stop] = False
        else:
            variances, axes = np.linalg.eigh(posterior.P[np.ix_(seen, seen)])
            wide = axes[:, variances > 1] * np.sqrt(variances[variances > 1])
            now = _bend_along(wide, seen, whole, remainder) * curved
            if (now <= np.maximum(noise, 2 * bent)).all():
                break
            bent, passes = np.maximum(bent, now * (now > noise)), passes + 1
        # Over a Gaussian, a parabola's mean square is three times its square at one deviation. But
        # a range grows slower than that, and must be left something to teach.
        floor = np.minimum(3 * bent, (bent + spread) / 2)
        # The same error comes with every sample, so no number of them may average it away.
        extra = floor / np.maximum(1 - floor / spread, _LEAST_WEIGHT)
        measurement = without(whole._replace(R=whole.R + np.diag(extra)), useless)
    return measurement


def _bend_along(axes: Array, states: Array, whole: Measurement, remainder: Remainder) -> Array:
    """Return each row's mean square remainder, summed over these axes of those states."""
    shifts = np.zeros((axes.shape[1], whole.C.shape[1]))
    shifts[:, states] = axes.T
    squares = (remainder(sign * shift) ** 2 / 2 for shift in shifts for sign in (1, -1))
    return np.asarray(sum(squares, np.zeros(len(whole.e))))
