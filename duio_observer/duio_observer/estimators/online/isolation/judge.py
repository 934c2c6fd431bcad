"""Whether one of a node's own sources is to blame for a misfit.

It is, if all of this holds:

1. No other source explains the misfit better.
2. Its errors, as the others see them, have a signature and are not small.
3. They remain if what it measures is free to move in any way. Else the model may be what is wrong.
4. They also remain without any one other source. Else the two only disagree.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from duio_observer.estimators.online.isolation import signature
from duio_observer.estimators.online.isolation.parity import Parity, Step, Stretch
from duio_observer.estimators.online.isolation.signature import Match, Series
from duio_observer.estimators.online.isolation.verdict import Signature, Verdict
from duio_observer.estimators.online.measurement import Stacker
from duio_observer.estimators.online.model import NetworkModel
from duio_observer.estimators.online.prediction import Prediction
from duio_observer.estimators.online.samples import values_of
from duio_observer.estimators.online.sources import SIGHTINGS, SourceId

# The false-alarm rate of the chi-square test that a source's samples misfit at all.
_FALSE_ALARM = 1e-4
# Twice a log likelihood ratio that decides between two explanations. Whatever their sizes, the
# wrong one wins by this much less than once in 10⁶ tests.
_DECISIVE = 25.0
# So many lone outliers of so many deviations are no fault of their source. The gate has them.
_MOST_OUTLIERS, _OUTLIER = 2, 5.0
# A second source is a suspect too if it misfits this many times more than the rest, in variance.
_STANDS_OUT = 4.0
_MOST_SUSPECTS = 4
_MOST_RIVALS = 4


class Diagnosis(NamedTuple):
    source: SourceId
    rivals: tuple[SourceId, ...]
    signature: Signature


class Judge:
    def __init__(self, model: NetworkModel, origin: int) -> None:
        self._model, self._origin = model, origin
        self._predict, self._stack = Prediction(model), Stacker(model)

    def accuse(self, steps: Sequence[Step], left_out: Collection[SourceId]) -> Diagnosis | None:
        stretch = Stretch(self._model, self._predict, self._stack, steps, left_out)
        whole = stretch.parity()
        suspects = list(_suspects(whole))
        for index, (_, alike) in enumerate(suspects):
            for source in alike:
                if source.origin != self._origin:
                    continue
                own = set(whole.places[source])
                others = [one for i, (one, _) in enumerate(suspects) if i != index]
                aside = [place for places in others for place in places if place not in own]
                if diagnosis := self._examine(stretch, whole, source, aside):
                    return diagnosis
        return None

    def reconsider(
        self, steps: Sequence[Step], left_out: Collection[SourceId], verdict: Verdict
    ) -> Signature | None:
        """Return the source's signature as it is now, or None if it fits again."""
        source, old = verdict.source, verdict.signature
        stretch = Stretch(self._model, self._predict, self._stack, steps, {*left_out} - {source})
        parity = stretch.parity()
        if source not in parity.places:
            return old
        level = parity.without(parity.places[source]).level
        series = self._series(stretch, parity, source)
        if signature.fits_again(series[old.quantity], old, level):
            return None
        one = series[old.quantity]
        if found := signature.match(one, level):
            new = found.signature._replace(quantity=old.quantity)
            return old if signature.still_fits(one.tail(found.length), old, new) else new
        return old

    def _examine(
        self, stretch: Stretch, whole: Parity, source: SourceId, aside: list[int]
    ) -> Diagnosis | None:
        parity, places = whole.without(aside) if aside else whole, whole.places[source]
        level, series = parity.without(places).level, self._series(stretch, parity, source)
        found: Match | None = None
        for quantity, one in enumerate(series):
            if found := signature.match(one, level):
                named = found.signature._replace(quantity=quantity)
                break
        if found is None:
            return None
        wrong = places[-found.length * len(series) :]
        errors = parity.errors(places)[0][-len(wrong) :]

        free = stretch.parity(unmodelled=source)
        free = free.without(aside) if aside else free
        if free.evidence(wrong, errors) < _DECISIVE * level:
            return None
        remaining = {
            other: free.evidence(wrong, errors, theirs)
            for other, theirs in free.places.items()
            if other != source
        }
        rivals = [other for other, left in remaining.items() if left < _DECISIVE * level]
        return Diagnosis(source, tuple(sorted(rivals)[:_MOST_RIVALS]), named)

    def _series(self, stretch: Stretch, parity: Parity, source: SourceId) -> list[Series]:
        """Return one for each quantity that the source measures."""
        node, places = self._model.nodes[source.origin], parity.places[source]
        if source.row == SIGHTINGS:
            periods = next(iter(node.sightings.values())).periods.tolist()
        else:
            periods = [float(node.sensor.periods[source.row])]
        errors, deviations = (part * parity.deviations[places] for part in parity.errors(places))
        y, n = np.array(values_of(stretch.samples, source)), len(periods)
        return [
            Series(y[:, i], errors[i::n], deviations[i::n], period)
            for i, period in enumerate(periods)
        ]


def _suspects(parity: Parity) -> Iterator[tuple[list[int], list[SourceId]]]:
    """Yield what best explains the misfit, then the rest of it, and so on.

    Each is some samples, and the sources that explain it about as well, or none for outliers.
    """
    left, first = dict(parity.places), True
    for _ in range(_MOST_SUSPECTS):
        if len(left) < 2:
            return
        explained = {source: parity.explained(places) for source, places in left.items()}
        scores = {source: misfit - freedom for source, (misfit, freedom) in explained.items()}
        best = max(scores, key=scores.__getitem__)
        misfit, freedom = explained[best]
        if misfit < _chi_square_bound(freedom):
            return
        errors, deviations = parity.errors(left[best])
        outliers = [left[best][i] for i in np.flatnonzero(np.abs(errors) > _OUTLIER * deviations)]
        if 0 < len(outliers) <= _MOST_OUTLIERS and parity.explained(outliers)[0] > misfit / 2:
            parity = parity.without(outliers)
            yield outliers, []
            continue
        parity = parity.without(left[best])
        if not first and (len(left) < 3 or misfit < _STANDS_OUT * parity.level * freedom):
            return
        least = scores[best] - _DECISIVE * parity.level
        yield left.pop(best), [best, *(source for source in left if scores[source] > least)]
        first = False


def _chi_square_bound(freedom: float) -> float:
    """Return what a chi-square variable exceeds with a chance of at most _FALSE_ALARM."""
    x = -math.log(_FALSE_ALARM)
    return freedom + 2 * math.sqrt(max(0.0, freedom) * x) + 2 * x
