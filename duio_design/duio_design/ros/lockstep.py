"""The design node's role in `duio run --speed max`."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.node import Node
from std_msgs.msg import Int64

from duio_core.records import Report
from duio_core.scenario import Scenario
from duio_core.simulated_network import SimulatedNetwork
from duio_design.ros.gain_delivery import GainDelivery
from duio_design.supervision.supervisor import Supervisor
from duio_ros import qos, topics

_SECONDS_BETWEEN_CHECKS = 0.02


class Lockstep:
    """Reviews a step once every live node has reported it, and says when all have their gains."""

    def __init__(
        self,
        node: Node,
        scenario: Scenario,
        supervisor: Supervisor,
        delivery: GainDelivery,
        review: Callable[[], None],
        busy: Callable[[], bool],
    ) -> None:
        self._nodes, self._network = scenario.nodes, SimulatedNetwork(scenario)
        self._supervisor, self._delivery = supervisor, delivery
        self._review, self._busy = review, busy
        self._publisher = node.create_publisher(Int64, topics.REVIEWED_STEP, qos.LATCHED)
        self._step = 0
        self._reports: dict[str, Report] = {}
        self._reviewed = False
        node.create_timer(_SECONDS_BETWEEN_CHECKS, self._proceed)

    def hear(self, report: Report) -> None:
        if report.step == self._step:
            self._reports[report.node] = report
            self._proceed()

    def _proceed(self) -> None:
        alive = [name for name in self._nodes if self._network.alive(name, self._step)]
        if len(self._reports) < len(alive):
            return
        if not self._reviewed:
            for report in self._reports.values():
                self._supervisor.hear(report)
            self._review()
            self._reviewed = True
        if self._busy():
            return
        for name in alive:
            self._delivery.deliver(name)
        if all(self._delivery.has_delivered(name) for name in alive):
            self._publisher.publish(Int64(data=self._step))
            self._step, self._reports, self._reviewed = self._step + 1, {}, False
