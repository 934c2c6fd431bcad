"""The topics between an observer, its neighbours and the design node, whatever its estimator."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from rclpy.node import Node

from duio_core.models.linear import fingerprint
from duio_core.records import Belief, Report
from duio_core.scenario import Scenario
from duio_msgs import msg
from duio_observer.estimators.interface import FINAL, Message
from duio_ros import qos, topics
from duio_ros.conversions import fill_report, set_stamp, to_sequence


@dataclass(frozen=True)
class Endpoint:
    """One observer's end of the network."""

    node: Node
    scenario: Scenario
    name: str
    lockstep: bool
    instance: int
    receive: Callable[[Message, int], None]
    """Takes a neighbour's message, and the instance that sent it."""


class Exchange(ABC):
    """Publishes <node>/estimate and <node>/report. A subclass carries the estimator's messages."""

    def __init__(self, end: Endpoint) -> None:
        self.refused: Counter[tuple[str, str]] = Counter()
        """How many messages were not used, by neighbour and reason."""
        self._end = end
        # A stamp holds no more seconds than this.
        self._last_step = 2**31 / end.scenario.dt
        self._model = int(fingerprint(end.scenario), 16)
        self._publish_estimate = self._publisher(msg.Estimate, "estimate")
        self._publish_report = self._publisher(msg.Report, "report")
        # Building a message costs more than a step, so they are built once and refilled.
        identity = {"model": self._model, "instance": end.instance}
        self._estimate = msg.Estimate(exchange=msg.Exchange(round=FINAL, **identity))
        self._report = msg.Report(ros_node=end.node.get_fully_qualified_name(), **identity)

    @abstractmethod
    def send(self, message: Message, belief: Belief | None, seconds: float) -> None:
        """Send a round's message, and the belief if the round ends a step with one."""

    def report(self, report: Report, seconds: float) -> None:
        fill_report(self._report, report)
        set_stamp(self._report.header.stamp, seconds)
        self._publish_report(self._report)

    def disagreement(self) -> dict[str, float]:
        """Return the RMS difference to each neighbour whose recent estimate is known."""
        return {}

    def _publish_belief(self, step: int, belief: Belief, seconds: float) -> None:
        message = self._estimate
        set_stamp(message.header.stamp, seconds)
        message.step, message.status, message.detail = step, belief.status.value, belief.detail
        message.state, message.variance = to_sequence(belief.state), to_sequence(belief.variance)
        message.inputs = to_sequence(belief.inputs)
        message.input_variance = to_sequence(belief.input_variance)
        self._publish_estimate(message)

    def _publisher(self, kind: type, topic: str) -> Callable[[object], None]:
        end = self._end
        name, profile = topics.of_node(end.name, topic), qos.offered(end.lockstep)
        return end.node.create_publisher(kind, name, profile).publish  # type: ignore[no-any-return]

    def _listen(self, kind: type, topic: str, read: Callable[[str, Any], None]) -> None:
        """Have `read` called with a neighbour's name and its message, on this topic of each."""
        end = self._end
        for other in end.scenario.neighbours[end.name]:
            name, profile = topics.of_node(other, topic), qos.requested(end.lockstep)
            end.node.create_subscription(kind, name, partial(read, other), profile)
