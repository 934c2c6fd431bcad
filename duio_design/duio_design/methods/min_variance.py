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
from duio_core.scenario import DesignSettings
from duio_design.analysis.components import Component, Progress
from duio_design.analysis.error_dynamics import SAMPLING_MARGIN, Dynamics, Stage
from duio_design.analysis.floors import Floors
from duio_design.analysis.lyapunov import powers
from duio_design.methods.proposal import Proposal
from duio_design.methods.regression import Batch, round_batches, update_batches

# The iteration ends when a leap changes no variance by more than this share.
TOLERANCE = 1e-3
_ALL_THE_WAY = 24  # Doublings: a leap of 2²⁴ steps outlasts any useful mode.
# Under gains that are not known to be stable, a leap ends before an error grows so many times.
_MOST_GROWTH = 30.0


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
    sample: int
    """How many arrival sets stand for those of a node that has too many."""


# The iteration is greedy and may swing or diverge. Each schedule is slower and steadier.
_SCHEDULES = (
    _Schedule(start=1e2, sweeps=6, leaps=40, doublings=_ALL_THE_WAY, damping=1.0, sample=16),
    _Schedule(start=1e6, sweeps=25, leaps=40, doublings=_ALL_THE_WAY, damping=0.5, sample=64),
    _Schedule(start=1.0, sweeps=50, leaps=40, doublings=0, damping=0.5, sample=64),
)


def propose(
    component: Component, floors: Floors, settings: DesignSettings, progress: Progress
) -> Iterator[Proposal]:
    """Yield gains that have yet to be certified, the most promising first."""
    unsettled = []
    for schedule in _SCHEDULES:
        with np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"):
            try:
                proposal = _iterate(component, floors, settings.rounds, schedule, progress)
            except (FloatingPointError, np.linalg.LinAlgError):
                continue
        if proposal.notes:
            unsettled.append(proposal)
        else:
            yield proposal
    yield from sorted(unsettled, key=lambda found: np.log(found.variances).sum())


def _iterate(
    component: Component, floors: Floors, rounds: int, schedule: _Schedule, progress: Progress
) -> Proposal:
    """Return the gains at which the iteration ends, with a note if it did not settle."""
    stages = [update_batches(component, floors, schedule.sample)]
    if rounds:
        stages += [round_batches(component, floors, schedule.sample)] * rounds
    first = (component.detectable * floors.typical) @ component.detectable.T
    S = np.kron(np.eye(len(component.nodes)), schedule.start * first)
    least = np.tile(floors.process, len(component.nodes))
    doublings, drift, settled, done = 2, np.zeros(len(S)), False, 0
    for _ in range(schedule.leaps):
        progress("Designing", done, 100)
        before = np.diag(S).copy()
        for _ in range(schedule.sweeps - 1):
            after = _sweep(stages, S)[0]
            S = after if schedule.damping == 1 else (S + schedule.damping * (after - S))
        after, dynamics, _ = _sweep(stages, S)
        variances = np.abs(np.diag(after)) + least
        step = _leap(dynamics, after - S, variances, min(doublings, schedule.doublings))[0]
        change = float(np.max(np.abs(np.diag(step)) / variances))
        if change < TOLERANCE:
            whole, stable = _leap(dynamics, after - S, variances, _ALL_THE_WAY)
            settled = stable and bool(np.all(np.abs(np.diag(whole)) < TOLERANCE * variances))
            if settled:
                break
        S = S + schedule.damping * step
        # Leaps lengthen while the variances drift one way, and shorten when they swing.
        drift, last = (np.diag(S) - before) / variances, drift
        steady = drift @ last >= 0.5 * np.linalg.norm(drift) * np.linalg.norm(last)
        doublings = min(doublings + 2, _ALL_THE_WAY) if steady else max(doublings - 2, 0)
        done = max(done, min(99, int(100 * math.log(max(change, TOLERANCE), TOLERANCE))))
    S, _, moments = _sweep(stages, S)
    rules = {node.name: RegressionRule(tuple(moments[i])) for i, node in enumerate(component.nodes)}
    note = f"the iteration for {component.label} did not settle, so better gains may exist"
    return Proposal(rules, np.abs(np.diag(S)) + least, notes=() if settled else (note,))


def _leap(dynamics: Dynamics, step: Array, variances: Array, doublings: int) -> tuple[Array, bool]:
    """Return how far S moves under fixed gains, given its first step, and whether it then rests."""
    ahead = powers(dynamics.mean, np.sqrt(variances), doublings, negligible=1e-7)
    return (ahead if ahead.vanish else ahead.below(_MOST_GROWTH)).accumulate(step), ahead.vanish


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
