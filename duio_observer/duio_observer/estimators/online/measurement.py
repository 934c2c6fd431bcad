"""The samples of one step, whoever made them, as one measurement."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from duio_core.angles import wrap_rows
from duio_core.linalg import Array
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
_REMEMBERED = 64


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


_Layout = tuple[tuple[int, tuple[int, ...]], ...]


class Stacker:
    def __init__(self, model: NetworkModel) -> None:
        self._model = model
        self._stacks: dict[_Layout, _Stack] = {}
        C = np.zeros((0, len(model.units)))
        self._none = Measurement(np.zeros(0), C, np.zeros((0, 0)), (), 0, None, ())

    def __call__(self, samples: Sequence[Samples], z: Array) -> Measurement:
        """Return the measurement, linearised at z."""
        nodes = self._model.nodes
        layout, values, others, own_noise = [], list[float](), [], []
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
        C, R, groups, periods = self._stack(tuple(layout))
        e = np.array(values) - C.dot(z)
        if periods is not None:
            e = wrap_rows(e, periods)
        for start, variances in own_noise:
            R = _with_variances(R, start, variances)
        stacked = Measurement(e, C, R, groups, len(e), periods, ())
        return self._extended(stacked, others, z) if others else stacked

    def _stack(self, layout: _Layout) -> _Stack:
        if (stack := self._stacks.get(layout)) is not None:
            return stack
        model = self._model
        zero = np.zeros(len(model.units))
        size = sum(len(rows) for _, rows in layout)
        C, R, periods = np.zeros((size, len(zero))), np.zeros((size, size)), np.zeros(size)
        groups: list[Group] = []
        for origin, rows in layout:
            sensor, picked, start = model.nodes[origin].sensor, list(rows), len(groups)
            block = slice(start, start + len(rows))
            C[block] = np.hstack(sensor.expect(zero[: model.n], zero[model.n :])[1:])[picked]
            R[block, block] = _definite(sensor.noise[np.ix_(picked, picked)])
            periods[block] = sensor.periods[picked]
            groups += [Group(SourceId(origin, row), i, i + 1) for i, row in enumerate(rows, start)]
        C *= model.units
        if len(self._stacks) >= _REMEMBERED:
            self._stacks.clear()
        stack = _Stack(C, _floored(R, C), tuple(groups), periods if periods.any() else None)
        self._stacks[layout] = stack
        return stack

    def _extended(self, linear: Measurement, samples: Sequence[Samples], z: Array) -> Measurement:
        """Append the nonlinear rows and the sightings."""
        model, n, start = self._model, self._model.n, linear.linear_rows
        layout, values, own_noise = [], list[float](), []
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
        if not math.sqrt(e.dot(e) + C.ravel().dot(C.ravel())) < LARGEST_VALUE:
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


@lru_cache(maxsize=4 * _REMEMBERED)
def _nonlinear_stack(
    model: NetworkModel, at: int, layout: tuple[tuple[int, tuple[int, ...], tuple[str, ...]], ...]
) -> tuple[Sensor, tuple[Group, ...]]:
    """Return one sensor for these rows and targets of each origin, and its groups from `at` on."""
    sensors, groups = [], []
    for origin, rows, targets in layout:
        node, source = model.nodes[origin], SourceId(origin, SIGHTINGS)
        if rows:
            sensors.append(some_rows(node.sensor, rows))
            groups += [Group(SourceId(origin, row), i, i + 1) for i, row in enumerate(rows, at)]
            at += len(rows)
        for target in targets:
            sensors.append(node.sightings[target])
            groups.append(Group(source, at, at := at + len(sensors[-1].periods)))
    return joint_sensor(sensors), tuple(groups)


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
