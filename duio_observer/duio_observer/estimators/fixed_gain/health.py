"""How far an estimate can be trusted, judged by its error samples."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from duio_core.gains import NodeGains
from duio_core.linalg import Array
from duio_core.models.linear import NodeModel
from duio_core.records import UNKNOWN_VARIANCE, Status
from duio_observer.estimators.dropout import Dropout
from duio_observer.estimators.fixed_gain.error_samples import ERROR_SAMPLES
from duio_observer.estimators.interface import Fault

# Ratios of the error samples' variance to the design's, in the state where it is largest. Twelve
# healthy samples reach the first about once in 10¹⁷ draws.
_EXCESSIVE = 9.0
# One lost message can raise the variance tenfold for a step, so the ratios must add up to this.
_LASTING_EXCESS = 50.0
_RECOVERED = 3.0
# A deviation 10⁹ times the design's leaves too few digits to recover with.
DIVERGED = 1e18

_MEAN_OF_ERRORS = np.array([0.0] + [1 / ERROR_SAMPLES] * ERROR_SAMPLES)

_CAUSES = {
    Status.CONVERGING: "the start has not died away",
    Status.CONTAMINATED: "a missed sample let an unknown input in",
    Status.DEGRADED: "too little arrives for these gains, or a neighbour is far off",
}


@dataclass(frozen=True)
class ExcessError:
    status: Status
    misfits: tuple[int, ...]
    variance_ratio: float = field(compare=False)

    def __str__(self) -> str:
        outputs = ", ".join(str(row + 1) for row in self.misfits)
        cause = f"output {outputs} does not fit the model" if outputs else _CAUSES[self.status]
        return f"{cause}: error about {math.sqrt(self.variance_ratio):.2g} times the design's"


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
    restarts_left: int = 0
    """How often a misfit may still be put down to a start that was further off than it seemed."""
    leader: str | None = None
    """The neighbour that a node outside the design copies."""
    coasting: int = 0
    """Steps for which it may still go on without hearing that neighbour."""
    undetectable: Array | None = None
    """The projector onto what the gains in use cannot detect."""

    def upset(self, cause: Status, *, unbiased: bool) -> Health:
        return self._replace(cause=cause, misfits=(), unbiased=unbiased, steady=False)


class Prediction:
    """The error that a design predicts, and how the error samples compare with it."""

    def __init__(self, node: NodeModel, gains: NodeGains) -> None:
        self._lost: tuple[Fault, ...] = (Undetectable(gains.lost.reason),) if gains.lost else ()
        self.variance = np.diag(gains.covariance).copy()
        self.deviation = np.sqrt(self.variance + gains.process_floor)
        self._weights = 1 / self.deviation**2
        for name in gains.lost.names if gains.lost else ():
            self.variance[node.states.index(name)] = UNKNOWN_VARIANCE
            self._weights[node.states.index(name)] = 1 / UNKNOWN_VARIANCE
        self.variance.flags.writeable = False

    def has_settled(self, samples: Array) -> bool:
        return bool(
            max(((samples * samples).dot(_MEAN_OF_ERRORS) * self._weights).tolist()) < _RECOVERED
        )

    def judge(
        self, health: Health, samples: Array, dropouts: tuple[Dropout, ...]
    ) -> tuple[Health, Array, Status, tuple[Fault, ...]]:
        """Return the new health, and the variance, status and faults to publish."""
        spread = (samples * samples).dot(_MEAN_OF_ERRORS)
        if health.leader is not None and health.cause is not Status.CONTAMINATED:
            health = health._replace(variance_ratio=1.0)
            return health, spread, Status.JOINING, (Following(str(health.leader)), *dropouts)

        ratio = max((spread * self._weights).tolist())
        cause, misfits, unbiased, _, excess, _, *rest = health
        if cause is None:
            excess = excess + ratio if ratio > _EXCESSIVE else 0.0
            cause = Status.DEGRADED if excess > _LASTING_EXCESS else None
        elif ratio < _RECOVERED:
            cause, misfits, unbiased, excess = None, (), True, 0.0
        healthy = not (cause or self._lost or dropouts)
        steady = healthy and ratio < _RECOVERED
        health = Health._make((cause, misfits, unbiased, ratio, excess, steady, *rest))
        if healthy:
            return health, self.variance, Status.OK, ()

        error = (ExcessError(cause, misfits, ratio),) if cause else ()
        first, second = (error, self._lost) if cause is Status.CONTAMINATED else (self._lost, error)
        faults: tuple[Fault, ...] = (*first, *second, *dropouts)
        status = faults[0].status
        return (
            health,
            np.maximum(self.variance, spread) if cause or dropouts else self.variance,
            Status.DEGRADED if dropouts and status is Status.CONVERGING else status,
            faults,
        )
