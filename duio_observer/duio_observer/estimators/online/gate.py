"""Telling an outlier from a true change."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from duio_observer.estimators.online import kalman
from duio_observer.estimators.online.kalman import Gaussian, Innovation
from duio_observer.estimators.online.measurement import (
    SIGHTINGS,
    Group,
    Measurement,
    SourceId,
    without,
)
from duio_observer.estimators.online.model import NetworkModel
from duio_observer.estimators.online.prediction import CAP

# After this many steps in a row with only outliers, it is the estimate that is wrong. A camera may
# mistake one target for another for as long as it looks at it, so sightings get longer.
_PATIENCE = 3
_PATIENCE_WITH_SIGHTINGS = 15
# A state shares the blame for a row's misfit from this correlation with it on.
_CORRELATED = 0.05

Counts = Mapping[SourceId, int]


def screen(
    model: NetworkModel, prior: Gaussian, measurement: Measurement, least_gate: float
) -> tuple[Measurement, Innovation, list[Group]]:
    """Return what is left without the outliers, its innovation, and the outliers."""
    left, outliers = measurement, list[Group]()
    while True:
        innovation = kalman.innovate(prior, left.e, left.C, left.R)
        if left.e.dot(innovation.precision).dot(left.e) <= least_gate**2:
            return left, innovation, outliers
        excess = [
            nis / model.nodes[group.source.origin].gate ** 2
            for group, nis in zip(left.groups, _nis(innovation, left.groups), strict=True)
        ]
        if max(excess) <= 1:
            return left, innovation, outliers
        # Samples that explain the excess equally well cannot be told apart, so all of them go.
        originals = [group for group in measurement.groups if group not in outliers]
        worst = max(excess) * (1 - 1e-9)
        outliers += [group for group, size in zip(originals, excess, strict=True) if size >= worst]
        left = without(measurement, outliers)


def count_strikes(strikes: Counts, accepted: Sequence[Group], outliers: Sequence[Group]) -> Counts:
    """Return, per source, for how many of its steps in a row it has given only outliers."""
    struck = {group.source: strikes.get(group.source, 0) + 1 for group in outliers}
    fitting = {group.source for group in accepted}
    return {source: n for source, n in {**strikes, **struck}.items() if source not in fitting}


def lasting(strikes: Counts, outliers: Sequence[Group]) -> list[Group]:
    return [
        group
        for group in outliers
        if strikes.get(group.source, 0)
        > (_PATIENCE_WITH_SIGHTINGS if group.source.row == SIGHTINGS else _PATIENCE)
    ]


def widened(prior: Gaussian, measurement: Measurement, misfits: Sequence[Group]) -> Gaussian:
    """Return a prior under which these samples are no outliers."""
    P = prior.P
    for group in misfits:
        for row in range(group.start, group.stop):
            cross = P.dot(measurement.C[row])
            spread = float(cross.dot(measurement.C[row]))
            blamed = cross**2 > _CORRELATED**2 * spread * P.diagonal()
            if blamed.any():
                factor = min(measurement.e[row] ** 2 / spread, CAP / P.diagonal()[blamed].max())
                P = P + factor * np.diag(P.diagonal() * blamed)
    return Gaussian(prior.x, P, prior.D)


def _nis(innovation: Innovation, groups: Sequence[Group]) -> list[float]:
    """Return each group's normalised innovation squared, given all the other rows."""
    precision, weighted = innovation.precision, innovation.precision.dot(innovation.e)
    # A row that only resolves something unknown has a precision of rounding, and cannot be tested.
    guarded = precision + np.diag(1e-14 / innovation.R.diagonal())
    return [
        float(weighted[a:b].dot(np.linalg.solve(guarded[a:b, a:b], weighted[a:b])))
        for _, a, b in groups
    ]
