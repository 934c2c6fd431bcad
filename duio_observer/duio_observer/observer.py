"""The one observer that simulation, replay and the ROS node all drive."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from duio_core.gains import NodeGains
from duio_core.linalg import Array
from duio_core.models.linear import NodeModel
from duio_core.records import UNKNOWN_VARIANCE, Belief, Status
from duio_observer import guesses
from duio_observer.estimate import FINAL, LARGEST_VALUE, Estimate
from duio_observer.gate import WIDE_PROBES, Gate
from duio_observer.health import Health
from duio_observer.probes import COLUMNS, step_noise, table_index
from duio_observer.silence import RowWatch
from duio_observer.turns import Turns
from duio_observer.update import Update, Updates

# Steps for which a node outside the design coasts when it does not hear its leader.
_COASTING = 5
# While all arrives and every neighbour is healthy the error is the design's, so the probes are read
# only this often.
_STEPS_BETWEEN_CHECKS = 16
_OK = Status.OK


class Observer:
    """One node's estimator. It knows nothing of time or transport.

    Call `start` or `join` once, then `update` at each step, each with one `refine` per round.
    """

    def __init__(
        self,
        node: NodeModel,
        gains: NodeGains,
        input_names: Sequence[str],
        gate: Gate,
        turns: Turns | None = None,
    ) -> None:
        self._turns = turns if turns and turns.periods else None
        self.node, self.gate, self.rows = node, gate, RowWatch(node)
        self._input_names = input_names
        self._health = Health(node, gains)
        self._draws = step_noise(node)
        self._all_rows = (1 << len(node.C)) - 1
        self._leader: str | None = None
        self._coasting = 0
        self._step = self._round = self._first_step = self._used_rows = 0
        self._adopt_gains(gains)

    def install(self, gains: NodeGains) -> None:
        """Switch to other gains between two steps."""
        state, lost = self._x.copy(), self.gains.lost
        handicap = self._handicap
        self._adopt_gains(gains)
        self._x[:] = state
        if self._leader is None and lost is not None and self._handicap // 2 < handicap // 2:
            self._x += lost.projector @ self._unknown_error(guesses.RECOVERED_STATE)
            self._health.doubt(Status.CONVERGING, clean=False)
        elif self._leader is not None and gains.neighbours:
            self._leader = None
            self._health.doubt(Status.CONVERGING, clean=False)

    def start(self, step: int, y: Array, *, clean: bool) -> Estimate:
        """Begin from the first measurement alone: x̂ = M y.

        A start is `clean` if the whole network starts now, so that there is nobody to disturb.
        """
        self._step, self._first_step = step - 1, step
        error = guesses.distance_from_zero(
            self.node, self._health.deviation, y, self._updates.innovation_covariance
        )
        self.place(np.zeros(len(self.node.A)), error, clean=clean)
        self.gate.excuse(np.flatnonzero(~(np.abs(y) < LARGEST_VALUE)).tolist())
        return self._advance(y, np.zeros(len(self.node.knows)), 0, feedback=True, gated=False)

    def join(self, y: Array, u: Array, neighbours: Sequence[Estimate]) -> Estimate:
        """Begin from the best of the neighbours' estimates of the step before."""
        best = min(neighbours, key=lambda other: (not other.clean, other.handicap))
        self._step = best.step
        self._follow(best)
        if best.handicap > self._handicap:
            self._x += self._unknown_error(guesses.RECOVERED_STATE)
            self._health.doubt(Status.CONVERGING, clean=False)
        return self._advance(y, u, 0, feedback=False)

    def place(
        self, state: Array, error: Array | float = guesses.START, *, clean: bool = True
    ) -> None:
        """Take `state` as the estimate of the last step."""
        self._operand[:], self._calm = 0.0, False
        self._x[:] = self._unknown_error(error)
        self._x[: len(state), 0] = state
        self._leader = None
        self.gate.strikes.clear()
        self._health.begin(clean=clean)

    def move(self, state: Array) -> None:
        """Replace the estimate of the last step by a user's guess, which may be the wrong one."""
        leap = np.zeros(len(self.node.A))
        leap[: len(state)] = state - self._x[: len(state), 0]
        self.place(state)
        self._x += guesses.along(leap, self._health.deviation, self._step)

    def update(self, y: Array, u: Array, neighbours: Sequence[Estimate]) -> Estimate:
        """Advance one step, given y(k), u(k − 1) and the neighbours' x̂(k − 1).

        NaN in y is a missing sample. An estimate of any other step is ignored.
        """
        if not (self._health.clean and self._slots) or self._leader:
            leader = self._find_leader(neighbours)
            if leader is not None:
                self._follow(leader)
                return self._advance(y, u, 0, feedback=False)
            if self._leader and self._coasting:
                self._coasting -= 1
                return self._advance(y, u, 0, feedback=False)
            self._leader = None
        return self._advance(y, u, self._load(neighbours, FINAL), feedback=True)

    def refine(self, neighbours: Sequence[Estimate]) -> Estimate:
        """Do one extra round, given the neighbours' estimates of the round before."""
        heard = self._load(neighbours, self._round)
        self._round += 1
        samples = self._updates.round(self._round, heard).dot(self._operand)
        self._x[:] = samples
        return self._estimate(samples)

    def belief(self, estimate: Estimate) -> Belief:
        """Add the unknown inputs to the estimate that was returned last."""
        update, node = self._update, self.node
        inputs = update.input_gain.dot(self._product[self._updates.innovation, 0])
        variance = update.input_variance * (self._health.level if self._health.troubled else 1.0)
        if estimate.step == self._first_step:
            inputs[:], variance[:] = 0.0, UNKNOWN_VARIANCE
        state = estimate.state
        for index, name in enumerate(self._input_names):
            if name in node.states:
                inputs[index] = state[node.states.index(name)]
                variance[index] = estimate.variance[node.states.index(name)]
            elif name in node.knows:
                inputs[index], variance[index] = self._u[node.knows.index(name)], 0.0
        variance = np.minimum(variance, UNKNOWN_VARIANCE)
        return Belief(state, estimate.variance, inputs, variance, estimate.status, estimate.detail)

    @property
    def used(self) -> list[bool]:
        """Per row of the sensor, whether the last step used a sample."""
        return [bool(self._used_rows >> row & 1) for row in range(self.node.sensor_rows)]

    def surprises(self) -> tuple[Array, Array] | None:
        """Return T and T ρ of the last step, which has unit covariance if the model is right.

        None while the error of a start is still in ρ.
        """
        whitened = self._product[self._updates.whitened][: len(self._update.whitener)]
        probes = whitened[:, 1:]
        if self._health.recovering and np.vdot(probes, probes) > WIDE_PROBES * whitened.size:
            return None
        return self._update.whitener, whitened[:, 0].copy()

    def _adopt_gains(self, gains: NodeGains) -> None:
        self.gains, self._rounds = gains, gains.rounds
        self._updates = updates = Updates(self.node, gains, self._input_names)
        self._health.expect(gains)
        self._calm = False
        lost_dimensions = round(np.trace(gains.lost.projector)) if gains.lost else 0
        self._handicap = 2 * lost_dimensions + (not gains.neighbours)
        # Views into one operand and one product, so a step is a few copies and a multiplication.
        operand, product = np.zeros((updates.width, COLUMNS)), np.zeros((updates.height, COLUMNS))
        self._operand: Array = operand
        self._product: Array = product
        self._next_x, self._next_carried = product[updates.state], product[updates.carried]
        self._whitened = product[updates.whitened, 0]
        self._x: Array = operand[updates.state]
        self._carried = operand[updates.carried]
        self._y, self._noise = operand[updates.y], operand[updates.y.start : updates.noise.stop]
        self._u, self._sensed = operand[updates.u, 0], self._y[: self.node.sensor_rows, 0]
        self._slots = {
            name: (1 << index, operand[updates.neighbours[index]])
            for index, name in enumerate(gains.neighbours)
        }

    def _load(self, neighbours: Iterable[Estimate], round_number: int) -> int:
        heard = 0
        for other in neighbours:
            if (
                other.step == self._step
                and other.round == round_number
                and other.handicap <= self._handicap
                and (other.clean or not self._health.clean)
                and other.node in self._slots
            ):
                bit, slot = self._slots[other.node]
                slot[...] = other.samples
                heard |= bit
                if other.status:
                    self._calm = False
        return heard

    def _find_leader(self, neighbours: Iterable[Estimate]) -> Estimate | None:
        """Return a neighbour whose estimate is plainly better than the node's own."""
        worst = self._handicap - self._health.clean
        better = [
            other
            for other in neighbours
            if (other.step, other.round) == (self._step, FINAL)
            and other.clean
            and other.handicap <= worst
        ]
        return min(better, key=lambda other: (other.status, other.handicap), default=None)

    def _follow(self, leader: Estimate) -> None:
        self._carried[:] = 0.0
        self._x[:] = leader.samples
        outside = not self._slots and leader.handicap < self._handicap
        self._leader, self._coasting = leader.node if outside else None, _COASTING
        self._health.doubt(Status.CONVERGING, clean=leader.clean and not outside)

    def _advance(
        self, y: Array, u: Array, heard: int, *, feedback: bool, gated: bool = True
    ) -> Estimate:
        updates = self._updates
        self._step += 1
        self._round = 0
        self._noise[...] = self._draws[table_index(self._step)]
        self._u[...] = u
        rows = self._all_rows
        if math.hypot(*y.tolist()) < LARGEST_VALUE:
            self._sensed[...] = y
        else:
            present = np.abs(y) < LARGEST_VALUE
            self._sensed[...] = np.where(present, y, 0.0)
            rows -= sum(1 << int(row) for row in np.flatnonzero(~present))
        if rows != self._all_rows or self.rows.waiting:
            self.rows.note(rows)
        if self.node.measured_inputs:
            self._y[len(y) :, 0] = u[list(self.node.measured_inputs)]
        rows &= updates.usable_rows

        update = updates.step(rows, heard, feedback)
        product = update.matrix.dot(self._operand, self._product)
        if self._turns:
            self._align_angles(self._turns, update, rows)
        distance = math.hypot(*self._whitened.tolist())
        if gated and (self.gate.strikes or distance > self.gate.distance):
            self._calm = False
            rows = self.gate.admit(product[updates.innovation], updates.innovation_covariance, rows)
            update = updates.step(rows, heard, feedback)
            update.matrix.dot(self._operand, product)
            if misfits := [row for row in self.gate.misfits if rows >> row & 1]:
                self._believe(misfits)
        if not update.decoupled:
            self._next_x += guesses.missed_input(self.node, self._health.deviation, self._step)
            self._health.doubt(Status.CONTAMINATED, clean=False)

        self._update: Update = update
        self._used_rows = rows
        self._carried[...] = self._next_carried
        samples = self._next_x.copy()
        if update.complete and self._calm and self._step % _STEPS_BETWEEN_CHECKS:
            name, variance = self.node.name, self._health.predicted
            return Estimate(
                name, self._step, variance, _OK, "", FINAL, samples, True, self._handicap
            )
        return self._estimate(samples)

    def _align_angles(self, turns: Turns, update: Update, rows: int) -> None:
        innovation = self._product[self._updates.innovation, 0][: len(turns.shift)]
        turns.align(innovation + turns.shift, rows)
        if turns.shift.any():
            self._sensed += turns.shift
            update.matrix.dot(self._operand, self._product)

    def _believe(self, misfits: list[int]) -> None:
        """Either the estimate or these rows are far off, and the probes must carry that error."""
        innovation = self._product[self._updates.innovation, 0][misfits]
        self._next_x += guesses.behind_misfit(
            self.node.C[misfits], innovation, self.gains, self._health.deviation, self._step
        )
        if self._health.blame_start():
            self.gate.excuse(misfits)
        else:
            self._health.blame_rows(misfits)

    def _estimate(self, samples: Array) -> Estimate:
        health, node = self._health, self.node.name
        if self._round < self._rounds:
            number = self._round
            variance, status, detail = health.deviation**2, Status.CONVERGING, "between rounds"
        else:
            number = FINAL
            variance, status, detail = health.judge(samples, self._leader, self.rows.silent)
            if health.hopeless:
                # Start again before anything overflows, and before a neighbour copies this.
                self.place(np.zeros(len(self.node.A)), guesses.RECOVERED_STATE)
                health.doubt(Status.DEGRADED, clean=False)
                return self._estimate(self._x.copy())
            self._calm = status is _OK and not self._rounds and health.settled
        clean, handicap = health.clean, self._handicap
        return Estimate(
            node, self._step, variance, status, detail, number, samples, clean, handicap
        )

    def _unknown_error(self, multiple: Array | float) -> Array:
        return guesses.in_any_direction(self.node, self._health.deviation, multiple)
