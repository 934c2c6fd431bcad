"""Telling a fault from noise, and naming its likely cause, by the shape of a source's errors.

No test here takes the size of the noise on trust, so a source that is only noisier than stated
shows no signature.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from duio_core.angles import wrap_rows
from duio_core.linalg import Array
from duio_observer.estimators.online.isolation.verdict import Cause, Signature

# The false-alarm rate of one F test, on white noise of any size, that a shape explains the errors.
_FALSE_ALARM = 1e-7
# Samples. A coarse or slow sensor repeats a value now and then, which is no sign of being stuck.
_FEWEST, _FEWEST_ALIKE = 5, 8
# Deviations. A smaller error is what any real sensor or model has, and is not worth a source.
_LEAST_FAULT = 3.0
# A jump is an error of this many deviations. It takes so many separate ones, and twice the log of
# the likelihood ratio against plain noise, which noise reaches at most once in 10⁵ tests.
_JUMP, _FEWEST_JUMPS, _JUMP_EVIDENCE = 4.0, 3, 16.0
# Twice a log likelihood ratio (3 deviations) by which a cause must beat a simpler one.
_BETTER = 9.0
# A source is taken back after this many samples within so many deviations, if they also refute
# its signature by this much: twice a log likelihood ratio, wrong less than once in 10⁶ tests.
_FITTING, _FIT, _REFUTED = 10, 2.0, 28.0
# Nothing refutes a drift or a jump, so that takes this many samples without one.
_FITTING_UNREFUTED = 30


class Series(NamedTuple):
    """One quantity of one source, the oldest sample first."""

    y: Array
    errors: Array
    """As all the other sources see them."""
    deviations: Array
    """Of the errors."""
    period: float

    def tail(self, count: int) -> Series:
        (y, errors, deviations, period), start = self, len(self.y) - count
        return Series(y[start:], errors[start:], deviations[start:], period)


class Match(NamedTuple):
    signature: Signature
    length: int
    """How many of the newest samples show it."""


def match(series: Series, level: float) -> Match | None:
    """`level` is how many times the stated variance the other sources show."""
    if (count := _since_onset(series.tail(_lasting(series)), level)) >= _FEWEST:
        tail = series.tail(count)
        signature = _likeliest(tail, level)
        sizes = (_expected(signature, tail) / tail.deviations)[-_FEWEST:] ** 2
        if np.median(sizes) >= _LEAST_FAULT**2 * level:
            return Match(signature, count)
    z = series.errors / series.deviations
    if np.max(z[-_FITTING:] ** 2) > _JUMP**2 * level and (count := _jumping(z, level)):
        return Match(Signature(Cause.JUMPING), count)
    return None


def fits_again(series: Series, signature: Signature, level: float) -> bool:
    shapeless = signature.cause in (Cause.DRIFTING, Cause.JUMPING)
    needed = _FITTING_UNREFUTED if shapeless else _FITTING
    z = series.errors / series.deviations
    if len(z) < _FITTING:
        return False
    recent = z[-needed:]
    # The median of |z[k] − z[k − 1]| is 0.954 deviations, whatever the bias and the jumps.
    noise = max(level, (float(np.median(np.abs(np.diff(recent)))) / 0.954) ** 2)
    if np.mean(recent**2) > _FIT**2 * noise or np.max(recent**2) > _JUMP**2 * noise:
        return False
    if shapeless:
        return not _jumping(recent, level)
    if signature.cause is Cause.STUCK and signature.offset == series.y[0] == series.y[1]:
        return bool(series.y[-_FITTING] != signature.offset)
    gains = _unexplained(signature, series) ** 2 - z**2
    return bool(np.cumsum(gains[::-1])[_FITTING - 1 :].max() > _REFUTED * noise)


def still_fits(series: Series, signature: Signature, other: Signature) -> bool:
    """Whether these samples give no reason to prefer the other signature."""
    if Cause.JUMPING in (signature.cause, other.cause) or other.cause is Cause.DRIFTING:
        return True
    old, new = (float(np.sum(_unexplained(one, series) ** 2)) for one in (signature, other))
    if signature.cause is Cause.DRIFTING:
        return False
    return old <= 2 * max(new, len(series.y)) + _BETTER


def _lasting(series: Series) -> int:
    """Return how many of the newest samples have errors with a shape, or 0."""
    if len(series.y) < _FEWEST:
        return 0
    y, weights = series.y[::-1], series.deviations[::-1] ** -2.0
    errors, counts = _unwrapped(series)[::-1], np.arange(1, len(y) + 1)
    truth, total = y - errors, np.cumsum(weights * errors**2) + 1e-100

    def left(values: Array, shape: Array) -> Array:
        """Return the squares that a multiple of the shape leaves, for each count."""
        along, squares = np.cumsum(weights * values * shape), np.cumsum(weights * shape**2)
        return np.asarray(np.cumsum(weights * values**2) - along**2 / (squares + 1e-100))

    ones, z = np.ones(len(y)), errors * np.sqrt(weights)
    alike = np.where(counts < _FEWEST_ALIKE, np.inf, left(y - y[0], ones))
    drift = np.cumsum(np.diff(z, prepend=z[0]) ** 2)
    reverse = np.cumsum(weights * _wrapped(y + truth, series.period) ** 2)
    shapes = [alike, left(errors - errors[0], ones), left(errors, truth), reverse, drift]
    share = np.clip(np.min(shapes, axis=0) / total, 1e-12, 1.0)
    log_chance = np.where(counts < _FEWEST, 0.0, (counts - 1) / 2 * np.log(share))
    best = int(log_chance.argmin())
    return best + 1 if log_chance[best] < math.log(_FALSE_ALARM) else 0


def _since_onset(series: Series, level: float) -> int:
    """Return how many of the newest samples are left without the healthy ones before the fault."""
    excess = (series.errors / series.deviations) ** 2 - _LEAST_FAULT**2 * level
    return int(np.cumsum([0.0, *excess[::-1]]).argmax())


def _likeliest(series: Series, level: float) -> Signature:
    y, errors, weights = series.y, _unwrapped(series), series.deviations**-2.0
    if len(y) >= _FEWEST_ALIKE and y.min() == y.max():
        return Signature(Cause.STUCK, 0.0, float(y[0]))
    truth = y - errors
    gain = 1 + float(np.dot(weights * errors, truth) / (np.dot(weights, truth**2) + 1e-100))
    simplest_first = [
        Signature(Cause.REVERSED, -1.0),
        Signature(Cause.BIASED, 1.0, float(np.average(errors, weights=weights))),
        Signature(Cause.STUCK, 0.0, float(np.average(y, weights=weights))),
        Signature(Cause.SCALED, gain),
    ]
    squares = [float(np.sum(_unexplained(one, series) ** 2)) for one in simplest_first]
    scatter = float(np.sum(np.diff(errors / series.deviations) ** 2)) / 2
    least = max(min(squares), len(y) * level)
    if least > 3 * max(scatter, len(y) * level):
        return Signature(Cause.DRIFTING)
    bound = least * (1 + _BETTER / len(y))
    return next(one for one, left in zip(simplest_first, squares, strict=True) if left <= bound)


def _jumping(z: Array, level: float) -> int:
    """Return the samples since the first of several jumps, or 0."""
    jumps = z**2 > _JUMP**2 * level
    # Jumps before a pause that takes a source back are over, and do not add to later ones.
    places = np.flatnonzero(jumps)
    for last in places[:-1][np.diff(places) > _FITTING_UNREFUTED]:
        jumps[: last + 1] = False
    if np.sum(jumps[1:] & ~jumps[:-1]) < _FEWEST_JUMPS:
        return 0
    first = int(jumps.argmax())
    squares, jumps = z[first:] ** 2, jumps[first:]
    if jumps.all():
        return 0
    evidence = len(squares) * math.log(squares.mean())
    for kind in (jumps, ~jumps):
        variance = max(1.0, squares[kind].mean())
        evidence += kind.sum() * (2 * math.log(kind.mean()) - math.log(variance))
    return len(squares) if evidence > _JUMP_EVIDENCE else 0


def _expected(signature: Signature, series: Series) -> Array:
    """Return the errors that the signature predicts."""
    if signature.cause is Cause.DRIFTING:
        return series.errors
    truth = series.y - series.errors
    return _wrapped((signature.gain - 1) * truth + signature.offset, series.period)


def _unexplained(signature: Signature, series: Series) -> Array:
    return _wrapped(series.errors - _expected(signature, series), series.period) / series.deviations


def _unwrapped(series: Series) -> Array:
    newest = series.errors[-1]
    return np.asarray(newest + _wrapped(series.errors - newest, series.period))


def _wrapped(values: Array, period: float) -> Array:
    return wrap_rows(values, np.array(period)) if period else values
