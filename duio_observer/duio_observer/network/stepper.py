"""Keeping step with the neighbours: a state machine that is handed events and the time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from duio_core.errors import InputError
from duio_core.gains import NodeGains
from duio_core.linalg import Array
from duio_core.models.linear import NodeModel
from duio_core.records import Belief, Report, Status
from duio_core.scenario import Scenario
from duio_core.simulated_network import SimulatedNetwork
from duio_observer.estimate import FINAL, Estimate, Pass
from duio_observer.gate import DEFAULT_GATE, PATIENCE, Gate
from duio_observer.network.inbox import Inbox
from duio_observer.observer import Observer
from duio_observer.sensing.feed import Feed, Reading
from duio_observer.sensing.stamped_feed import max_delay
from duio_observer.silence import LinkWatch
from duio_observer.turns import Turns

# How long a late node listens for a neighbour's estimate before it starts from nothing.
_LISTENING_STEPS = 5
_LISTENING_SECONDS = 2.0
_PENDING_GAINS = 4


@dataclass(frozen=True)
class Conditions:
    """What kind of run a node is part of."""

    network: SimulatedNetwork | None = None
    """Losses and faults to inflict on what the node receives."""
    lockstep: bool = False
    """Every message that the simulated network delivers will come, so each is waited for."""
    simulated_plant: bool = False
    """Its noise has no outliers, so nothing is gated unless the scenario asks for it."""
    starts_together: bool = False
    """All nodes start at once, whatever the first step is. At step 0 they always do."""


class Stepper:
    """Feed it samples, estimates and gains in any order, and send on what `advance` yields."""

    def __init__(
        self, scenario: Scenario, node: NodeModel, feed: Feed, conditions: Conditions
    ) -> None:
        self.name, self.feed = node.name, feed
        self._scenario, self._node, self._conditions = scenario, node, conditions
        self._neighbours = scenario.neighbours[node.name]
        self._watches = {name: LinkWatch(name, scenario.graph.loss) for name in self._neighbours}
        self.inbox = Inbox(self._neighbours, 64 + math.ceil(max_delay(scenario) / scenario.dt))
        self._listening_steps = max(_LISTENING_STEPS, math.ceil(_LISTENING_SECONDS / scenario.dt))

        self.observer: Observer | None = None
        self.gains_version = self.gains_accepted = 0
        self._pending: list[tuple[int, int, NodeGains]] = []

        self.reading: Reading | None = None
        """The step under way, or the last one."""
        self.estimate: Estimate | None = None
        self.steps_done = self.missed_deadlines = self.restarts = 0
        self._compared: tuple[Estimate | None, list[Estimate]] = (None, [])
        self._round: int | None = None
        self._first_step = self._listening_since = 0
        self._placed: Array | None = None

    def receive(self, message: Estimate | Pass, now: float, instance: int = 0) -> None:
        if self._delivers(message.node, message.step, message.round):
            genuine = self.inbox.put(message, instance)
            if genuine and message.round == FINAL and not self._conditions.lockstep:
                self.feed.neighbour_finished(message.step, now)

    def offer_gains(self, gains: NodeGains, version: int, start_step: int) -> None:
        """Use these gains from `start_step` on, or at once if that has passed."""
        if version <= self.gains_accepted:
            raise InputError(f"gains version {version} is not newer than {self.gains_accepted}")
        self.gains_accepted = version
        if self.observer is not None:
            self._pending = [*self._pending[1 - _PENDING_GAINS :], (start_step, version, gains)]
            return
        described = self._scenario.nodes[self.name]
        distance = described.gate
        patience = 0 if distance is None and self._conditions.simulated_plant else PATIENCE
        gate = Gate(self._node, distance or DEFAULT_GATE, patience)
        turns = None if self._conditions.simulated_plant else Turns(described.sources)
        self.observer = Observer(self._node, gains, self._scenario.unknown_inputs, gate, turns)
        self.gains_version = version

    def reset(self, state: Array | None = None) -> None:
        """Forget the estimate, and go on from `state` or else from a neighbour's estimate."""
        self._placed = state
        if state is None:
            self.estimate = None
            self._listening_since = self.reading.step if self.reading else 0

    @property
    def deadline(self) -> float:
        """When `advance` must be called at the latest, if nothing arrives before."""
        if self.reading is None or self._round is None or self.observer is None:
            return self.feed.deadline
        # The rounds share half a period.
        share = self._round / self.observer.gains.rounds if self._round else 0.0
        return self.reading.wait_until + share * self.feed.period / 2

    def advance(self, now: float, heard_until: float = math.inf) -> Iterator[Estimate | Pass]:
        """Do all that can be done by now, and yield what the neighbours should get.

        What arrived after `heard_until` may still be queued, so no later deadline counts as missed.
        """
        while self._round is not None or self._open_step(now, heard_until):
            assert self.reading is not None
            assert self.observer is not None
            assert self._round is not None
            step, number = self.reading.step, self._round
            wanted = (step, number - 1) if number else (step - 1, FINAL)
            if self._is_waiting_for(*wanted):
                if min(now, heard_until) < self.deadline:
                    return
                self.missed_deadlines += 1

            arrived = [self.inbox.get(name, *wanted) for name in self._neighbours]
            estimates = [message for message in arrived if isinstance(message, Estimate)]
            if number == 0:
                self._close_previous_step(step, arrived)
                self._compared = (self.estimate, estimates)
                self.estimate = self._update(self.observer, self.reading, estimates, all(arrived))
            elif self.estimate is not None:
                self.estimate = self.observer.refine(estimates)
            last = number == self.observer.gains.rounds
            self._round = None if last else number + 1
            self.steps_done += last
            yield self.estimate or Pass(self.name, step, FINAL if last else number)

    @property
    def finished_step(self) -> int | None:
        return None if self.reading is None else self.reading.step - (self._round is not None)

    def belief(self) -> Belief | None:
        """Return the estimate that `advance` has just yielded, as its users see it."""
        return self.observer.belief(self.estimate) if self.observer and self.estimate else None

    def disagreement(self) -> dict[str, float]:
        """Return the RMS difference to each neighbour that was heard in the last step."""
        own, others = self._compared
        n = len(self._scenario.plant.states)
        return {
            other.node: math.dist(other.state[:n], own.state[:n]) / math.sqrt(n)
            for other in others
            if own is not None
        }

    def report(self) -> Report:
        if self.estimate is not None:
            status, detail = self.estimate.status, self.estimate.detail
        elif self.observer is None:
            status, detail = Status.WAITING, "waiting for gains"
        elif self.reading is None:
            status, detail = Status.WAITING, "waiting for a first measurement"
        else:
            status, detail = Status.WAITING, "waiting for a neighbour's estimate to start from"
        return Report(
            node=self.name,
            step=-1 if self.finished_step is None else self.finished_step,
            status=status,
            detail=detail,
            gains_accepted=self.gains_accepted,
            gains_version=self.gains_version,
            links=tuple([watch.link for watch in self._watches.values()]),
            silent_rows=self.observer.rows.silent if self.observer else (),
        )

    def _open_step(self, now: float, heard_until: float) -> bool:
        if self.observer is None:
            while self.feed.take(now, heard_until):
                pass
            return False
        reading = self.feed.take(now, heard_until)
        if reading is None:
            return False
        jumped = self.reading is not None and reading.step != self.reading.step + 1
        if jumped or self.reading is None:
            self.restarts += jumped
            self.estimate = None
            self._first_step = self._listening_since = reading.step
            self.inbox.begin(reading.step)
        self.reading, self._round = reading, 0
        # Gains that are due after a later version, or on another timeline, have no reason to wait.
        while self._pending and (jumped or any(due <= reading.step for due, *_ in self._pending)):
            _, self.gains_version, gains = self._pending.pop(0)
            self.observer.install(gains)
        return True

    def _is_waiting_for(self, step: int, round_number: int) -> bool:
        if step < self._first_step:
            return False
        assert self.observer is not None
        for name in self._neighbours if round_number == FINAL else self.observer.gains.neighbours:
            if (
                self.inbox.get(name, step, round_number) is None
                and (self._conditions.lockstep or self.inbox.expects(name, step))
                and self._delivers(name, step, round_number)
            ):
                return True
        return False

    def _close_previous_step(self, step: int, arrived: list[Estimate | Pass | None]) -> None:
        if step > self._first_step:
            for watch, message in zip(self._watches.values(), arrived, strict=True):
                watch.note(message is not None)
            self.inbox.discard(step - 1)

    def _update(
        self, observer: Observer, reading: Reading, estimates: list[Estimate], heard_all: bool
    ) -> Estimate | None:
        if self.estimate is not None:
            if self._placed is not None:
                observer.move(self._placed)
                self._placed = None
            return observer.update(reading.y, reading.u, estimates)
        if estimates:
            return observer.join(reading.y, reading.u, estimates)
        together = reading.step == 0 or self._conditions.starts_together
        # If every neighbour has passed, there is no estimate to listen for.
        if together or heard_all or reading.step - self._listening_since >= self._listening_steps:
            return observer.start(reading.step, reading.y, clean=together or heard_all)
        return None

    def _delivers(self, sender: str, step: int, round_number: int) -> bool:
        network = self._conditions.network
        return network is None or network.delivers(sender, self.name, step, round_number)
