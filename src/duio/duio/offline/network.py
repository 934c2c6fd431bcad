"""The observers and their supervisor, joined by function calls instead of DDS."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator

from duio_core.gains import Design
from duio_core.records import Event
from duio_core.scenario import Scenario
from duio_design.supervision.supervisor import Supervisor
from duio_observer.estimators.factory import build_estimator
from duio_observer.estimators.interface import FINAL
from duio_observer.network.stepper import Conditions, Stepper
from duio_observer.sensing.feed import Feed


class Network:
    def __init__(
        self, scenario: Scenario, design: Design, conditions: Conditions, *, redesign: bool
    ) -> None:
        self.steppers: dict[str, Stepper] = {}
        self._scenario, self._conditions, self._redesign = scenario, conditions, redesign
        self._supervisor = Supervisor(scenario, design)

    def start(self, name: str, feed: Feed) -> None:
        self.steppers[name] = Stepper(self._scenario, name, feed, self._conditions)
        self._hand_gains(self.steppers[name])

    def stop(self, name: str) -> None:
        del self.steppers[name]

    def settle(self, now: float, woken: Iterable[str]) -> Iterator[Stepper]:
        """Pass messages until every node waits, yielding each as it finishes a step."""
        queue = deque(woken)
        queued = set(queue)
        while queue:
            stepper = self.steppers[queue.popleft()]
            queued.remove(stepper.name)
            for message in stepper.advance(now):
                for name in self._scenario.neighbours[stepper.name]:
                    if name in self.steppers:
                        self.steppers[name].receive(message, now)
                        if name not in queued:
                            queued.add(name)
                            queue.append(name)
                if message.round == FINAL:
                    if self._redesign:
                        self._supervisor.hear(stepper.report())
                    yield stepper

    def review(self) -> Event | None:
        """Give the supervisor its turn, once per step."""
        supervisor = self._supervisor
        outage = supervisor.review() if self._redesign else None
        if outage is None:
            return None
        supervisor.issue(supervisor.solve(outage))
        for stepper in self.steppers.values():
            self._hand_gains(stepper)
        return Event(supervisor.start_step * self._scenario.dt, "redesign", supervisor.describe())

    def _hand_gains(self, stepper: Stepper) -> None:
        supervisor = self._supervisor
        gains = supervisor.plan.nodes[stepper.name]
        simulated = self._conditions.simulated_plant
        estimator = build_estimator(self._scenario, stepper.name, gains, simulated=simulated)
        stepper.offer(estimator, supervisor.version, supervisor.start_step)
