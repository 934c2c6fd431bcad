"""Where an estimate comes from when it does not come from the node's own last one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from duio_core.gains import NodeGains
from duio_core.linalg import Array, decouple
from duio_core.models.linear import NodeModel
from duio_core.records import UNKNOWN_VARIANCE, Status
from duio_observer.estimators.fixed_gain import unmodelled
from duio_observer.estimators.fixed_gain.error_samples import COLUMNS
from duio_observer.estimators.fixed_gain.gate import Outliers
from duio_observer.estimators.fixed_gain.health import Health
from duio_observer.estimators.fixed_gain.state import SharedEstimate, State
from duio_observer.estimators.interface import Start

# Steps for which a node outside the design coasts when it does not hear its leader.
_COASTING = 5
# How often a start may turn out to be further off than it seemed. More would hide a bad sensor.
_RESTARTS = 3


class Starter:
    def __init__(self, node: NodeModel, gains: NodeGains, deviation: Array, initial: Array) -> None:
        self._initial = initial
        self._node, self._deviation, self._linked = node, deviation, bool(gains.neighbours)
        self._undetectable = gains.lost.projector if gains.lost else None
        self.deficiency = 2 * _rank(self._undetectable) + (not self._linked)

    def init(self, start: Start[State]) -> State:
        """Only a guess in place of a former estimate is one. Counts and timings outlive a reset."""
        n, p = len(self._node.A), len(self._node.C)
        health, outliers = Health(undetectable=self._undetectable), Outliers({}, (0,) * p)
        former = start.former or State(0, np.zeros((n + 3 * p, COLUMNS)), health, outliers)
        if start.guess is None or former.estimate is None:
            carried = np.zeros_like(former.carried)
            if start.guess is not None or not start.late:
                carried[: len(self._initial), 0] = (
                    self._initial if start.guess is None else start.guess
                )
            health = former.health._replace(unbiased=not start.alone, steady=False)
            return State(start.step - 1, carried, health, former.outliers, former.timings)
        state = self.place(former, unmodelled.START, unbiased=True)
        state.carried[: len(start.guess), 0] = start.guess
        # The guess may be the wrong one of the two.
        leap = np.zeros(n)
        leap[: len(start.guess)] = start.guess - former.carried[: len(start.guess), 0]
        state.carried[:n] += unmodelled.along(leap, self._deviation, state.step)
        return state

    def place(self, state: State, error: Array | float, *, unbiased: bool) -> State:
        """Put the estimate at zero, with an error of so many deviations."""
        health = state.health._replace(leader=None, restarts_left=_RESTARTS)
        return replace(
            state,
            carried=self._carrying(state, self._unknown_error(error)),
            health=health.upset(Status.CONVERGING, unbiased=unbiased),
            outliers=Outliers({}, state.outliers.rejected),
            evidence=0.0,
        )

    def join(self, state: State, others: Sequence[SharedEstimate]) -> State:
        """Begin from the best of the neighbours' estimates."""
        best = min(others, key=lambda other: (not other.unbiased, other.deficiency))
        state = self._copy(state, best)
        if best.deficiency <= self.deficiency:
            return state
        return self._upset(state, best.samples + self._unknown_error(unmodelled.RECOVERED_STATE))

    def follow(self, state: State, others: Sequence[SharedEstimate]) -> State | None:
        """Copy a neighbour whose estimate is plainly better than the node's own, or coast."""
        health = state.health
        worst = self.deficiency - (health.unbiased or not health.cause)
        if better := [other for other in others if other.unbiased and other.deficiency <= worst]:
            return self._copy(state, min(better, key=lambda one: (one.status, one.deficiency)))
        if health.leader and health.coasting:
            unknown, coasting = self._spread(health.unknown), health.coasting - 1
            return replace(state, health=health._replace(unknown=unknown, coasting=coasting))
        return None

    def take_over(self, state: State) -> State:
        health, x = state.health, state.carried[: len(self._node.A)]
        lost, leader = health.undetectable, health.leader
        health = health._replace(undetectable=self._undetectable, steady=False)
        if leader is None and lost is not None:
            kept = 0 if self._undetectable is None else self._undetectable @ lost
            if np.abs(lost - kept).max() > 1e-6:
                x = x + lost @ self._unknown_error(unmodelled.RECOVERED_STATE)
                return self._upset(replace(state, health=health), x)
        if leader is not None and self._linked:
            x = self._with_unknown(x, health.unknown)
            return self._upset(replace(state, health=health._replace(leader=None)), x)
        return replace(state, carried=self._carrying(state, x), health=health)

    def _copy(self, state: State, leader: SharedEstimate) -> State:
        outside = not self._linked and leader.deficiency < self.deficiency
        unknown = tuple(np.flatnonzero(leader.variance >= UNKNOWN_VARIANCE).tolist())
        x = leader.samples if outside else self._with_unknown(leader.samples, unknown)
        name = leader.node if outside else None
        health = state.health._replace(
            leader=name, unknown=self._spread(unknown), coasting=_COASTING
        )
        health = health.upset(Status.CONVERGING, unbiased=leader.unbiased and not outside)
        return replace(state, carried=self._carrying(state, x), health=health)

    def _spread(self, unknown: tuple[int, ...]) -> tuple[int, ...]:
        """Add the states that these reach in one step that only predicts and decouples."""
        if not unknown:
            return ()
        A, C, W = self._node.A, self._node.C, self._node.W
        reach = np.abs(A) + np.abs(W @ decouple(C, W).inverse @ C @ A)
        reached = (reach > 1e-12 * reach.max(axis=0))[:, list(unknown)].any(axis=1)
        return tuple(sorted({*unknown, *np.flatnonzero(reached).tolist()}))

    def _with_unknown(self, x: Array, states: Sequence[int]) -> Array:
        """A leader's error samples leave out the states that it does not know."""
        x = x.copy()
        x[list(states)] += self._unknown_error(unmodelled.RECOVERED_STATE)[list(states)]
        return x

    def _upset(self, state: State, x: Array) -> State:
        health = state.health.upset(Status.CONVERGING, unbiased=False)
        return replace(state, carried=self._carrying(state, x), health=health)

    def _carrying(self, state: State, x: Array) -> Array:
        """An estimate that comes from elsewhere has no residual."""
        residual = np.zeros((len(self._node.C), COLUMNS))
        return np.vstack([x, residual, state.carried[len(x) + len(residual) :]])

    def _unknown_error(self, multiple: Array | float) -> Array:
        return unmodelled.in_any_direction(self._node, self._deviation, multiple)


def _rank(projector: Array | None) -> int:
    return 0 if projector is None else round(np.trace(projector))
