"""How fixed-gain estimators talk: in their estimates."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from duio_core.angles import wrap_rows
from duio_core.models.linear import Model
from duio_core.records import Belief
from duio_msgs import msg
from duio_observer.estimators.fixed_gain.error_samples import COLUMNS, ERROR_SAMPLES
from duio_observer.estimators.fixed_gain.state import SharedEstimate
from duio_observer.estimators.interface import FINAL, LARGEST_VALUE, Message
from duio_observer.network.inbox import Pass
from duio_observer.ros.exchange import Endpoint, Exchange
from duio_ros.conversions import set_stamp, status_from, to_array, to_sequence


class EstimateExchange(Exchange):
    """A finished estimate goes onto <node>/estimate, and anything less onto <node>/round."""

    def __init__(self, end: Endpoint) -> None:
        super().__init__(end)
        self._states = len(Model(end.scenario).states)
        # Two steps each, since a neighbour may be one ahead.
        self._latest: dict[str, deque[SharedEstimate]] = {
            name: deque(maxlen=2) for name in (end.name, *end.scenario.neighbours[end.name])
        }
        self._publish_round = self._publisher(msg.Estimate, "round")
        self._round = msg.Estimate(exchange=msg.Exchange(model=self._model, instance=end.instance))
        for topic in ("estimate", "round"):
            self._listen(msg.Estimate, topic, self._read)

    def send(self, message: Message, belief: Belief | None, seconds: float) -> None:
        wire = self._estimate if belief else self._round
        exchange = wire.exchange
        if isinstance(message, SharedEstimate):
            exchange.probes = to_sequence(message.samples[:, 1:])
            exchange.clean, exchange.handicap = message.unbiased, message.deficiency
            self._remember(message)
            if belief:
                self._publish_belief(message.step, belief, seconds)
                return
            wire.state, wire.status = to_sequence(message.state), message.status.value
        else:
            wire.state = exchange.probes = []
        set_stamp(wire.header.stamp, seconds)
        wire.step, exchange.round = message.step, message.round
        self._publish_round(wire)

    def disagreement(self) -> dict[str, float]:
        periods, name = self._end.scenario.plant.periods(), self._end.name
        n, own = len(periods), {one.step: one.state for one in self._latest[name]}
        return {
            other.node: math.hypot(*wrap_rows((other.state - own[other.step])[:n], periods))
            / n**0.5
            for latest in self._latest.values()
            for other in latest
            if other.node != name and other.step in own
        }

    def _remember(self, estimate: SharedEstimate) -> None:
        if estimate.round == FINAL:
            self._latest[estimate.node].append(estimate)

    def _read(self, neighbour: str, wire: msg.Estimate) -> None:
        exchange, n = wire.exchange, self._states
        sizes = (len(wire.state), len(exchange.probes))
        if exchange.model != self._model or sizes == (n, 0):
            self.refused[neighbour, "other model"] += 1
        elif not abs(wire.step) < self._last_step or sizes not in ((0, 0), (n, n * ERROR_SAMPLES)):
            self.refused[neighbour, "malformed"] += 1
        elif sizes == (0, 0):
            self._end.receive(Pass(neighbour, wire.step, exchange.round), exchange.instance)
        else:
            samples = np.empty((n, COLUMNS))
            samples[:, 0] = wire.state
            samples[:, 1:] = np.frombuffer(exchange.probes).reshape(n, ERROR_SAMPLES)
            if not np.abs(samples).max() < LARGEST_VALUE or (
                exchange.round == FINAL and len(wire.variance) != n
            ):
                self.refused[neighbour, "malformed"] += 1
                return
            estimate = SharedEstimate(
                neighbour,
                wire.step,
                exchange.round,
                samples,
                to_array(wire.variance),
                status_from(wire.status),
                (),
                exchange.clean,
                exchange.handicap,
            )
            self._remember(estimate)
            self._end.receive(estimate, exchange.instance)
