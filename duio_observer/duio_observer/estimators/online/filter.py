"""One step of the Kalman filter that every node runs, over whichever samples it holds."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from duio_core.linalg import Array
from duio_observer.estimators.online import gate, kalman, restarts
from duio_observer.estimators.online.isolation.verdict import Standing
from duio_observer.estimators.online.kalman import Gaussian, Innovation
from duio_observer.estimators.online.measurement import Group, Measurement, Stacker, without
from duio_observer.estimators.online.model import NetworkModel
from duio_observer.estimators.online.prediction import bounded, shared_prediction
from duio_observer.estimators.online.samples import Samples
from duio_observer.estimators.online.sources import SIGHTINGS, SourceId
from duio_observer.estimators.plain_data import PlainData

# A nonlinear sensor is linearised again, at the update's result, where the prior is this many
# times wider than its noise, in variance. Gauss–Newton settles in a few passes or not at all.
_WIDE_PRIOR = 100.0
_RELINEARISATIONS = 5
# An angle whose deviation is more than this share of a turn may be predicted on the wrong turn.
_WIDE_ANGLE = 1 / 8


@dataclass(slots=True, eq=False)
class Filtered(PlainData):
    """All that the filter knows after one step."""

    belief: Gaussian
    strikes: gate.Counts = field(default_factory=dict)
    gated: gate.Counts = field(default_factory=dict)
    """How many outliers each source has given in all."""
    used: tuple[Group, ...] = ()
    innovation: Innovation | None = None
    """Of the samples that were used."""
    undefined_states: Sequence[int] = ()
    undefined_sources: Sequence[SourceId] = ()
    credit: gate.Counts = field(default_factory=dict)
    """How many of each source's samples have fitted, up to `gate.CONFIRMED`."""
    verdicts: Mapping[SourceId, Standing] = field(default_factory=dict)
    alternatives: Mapping[SourceId, Filtered] = field(default_factory=dict)
    """Without each source that is in dispute."""


class Filter:
    def __init__(self, model: NetworkModel) -> None:
        self._model = model
        self._predict, self._stack = shared_prediction(model), Stacker(model)
        self._least_gate = min(node.gate for node in model.nodes)

    def step(self, last: Filtered, samples: Sequence[Samples], *, first: bool = False) -> Filtered:
        """At the `first` step, `last` is already about this step and is not predicted."""
        model = self._model
        prior, undefined = (last.belief, []) if first else self._predict(last.belief, samples)
        whole = self._linearise(prior, samples)
        used, innovation, outliers = gate.screen(model, prior, whole, self._least_gate)
        strikes, gated, credit = last.strikes, last.gated, last.credit
        if outliers or strikes:
            strikes = gate.count_strikes(strikes, used.groups, outliers)
            if misfits := gate.lasting(strikes, credit, outliers, samples):
                wide = gate.widened(prior, whole, misfits)
                again = self._linearise(wide, samples)
                screened = gate.screen(model, wide, again, self._least_gate)
                # Where other samples still contradict them, the estimate was not what is wrong.
                if followed := {g.source for g in misfits if g not in screened[2]}:
                    prior, whole, (used, innovation, outliers) = wide, again, screened
                    credit = {**credit, **dict.fromkeys(followed, 0)}
            for group in outliers:
                gated = {**gated, group.source: gated.get(group.source, 0) + 1}
        belief = bounded(kalman.update(prior, innovation), last.belief.x, model)
        credit = gate.credited(credit, used.groups, innovation)
        return Filtered(
            belief, strikes, gated, used.groups, innovation, undefined, whole.undefined, credit
        )

    def _linearise(self, prior: Gaussian, samples: Sequence[Samples]) -> Measurement:
        """Return the measurement as a residual from the prior, linearised near the truth."""
        measurement, point = self._stack(samples, prior.x), prior.x
        if measurement.periods is not None:
            # Where the turn is open, the first sample of each angle chooses it for the others.
            anchored = prior
            for row in np.flatnonzero(measurement.periods).tolist():
                C, R = measurement.C[[row]], measurement.R[[row]][:, [row]]
                if _is_wide(anchored, C, np.array([(_WIDE_ANGLE * measurement.periods[row]) ** 2])):
                    e = measurement.e[[row]] - C.dot(anchored.x - prior.x)
                    anchored = kalman.update(anchored, kalman.innovate(anchored, e, C, R))
            if anchored is not prior:
                measurement, point = self._at(anchored.x, prior, samples), anchored.x

        curved = slice(measurement.linear_rows, None)
        if measurement.linear_rows == len(measurement.e) or not _is_wide(
            prior, measurement.C[curved], _WIDE_PRIOR * measurement.R.diagonal()[curved]
        ):
            return measurement
        measurement = self._iterated(prior, samples, measurement, point)
        is_lost = prior.D.size and any(one.sightings for one in samples)
        return self._without_vague_sightings(prior, measurement) if is_lost else measurement

    def _without_vague_sightings(self, prior: Gaussian, measurement: Measurement) -> Measurement:
        """Leave out the sightings that fix no pose, such as of one landmark from an unknown place.

        Linearised at an arbitrary point, and at another in the next step, they would seem to.
        """
        turns = self._model.periods / self._model.units
        while True:
            after = kalman.update(prior, kalman.innovate(prior, *measurement[:3]))
            vague = (turns > 0) & (after.P.diagonal() > (_WIDE_ANGLE * turns) ** 2)
            vague |= np.abs(after.D).max(axis=1, initial=0.0) > kalman.ROUNDING
            rows = measurement.C[:, vague].any(axis=1)
            sighted = (group for group in measurement.groups if group.source.row == SIGHTINGS)
            if not (unfixed := [one for one in sighted if rows[one.start : one.stop].any()]):
                return measurement
            measurement = without(measurement, unfixed)

    def _iterated(
        self, prior: Gaussian, samples: Sequence[Samples], measurement: Measurement, point: Array
    ) -> Measurement:
        for _ in range(_RELINEARISATIONS):
            _, innovation, outliers = gate.screen(self._model, prior, measurement, self._least_gate)
            point, before = prior.x + innovation.gain.dot(innovation.e), point
            if settled := restarts.has_settled(measurement, point - before):
                break
            measurement = self._at(point, prior, samples)
        if settled and not outliers:
            return measurement
        fewest = len(outliers) + len(measurement.undefined) if settled else math.inf
        for other in restarts.minima(prior, lambda x: self._at(x, prior, samples)):
            outliers = gate.screen(self._model, prior, other, self._least_gate)[2]
            if (count := len(outliers) + len(other.undefined)) < fewest:
                measurement, fewest = other, count
            if not fewest:
                break
        return measurement

    def _at(self, point: Array, prior: Gaussian, samples: Sequence[Samples]) -> Measurement:
        there = self._stack(samples, point)
        return there._replace(e=there.e + there.C.dot(point - prior.x))


def _is_wide(belief: Gaussian, C: Array, variances: Array) -> bool:
    """Whether the belief leaves any of these rows more uncertain than its entry of `variances`."""
    if belief.D.size and np.abs(C.dot(belief.D)).max() > kalman.ROUNDING * np.abs(C).max():
        return True
    return True in (C.dot(belief.P).dot(C.T).diagonal() > variances).tolist()
