"""The observer node."""

from __future__ import annotations

import math
import time
from typing import Any, cast

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from duio_core.errors import InputError, suggest
from duio_core.gains_file import load_gains
from duio_core.models.linear import Model, fingerprint
from duio_core.names import ros_name
from duio_core.scenario import Scenario
from duio_core.simulated_network import SimulatedNetwork
from duio_msgs.srv import Reset
from duio_observer.estimators.factory import build_estimator
from duio_observer.estimators.interface import FINAL, LARGEST_VALUE, Codec, Message
from duio_observer.network.stepper import Conditions, Stepper
from duio_observer.ros.alarm import Alarm
from duio_observer.ros.diagnosis import Diagnostician
from duio_observer.ros.estimate_exchange import EstimateExchange
from duio_observer.ros.exchange import Endpoint, Exchange
from duio_observer.ros.gains_parameters import GainsParameters
from duio_observer.ros.plant_topics import PlantSubscriptions
from duio_observer.ros.relay_exchange import RelayExchange
from duio_observer.ros.sensors import SensorSubscriptions
from duio_observer.ros.user_topics import UserTopics
from duio_observer.sensing.feed import Feed
from duio_ros.conversions import to_array
from duio_ros.diagnostics import Diagnostics
from duio_ros.parameters import declare, period_of, scenario_of

# In lockstep only a broken run ever meets a deadline.
_LOCKSTEP_PERIOD = 600.0
_SECONDS_BETWEEN_IDLE_REPORTS = 0.1


class ObserverNode(Node):
    def __init__(self, name: str) -> None:
        super().__init__(ros_name(name) if name else "observer")
        self._scenario = scenario = scenario_of(self)
        name = self._find_name(scenario, name)
        model = Model(scenario).node(name)
        simulated = declare(self, "sim", False, "Whether the samples come from duio's plant node")
        inflicted = declare(
            self, "simulate_network", True, "With sim, inflict the scenario's loss and faults"
        )
        first_step = declare(self, "first_step", 0, "With sim, ignore the steps before this one")
        gains_file = declare(self, "gains_file", "", "Start from this file, without a design node")
        period = period_of(self, scenario)
        lockstep = simulated and period is None
        self._ros_time = self.get_parameter("use_sim_time").value

        self._sensors: PlantSubscriptions | SensorSubscriptions
        if simulated:
            pace = (period or _LOCKSTEP_PERIOD, first_step, lockstep)
            self._sensors = PlantSubscriptions(
                self, scenario, name, *pace, self._now, self._advance
            )
        else:
            self._sensors = SensorSubscriptions(self, scenario, name, self._now, self._advance)
        feed: Feed = self._sensors.feed
        network = SimulatedNetwork(scenario) if simulated and inflicted else None
        # `duio run` keeps names unique in lockstep, and a restart there may follow at once.
        instance = 0 if lockstep else time.time_ns()
        conditions = Conditions(network, lockstep, simulated)
        self._stepper = Stepper(scenario, name, feed, conditions, instance or first_step)
        end = Endpoint(self, scenario, name, lockstep, instance, self._on_neighbour)
        self._exchange = self._connect(end, gains_file, simulated)
        self._user_topics = UserTopics(self, scenario, model)

        self._alarm = Alarm(self, lambda due: self._advance(self._now(), heard_until=due))
        self._idle = self.create_timer(
            _SECONDS_BETWEEN_IDLE_REPORTS,
            self._report_if_idle,
            clock=Clock(clock_type=ClockType.STEADY_TIME),
        )
        self.create_service(Reset, f"{ros_name(name)}/reset", self._reset)
        diagnostician = Diagnostician(self._stepper, self._sensors, self._exchange)
        Diagnostics(self, f"{scenario.name}/{fingerprint(scenario)}", diagnostician.diagnose)

    def _connect(self, end: Endpoint, gains_file: str, simulated: bool) -> Exchange:
        """Give the stepper its estimator, or the way by which gains will bring one."""
        scenario, name = end.scenario, end.name
        if not scenario.design.has_gains:
            if gains_file:
                raise InputError(
                    "the method online uses no gains: leave out gains_file, or set the parameter "
                    "method to the one that made them"
                )
            estimator = build_estimator(scenario, name, None)
            self._stepper.offer(estimator, 1)
            return RelayExchange(end, cast(Codec[Any], estimator))
        self._gains = GainsParameters(self, scenario, name, self._stepper, simulated)
        if gains_file:
            self._gains.adopt(load_gains(gains_file, scenario).nodes[name])
        else:
            namespace = self.get_namespace()
            self.get_logger().info(f"waiting for gains from the design node in {namespace}")
        return EstimateExchange(end)

    def _find_name(self, scenario: Scenario, given: str) -> str:
        wanted = declare(
            self,
            "observer",
            given,
            "Which of the scenario's nodes this is; by default the ROS name",
        )
        for name in scenario.nodes:
            if (wanted or self.get_name()) in (name, ros_name(name)):
                return name
        wanted = wanted or self.get_name()
        raise InputError(
            f"{scenario.name} has no node '{wanted}': set the parameter observer to one of its "
            f"nodes{suggest(wanted, scenario.nodes)}"
        )

    def _now(self) -> float:
        """Return the ROS time, which is zero until a simulated clock has spoken."""
        return float(self.get_clock().now().nanoseconds / 1e9) if self._ros_time else time.time()

    def _on_neighbour(self, message: Message, instance: int) -> None:
        if now := self._now():
            self._stepper.receive(message, now, instance)
            self._advance(now)

    def _advance(self, now: float, heard_until: float = -math.inf) -> None:
        """Only the alarm ends a wait: it queues behind all that arrived before it rang."""
        stepper = self._stepper
        for message in stepper.advance(now, heard_until):
            time_of_step = self._sensors.time_of(message.step, now)
            belief = stepper.belief() if message.round == FINAL else None
            self._exchange.send(message, belief, time_of_step)
            if message.round == FINAL:
                self._exchange.report(stepper.report(), time_of_step)
            if belief:
                self._user_topics.publish(message.step, time_of_step, belief, stepper.covariance)
        self._alarm.ring_by(stepper.deadline, now)

    def _report_if_idle(self) -> None:
        if self._stepper.reading is None:
            self._exchange.report(self._stepper.report(), self._now())
        else:
            self._idle.cancel()

    def _reset(self, request: Reset.Request, response: Reset.Response) -> Reset.Response:
        state, states = to_array(request.state), self._scenario.plant.states
        if len(state) not in (0, len(states)):
            response.message = f"state has {len(state)} values; give none, or {', '.join(states)}"
        elif not all(abs(state) < LARGEST_VALUE):
            response.message = "state must be finite"
        else:
            self._stepper.reset(state if len(state) else None)
            response.success, response.message = True, "the next step starts afresh"
        return response
