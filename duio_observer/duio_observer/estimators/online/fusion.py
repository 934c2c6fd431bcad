"""Covariance intersection: fusing two beliefs safely, whatever their errors have in common.

    Ω = ω Ω₁ + (1 − ω) Ω₂        with the ω that makes det Ω greatest

That is a Kalman update of the one, widened by 1 / ω, with the other, widened by 1 / (1 − ω).
"""

from __future__ import annotations

import numpy as np

from duio_core.angles import wrap_rows
from duio_core.linalg import Array
from duio_observer.estimators.interface import DEFAULT_GATE
from duio_observer.estimators.online import kalman
from duio_observer.estimators.online.kalman import Gaussian

# Beliefs that differ by less than this share of a deviation have nothing to teach each other.
_ALIKE = 1e-3
_SAME_DIRECTION = 1e-8
_WEIGHTS = np.linspace(0.0, 1.0, 41)


def intersect(own: Gaussian, other: Gaussian, periods: Array) -> Gaussian:
    """Return `own` itself where the other has nothing to add."""
    if other is own or other.D.shape[1] == len(own.x):
        return own
    difference = wrap_rows(other.x - own.x, periods)
    if _are_alike(own, other, difference):
        return own
    C = kalman.complement(other.D).T
    e, R = C.dot(difference), C.dot(other.P).dot(C.T)
    R += np.diag(1e-12 * R.diagonal() + 1e-24)
    independent = kalman.innovate(own, e, C, R)
    if e.dot(independent.precision).dot(e) > DEFAULT_GATE**2 + 4 * len(e):
        # They cannot both be right, and nothing says which is, so each must allow for the other.
        doubt = np.outer(difference, difference)
        own, R = Gaussian(own.x, own.P + doubt, own.D), R + np.outer(e, e)
        R += np.diag(1e-12 * R.diagonal())
        independent = kalman.innovate(own, e, C, R)

    # The eigenvalues of (Ω₁ + Ω₂)⁻¹ Ω₂ are the other's share of the information, by direction.
    shares = np.zeros(max(len(own.x) - independent.D.shape[1], len(e)))
    shares[: len(e)] = np.clip(np.linalg.eigvals(C.dot(independent.gain)).real, 0.0, 1.0)
    information = np.outer(_WEIGHTS, 1 - shares) + np.outer(1 - _WEIGHTS, shares)
    weight = _WEIGHTS[np.log(information + 1e-300).sum(axis=1).argmax()]
    if weight == 1:
        return own
    if weight == 0:
        return Gaussian(own.x + difference, C.T.dot(R).dot(C), other.D)
    prior = Gaussian(own.x, own.P / weight, own.D)
    return kalman.update(prior, kalman.innovate(prior, e, C, R / (1 - weight)))


def _are_alike(own: Gaussian, other: Gaussian, difference: Array) -> bool:
    deviations = np.sqrt(np.abs(own.P.diagonal()))
    known = difference - own.D.dot(own.D.T.dot(difference))
    return bool(
        own.D.shape == other.D.shape
        and np.all(np.abs(known) <= _ALIKE * deviations + kalman.ROUNDING)
        and np.all(np.abs(own.P - other.P) <= _ALIKE * np.outer(deviations, deviations) + 1e-24)
        and np.all(np.abs(own.D.dot(own.D.T.dot(other.D)) - other.D) <= _SAME_DIRECTION)
    )
