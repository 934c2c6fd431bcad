"""Gains of least error variance, from a fixed point of the covariance S of all nodes' errors.

Each sweep gives every node its least-squares gains for S, and moves S one step under them. Slow
modes would take thousands of sweeps, so every few sweeps S leaps many steps under fixed gains.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from duio_core.gains import RegressionRule
from duio_core.linalg import Array
from duio_design.dynamics import SAMPLING_MARGIN, Dynamics, Stage
from duio_design.floors import Floors
from duio_design.lyapunov import powers
from duio_design.parts import Part, Progress, no_progress
from duio_design.regression import Batch, round_batches, update_batches

# The iteration ends when a leap changes no variance by more than this share.
TOLERANCE = 1e-3


@dataclass(frozen=True)
class _Schedule:
    start: float
    """The first S, in typical variances."""
    sweeps: int
    """From one leap to the next."""
    leaps: int
    doublings: int
    """A leap covers at most two to this power of steps."""
    damping: float
    """The share of each change that is made."""


# The iteration is greedy and may swing or diverge. Each schedule is slower and steadier.
_SCHEDULES = (
    _Schedule(start=1e2, sweeps=6, leaps=40, doublings=30, damping=1.0),
    _Schedule(start=1e6, sweeps=25, leaps=40, doublings=30, damping=0.5),
    _Schedule(start=1.0, sweeps=50, leaps=40, doublings=0, damping=0.5),
)


@dataclass(frozen=True, eq=False)
class Candidate:
    rules: tuple[RegressionRule, ...]
    variances: Array
    """Of the stacked errors, with the floors."""
    settled: bool


def candidates(
    part: Part, floors: Floors, rounds: int, progress: Progress = no_progress
) -> Iterator[Candidate]:
    """Yield gains that have yet to be certified, each from a more patient attempt than the last."""
    stages = [update_batches(part, floors)]
    if rounds:
        stages += [round_batches(part, floors)] * rounds
    for schedule in _SCHEDULES:
        with np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"):
            try:
                candidate = _iterate(part, floors, stages, schedule, progress)
            except (FloatingPointError, np.linalg.LinAlgError):
                continue
        yield candidate


def _iterate(
    part: Part,
    floors: Floors,
    stages: Sequence[Sequence[Batch]],
    schedule: _Schedule,
    progress: Progress,
) -> Candidate:
    first = (part.detectable * floors.typical) @ part.detectable.T
    S = np.kron(np.eye(len(part.nodes)), schedule.start * first)
    least = np.tile(floors.process, len(part.nodes))
    change, done = math.inf, 0
    for leap in range(schedule.leaps):
        progress("Designing", done, 100)
        for _ in range(schedule.sweeps - 1):
            after = _sweep(stages, S)[0]
            S = after if schedule.damping == 1 else (S + schedule.damping * (after - S))
        after, dynamics, _ = _sweep(stages, S)
        scale = np.sqrt(np.abs(np.diag(after)) + least)
        ahead = powers(dynamics.mean, scale, min(schedule.doublings, 3 + 2 * leap), largest=10.0)
        step = ahead.accumulate(after - S)
        change = float(np.max(np.abs(np.diag(step)) / scale**2))
        S = S + schedule.damping * step
        if change < TOLERANCE and (ahead.vanish or not schedule.doublings):
            break
        done = max(done, min(99, int(100 * math.log(max(change, TOLERANCE), TOLERANCE))))
    S, _, moments = _sweep(stages, S)
    rules = tuple(RegressionRule(tuple(of_node)) for of_node in moments)
    return Candidate(rules, np.abs(np.diag(S)) + least, change < TOLERANCE)


def _sweep(
    stages: Sequence[Sequence[Batch]], S: Array
) -> tuple[Array, Dynamics, list[list[Array]]]:
    """Return S a step later, that step's dynamics, and each node's moments as each stage began."""
    moments: list[list[Array]] = [[] for batch in stages[0] for _ in batch.members]
    taken = []
    for batches in stages:
        rows = []
        for batch in batches:
            local = batch.moments(S)
            rows.append(batch.respond(local))
            for member, own in zip(batch.members, local, strict=True):
                moments[member].append(own)
        taken.append(Stage(rows, SAMPLING_MARGIN))
        S = taken[-1].propagate(S)
        S += taken[-1].noise
    return S, Dynamics(tuple(taken)), moments
