"""The online estimator of one node. In each step and each extra round it

1. adds its own samples, and those that its neighbours relayed, to its window;
2. fuses its neighbours' checkpoints into its own, by covariance intersection;
3. runs a Kalman filter again from the earliest step that changed;
4. sends what its neighbours lack.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from duio_core.angles import wrap
from duio_core.linalg import Array
from duio_core.records import UNKNOWN_VARIANCE, Status
from duio_core.scenario import Scenario
from duio_core.timing import history_steps
from duio_observer.estimators.dropout import Timings, dropouts, note_arrivals
from duio_observer.estimators.interface import FINAL, Fault, RowOutcome, Start
from duio_observer.estimators.online import health
from duio_observer.estimators.online.checkpoint import Basis, Checkpoint, first_belief, lasting_part
from duio_observer.estimators.online.filter import Filtered
from duio_observer.estimators.online.isolation import alarm
from duio_observer.estimators.online.isolation.faults import source_faults
from duio_observer.estimators.online.isolation.filter import IsolatingFilter, published
from duio_observer.estimators.online.isolation.monitor import Monitor, Watch
from duio_observer.estimators.online.ledger import REPEATS, Holdings, Ledger
from duio_observer.estimators.online.message import Relay, RelayCodec
from duio_observer.estimators.online.model import network_model
from duio_observer.estimators.online.reach import checkpoint_stride, hops_from
from duio_observer.estimators.online.samples import Bundle, bundle
from duio_observer.estimators.online.shared_steps import shared_start
from duio_observer.estimators.online.sources import SIGHTINGS, SourceId
from duio_observer.estimators.online.window import Window
from duio_observer.estimators.plain_data import PlainData
from duio_observer.sensing.feed import Reading

# For this many steps a start is not OK, since a first sample cannot be tested until more have come.
_FIRST_STEPS = 5
# A row whose noise is less than this share of its innovation's variance tests nothing.
_TESTABLE = 1e-12


class Heard(NamedTuple):
    """A neighbour's last word."""

    holdings: Holdings
    has_checkpoint: bool
    """Whether it had fused this node's."""


@dataclass(slots=True, eq=False)
class OnlineState(PlainData):
    step: int
    round: int
    started: int
    window: Window
    heard: Mapping[int, Heard]
    watch: Watch
    timings: Timings = ()
    usual_variance: Array | None = None
    """A running mean over the steps in which every node was within reach."""


@dataclass(slots=True, eq=False)
class OnlineEstimate(PlainData):
    state: Array
    variance: Array
    status: Status
    faults: tuple[Fault, ...]


def _typical_innovation(last: Filtered, source: SourceId) -> float:
    """Return the RMS over all of a source's rows in one step, each given the others."""
    if last.innovation is None:
        return math.nan
    e, _, R, precision, *_ = last.innovation
    weighted, own = precision.dot(e).tolist(), precision.diagonal().tolist()
    squares = [
        weighted[row] ** 2 / own[row]
        for group in last.used
        if group.source == source
        for row in range(group.start, group.stop)
        if own[row] * R[row, row] > _TESTABLE
    ]
    return math.sqrt(sum(squares) / len(squares)) if squares else math.nan


class OnlineEstimator:
    def __init__(self, scenario: Scenario, name: str) -> None:
        self._model = model = network_model(scenario)
        self._filter, self._plant, self._name = IsolatingFilter(model), scenario.plant, name
        self.rounds, self.neighbours = scenario.design.rounds, scenario.neighbours[name]
        self._origin = model.origins[name]
        self._senders = {other: model.origins[other] for other in self.neighbours}
        self._history, self._stride = history_steps(scenario), checkpoint_stride(scenario)
        self._hops = {
            model.origins[other]: hops
            for other, hops in hops_from(scenario, name, self._history // 2).items()
        }
        self._scenario, self._angles = scenario, np.flatnonzero(model.periods).tolist()
        self._monitor = Monitor(model, self._origin, self._history, self._hops)
        node = scenario.nodes[name]
        self._rows = range(len(model.nodes[self._origin].sensor.noise))
        rates = [source.rate for source in node.sources] or [None] * len(self._rows)
        self._availability = [min(1.0, rate * scenario.dt) if rate else 1.0 for rate in rates]
        codec = RelayCodec(model, self._history + self._stride)
        self.encode, self.decode = codec.encode, codec.decode

    def init(self, start: Start[OnlineState]) -> OnlineState:
        if start.guess is None:
            checkpoint = shared_start(self._scenario, late=start.late)
        else:
            belief = first_belief(self._model, self._plant, start.guess, late=start.late)
            checkpoint = Filtered(belief)
        if start.guess is not None and start.former is not None:
            basis, first = Basis.HISTORY, start.step
        elif start.guess is not None or not start.late:
            basis, first = Basis.INITIAL, start.step
        else:
            basis, first = Basis.NOTHING, self._first_step(start.step - 1)
        window = Window(Ledger(first, {}, (), ()), basis, checkpoint, frozenset(), ())
        watch = Watch(start.step, start.step - 1)
        return OnlineState(start.step - 1, self.rounds, start.step, window, {}, watch)

    def take_over(self, state: OnlineState) -> OnlineState:
        return state

    def step(
        self, state: OnlineState, samples: Reading, messages: Sequence[Relay]
    ) -> tuple[OnlineState, OnlineEstimate, Relay]:
        silent = [fault.row for fault in dropouts(state.timings, self._availability)]
        own = bundle(self._origin, samples, silent)
        watch, own = self._monitor.review(state.watch, state.window, own)
        arrived = {row for one in own.samples for row in one.rows}
        timings = state.timings
        if timings or len(arrived) < len(self._rows):
            timings = note_arrivals(timings, [row in arrived for row in self._rows])
        return self._round(state, samples.step, 0, timings, watch, [own], messages)

    def refine(
        self, state: OnlineState, messages: Sequence[Relay]
    ) -> tuple[OnlineState, OnlineEstimate, Relay]:
        number = state.round + 1
        return self._round(state, state.step, number, state.timings, state.watch, [], messages)

    def inputs(self, state: OnlineState) -> tuple[Array, Array]:
        model, rows = self._model, self._model.estimated
        if not len(rows):
            return np.zeros(0), np.zeros(0)
        belief = published(model, state.window.filtered[-1])
        return (belief.x * model.units)[rows], health.variances(model, belief)[rows]

    def covariance(self, state: OnlineState) -> Array:
        model, belief = self._model, published(self._model, state.window.filtered[-1])
        variance = health.variances(model, belief)
        units = np.where(variance < UNKNOWN_VARIANCE, model.units, 0.0)
        covariance = belief.P * np.outer(units, units)
        np.fill_diagonal(covariance, variance)
        return np.asarray(covariance[np.ix_(model.lasting, model.lasting)])

    def outcomes(self, state: OnlineState) -> Sequence[RowOutcome]:
        last = state.window.filtered[-1]
        places = {group.source: group.start for group in last.used}
        outcomes, faults = [], source_faults(self._scenario, last)
        for row in [*self._rows, *[SIGHTINGS] * bool(self._model.nodes[self._origin].sightings)]:
            source, size, variance = SourceId(self._origin, row), math.nan, math.nan
            at = places.get(source)
            if at is not None and row == SIGHTINGS:
                size = _typical_innovation(last, source)
            elif at is not None and last.innovation is not None:
                e, _, R, precision, *_ = last.innovation
                if precision[at, at] * R[at, at] > _TESTABLE:
                    variance = 1 / float(precision[at, at])
                    size = float(precision[at].dot(e)) * math.sqrt(variance)
            gated = last.gated.get(source, 0)
            outcomes.append(RowOutcome(at is not None, gated, size, variance, faults.get(source)))
        return outcomes

    def _round(
        self,
        state: OnlineState,
        step: int,
        number: int,
        timings: Timings,
        watch: Watch,
        bundles: list[Bundle],
        messages: Sequence[Relay],
    ) -> tuple[OnlineState, OnlineEstimate, Relay]:
        window, heard = state.window, dict(state.heard)
        for message in messages:
            sender, holdings = self._senders.get(message.node), message.holdings
            if sender is None or message.step > step:
                continue
            bundles += message.bundles
            if message.checkpoint is not None:
                window = window.fuse(self._model, sender, holdings.first, message.checkpoint)
            if sender not in heard or holdings.step >= heard[sender].holdings.step:
                heard[sender] = Heard(holdings, self._origin in message.fused)
        window = window.advance(self._filter, bundles, step)
        if number == self.rounds:
            window = window.move(self._first_step(step))
        new = OnlineState(
            step, number, state.started, window, heard, watch, timings, state.usual_variance
        )
        estimate, new.usual_variance = self._estimate(new)
        return new, estimate, self._message(new)

    def _first_step(self, step: int) -> int:
        """Return where every node's window begins after `step`."""
        return (step - self._history + 1) // self._stride * self._stride

    def _estimate(self, state: OnlineState) -> tuple[OnlineEstimate, Array | None]:
        model, last, usual = self._model, state.window.filtered[-1], state.usual_variance
        x = (last.belief.x * model.units)[model.lasting]
        for row in self._angles:
            x[row] = wrap(x[row])
        variance = health.variances(model, published(model, last))[model.lasting]
        age, ledger = state.step - state.started, state.window.ledger
        absent = [
            origin
            for origin, hops in self._hops.items()
            if (newest := ledger.newest(origin)) is None or state.step - newest > hops + REPEATS
        ]
        faults = health.reach_faults(model, variance, usual, absent)
        if age < _FIRST_STEPS or (faults and age < REPEATS + _FIRST_STEPS):
            faults = [health.Starting()]
        elif not absent and not faults:
            usual = variance if usual is None else usual + (variance - usual) / (5 * REPEATS)
        faults += health.filter_faults(model, last)
        if last.verdicts:
            faults += dict.fromkeys(source_faults(self._scenario, last).values())
        elif alarm.is_rising(state.watch.alarms, state.window, state.watch.settled + 1):
            faults.append(health.Misfit())
        faults += dropouts(state.timings, self._availability)
        return OnlineEstimate(x, variance, health.status_of(faults), tuple(faults)), usual

    def _message(self, state: OnlineState) -> Relay:
        window, step = state.window, state.step
        words = {origin: state.heard.get(origin) for origin in self._senders.values()}
        checkpoint = None
        if window.basis is not Basis.NOTHING and any(
            self._wants_checkpoint(word, window.first, step) for word in words.values()
        ):
            belief = lasting_part(self._model, window.checkpoint.belief)
            checkpoint = Checkpoint(window.basis, belief)
        holdings = {origin: word.holdings if word else None for origin, word in words.items()}
        return Relay(
            self._name,
            step,
            FINAL if state.round == self.rounds else state.round,
            Holdings(step, window.first, window.ledger.masks),
            window.fused,
            checkpoint,
            window.ledger.lacked(holdings, step),
        )

    def _wants_checkpoint(self, word: Heard | None, first: int, step: int) -> bool:
        """A silent neighbour always does: it may be listening, or about to start."""
        if word is None or step - word.holdings.step > REPEATS:
            return True
        return not (word.has_checkpoint and word.holdings.first == first)
