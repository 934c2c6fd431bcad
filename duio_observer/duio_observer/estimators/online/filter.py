"""One step of the Kalman filter that every node runs, over whichever samples it holds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from duio_observer.estimators.online import gate, kalman
from duio_observer.estimators.online.isolation.verdict import Standing
from duio_observer.estimators.online.kalman import Gaussian, Innovation
from duio_observer.estimators.online.linearisation import Linearisation
from duio_observer.estimators.online.measurement import Group
from duio_observer.estimators.online.model import NetworkModel
from duio_observer.estimators.online.prediction import bounded, shared_prediction
from duio_observer.estimators.online.samples import Samples
from duio_observer.estimators.online.sources import SourceId
from duio_observer.estimators.plain_data import PlainData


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
        self._predict, self._linearise = shared_prediction(model), Linearisation(model)

    def step(self, last: Filtered, samples: Sequence[Samples], *, first: bool = False) -> Filtered:
        """At the `first` step, `last` is already about this step and is not predicted."""
        model = self._model
        prior, undefined = (last.belief, []) if first else self._predict(last.belief, samples)
        whole, innovation = self._linearise(prior, samples)
        # Where the dynamics bend, `curvature` has made such directions finite on purpose.
        if model.dynamics.linear and max(prior.P.diagonal().tolist()) > kalman.VAST:
            prior, innovation = kalman.with_vast_as_diffuse(prior, innovation)
        used, innovation, outliers = gate.screen(model, prior, whole, innovation)
        strikes, gated, credit = last.strikes, last.gated, last.credit
        if outliers or strikes:
            strikes = gate.count_strikes(strikes, used.groups, outliers)
            if misfits := gate.lasting(strikes, credit, outliers, samples):
                wide = gate.widened(prior, whole, misfits)
                again, wider = self._linearise(wide, samples)
                screened = gate.screen(model, wide, again, wider)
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
