"""How far an estimate can be trusted, judged by its error samples."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from operator import mul
from typing import NamedTuple

import numpy as np

from duio_core.gains import NodeGains
from duio_core.linalg import Array
from duio_core.models.linear import NodeModel
from duio_core.records import UNKNOWN_VARIANCE, Status
from duio_observer.estimators.dropout import Timings, dropouts
from duio_observer.estimators.fixed_gain.error_samples import ERROR_SAMPLES
from duio_observer.estimators.interface import Fault

# Ratios of the error samples' variance to the design's, in the state where it is largest. Twelve
# healthy samples reach the first about once in 10¹⁷ draws.
_EXCESSIVE = 9.0
# One lost message can raise the variance tenfold for a step, so the ratios must add up to this.
_LASTING_EXCESS = 50.0
_RECOVERED = 3.0
# Above this a state's variance is the samples', at any status. Chance gives it in 2% of steps.
_NOTICEABLE = 2.0
# A deviation 10⁹ times the design's leaves too few digits to recover with.
DIVERGED = 1e18

_MEAN_OF_ERRORS = np.array([0.0] + [1 / ERROR_SAMPLES] * ERROR_SAMPLES)

_CAUSES = {
    Status.CONVERGING: "the start has not died away",
    Status.CONTAMINATED: "a missed sample let an unknown input in",
    Status.DEGRADED: "too little arrives for these gains, or a neighbour is far off",
}
# No ordinary start has this variance ratio.
_FAR = 1e7
_CURES = {
    Status.CONVERGING: "starts at once",
    Status.CONTAMINATED: "decouples it with the neighbours' samples",
    Status.DEGRADED: "needs no gains",
}


# Made at every step of an upset, where freezing it would be slow.
@dataclass(slots=True, unsafe_hash=True)
class ExcessError:
    status: Status
    misfits: tuple[int, ...]
    variance_ratio: float = field(compare=False)

    def __str__(self) -> str:
        outputs = ", ".join(str(row + 1) for row in self.misfits)
        cause = f"output {outputs} does not fit the model" if outputs else _CAUSES[self.status]
        size = f"error about {math.sqrt(self.variance_ratio):.2g} times the design's"
        ordinary = self.status is Status.CONVERGING and self.variance_ratio < _FAR
        cure = "tests it against the other sensors" if outputs else _CURES[self.status]
        return f"{cause}: {size}" + ("" if ordinary else f" (the method online {cure})")


@dataclass(frozen=True)
class Undetectable:
    reason: str
    status = Status.UNDETECTABLE

    def __str__(self) -> str:
        return self.reason


@dataclass(frozen=True)
class Following:
    leader: str
    status = Status.JOINING

    def __str__(self) -> str:
        return f"following {self.leader} until the design includes it"


class Health(NamedTuple):
    cause: Status | None = None
    """Why the error is above the design's, until the error samples have settled."""
    misfits: tuple[int, ...] = ()
    """The rows to blame for it, if any."""
    unbiased: bool = True
    variance_ratio: float = 1.0
    excess: float = 0.0
    """The sum of the latest ratios that were excessive."""
    steady: bool = False
    """Whether the error is the design's for as long as everything arrives from healthy nodes."""
    alarmed: bool = False
    """Whether the innovations show a lasting misfit."""
    among_starters: bool = False
    """Whether a neighbour shares its unknown start and has yet to settle. Until then the node stays
    biased, so that they go on hearing each other: one step apart upsets the paper's gains."""
    restarts_left: int = 0
    """How often a misfit may still be put down to a start that was further off than it seemed."""
    leader: str | None = None
    """The neighbour that a node outside the design copies."""
    unknown: tuple[int, ...] = ()
    """The states that this neighbour does not know, and those that they have reached since."""
    coasting: int = 0
    """Steps for which it may still go on without hearing that neighbour."""
    undetectable: Array | None = None
    """The projector onto what the gains in use cannot detect."""

    @property
    def is_ordinary(self) -> bool:
        """Whether the node does the design's update, and trusts its sensor."""
        return self.unbiased and not (self.leader or self.alarmed)

    @property
    def known_ratio(self) -> float:
        """The variance ratio that the node knows of, and so is no fault of its sensor."""
        return max(self.variance_ratio, 1.0) if self.cause and not self.alarmed else 1.0

    def upset(self, cause: Status, *, unbiased: bool) -> Health:
        return self._replace(
            cause=cause, misfits=(), unbiased=unbiased, steady=False, alarmed=False
        )


class Prediction:
    """The error that a design predicts, and how the error samples compare with it."""

    def __init__(self, node: NodeModel, gains: NodeGains) -> None:
        self._availability = node.availability.tolist()
        self._lost: tuple[Fault, ...] = (Undetectable(gains.lost.reason),) if gains.lost else ()
        self.variance = np.diag(gains.covariance).copy()
        self.deviation = np.sqrt(self.variance + gains.process_floor)
        self._weights = 1 / self.deviation**2
        for name in gains.lost.names if gains.lost else ():
            self.variance[node.states.index(name)] = UNKNOWN_VARIANCE
            self._weights[node.states.index(name)] = 1 / UNKNOWN_VARIANCE
        self._weight_list: list[float] = self._weights.tolist()
        self.variance.flags.writeable = False

    def has_settled(self, samples: Array) -> bool:
        spread = (samples * samples).dot(_MEAN_OF_ERRORS)
        return bool(max(map(mul, spread.tolist(), self._weight_list)) < _RECOVERED)

    def judge(
        self, health: Health, samples: Array, timings: Timings, evidence: float
    ) -> tuple[Health, Array, Status, tuple[Fault, ...]]:
        """Return the new health, and the variance, status and faults to publish.

        While there is any `evidence` of a misfit, an upset does not count as over.
        """
        spread = (samples * samples).dot(_MEAN_OF_ERRORS)
        silent = dropouts(timings, self._availability) if timings else ()
        if health.leader is not None and health.cause is not Status.CONTAMINATED:
            health = health._replace(variance_ratio=1.0)
            spread[list(health.unknown)] = UNKNOWN_VARIANCE
            return health, spread, Status.JOINING, (Following(str(health.leader)), *silent)

        ratio = max(map(mul, spread.tolist(), self._weight_list))
        cause, misfits, unbiased, _, excess = health[:5]
        if cause is None:
            excess = excess + ratio if ratio > _EXCESSIVE else 0.0
            cause = Status.DEGRADED if excess > _LASTING_EXCESS else None
        elif ratio < _RECOVERED and not evidence:
            cause, misfits, excess = None, (), 0.0
        unbiased = unbiased or not (cause or health.among_starters)
        healthy = not (cause or self._lost or silent)
        steady = healthy and unbiased and ratio < _RECOVERED and not timings
        health = Health._make((cause, misfits, unbiased, ratio, excess, steady, *health[6:]))
        variance = self.variance
        if cause or (timings and self._is_overdue(timings)):
            variance = np.maximum(variance, spread)
        elif ratio > _NOTICEABLE:
            variance = np.where(spread * self._weights > _NOTICEABLE, spread, variance)
        if healthy:
            return health, variance, Status.OK, ()

        error = (ExcessError(cause, misfits, ratio),) if cause else ()
        faults: tuple[Fault, ...] = error
        if self._lost or silent:
            is_worst = cause is Status.CONTAMINATED
            faults = (*error, *self._lost, *silent) if is_worst else (*self._lost, *error, *silent)
        status = faults[0].status
        if silent and status is Status.CONVERGING:
            status = Status.DEGRADED
        return health, variance, status, faults

    def _is_overdue(self, timings: Timings) -> bool:
        return any(row.age * self._availability[i] >= 1 for i, row in enumerate(timings))
