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
        self._scenario, self._design, self._conditions = scenario, design, conditions
        # A design with no gains has nothing to redesign.
        self._supervisor = Supervisor(scenario, design) if redesign and design.nodes else None

    def start(self, name: str, feed: Feed, instance: int = 0) -> None:
        self.steppers[name] = Stepper(self._scenario, name, feed, self._conditions, instance)
        self._equip(self.steppers[name])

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
                    if self._supervisor:
                        self._supervisor.hear(stepper.report())
                    yield stepper

    def review(self) -> Event | None:
        """Give the supervisor its turn, once per step."""
        supervisor = self._supervisor
        outage = supervisor.review() if supervisor else None
        if supervisor is None or outage is None:
            return None
        supervisor.issue(supervisor.solve(outage))
        for stepper in self.steppers.values():
            self._equip(stepper)
        return Event(supervisor.start_step * self._scenario.dt, "redesign", supervisor.describe())

    def _equip(self, stepper: Stepper) -> None:
        gains, version, start_step = self._design.nodes.get(stepper.name), 1, 0
        if supervisor := self._supervisor:
            gains = supervisor.plan.nodes[stepper.name]
            version, start_step = supervisor.version, supervisor.start_step
        simulated = self._conditions.simulated_plant
        estimator = build_estimator(self._scenario, stepper.name, gains, continuous=simulated)
        stepper.offer(estimator, version, start_step)
