"""What the monitor knows of a running network. It is handed messages and the time."""

from __future__ import annotations

import math
import statistics
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from duio_core.angles import wrap_rows
from duio_core.linalg import Array
from duio_core.models.linear import Model
from duio_core.records import Belief, Link, Report, Sighting, Status
from duio_core.scenario import Scenario
from duio_viz.palette import SILENT

# A node is silent after this many of its usual intervals, but never sooner than this many seconds.
_MISSED_INTERVALS = 3
_MIN_TIMEOUT = 1.5
# How many steps an estimate and its truth may arrive apart.
_HISTORY = 64
# Seconds for which a real sighting stays in the picture, or two steps if they take longer.
_SIGHTING_LIFETIME = 0.5

_Value = TypeVar("_Value")


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The network now. All beliefs and the truth belong to one step."""

    step: int | None
    health: Mapping[str, int]
    """A Status, or SILENT."""
    details: Mapping[str, str]
    links: Mapping[tuple[str, str], Link]
    """By listener and neighbour, as far as live nodes report them."""
    beliefs: Mapping[str, Belief]
    truth: Array | None
    covariances: Mapping[str, Array] = field(default_factory=dict)
    """Each node's newest, which may be of another step."""
    sightings: Mapping[str, Sequence[Sighting]] = field(default_factory=dict)
    period: float = 0.0
    """Seconds that a step usually takes."""
    age: float = 0.0
    """Seconds since the newest step came."""


class _Heartbeat:
    """Whether a stream is alive. Its pace is learnt, since a simulation may run at any speed."""

    def __init__(self, dt: float) -> None:
        self._intervals = deque([dt], maxlen=9)
        self.last_step = self._last_heard = -math.inf

    @property
    def period(self) -> float:
        return statistics.median_low(self._intervals)

    def heard(self, now: float) -> None:
        self._last_heard = now

    def step(self, now: float) -> None:
        if math.isfinite(self.last_step):
            self._intervals.append(now - self.last_step)
        self.last_step = self._last_heard = now

    def alive(self, now: float, *, stepping: bool = True) -> bool:
        usual = statistics.median_high(self._intervals) if stepping else 0.0
        return now - self._last_heard <= max(_MIN_TIMEOUT, _MISSED_INTERVALS * usual)


class NetworkTracker:
    def __init__(self, scenario: Scenario) -> None:
        self._size = len(Model(scenario).states)
        self._periods = scenario.plant.periods()
        self._plant_states = len(scenario.plant.states)
        self._heartbeats = {name: _Heartbeat(scenario.dt) for name in scenario.nodes}
        self._truth_heartbeat = _Heartbeat(scenario.dt)
        self._beliefs: dict[str, dict[int, Belief]] = {name: {} for name in scenario.nodes}
        self._truths: dict[int, Array] = {}
        self._statuses: dict[str, tuple[Status, str]] = {}
        self._links: dict[str, tuple[Link, ...]] = {}
        self._covariances: dict[str, Array] = {}
        # By node and step, when they came and what they were.
        self._sightings: dict[str, dict[int, tuple[float, list[Sighting]]]] = {}

    def add_estimate(self, node: str, step: int, belief: Belief, now: float) -> dict[str, float]:
        """Return the node's RMS error, by its name, if the truth of that step is in."""
        usable = _fits(belief.state, self._size) and _fits(belief.variance, self._size)
        if not usable or (belief.variance < 0).any() or not self._is_new(self._beliefs[node], step):
            return {}
        _keep(self._beliefs[node], step, belief)
        self._heartbeats[node].step(now)
        self._statuses[node] = belief.status, belief.detail
        return {node: self._error(belief, step)} if step in self._truths else {}

    def add_truth(self, step: int, state: Array, now: float) -> dict[str, float]:
        """Return the RMS error of each node whose estimate of that step is in."""
        state = state[: self._plant_states]
        if not _fits(state, self._plant_states) or not self._is_new(self._truths, step):
            return {}
        _keep(self._truths, step, state)
        self._truth_heartbeat.step(now)
        return {
            node: self._error(kept[step], step)
            for node, kept in self._beliefs.items()
            if step in kept
        }

    def add_report(self, node: str, report: Report, now: float) -> None:
        self._heartbeats[node].heard(now)
        self._statuses[node] = report.status, report.detail
        self._links[node] = report.links

    def add_covariance(self, node: str, rows: Array) -> None:
        if _fits(rows, self._size**2):
            self._covariances[node] = rows.reshape(self._size, self._size)

    def add_sightings(self, node: str, step: int, seen: Sequence[Sighting], now: float) -> None:
        history = self._sightings.setdefault(node, {})
        history.pop(step, None)
        _keep(history, step, (now, [one for one in seen if np.isfinite(one.values).all()]))

    def snapshot(self, now: float) -> Snapshot:
        live = {
            node: (status, detail)
            for node, (status, detail) in self._statuses.items()
            if self._heartbeats[node].alive(now, stepping=status != Status.WAITING)
        }
        running = [
            node for node in self._beliefs if node in live and live[node][0] != Status.WAITING
        ]
        truths = self._truths if self._truth_heartbeat.alive(now) else {}
        # Values of different steps differ by the plant's motion, which would look like an error.
        holders = Counter(step for node in running for step in self._beliefs[node])
        step = max(holders, key=lambda at: (at in truths, holders[at], at), default=None)
        beats = [self._heartbeats[node] for node in running]
        period = min((beat.period for beat in beats), default=0.0)
        sightings = {}
        for node, history in self._sightings.items():
            # Only a simulated sensor numbers its steps.
            came, newest = next(reversed(history.values()))
            if truths and step in history:
                sightings[node] = history[step][1]
            elif not truths and now - came <= max(_SIGHTING_LIFETIME, 2 * period):
                sightings[node] = newest
        return Snapshot(
            step=step,
            health={node: live[node][0] if node in live else SILENT for node in self._heartbeats},
            details={node: detail for node, (_, detail) in live.items() if detail},
            links={
                (node, link.neighbour): link
                for node in running
                for link in self._links.get(node, ())
            },
            beliefs={n: self._beliefs[n][step] for n in running if step in self._beliefs[n]},
            truth=None if step is None else truths.get(step),
            covariances=dict(self._covariances),
            sightings=sightings,
            period=period,
            age=min((now - beat.last_step for beat in beats), default=0.0),
        )

    def _is_new(self, kept: dict[int, _Value], step: int) -> bool:
        newest = next(reversed(kept), None)
        if newest is not None and step < newest:
            # The run has started over, and its steps must not be paired with the old run's.
            self._truths.clear()
            for history in self._beliefs.values():
                history.clear()
        return step != newest

    def _error(self, belief: Belief, step: int) -> float:
        error = wrap_rows(belief.state[: self._plant_states] - self._truths[step], self._periods)
        return math.hypot(*error.tolist()) / math.sqrt(len(error))


def _fits(values: Array, size: int) -> bool:
    return len(values) == size and bool(np.isfinite(values).all())


def _keep(history: dict[int, _Value], step: int, value: _Value) -> None:
    history[step] = value
    if len(history) > _HISTORY:
        del history[next(iter(history))]
