"""Telling an outlier from a true change."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from duio_observer.estimators.online import kalman
from duio_observer.estimators.online.kalman import Gaussian, Innovation
from duio_observer.estimators.online.measurement import Group, Measurement, without
from duio_observer.estimators.online.model import NetworkModel
from duio_observer.estimators.online.samples import Samples
from duio_observer.estimators.online.scaling import CAP
from duio_observer.estimators.online.sources import SIGHTINGS, SourceId

# After this many steps in a row with only outliers, it is the estimate that is wrong. A camera may
# mistake one target for another for as long as it looks at it, so sightings get longer.
_PATIENCE = 3
_PATIENCE_WITH_SIGHTINGS = 15
# A state shares the blame for a row's misfit from this correlation with it on.
_CORRELATED = 0.05
# Nothing can test a first position, nor the second, which sets the speed. So a source is confirmed
# by this many samples in a row that fit, or by one for which the gate is this tight: the least
# share of its innovation's variance that is its own noise.
CONFIRMED = 3
_TESTED = 0.01

Counts = Mapping[SourceId, int]


def screen(
    model: NetworkModel, prior: Gaussian, measurement: Measurement, known: Innovation | None = None
) -> tuple[Measurement, Innovation, list[Group]]:
    """Return what is left without the outliers, its innovation, and the outliers.

    `known` is the innovation of the whole measurement.
    """
    left, innovation = measurement, known or innovation_of(prior, measurement)
    outliers: list[Group] = []
    while True:
        if innovation.nis <= model.least_gate**2:
            return left, innovation, outliers
        excess = [
            nis / model.nodes[group.source.origin].gate ** 2
            for group, nis in zip(left.groups, _nis(model, innovation, left.groups), strict=True)
        ]
        if max(excess) <= 1:
            return left, innovation, outliers
        # Samples that explain the excess equally well cannot be told apart, so all of them go.
        originals = [group for group in measurement.groups if group not in outliers]
        worst = max(excess) * (1 - 1e-9)
        outliers += [group for group, size in zip(originals, excess, strict=True) if size >= worst]
        left = without(measurement, outliers)
        innovation = innovation_of(prior, left)


def innovation_of(prior: Gaussian, measurement: Measurement) -> Innovation:
    return kalman.innovate(prior, measurement.e, measurement.C, measurement.R)


def count_strikes(strikes: Counts, accepted: Sequence[Group], outliers: Sequence[Group]) -> Counts:
    """Return, per source, for how many of its steps in a row it has given only outliers.

    Sightings are weighed against each other instead: a wrong pose may still fit one target.
    """
    wrong, right = (Counter(group.source for group in groups) for groups in (outliers, accepted))
    counted = {}
    for source in {**strikes, **wrong}:
        if source.row == SIGHTINGS or not right[source]:
            counted[source] = strikes.get(source, 0) + min(1, wrong[source] - right[source])
    return {source: min(n, _PATIENCE_WITH_SIGHTINGS + 1) for source, n in counted.items() if n > 0}


def credited(credit: Counts, accepted: Sequence[Group], innovation: Innovation) -> Counts:
    for source, row, _ in accepted:
        if (count := credit.get(source, 0)) < CONFIRMED:
            tested = innovation.precision[row, row] * innovation.R[row, row] > _TESTED
            credit = {**credit, source: CONFIRMED if tested else count + 1}
    return credit


def unconfirmed(credit: Counts) -> list[SourceId]:
    """Return the sources that the estimate has followed on their word alone."""
    return [source for source, count in credit.items() if count < CONFIRMED]


def lasting(
    strikes: Counts, credit: Counts, outliers: Sequence[Group], samples: Sequence[Samples]
) -> list[Group]:
    """Return the outliers that are more likely right than the estimate.

    No patience is due to an estimate that rests on an untested sample, or has long gone unchecked.
    """
    doubted = unconfirmed(credit)
    resumed = [(one.origin, row) for one in samples for row in one.resumed]

    def patience(source: SourceId) -> int:
        if source.row == SIGHTINGS:
            return _PATIENCE_WITH_SIGHTINGS
        untested = source in doubted or (doubted and source not in credit)
        return 0 if untested or source in resumed else _PATIENCE

    return [group for group in outliers if strikes.get(group.source, 0) > patience(group.source)]


def widened(prior: Gaussian, measurement: Measurement, misfits: Sequence[Group]) -> Gaussian:
    """Return a prior under which these samples are no outliers."""
    P, extra = prior.P, np.zeros(len(prior.x))
    for group in misfits:
        for row in range(group.start, group.stop):
            cross = P.dot(measurement.C[row])
            spread = float(cross.dot(measurement.C[row]))
            if spread > 0:
                blamed = cross**2 > _CORRELATED**2 * spread * P.diagonal()
                shares = np.where(blamed, P.diagonal(), cross**2 / spread) / spread
                extra = np.maximum(extra, shares * measurement.e[row] ** 2)
    lost = extra > CAP
    D = kalman.span(np.hstack([prior.D, np.eye(len(P))[:, lost]])) if lost.any() else prior.D
    return Gaussian(prior.x, P + np.diag(np.where(lost, 0.0, extra)), D)


def _nis(model: NetworkModel, innovation: Innovation, groups: Sequence[Group]) -> list[float]:
    """Return each group's normalised innovation squared, given all the other rows."""
    precision, weighted = innovation.precision, innovation.precision.dot(innovation.e)
    # A row that only resolves something unknown has a precision of rounding, and cannot be tested.
    own = precision.diagonal() + 1e-14 / innovation.R.diagonal()
    # A sighting or a position has up to two rows: the first, and what the second adds to it.
    pairs = [(start, stop - 1) for _, start, stop in groups]
    for index, (first, second) in enumerate(pairwise(groups)):
        if (first.source, second.source) in model.position_rows:
            pairs[index] = pairs[index + 1] = first.start, second.start
    a, b = np.array(pairs).T
    shared = precision[a, b] * (a < b)
    rest = (weighted[b] - shared * weighted[a] / own[a]) ** 2 / (own[b] - shared**2 / own[a])
    nis = weighted[a] ** 2 / own[a] + rest * (a < b)
    # An overflow must count as an outlier, or `screen` would find none to drop and never end.
    return list(np.where(np.isnan(nis), np.inf, nis).tolist())
