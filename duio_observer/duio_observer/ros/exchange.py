"""The topics between an observer, its neighbours and the design node."""

from __future__ import annotations

import math
import time
from collections import Counter, deque
from collections.abc import Callable
from functools import partial

import numpy as np
from rclpy.node import Node

from duio_core.models.linear import NodeModel, fingerprint
from duio_core.records import Belief, Report
from duio_core.scenario import Scenario
from duio_msgs import msg
from duio_observer.estimators.fixed_gain.error_samples import COLUMNS, ERROR_SAMPLES
from duio_observer.estimators.fixed_gain.state import SharedEstimate
from duio_observer.estimators.interface import FINAL, LARGEST_VALUE, Message
from duio_observer.network.inbox import Pass
from duio_ros import qos, topics
from duio_ros.conversions import fill_report, set_stamp, status_from, to_array, to_sequence


class Exchange:
    """A finished estimate goes onto <node>/estimate, and anything less onto <node>/round."""

    def __init__(
        self,
        node: Node,
        scenario: Scenario,
        model: NodeModel,
        lockstep: bool,
        receive: Callable[[Message, int], None],
    ) -> None:
        self.refused: Counter[tuple[str, str]] = Counter()
        """How many messages were not used, by neighbour and reason."""
        self._states, self._receive = len(model.states), receive
        self._name, self._plant_states = model.name, len(scenario.plant.states)
        # Two steps each, since a neighbour may be one ahead.
        self._latest: dict[str, deque[SharedEstimate]] = {
            name: deque(maxlen=2) for name in (model.name, *scenario.neighbours[model.name])
        }
        self._last_step = 2**31 / scenario.dt
        self._model = int(fingerprint(scenario), 16)
        # `duio run` keeps a lockstep free of namesakes, and a restart there may follow at once.
        instance = 0 if lockstep else time.time_ns()

        def publisher(kind: type, topic: str) -> Callable[[object], None]:
            name = topics.of_node(model.name, topic)
            return node.create_publisher(kind, name, qos.offered(lockstep)).publish  # type: ignore[no-any-return]

        self._publish_estimate = publisher(msg.Estimate, "estimate")
        self._publish_round = publisher(msg.Estimate, "round")
        self._publish_report = publisher(msg.Report, "report")
        # Building a message costs more than a step, so they are built once and refilled.
        identity = {"model": self._model, "instance": instance}
        self._estimate = msg.Estimate(exchange=msg.Exchange(**identity))
        self._round = msg.Estimate(exchange=msg.Exchange(**identity))
        self._report = msg.Report(ros_node=node.get_fully_qualified_name(), **identity)

        for neighbour in scenario.neighbours[model.name]:
            for topic in ("estimate", "round"):
                node.create_subscription(
                    msg.Estimate,
                    topics.of_node(neighbour, topic),
                    partial(self._on_message, neighbour),
                    qos.requested(lockstep),
                )

    def send(self, estimate: Message, belief: Belief | None, seconds: float) -> None:
        message = self._estimate if belief else self._round
        exchange = message.exchange
        set_stamp(message.header.stamp, seconds)
        message.step, exchange.round = estimate.step, estimate.round
        if not isinstance(estimate, SharedEstimate):
            message.state = exchange.probes = []
        else:
            message.state = to_sequence(estimate.samples[:, 0])
            exchange.probes = to_sequence(estimate.samples[:, 1:])
            message.status = estimate.status.value
            exchange.clean, exchange.handicap = estimate.unbiased, estimate.deficiency
            self._remember(estimate)
        if belief:
            message.detail = belief.detail
            message.variance = to_sequence(belief.variance)
            message.inputs = to_sequence(belief.inputs)
            message.input_variance = to_sequence(belief.input_variance)
        (self._publish_estimate if belief else self._publish_round)(message)

    def report(self, report: Report, seconds: float) -> None:
        fill_report(self._report, report)
        set_stamp(self._report.header.stamp, seconds)
        self._publish_report(self._report)

    def disagreement(self) -> dict[str, float]:
        """Return the RMS difference to each neighbour that was heard in the last two steps."""
        n = self._plant_states
        own = {estimate.step: estimate.state[:n] for estimate in self._latest[self._name]}
        return {
            name: math.dist(other.state[:n], own[other.step]) / math.sqrt(n)
            for name, latest in self._latest.items()
            for other in latest
            if name != self._name and other.step in own
        }

    def _remember(self, estimate: SharedEstimate) -> None:
        if estimate.round == FINAL:
            self._latest[estimate.node].append(estimate)

    def _on_message(self, neighbour: str, message: msg.Estimate) -> None:
        exchange, n = message.exchange, self._states
        sizes = (len(message.state), len(exchange.probes))
        if exchange.model != self._model:
            self.refused[neighbour, "other model"] += 1
        elif not abs(message.step) < self._last_step:
            self.refused[neighbour, "malformed"] += 1
        elif sizes == (0, 0):
            self._receive(Pass(neighbour, message.step, exchange.round), exchange.instance)
        elif sizes != (n, n * ERROR_SAMPLES):
            self.refused[neighbour, "malformed"] += 1
        else:
            samples = np.empty((n, COLUMNS))
            samples[:, 0] = message.state
            samples[:, 1:] = np.frombuffer(exchange.probes).reshape(n, ERROR_SAMPLES)
            if not np.abs(samples).max() < LARGEST_VALUE:
                self.refused[neighbour, "malformed"] += 1
                return
            estimate = SharedEstimate(
                neighbour,
                message.step,
                exchange.round,
                samples,
                to_array(message.variance),
                status_from(message.status),
                (),
                exchange.clean,
                exchange.handicap,
            )
            self._remember(estimate)
            self._receive(estimate, exchange.instance)
