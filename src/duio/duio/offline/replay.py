"""The observers over a recording, with the recording's times of arrival as their clock."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice, pairwise
from typing import TYPE_CHECKING

import numpy as np

from duio.offline.advice import Advice, Adviser, Tallies
from duio.offline.network import Network
from duio.offline.source_tally import SourceSummary, SourceTally
from duio.recordings import Record, open_recording, open_truth
from duio.recordings.truth import Truth as TruthFile
from duio.results.collector import FrameCollector
from duio.results.summary import StepCounter
from duio_core.errors import InputError
from duio_core.files import PathLike
from duio_core.gains import Design
from duio_core.linalg import Array
from duio_core.names import ros_name
from duio_core.records import Event, Frame, Truth
from duio_core.scenario import Scenario, SightingSource, Source
from duio_core.simulated_network import SimulatedNetwork
from duio_design.methods import designer
from duio_observer.network.stepper import Conditions
from duio_observer.sensing.diagnoses import source_diagnoses
from duio_observer.sensing.sources import stamped_feed
from duio_observer.sensing.stamped_feed import StampedFeed

if TYPE_CHECKING:
    from duio.offline.baselines import Baselines
    from duio.results.score import Score

# The observers predict through a gap of up to this many steps, and start afresh after a longer one.
_LONGEST_GAP = 1000
# Fewer records than this with earlier times are out of order; more mean that time went back.
_RECORDS_BEFORE_A_JUMP = 3
# Reading so many records in one go takes half the time of reading one between filter steps.
_READ_AHEAD = 200


def require_sources(scenario: Scenario) -> None:
    for name, node in scenario.nodes.items():
        if len(node.C) and not node.sources:
            raise InputError(
                f"nodes.{name} has no sources: to replay, name a topic or a column for each output"
            )
        for known in node.knows:
            if known not in scenario.input_sources:
                raise InputError(
                    f"{name} knows {known}, which has no entry under input_sources: "
                    f"name its topic or column, or take it out of nodes.{name}.knows"
                )


def _read_ahead(records: Iterator[Record], after_batch: Callable[[], None]) -> Iterator[Record]:
    """An error still comes after the records before it."""
    for first in records:
        batch = [first]
        try:
            batch.extend(islice(records, _READ_AHEAD))
            after_batch()
        finally:
            yield from batch


def _without_leaps(records: Iterable[Record], dt: float) -> Iterator[Record]:
    """Keep a single record whose time is far ahead of the next from moving the clock."""
    previous = -math.inf
    for record, following in pairwise(chain(records, [Record(math.inf, ())])):
        if (
            previous <= following.arrival < record.arrival - max(1.0, 3 * dt)
            and previous > -math.inf
        ):
            record = Record(previous, record.readings)
        previous = record.arrival
        yield record


class Replay:
    """Iterate over `run` once; `advice`, `score` and `warnings` are then complete."""

    def __init__(self, scenario: Scenario, design: Design, *, redesign: bool = True) -> None:
        require_sources(scenario)
        self.warnings: list[str] = []
        self._scenario = scenario
        self.score: Score | None = None
        self._truth: TruthFile | None = None
        self._baselines: Baselines | None = None
        links = SimulatedNetwork(scenario, (), self._true_state if scenario.truth_file else None)
        conditions = Conditions(links, starts_together=True)
        self._network = Network(scenario, design, conditions, redesign=redesign)
        self._feeds = {name: stamped_feed(scenario, name) for name in scenario.nodes}
        self._tallies = {
            name: SourceTally(scenario.nodes[name], feed) for name, feed in self._feeds.items()
        }
        self._adviser, self._redesign = Adviser(scenario, self._tallies), redesign
        self._collector = FrameCollector(scenario, with_truth=False)
        # A source that several nodes share is read once.
        self._users: dict[Source | SightingSource, list[tuple[str, StampedFeed, int]]] = {}
        for name, feed in self._feeds.items():
            self._network.start(name, feed)
            for index, channel in enumerate(feed.channels):
                source = channel.source
                if source.topic and source.topic.startswith("~/"):
                    source = replace(source, topic=ros_name(name) + source.topic[1:])
                self._users.setdefault(source, []).append((name, feed, index))
        self._now = self._reviewed = -math.inf
        self._restarts = 0

    @cached_property
    def advice(self) -> Advice:
        """It is tried first, which takes a moment."""
        return self._adviser.advise(self._try, self.score.to_json()["nees"] if self.score else None)

    @property
    def sources(self) -> list[SourceSummary]:
        return self.advice.sources

    def _try(self, scenario: Scenario, records: list[Record]) -> Tallies:
        # Trials are not scored, and have every radio within reach.
        scenario = replace(scenario, truth_file=None)
        trial = Replay(scenario, designer.design(scenario), redesign=self._redesign)
        # The records number the sources as they were before the edits.
        trial._users = {
            source: [(name, trial._feeds[name], index) for name, _, index in users]
            for source, users in self._users.items()
        }
        deque(trial._play(records), maxlen=0)
        return trial._tallies

    def run(
        self,
        path: PathLike,
        steps: int | None,
        progress: Callable[[float], None],
        namespace: str | None = None,
    ) -> Iterator[Frame | Event]:
        column, dt = self._scenario.time_column, self._scenario.dt
        with ExitStack() as stack:
            recording = stack.enter_context(
                open_recording(path, [*self._users], column, dt=dt, namespace=namespace)
            )
            if self._scenario.truth_file:
                from duio.offline.baselines import Baselines
                from duio.results.score import Score

                self._truth = stack.enter_context(open_truth(path, self._scenario))
                self.score = Score(self._scenario, self._true_state)
                self._baselines = Baselines(self._scenario, self.score)
            elif self._scenario.simulation.radio_range:
                self.warnings.append("simulation.radio_range is ignored without recording.truth")
            counter = StepCounter(self._scenario)
            records = _read_ahead(
                _without_leaps(recording, dt), lambda: progress(recording.fraction)
            )
            for item in self._play(map(self._adviser.keep, records)):
                if isinstance(item, Event):
                    yield item
                    continue
                counted, place = counter.steps, counter.add(item)
                # A late row has a frame of its own, and a step's truth comes only once.
                yield self._scored(item, with_truth=place == counted)
                if steps and place + 1 >= steps:
                    break
            if self._truth and self._baselines:
                self._baselines.finish()
                self.warnings += self._truth.warnings
            self.warnings += recording.warnings
        channels = [channel for feed in self._feeds.values() for channel in feed.channels]
        self.warnings += [each.finding for each in source_diagnoses(channels)]
        if not any(feed.started for feed in self._feeds.values()):
            raise InputError(" ".join([f"{path} holds no usable sample.", *self.warnings]))

    def _true_state(self, step: int) -> Array:
        assert self._truth is not None
        return self._truth.at(step * self._scenario.dt)

    def _scored(self, frame: Frame, *, with_truth: bool) -> Frame:
        if self.score is None:
            return frame
        for name, belief in frame.beliefs.items():
            self.score.network.add(name, frame.step, belief.state, belief.variance)
        inputs = np.full(len(self._scenario.unknown_inputs), np.nan)
        truth = Truth(self.score.truth(frame.step), inputs)
        return replace(frame, truth=truth) if with_truth else frame

    def _play(self, records: Iterable[Record]) -> Iterator[Frame | Event]:
        users, dt = list(self._users.values()), self._scenario.dt
        earlier = 0
        for record in records:
            earlier = earlier + 1 if record.arrival < self._now - max(1.0, 3 * dt) else 0
            if earlier >= _RECORDS_BEFORE_A_JUMP or record.arrival > self._now + _LONGEST_GAP * dt:
                yield from self._finish()
                for feed in self._feeds.values():
                    feed.abandon_timeline()
                self._now = self._reviewed = record.arrival
            while (deadline := self._next_deadline()) < record.arrival:
                yield from self._advance(deadline, self._feeds)
            self._now = max(self._now, record.arrival)
            woken = {}
            for source, stamp, value in record.readings:
                for name, feed, index in users[source]:
                    feed.sample(index, stamp, value, self._now)
                    woken[name] = feed
            yield from self._advance(self._now, woken)
        yield from self._finish()

    def _finish(self) -> Iterator[Frame | Event]:
        """Run until every node has done the step of the last sample, and no further."""
        last = max((feed.newest_step for feed in self._feeds.values()), default=-math.inf)
        steppers = self._network.steppers

        def is_behind(name: str) -> bool:
            done = steppers[name].finished_step
            # A node on another clock has its own last step.
            own = self._feeds[name].newest_step
            goal = own if _LONGEST_GAP < last - own < math.inf else last
            return steppers[name].deadline < math.inf and (done is None or done < goal)

        while behind := list(filter(is_behind, steppers)):
            deadline = min(steppers[name].deadline for name in behind)
            yield from self._advance(deadline, behind, last)
        yield from self._collector.flush()
        if self._baselines:
            self._baselines.finish()

    def _next_deadline(self) -> float:
        return min([stepper.deadline for stepper in self._network.steppers.values()])

    def _advance(
        self, now: float, woken: Iterable[str], last: float = math.inf
    ) -> Iterator[Frame | Event]:
        self._now = max(self._now, now)
        dt = self._scenario.dt
        for stepper in self._network.settle(self._now, woken):
            reading, outcomes = stepper.reading, stepper.outcomes()
            if reading is None or reading.step > last:
                continue
            if stepper.restarts > self._restarts:
                self._restarts = stepper.restarts
                yield Event(reading.step * dt, "reset", "time jumped, so the observers restart")
            if self._baselines:
                self._baselines.add(stepper.name, reading)
            belief = stepper.belief()
            self._tallies[stepper.name].note(outcomes, reading, belief)
            used = reading.y.copy()
            for row, outcome in enumerate(outcomes[: len(used)]):
                if not outcome.used:
                    used[row] = np.nan
            yield from self._collector.add(stepper.name, reading.step, belief, used)
        if self._now >= self._reviewed + dt:
            self._reviewed = max(self._reviewed + dt, self._now - dt)
            if event := self._network.review():
                yield event
