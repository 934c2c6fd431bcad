"""The design node: it solves, hands out the gains, and redesigns when the network changes."""

from __future__ import annotations

import json
import time
from concurrent.futures import Future
from functools import partial

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_srvs.srv import Trigger

from duio_core.errors import InputError
from duio_core.gains_file import figures_to_json, load_gains
from duio_core.models.linear import fingerprint
from duio_design.check import advised_design
from duio_design.methods.recovery import Plan
from duio_design.ros.gain_delivery import GainDelivery
from duio_design.ros.lockstep import Lockstep
from duio_design.ros.solver import Solver
from duio_design.supervision.supervisor import Supervisor
from duio_msgs import msg
from duio_ros import qos, topics
from duio_ros.conversions import report_from
from duio_ros.diagnostics import Diagnosis, Diagnostics
from duio_ros.parameters import declare, period_of, scenario_of

_SHORTEST_REVIEW_SECONDS = 0.01
# How long a report counts as proof that its sender is alive.
_SECONDS_OF_PRESENCE = 0.5


class DesignNode(Node):
    def __init__(self) -> None:
        super().__init__("design")
        self._scenario = scenario = scenario_of(self)
        if not scenario.design.has_gains:
            raise InputError("the method online needs no design node: leave it out")
        period = period_of(self, scenario)
        gains_file = declare(self, "gains_file", "", "Hand out these gains instead of solving")
        nominal = load_gains(gains_file, scenario) if gains_file else advised_design(scenario)
        for note in nominal.figures.notes:
            self.get_logger().info(note)
        self._figures = json.dumps(figures_to_json(nominal.figures))
        self._model = fingerprint(scenario)
        self._supervisor = Supervisor(scenario, nominal)
        self._delivery = GainDelivery(self, self._supervisor, self._model)
        self._solver = Solver(scenario, self._supervisor.solve, precompute=period is not None)
        self._solving: Future[Plan] | None = None
        self._collect = self.create_timer(
            _SHORTEST_REVIEW_SECONDS, self._issue, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        self._collect.cancel()
        self._last_heard: dict[str, tuple[int, float]] = {}
        self._conflicts: dict[object, str] = {}

        self._lockstep = None
        if period is None:
            turn = (self._review, lambda: self._solving is not None)
            self._lockstep = Lockstep(self, scenario, self._supervisor, self._delivery, *turn)
        else:
            self.create_timer(max(period, _SHORTEST_REVIEW_SECONDS), self._review)
        for name in scenario.nodes:
            self.create_subscription(
                msg.Report,
                topics.of_node(name, "report"),
                partial(self._on_report, name),
                qos.requested(lockstep=period is None),
            )
        self._status = self.create_publisher(msg.DesignStatus, topics.DESIGN_STATUS, qos.LATCHED)
        self.create_service(Trigger, "design/redesign", self._on_request)
        Diagnostics(self, f"{scenario.name}/{self._model}", self._diagnose)
        self._announce()

    def _on_report(self, name: str, message: msg.Report) -> None:
        now = time.monotonic()
        if message.model != int(self._model, 16) or message.node != name:
            self._conflicts[name, "model"] = f"{message.ros_node} runs another model as {name}"
            return
        instance, heard_at = self._last_heard.get(name, (message.instance, now))
        if message.instance > instance and now - heard_at < _SECONDS_OF_PRESENCE:
            self._conflicts[name, "duplicate"] = f"two observers are called {name}"
            return
        self._last_heard[name] = (message.instance, now)
        self._delivery.hear(name, message)
        (self._lockstep or self._supervisor).hear(report_from(message))

    def _review(self) -> None:
        outage = self._supervisor.review()
        if outage is not None and self._solving is None:
            self._solving = self._solver.submit(outage)
            self._collect.reset()

    def _issue(self) -> None:
        if self._solving is None or not self._solving.done():
            return
        self._supervisor.issue(self._solving.result())
        self._solving = None
        self._collect.cancel()
        for name in self._scenario.nodes:
            self._delivery.deliver(name)
        self._announce()

    def _announce(self) -> None:
        supervisor = self._supervisor
        status = msg.DesignStatus(
            version=supervisor.version,
            start_step=supervisor.start_step,
            detail=supervisor.describe(),
            figures=self._figures,
        )
        status.header.stamp = self.get_clock().now().to_msg()
        self._status.publish(status)
        self.get_logger().info(status.detail)

    def _on_request(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._supervisor.request_redesign()
        response.success = True
        response.message = (
            f"a version after {self._supervisor.version} will follow on design/status"
        )
        return response

    def _diagnose(self) -> Diagnosis:
        plan = self._supervisor.plan
        diagnosis = Diagnosis(
            errors=self._conflicts, values={"gains version": self._supervisor.version}
        )
        self._conflicts = {}
        for name, reason in self._delivery.refusals.items():
            diagnosis.errors[name, "refusal"] = f"{name} refused its gains: {reason}"
        diagnosis.errors.update((problem, problem) for problem in plan.problems)
        if plan.outage:
            diagnosis.notices["outage"] = f"running without {plan.outage}"
        if unheard := [name for name in self._scenario.nodes if name not in self._last_heard]:
            diagnosis.notices["unheard"] = f"not yet heard from {', '.join(unheard)}"
        return diagnosis
