"""A node's belief at the start of its window, which stands for all that is older."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

import numpy as np

from duio_core.linalg import Array
from duio_core.scenario import Plant
from duio_observer.estimators.online import kalman
from duio_observer.estimators.online.kalman import Gaussian
from duio_observer.estimators.online.model import NetworkModel
from duio_observer.estimators.online.scaling import CAP
from duio_observer.estimators.plain_data import PlainData

# A deviation in rad/s. Positions alone fit a spin of whole turns a step as well as the true rate.
_FIRST_TURN_RATE = 3.0


class Basis(IntEnum):
    """What a checkpoint rests on."""

    NOTHING = 0
    INITIAL = 1
    """The scenario's first estimate, which is about the window's first step itself."""
    HISTORY = 2
    """The samples before the window. The belief is about the step before its first."""


@dataclass(slots=True, eq=False)
class Checkpoint(PlainData):
    """As it is sent: of the states that outlast a step."""

    basis: Basis
    belief: Gaussian


def lasting_part(model: NetworkModel, belief: Gaussian) -> Gaussian:
    kept = model.lasting
    if len(kept) == len(belief.x):
        return belief
    return Gaussian(belief.x[kept], belief.P[np.ix_(kept, kept)], kalman.span(belief.D[kept]))


def with_inputs(model: NetworkModel, lasting: Gaussian, x: Array) -> Gaussian:
    """Undo `lasting_part`. The inputs take their values from x, and nothing is known of them."""
    kept, size = model.lasting, len(x)
    passing = np.setdiff1d(np.arange(size), kept)
    x, P, D = x.copy(), np.zeros((size, size)), np.zeros((size, lasting.D.shape[1]))
    x[kept], P[np.ix_(kept, kept)], D[kept] = lasting.x, lasting.P, lasting.D
    return Gaussian(x, P, np.hstack([D, np.eye(size)[:, passing]]))


def first_belief(model: NetworkModel, plant: Plant, guess: Array | None, *, late: bool) -> Gaussian:
    """After a `late` start the scenario's first estimate is only a point to linearise at."""
    n = model.n
    x, variance = np.zeros(len(model.names)), np.full(len(model.names), np.inf)
    x[:n] = [plant.initial.get(name, 0.0) for name in plant.states] if guess is None else guess
    variance[model.periods > 0] = math.pi**2 / 3
    variance[model.turn_rates] = _FIRST_TURN_RATE**2
    variance[n:][model.random] = model.input_std[model.random] ** 2
    if guess is not None or not late:
        for name, deviation in plant.initial_std.items():
            variance[plant.states.index(name)] = deviation**2
    unknown = np.isinf(variance)
    P, D = np.diag(np.where(unknown, 0.0, variance) / model.units**2), np.eye(len(x))[:, unknown]
    # What no sensor will ever see but dies away must start finite, or it would never be known.
    fading = _fading_unobservable(model)
    if fading.size and np.abs(fading[~unknown]).max(initial=0.0) <= kalman.ROUNDING:
        P, D = P + CAP * fading.dot(fading.T), kalman.span(D - fading.dot(fading.T.dot(D)))
    return Gaussian(x / model.units, P, D)


@lru_cache(maxsize=4)
def _fading_unobservable(model: NetworkModel) -> Array:
    n, units = model.n, model.units[: model.n]
    sensors = [node.sensor for node in model.nodes]
    none = np.zeros((len(model.units), 0))
    if not model.dynamics.linear or any(
        node.sightings or not node.sensor.linear for node in model.nodes
    ):
        return none
    x, u = np.zeros(n), np.zeros(len(model.random))
    A = model.dynamics.transition(x, u).A * units / units[:, None]
    C = np.vstack([sensor.expect(x, u).C for sensor in sensors]) * units
    lengths = np.linalg.norm(C, axis=1)
    hidden = kalman.complement(kalman.span(C[lengths > 0].T / lengths[lengths > 0]))
    while hidden.size:
        leaving = A.dot(hidden) - hidden.dot(hidden.T.dot(A).dot(hidden))
        staying = kalman.complement(kalman.span(leaving.T))
        if staying.shape[1] == hidden.shape[1]:
            values, vectors = np.linalg.eig(hidden.T.dot(A).dot(hidden))
            stable = hidden.dot(vectors[:, np.abs(values) < 1 - 1e-6])
            basis = kalman.span(np.hstack([stable.real, stable.imag]))
            return np.vstack([basis, np.zeros((len(u), basis.shape[1]))])
        hidden = hidden.dot(staying)
    return none
