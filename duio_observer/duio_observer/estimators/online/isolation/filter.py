"""The filter that obeys verdicts.

A faulty source is left out. Where nobody can say which of some sources is the faulty one, all stay
in, and an alternative filter runs without each, so that the published variance can allow for each.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from duio_core.angles import wrap_rows
from duio_core.linalg import Array
from duio_observer.estimators.online import kalman
from duio_observer.estimators.online.filter import Filter, Filtered
from duio_observer.estimators.online.isolation.verdict import LIFETIME, Standing, Verdict
from duio_observer.estimators.online.kalman import Gaussian
from duio_observer.estimators.online.model import NetworkModel
from duio_observer.estimators.online.samples import Samples, omitting
from duio_observer.estimators.online.sources import SourceId


class IsolatingFilter(Filter):
    def step(self, last: Filtered, samples: Sequence[Samples], *, first: bool = False) -> Filtered:
        heard = [verdict for one in samples for verdict in one.verdicts]
        if not heard and not last.verdicts:
            return super().step(last, samples, first=first)

        verdicts = _standing(last.verdicts, heard)
        out = left_out(verdicts)
        main, alternatives = replace(last, alternatives={}), dict(last.alternatives)
        for verdict in heard:
            for source, shift in zip(verdict.suspects, verdict.corrections, strict=False):
                if source in alternatives:
                    continue
                alternatives[source] = replace(main, belief=_corrected(main.belief, shift))
        # A source that is left out takes with it the error that it has put in.
        for source in [source for source in alternatives if source in out]:
            main = replace(alternatives.pop(source), gated=last.gated)
        disputed = [s for v in _disputes(verdicts) for s in v.suspects if s not in out]
        # A dispute that ends undecided leaves its doubt behind.
        if not out - left_out(last.verdicts):
            ended = [one.belief for source, one in alternatives.items() if source not in disputed]
            main = replace(main, belief=covering(self._model, main.belief, ended))

        step = super().step
        filtered = step(main, omitting(samples, out), first=first)
        filtered.verdicts = verdicts
        filtered.strikes = {s: n for s, n in filtered.strikes.items() if s not in out}
        filtered.credit = {s: n for s, n in filtered.credit.items() if s not in out}
        filtered.alternatives = {
            source: step(
                alternatives.get(source, main), omitting(samples, {source, *out}), first=first
            )
            for source in dict.fromkeys(disputed)
        }
        return filtered


def left_out(verdicts: Mapping[SourceId, Standing]) -> set[SourceId]:
    return {source for source, (verdict, _) in verdicts.items() if not verdict.rivals}


def in_force(verdicts: Mapping[SourceId, Standing]) -> list[Verdict]:
    convictions = [verdict for verdict, _ in verdicts.values() if not verdict.rivals]
    return convictions + _disputes(verdicts)


def published(model: NetworkModel, filtered: Filtered) -> Gaussian:
    """Return the belief, wide enough whichever of the disputed sources is the wrong one."""
    if not filtered.alternatives:
        return filtered.belief
    return covering(model, filtered.belief, [one.belief for one in filtered.alternatives.values()])


def covering(model: NetworkModel, belief: Gaussian, others: Collection[Gaussian]) -> Gaussian:
    """Return `belief`, with no variance less than its mean square error if another is right."""
    if not others:
        return belief
    errors = [o.P.diagonal() + difference(model, o.x, belief.x) ** 2 for o in others]
    extra = np.maximum(np.max(errors, axis=0) - belief.P.diagonal(), 0.0)
    D = kalman.span(np.hstack([belief.D, *(other.D for other in others)]))
    return Gaussian(belief.x, belief.P + np.diag(extra), D)


def difference(model: NetworkModel, x: Array, origin: Array) -> Array:
    return wrap_rows(x - origin, model.periods / model.units)


def _disputes(verdicts: Mapping[SourceId, Standing]) -> list[Verdict]:
    """A dispute is decided once any of its sources is left out."""
    out = left_out(verdicts)
    return [one for one, _ in verdicts.values() if out.isdisjoint(one.suspects)]


def _standing(
    before: Mapping[SourceId, Standing], heard: Iterable[Verdict]
) -> dict[SourceId, Standing]:
    now = {s: Standing(verdict, age + 1) for s, (verdict, age) in before.items() if age < LIFETIME}
    for verdict in heard:
        if verdict.source in now and verdict.issued < now[verdict.source].verdict.issued:
            continue
        now[verdict.source] = Standing(verdict._replace(corrections=()), 0)
        if verdict.lifted:
            del now[verdict.source]
    return now


def _corrected(belief: Gaussian, correction: Sequence[float]) -> Gaussian:
    """The owner may have held other samples than this node, so its correction is doubted too."""
    shift = np.array(correction)
    return Gaussian(belief.x + shift, belief.P + np.diag(shift**2), belief.D)
