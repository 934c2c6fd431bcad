"""A short cut for the step in which everything arrives and fits, with the same result.

While it also comes from healthy nodes the error is the design's, so nothing needs judging.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from math import hypot

import numpy as np

from duio_core.records import Status
from duio_observer.estimators.fixed_gain.error_samples import COLUMNS, SHUFFLE, SHUFFLE_LENGTH
from duio_observer.estimators.fixed_gain.health import Prediction
from duio_observer.estimators.fixed_gain.screening import ALARM, unremarkable_distance, weigh
from duio_observer.estimators.fixed_gain.state import SharedEstimate, State, Stepped
from duio_observer.estimators.fixed_gain.update import Updates
from duio_observer.estimators.interface import FINAL, LARGEST_VALUE
from duio_observer.sensing.feed import Reading

Step = Callable[[State, Reading, Sequence[SharedEstimate]], Stepped]

# The error samples are still read this often, in case a far fault has reached them unannounced.
_STEPS_BETWEEN_CHECKS = 16
_OK = Status.OK
# Filling in a blank object takes about half as long as calling its class.
_blank = object.__new__


class _Scratch(threading.local):
    """An operand for each thread, with views of its parts. A step fills them all anew."""

    def __init__(self, updates: Updates, height: int, width: int) -> None:
        room = np.zeros((max(height, width), COLUMNS))
        slots = room[updates.u.stop : width].reshape(-1, len(updates.node.A), COLUMNS)
        self.views = (
            room[:width],
            room[:height],
            room[updates.y.start : updates.u.stop].data.cast("B"),
            room[updates.y, 0],
            room[updates.u, 0],
            {name: (1 << j, slots[j]) for j, name in enumerate(updates.gains.neighbours)},
        )


def with_short_cut(
    general: Step,
    publish: Callable[[State, int], Stepped],
    updates: Updates,
    prediction: Prediction,
    gate: float,
    deficiency: int,
) -> Step:
    """Return a step that leaves anything unusual to `general`, and any judging to `publish`."""
    name, variance, has_settled = updates.node.name, prediction.variance, prediction.has_settled
    rows = tuple(range(len(updates.node.C)))
    update = updates.step(rows, tuple(range(len(updates.gains.neighbours))), True)
    if not update.decoupled:
        return general
    multiply, scratch = update.matrix.dot, _Scratch(updates, *update.matrix.shape)
    states, testable = updates.x, update.testable
    whitened = [COLUMNS * (updates.whitened.start + row) for row in range(testable)]
    quiet, most = min(gate, unremarkable_distance(testable)) ** 2, gate * gate
    everyone = (1 << len(updates.gains.neighbours)) - 1
    draws = [draw.tobytes() for draw in updates.draws]

    def step(old: State, samples: Reading, messages: Sequence[SharedEstimate]) -> Stepped:
        health, last = old.health, old.step
        steady = health.steady
        if not steady and (old.timings or not (messages and old.estimate and health.is_ordinary)):
            return general(old, samples, messages)
        operand, top, noise, y, u, slots = scratch.views
        # Quicker than picking x̂ and y − C x̂ out. The rows after them are overwritten below.
        top[...] = old.carried
        heard = 0
        for other in messages:
            place = slots.get(other.node)
            if place is None or other.step != last or other.round != FINAL:
                return general(old, samples, messages)
            if other.deficiency > deficiency or not other.unbiased:
                return general(old, samples, messages)
            if other.status is not _OK:
                steady = False
            bit, slot = place
            slot[...] = other.samples
            heard |= bit
        outliers, evidence, now = old.outliers, old.evidence, last + 1
        if heard != everyone or outliers.streaks or not hypot(*samples.y.tolist()) < LARGEST_VALUE:
            return general(old, samples, messages)
        noise[:] = draws[SHUFFLE[now % SHUFFLE_LENGTH]]
        y[...], u[...] = samples.y, samples.u
        new, nis = multiply(operand), 0.0
        for index in whitened:
            value = new.item(index)
            nis += value * value
        if evidence or nis > quiet:
            evidence = weigh(evidence, nis if steady else nis / health.known_ratio, testable)
            if nis > most or evidence >= ALARM:
                return general(old, samples, messages)
        x, state = new[states], _blank(State)
        state.step, state.carried, state.health = now, new, health
        state.outliers, state.timings, state.rows = outliers, (), rows
        state.u, state.evidence, state.estimate = samples.u.tobytes(), evidence, None
        if not (steady and (now % _STEPS_BETWEEN_CHECKS or has_settled(x))):
            return publish(state, 0)
        state.estimate = said = _blank(SharedEstimate)
        said.node, said.step, said.round = name, now, FINAL
        said.samples, said.variance, said.status = x, variance, _OK
        said.faults, said.unbiased, said.deficiency = (), True, deficiency
        return state, said, said

    return step
