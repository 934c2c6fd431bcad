"""The filter's step through the dynamics, given whichever inputs have arrived."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from duio_core.linalg import Array
from duio_core.models.interfaces import Transition
from duio_core.models.linear import TOLD_INPUT_NOISE
from duio_observer.estimators.interface import LARGEST_VALUE
from duio_observer.estimators.online import kalman
from duio_observer.estimators.online.curvature import bent_dynamics, has_wide_state, within_a_turn
from duio_observer.estimators.online.kalman import Gaussian
from duio_observer.estimators.online.model import NetworkModel, lifted
from duio_observer.estimators.online.samples import Samples
from duio_observer.estimators.online.scaling import CAP

# A variance that lands this many times beyond the cap did not grow there: a sample that barely saw
# a diffuse direction has resolved it. Clipping would understate it, so it is diffuse again.
_LEAP = 4.0

_REMEMBERED = 128

Linearised = tuple[Array, tuple[Array, Array, Array], list[int]]
"""The next state, then A, Q and W, and the undefined states."""


class Prediction:
    def __init__(self, model: NetworkModel) -> None:
        self._model = model
        units = model.units
        self._ratios, self._squares = units / units[:, None], np.outer(units, units)
        self._no_directions = np.zeros((len(units), 0))
        # Where nothing is known of an input, its last value is as good a guess as any.
        self._carried = np.where(model.random, model.decay, 1.0)
        self._linear: dict[tuple[int, ...], tuple[Array, Array, Array]] = {}
        self._recent = OrderedDict[tuple[object, ...], Linearised]()
        self._noise = self._no_directions, self._no_directions
        """The last Q, as it was given and scaled."""

    def __call__(self, belief: Gaussian, samples: Sequence[Samples]) -> tuple[Gaussian, list[int]]:
        """Return the next step's prior, and the states whose equation has left its domain."""
        x, (A, Q, W), undefined = self.linearised(belief.x, samples)
        n = self._model.n
        if not self._model.dynamics.linear and has_wide_state(belief, n):

            def remainder(shift: Array) -> Array:
                there, _, lost = self.linearised(belief.x + shift, samples)
                bent: Array = there - x - A.dot(shift)
                bent[n:] = 0.0
                if lost or undefined:
                    bent[lost + undefined] = 0.0
                return bent

            belief, extra = bent_dynamics(belief, self._model, remainder)
            prior = kalman.predict(belief, x, A, Q + np.diag(extra), W)
            return within_a_turn(prior, self._model), undefined
        return kalman.predict(belief, x, A, Q, W), undefined

    def linearised(self, x: Array, samples: Sequence[Samples]) -> Linearised:
        said: set[tuple[int, float]] = set()
        # A node's last word counts: an input that came late replaces the value that it had held.
        for origin, inputs in {one.origin: one.inputs for one in samples if one.inputs}.items():
            said.update(zip(self._model.nodes[origin].knows, inputs, strict=True))
        told = dict(sorted(said)) if said else {}
        if len(told) < len(said):
            return self._in_doubt(x, dict(sorted(said, reverse=True)), told)
        if self._model.dynamics.linear:
            return self._linearised(x, told)
        # Every rerun starts from a belief that has been predicted before.
        key = (x.tobytes(), *told.items())
        if (known := self._recent.get(key)) is None:
            if len(self._recent) >= _REMEMBERED:
                self._recent.popitem(last=False)
            known = self._recent[key] = self._linearised(x, told)
        return known

    def _in_doubt(self, x: Array, least: dict[int, float], most: dict[int, float]) -> Linearised:
        """Nodes were told different values of an input, so it may have been either."""
        middle = {index: (least[index] + most[index]) / 2 for index in least}
        after, (A, Q, W), undefined = self._linearised(x, middle)
        for index, value in most.items():
            if value != middle[index]:
                shift = self._linearised(x, middle | {index: value})[0] - after
                Q = Q + np.outer(shift, shift)
        return after, (A, Q, W), undefined

    def _linearised(self, x: Array, told: Mapping[int, float]) -> Linearised:
        model, n = self._model, self._model.n
        z = x * model.units
        u = z[n:] * self._carried if len(z) > n else self._carried
        for index, value in told.items():
            u[index] = value
        transition = model.dynamics.transition(z[:n], u)

        undefined: list[int] = []
        if model.dynamics.linear:
            key = tuple(told)
            if (matrices := self._linear.get(key)) is None:
                if len(self._linear) >= _REMEMBERED:
                    self._linear.clear()
                matrices = self._linear[key] = self._matrices(transition, key)
        else:
            if not _is_finite(transition):
                transition, undefined = self._standing_still(transition, z[:n])
            matrices = self._matrices(transition, tuple(told))
        z = np.concatenate([transition.state, u]) if len(u) else transition.state
        return z / model.units, matrices, undefined

    def _matrices(self, transition: Transition, told: Sequence[int]) -> tuple[Array, Array, Array]:
        """Return A, Q and W."""
        model, n = self._model, self._model.n
        if not len(model.random):
            if (noise := self._noise)[0] is not transition.Q:
                noise = self._noise = transition.Q, transition.Q / self._squares
            return transition.A * self._ratios, noise[1], self._no_directions
        A, G, Q = lifted(transition)
        unknown = np.ones(len(model.random), dtype=bool)
        unknown[list(told)] = False
        A[:, n:] = G * (model.decay * unknown)
        # A lasting input keeps a little variance when told, since fusion needs it to have some.
        share = np.where(unknown, 1 - model.decay**2, TOLD_INPUT_NOISE**2 * (model.decay > 0))
        Q += (G * (share * model.input_std**2)).dot(G.T)
        W = G[:, unknown & ~model.random] / model.units[:, None]
        return A * self._ratios, Q / self._squares, kalman.span(W / np.linalg.norm(W, axis=0))

    def _standing_still(self, transition: Transition, x: Array) -> tuple[Transition, list[int]]:
        """Nobody knows where these states went, so they stay, and become unknown."""
        state, A, B, Q = (np.array(part) for part in transition)
        broken = ~(np.abs(np.column_stack([state, A, B, Q.diagonal()])).max(axis=1) < LARGEST_VALUE)
        state[broken], A[broken], B[broken] = x[broken], np.eye(len(x))[broken], 0.0
        Q[broken], Q[:, broken] = 0.0, 0.0
        Q[broken, broken] = CAP * self._model.units[: len(x)][broken] ** 2
        return Transition(state, A, B, Q), np.flatnonzero(broken).tolist()


@lru_cache(maxsize=4)
def shared_prediction(model: NetworkModel) -> Prediction:
    """The nodes of one process often hold the same belief, which is then predicted only once."""
    return Prediction(model)


def bounded(belief: Gaussian, before: Array, model: NetworkModel) -> Gaussian:
    """Clip the variance at the cap, and keep what is unknown from running away from `before`."""
    x, P, D = belief.x, belief.P, belief.D
    if sum(P.diagonal().tolist()) > CAP:
        values, vectors = np.linalg.eigh(P)
        over = values > CAP
        directions, leapt = vectors[:, over], values[over] > _LEAP * CAP
        P = P - (directions * (values[over] - CAP * ~leapt)).dot(directions.T)
        # Rounding at this size must not make a small variance negative.
        P = P + np.diag(1e-15 * np.abs(belief.P.diagonal()))
        if leapt.any():
            D = kalman.span(np.hstack([D, directions[:, leapt]]))
        if model.dynamics.linear:
            x = x - directions.dot(directions.T.dot(x - before))
    elif not D.size:
        return belief
    if model.unstable and D.size:
        x = x - D.dot(D.T.dot(x - before))
    return Gaussian(x, P, D)


def _is_finite(transition: Transition) -> bool:
    """A model marks a row that has left its domain in its value too."""
    state, A = transition.state, transition.A.ravel()
    return bool(np.vdot(state, state) + np.vdot(A, A) < LARGEST_VALUE**2)
