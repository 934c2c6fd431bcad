"""One step with fixed gains: choose what to use, apply update.py, and judge the result."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from duio_core.gains import NodeGains
from duio_core.linalg import Array
from duio_core.models.linear import Model
from duio_core.records import Status
from duio_core.scenario import Scenario
from duio_observer.estimators.dropout import note_arrivals
from duio_observer.estimators.fixed_gain import unmodelled
from duio_observer.estimators.fixed_gain.angles import angles_of
from duio_observer.estimators.fixed_gain.error_samples import table_index
from duio_observer.estimators.fixed_gain.gate import open_for
from duio_observer.estimators.fixed_gain.health import DIVERGED, Prediction
from duio_observer.estimators.fixed_gain.readout import Readout
from duio_observer.estimators.fixed_gain.screening import Screen
from duio_observer.estimators.fixed_gain.starting import Starter
from duio_observer.estimators.fixed_gain.state import SharedEstimate, State, Stepped
from duio_observer.estimators.fixed_gain.steady import Step, with_short_cut
from duio_observer.estimators.fixed_gain.update import Updates
from duio_observer.estimators.interface import DEFAULT_GATE, FINAL, LARGEST_VALUE, Fault
from duio_observer.sensing.feed import Reading


class FixedGainEstimator:
    """An `Estimator`. Only estimates of the same step and round are ever subtracted."""

    def __init__(
        self, scenario: Scenario, name: str, gains: NodeGains, *, continuous: bool = False
    ) -> None:
        self._rebuild = partial(type(self), scenario, name, gains, continuous=continuous)
        node, plant = Model(scenario).node(name), scenario.plant
        self.rounds, self.neighbours = gains.rounds, gains.neighbours
        self._node = node
        self._updates = updates = Updates(node, gains)
        self._prediction = Prediction(node, gains)
        gate = scenario.nodes[name].gate or DEFAULT_GATE
        self._screen = Screen(updates, self._prediction.deviation, gate)
        initial = np.array([plant.initial.get(state, 0.0) for state in plant.states])
        self._starter = Starter(node, gains, self._prediction.deviation, initial)
        self.init, self.take_over = self._starter.init, self._starter.take_over
        readout = Readout(updates, scenario.unknown_inputs)
        self.inputs, self.covariance = readout.inputs, readout.covariance
        self.outcomes = readout.outcomes

        self._deficiency = self._starter.deficiency
        self._places = {name: place for place, name in enumerate(gains.neighbours)}
        self._sensed = slice(updates.y.start, updates.y.start + node.sensor_rows)
        self._angles = None if continuous and not plant.angles else angles_of(scenario, node)
        self._rows = tuple(range(len(node.C)))
        self.step: Step = self._step
        # Under loss a neighbour's error varies from step to step, so it is always judged.
        is_special = scenario.graph.loss or self._angles or node.measured_inputs
        if not (is_special or gains.rounds or gains.lost):
            self.step = with_short_cut(
                self._step, self._publish, updates, self._prediction, gate, self._deficiency
            )

    def __reduce__(self) -> tuple[partial[FixedGainEstimator], tuple[()]]:
        return self._rebuild, ()

    def _step(self, state: State, samples: Reading, messages: Sequence[SharedEstimate]) -> Stepped:
        health = state.health
        if state.estimate is None or health.leader or not (health.unbiased and self._places):
            others = [one for one in messages if one.step == state.step and one.round == FINAL]
            if state.estimate is None and not others:
                return self._start(state, samples.y)
            adopt = self._starter.join if state.estimate is None else self._starter.follow
            if adopted := adopt(state, others):
                return self._advance(adopted, samples.y, samples.u, {}, False)
            starters = any(one.status is Status.CONVERGING and not one.unbiased for one in others)
            state = replace(state, health=health._replace(leader=None, among_starters=starters))
        heard = self._select(state, messages, FINAL)
        return self._advance(state, samples.y, samples.u, heard, True)

    def refine(self, state: State, messages: Sequence[SharedEstimate]) -> Stepped:
        assert state.estimate is not None
        last, x = state.estimate.round, state.estimate.samples
        heard = self._select(state, messages, last)
        x = self._updates.round(last + 1, tuple(heard)).dot(np.concatenate((x, *heard.values())))
        if self._angles:
            self._angles.wrap_states(x)
        carried = np.concatenate((x, state.carried[len(x) :]))
        return self._publish(replace(state, carried=carried), last + 1)

    def _start(self, state: State, y: Array) -> Stepped:
        """Begin from the first guess x₀ and the first measurement: x̂ = x₀ + M (y − C x₀)."""
        guess = state.carried[self._updates.x, 0]
        y = y - self._node.C[: len(y)] @ guess
        covariance, deviation = self._updates.innovation_covariance, self._prediction.deviation
        error = unmodelled.distance_from_zero(self._node, deviation, y, covariance)
        state = self._starter.place(state, error, unbiased=state.health.unbiased)
        missing = np.flatnonzero(~(np.abs(y) < LARGEST_VALUE)).tolist()
        state.outliers = open_for(state.outliers, missing)
        state, estimate, _ = self._advance(state, y, None, {}, True)
        # The estimate's samples are a view of these.
        state.carried[self._updates.x, 0] += guess
        if self._angles:
            self._angles.wrap_states(estimate.samples)
        return state, estimate, estimate

    def _select(
        self, state: State, messages: Sequence[SharedEstimate], round_number: int
    ) -> dict[int, Array]:
        """Return the samples that may be used, by neighbour."""
        heard = {
            self._places[other.node]: other.samples
            for other in messages
            if other.step == state.step
            and other.round == round_number
            and other.deficiency <= self._deficiency
            and (other.unbiased or other.status is Status.OK or not state.health.unbiased)
            and other.node in self._places
        }
        if self._angles:
            heard = {j: self._angles.beside(state.carried, other) for j, other in heard.items()}
        return heard

    def _advance(
        self, old: State, y: Array, u: Array | None, heard: dict[int, Array], feedback: bool
    ) -> Stepped:
        """Apply the update. Without `u` it is the first, which is not gated."""
        node, updates, step = self._node, self._updates, old.step + 1
        carried, noise = old.carried[updates.carried], updates.draws[table_index(step)]
        operand = np.concatenate((carried, noise, *heard.values()))
        rows, timings = self._rows, old.timings
        if timings or not math.hypot(*y.tolist()) < LARGEST_VALUE:
            arrived = [abs(value) < LARGEST_VALUE for value in y.tolist()]
            rows = tuple([row for row in rows if row >= len(y) or arrived[row]])
            y, timings = np.where(arrived, y, 0.0), note_arrivals(timings, arrived)
        operand[self._sensed, 0] = y
        if u is not None:
            operand[updates.u, 0] = u
            if node.measured_inputs:
                operand[self._sensed.stop : updates.y.stop, 0] = u[list(node.measured_inputs)]

        update = updates.step(rows, tuple(heard), feedback)
        product = update.matrix.dot(operand)
        if self._angles and self._angles.meet(operand[updates.y], product[updates.innovation]):
            product = update.matrix.dot(operand)
        # The new state is this call's own until it is returned.
        told = None if u is None else u.tobytes()
        state = State(step, product, old.health, old.outliers, timings, rows, told)
        misfits = () if u is None else self._screen.test(old, state, update.testable)
        if state.rows != rows:
            update = updates.step(state.rows, tuple(heard), feedback)
            update.matrix.dot(operand, product)
        if misfits:
            self._screen.widen(state, misfits)
        if updates.returned and feedback:
            self._screen.correct_lost_states(state, operand[updates.y])
        if not update.decoupled:
            product[updates.x] += unmodelled.missed_input(node, self._prediction.deviation, step)
            state.health = state.health.upset(Status.CONTAMINATED, unbiased=False)
        if self._angles:
            self._angles.wrap_states(product)
        return self._publish(state, 0)

    def _publish(self, state: State, number: int) -> Stepped:
        """Complete a new state with its estimate, as of the round `number`."""
        x = state.carried[self._updates.x]
        if number < self.rounds:
            variance, status = self._prediction.variance, Status.CONVERGING
            faults: tuple[Fault, ...] = ()
        else:
            number = FINAL
            state.health, variance, status, faults = self._prediction.judge(
                state.health, x, state.timings, state.evidence
            )
            if state.health.variance_ratio > DIVERGED:
                # Start again before anything overflows, and before a neighbour copies this.
                state = self._starter.place(state, unmodelled.RECOVERED_STATE, unbiased=False)
                state.health = state.health.upset(Status.DEGRADED, unbiased=False)
                return self._publish(state, number)
        name, unbiased = self._node.name, state.health.unbiased
        state.estimate = estimate = SharedEstimate(
            name, state.step, number, x, variance, status, faults, unbiased, self._deficiency
        )
        return state, estimate, estimate
