"""Keeping step with the neighbours: a state machine that is handed events and the time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from duio_core.errors import InputError
from duio_core.linalg import Array
from duio_core.records import Belief, Report, Status
from duio_core.scenario import Scenario
from duio_core.simulated_network import SimulatedNetwork
from duio_core.timing import max_delay
from duio_observer.estimators.dropout import Dropout
from duio_observer.estimators.interface import (
    FINAL,
    Estimate,
    Estimator,
    Message,
    RowOutcome,
    Start,
    describe,
)
from duio_observer.network.inbox import Inbox, Pass, Turn
from duio_observer.network.link_watch import LinkWatch
from duio_observer.sensing.feed import Feed, Reading

# How long a late node listens for a neighbour before it starts alone: long enough for discovery.
_LISTENING_STEPS = 5
_LISTENING_SECONDS = 2.0
# Steps by which a neighbour may be ahead or behind, beyond the scenario's delay.
_WINDOW = 64
_MOST_PENDING = 4


@dataclass(frozen=True)
class Conditions:
    """What kind of run a node is part of."""

    network: SimulatedNetwork | None = None
    """Losses and faults to inflict on what the node receives."""
    lockstep: bool = False
    """Every message that the simulated network delivers will come, so each is waited for."""
    simulated_plant: bool = False
    """The samples come from duio's own plant, which began at step 0."""
    starts_together: bool = False
    """All nodes start at once, whatever the first step is. At step 0 they always do."""


class Stepper:
    """Give it samples, messages and estimators in any order, and send on what `advance` yields."""

    def __init__(
        self, scenario: Scenario, name: str, feed: Feed, conditions: Conditions, instance: int = 0
    ) -> None:
        self.name, self.feed = name, feed
        self._conditions, self._instance = conditions, instance
        self._neighbours = scenario.neighbours[name]
        self._watches = [LinkWatch(other, scenario.graph.loss) for other in self._neighbours]
        self._uses_late_messages = not scenario.design.has_gains
        self.inbox = Inbox(self._neighbours, _WINDOW + math.ceil(max_delay(scenario) / scenario.dt))
        self._listening_steps = max(_LISTENING_STEPS, math.ceil(_LISTENING_SECONDS / scenario.dt))

        self.estimator: Estimator[Any, Any] | None = None
        self.version = self.newest_version = 0
        self._pending: list[tuple[int, int, Estimator[Any, Any]]] = []

        self.reading: Reading | None = None
        """The step under way, or the last one."""
        self.estimate: Estimate | None = None
        self.steps_done = self.missed_deadlines = self.restarts = 0
        self._state: Any = None
        self._round: int | None = None
        self._first_step = self._listening_since = 0
        self._late = False
        self._guess: Array | None = None

    def receive(self, message: Message, now: float, instance: int = 0) -> None:
        if self._delivers(message.node, message.step, message.round):
            genuine = self.inbox.put(message, instance)
            if genuine and message.round == FINAL and not self._conditions.lockstep:
                self.feed.neighbour_finished(message.step, now)

    def offer(self, estimator: Estimator[Any, Any], version: int, start_step: int = 0) -> None:
        """Use this estimator from `start_step` on, or at once if that has passed."""
        if version <= self.newest_version:
            raise InputError(f"gains version {version} is not newer than {self.newest_version}")
        self.newest_version = version
        if self.estimator is None:
            self.estimator, self.version = estimator, version
        else:
            self._pending = [*self._pending[1 - _MOST_PENDING :], (start_step, version, estimator)]

    def reset(self, guess: Array | None = None) -> None:
        """Forget the estimate, and go on from `guess` or else from the neighbours."""
        self._guess = guess
        if guess is None:
            self._late |= self.estimate is not None
            self.estimate = None
            self._listening_since = self.reading.step if self.reading else 0

    @property
    def deadline(self) -> float:
        """When `advance` must be called at the latest, if nothing arrives before."""
        if self.reading is None or self._round is None or self.estimator is None:
            return self.feed.deadline
        # The rounds share half a period.
        share = self._round / self.estimator.rounds if self._round else 0.0
        return self.reading.wait_until + share * self.feed.period / 2

    def advance(self, now: float, heard_until: float = math.inf) -> Iterator[Message]:
        """Do all that can be done by now, and yield what the neighbours should get.

        What arrived after `heard_until` may still be queued, so no later deadline counts as missed.
        """
        while self._round is not None or self._open_step(now, heard_until):
            estimator, reading, number = self.estimator, self.reading, self._round
            assert estimator is not None
            assert reading is not None
            assert number is not None
            step = reading.step
            turn = (step, number - 1) if number else (step - 1, FINAL)
            if self._is_waiting_for(estimator.neighbours if number else self._neighbours, turn):
                if min(now, heard_until) < self.deadline:
                    return
                self.missed_deadlines += 1

            arrived = [self.inbox.has(name, turn) for name in self._neighbours]
            taken = self.inbox.take(turn, step)
            heard = [one for one in taken if type(one) is not Pass]
            last = number == estimator.rounds
            if self._uses_late_messages:
                for one in taken:
                    if one.round == FINAL and (one.step, FINAL) != turn:
                        self._watches[self._neighbours.index(one.node)].note_late(one.step)
            if number == 0 and step > self._first_step:
                for watch, came in zip(self._watches, arrived, strict=True):
                    watch.note(step - 1, came)
            if number == 0 and self._is_ready(estimator, step, heard, all(arrived)):
                self._state, self.estimate, message = estimator.step(self._state, reading, heard)
            elif self.estimate is not None:
                self._state, self.estimate, message = estimator.refine(self._state, heard)
            else:
                message = Pass(self.name, step, FINAL if last else number)
            self._round = None if last else number + 1
            self.steps_done += last
            yield message

    @property
    def finished_step(self) -> int | None:
        return None if self.reading is None else self.reading.step - (self._round is not None)

    def belief(self) -> Belief | None:
        """Return the estimate of the message that `advance` has just yielded, for its users."""
        if self.estimator is None or (estimate := self.estimate) is None:
            return None
        inputs, input_variance = self.estimator.inputs(self._state)
        return Belief(
            estimate.state,
            estimate.variance,
            inputs,
            input_variance,
            estimate.status,
            describe(estimate.faults),
            estimate.faults,
            partial(self.estimator.covariance, self._state),
        )

    def covariance(self) -> Array:
        """Return the full covariance of that belief."""
        assert self.estimator is not None
        return self.estimator.covariance(self._state)

    def outcomes(self) -> Sequence[RowOutcome]:
        """Return what became of the samples of each row, or nothing while there is no estimate."""
        return self.estimator.outcomes(self._state) if self.estimator and self.estimate else ()

    def report(self) -> Report:
        status, faults = Status.WAITING, self.estimate.faults if self.estimate else ()
        if self.estimate is not None:
            status, detail = self.estimate.status, describe(faults)
        elif self.estimator is None:
            detail = "waiting for gains"
        elif self.reading is None:
            detail = "waiting for a first measurement"
        else:
            detail = "waiting for a neighbour's estimate to start from"
        step = -1 if (finished := self.finished_step) is None else finished
        links = tuple([watch.link for watch in self._watches])
        rows = tuple([fault.row for fault in faults if isinstance(fault, Dropout)])
        return Report(
            self.name, step, status, detail, self.newest_version, self.version, links, rows
        )

    def _open_step(self, now: float, heard_until: float) -> bool:
        if self.estimator is None:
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
            self._late = self._conditions.simulated_plant and reading.step > 0
            self.inbox.begin(reading.step)
        self.reading, self._round = reading, 0
        # One that is due after a later version, or on another timeline, has no reason to wait.
        while self._pending and (jumped or any(due <= reading.step for due, *_ in self._pending)):
            _, self.version, self.estimator = self._pending.pop(0)
            self._state = self._state and self.estimator.take_over(self._state)
        return True

    def _is_waiting_for(self, senders: Sequence[str], turn: Turn) -> bool:
        if turn[0] < self._first_step:
            return False
        for name in senders:
            if (
                not self.inbox.has(name, turn)
                and (self._conditions.lockstep or self.inbox.expects(name, turn[0]))
                and self._delivers(name, *turn)
            ):
                return True
        return False

    def _is_ready(
        self, estimator: Estimator[Any, Any], step: int, heard: list[Message], heard_all: bool
    ) -> bool:
        """Start the estimator if that is due, and return whether it can do this step."""
        guess, alone = None, False
        if self.estimate is not None:
            if self._guess is None:
                return True
            guess, self._guess, self._late = self._guess, None, True
        else:
            self._late |= bool(heard)
            joins = any((one.step, one.round) == (step - 1, FINAL) for one in heard)
            # If every neighbour has passed, there is no estimate to listen for.
            alone = not (joins or heard_all or step == 0 or self._conditions.starts_together)
            if alone and step - self._listening_since < self._listening_steps:
                return False
        start = Start(step, self._instance, self._late, alone, guess, self._state)
        self._state = estimator.init(start)
        return True

    def _delivers(self, sender: str, step: int, round_number: int) -> bool:
        network = self._conditions.network
        return network is None or network.delivers(sender, self.name, step, round_number)
