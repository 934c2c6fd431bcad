"""The samples of one step, whoever made them, as one measurement."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from duio_core.angles import wrap_rows
from duio_core.linalg import Array, block_diagonal
from duio_core.models import joint_sensor, some_rows
from duio_core.models.interfaces import Sensor
from duio_observer.estimators.interface import LARGEST_VALUE
from duio_observer.estimators.online.model import NetworkModel
from duio_observer.estimators.online.samples import Samples
from duio_observer.estimators.online.sources import SIGHTINGS, SourceId

# The variance given to a row that is stated to have none, in squared units of `scaling.py`.
_LEAST_NOISE = 1e-12
# Rows that share all their noise get this share of it as their own, or S could not be inverted.
_LEAST_OWN_SHARE = 1e-6
# A team has ever new sets of rows, but each node only a few. So both are remembered.
_REMEMBERED = 256


class Group(NamedTuple):
    """Rows of a measurement that are accepted or rejected together: a value, or a sighting."""

    source: SourceId
    start: int
    stop: int


class Measurement(NamedTuple):
    """e = y − h(z), with its Jacobian and its noise."""

    e: Array
    C: Array
    R: Array
    groups: tuple[Group, ...]
    linear_rows: int
    """They come first."""
    periods: Array | None
    """Of the linear rows, if any of them wraps."""
    undefined: tuple[SourceId, ...]
    """Samples that were left out, since their model has left its domain."""


class _Stack(NamedTuple):
    C: Array
    R: Array
    groups: tuple[Group, ...]
    periods: Array | None


_Rows = tuple[int, ...]


class Stacker:
    def __init__(self, model: NetworkModel) -> None:
        self._model = model
        C = np.zeros((0, len(model.units)))
        self._none = Measurement(np.zeros(0), C, np.zeros((0, 0)), (), 0, None, ())

    def __call__(self, samples: Sequence[Samples], z: Array) -> Measurement:
        """Return the measurement, linearised at z."""
        nodes = self._model.nodes
        values: list[float] = []
        layout, others, own_noise = [], [], []
        for one in samples:
            linear = nodes[one.origin].sensor.linear
            if one.rows and linear:
                if one.variances:
                    own_noise.append((len(values), one.variances))
                layout.append((one.origin, one.rows))
                values += one.values
            if one.sightings or (one.rows and not linear):
                others.append(one)
        if not layout:
            return self._extended(self._none, others, z) if others else self._none
        C, R, groups, periods = _linear_stack(self._model, tuple(layout))
        e = np.array(values) - C.dot(z)
        if periods is not None:
            e = wrap_rows(e, periods)
        for start, variances in own_noise:
            R = _with_variances(R, start, variances)
        stacked = Measurement(e, C, R, groups, len(e), periods, ())
        return self._extended(stacked, others, z) if others else stacked

    def _extended(self, linear: Measurement, samples: Sequence[Samples], z: Array) -> Measurement:
        """Append the nonlinear rows and the sightings."""
        model, n, start = self._model, self._model.n, linear.linear_rows
        values: list[float] = []
        layout, own_noise = [], []
        for one in samples:
            rows = () if model.nodes[one.origin].sensor.linear else one.rows
            if rows:
                if one.variances:
                    own_noise.append((start + len(values), one.variances))
                values += one.values
            for sighting in one.sightings:
                values += sighting.values
            layout.append((one.origin, rows, tuple([target for target, _ in one.sightings])))
        sensor, groups = _nonlinear_stack(model, start, tuple(layout))
        z = z * model.units
        y, C, D = sensor.expect(z[:n], z[n:])
        e, R = sensor.residual(np.array(values), y), sensor.noise
        C = (np.hstack([C, D]) if D.size else C) * model.units
        if start:
            e, C = np.concatenate([linear.e, e]), np.concatenate([linear.C, C])
            R = np.zeros((len(e), len(e)))
            R[:start, :start], R[start:, start:] = linear.R, sensor.noise
        for at, variances in own_noise:
            R = _with_variances(R, at, variances)
        whole = Measurement(e, C, R, linear.groups + groups, start, linear.periods, ())
        if not math.sqrt(e.dot(e) + np.vdot(C, C)) < LARGEST_VALUE:
            defined = np.abs(np.column_stack([e, C])).max(axis=1) < LARGEST_VALUE
            broken = [group for group in groups if not defined[group.start : group.stop].all()]
            whole = without(whole, broken)._replace(undefined=tuple(g.source for g in broken))
        return whole._replace(R=_floored(whole.R, whole.C)) if 0 in R.diagonal().tolist() else whole


def without(measurement: Measurement, left_out: Sequence[Group]) -> Measurement:
    e, C, R, groups, linear_rows, periods, undefined = measurement
    rows: list[int] = []
    kept = []
    for group in groups:
        if group not in left_out:
            kept.append(Group(group.source, len(rows), len(rows) + group.stop - group.start))
            rows += range(group.start, group.stop)
    linear = [row for row in rows if row < linear_rows]
    periods = None if periods is None else periods[linear]
    R = R[np.ix_(rows, rows)]
    return Measurement(e[rows], C[rows], R, tuple(kept), len(linear), periods, undefined)


@lru_cache(maxsize=_REMEMBERED)
def _linear_stack(model: NetworkModel, layout: tuple[tuple[int, _Rows], ...]) -> _Stack:
    blocks, noises, each = zip(*[_linear_rows(model, *one) for one in layout], strict=True)
    sources = [SourceId(origin, row) for origin, rows in layout for row in rows]
    groups = tuple([Group(source, i, i + 1) for i, source in enumerate(sources)])
    C, periods = np.concatenate(blocks), np.concatenate(each)
    return _Stack(C, block_diagonal(noises), groups, periods if periods.any() else None)


@lru_cache(maxsize=_REMEMBERED)
def _linear_rows(model: NetworkModel, origin: int, rows: _Rows) -> tuple[Array, Array, Array]:
    """Return C, R and the periods."""
    sensor, picked, zero = model.nodes[origin].sensor, list(rows), np.zeros(len(model.units))
    C = np.hstack(sensor.expect(zero[: model.n], zero[model.n :])[1:])[picked] * model.units
    return C, _floored(_definite(sensor.noise[np.ix_(picked, picked)]), C), sensor.periods[picked]


@lru_cache(maxsize=_REMEMBERED)
def _nonlinear_stack(
    model: NetworkModel, at: int, layout: tuple[tuple[int, _Rows, tuple[str, ...]], ...]
) -> tuple[Sensor, tuple[Group, ...]]:
    """Return one sensor for these rows and targets of each origin, and its groups from `at` on."""
    pieces = [_nonlinear_rows(model, *one) for one in layout]
    groups = [Group(source, at, at := at + size) for _, sizes in pieces for source, size in sizes]
    return joint_sensor([sensor for sensor, _ in pieces]), tuple(groups)


@lru_cache(maxsize=_REMEMBERED)
def _nonlinear_rows(
    model: NetworkModel, origin: int, rows: _Rows, targets: tuple[str, ...]
) -> tuple[Sensor, list[tuple[SourceId, int]]]:
    """Return one origin's sensor, and the source and size of each of its groups."""
    node = model.nodes[origin]
    sighted = [node.sightings[target] for target in targets]
    sizes = [(SourceId(origin, row), 1) for row in rows]
    sizes += [(SourceId(origin, SIGHTINGS), len(sensor.periods)) for sensor in sighted]
    return joint_sensor([some_rows(node.sensor, rows), *sighted] if rows else sighted), sizes


def _with_variances(R: Array, start: int, variances: Sequence[float]) -> Array:
    """A row with a variance of its own is independent of the others."""
    R = R.copy()
    for row, variance in enumerate(variances, start):
        if variance:
            R[row], R[:, row] = 0.0, 0.0
            R[row, row] = variance
    return R


def _definite(R: Array) -> Array:
    least = np.diag(_LEAST_OWN_SHARE * R.diagonal())
    return np.asarray(R + least) if len(R) > 1 and np.linalg.eigvalsh(R - least)[0] < 0 else R


def _floored(R: Array, C: Array) -> Array:
    least = _LEAST_NOISE * np.maximum(np.sum(C * C, axis=1), 1e-100)
    return np.asarray(R + np.diag(np.where(R.diagonal() > 0, 0.0, least)))
