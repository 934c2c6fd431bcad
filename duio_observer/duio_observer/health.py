"""How far an estimate can be trusted, judged by its probes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from duio_core.gains import NodeGains
from duio_core.linalg import Array
from duio_core.models.linear import NodeModel
from duio_core.records import UNKNOWN_VARIANCE, Status
from duio_observer.probes import PROBES

# Ratios of the probes' variance to the design's, in the state where it is largest. Twelve healthy
# probes reach the first about once in 10¹⁷ draws.
_TROUBLE = 9.0
# One lost message can raise the variance tenfold for a step, so the ratios must add up to this.
_SUSPICION = 50.0
_RECOVERED = 3.0
_HOPELESS = 1e18
# How often a start may turn out to be further off than was thought.
_EXCUSES = 3

_MEAN_OF_PROBES = np.array([0.0] + [1 / PROBES] * PROBES)

_CAUSES = {
    Status.CONVERGING: "the start has not died away",
    Status.CONTAMINATED: "a missed sample let an unknown input in",
    Status.DEGRADED: "too little arrives for these gains, or a neighbour is far off",
}


class Health:
    def __init__(self, node: NodeModel, gains: NodeGains) -> None:
        self._node = node
        self.clean = True
        self.level, self._suspicion = 1.0, 0.0
        self._cause: Status | None = None
        self._misfits: Sequence[int] = ()
        self._excuses = 0
        self.expect(gains)

    def expect(self, gains: NodeGains) -> None:
        """Judge against the prediction of these gains from now on."""
        self._lost = gains.lost
        self.predicted = np.diag(gains.covariance).copy()
        self.deviation = np.sqrt(self.predicted + gains.process_floor)
        self._weights = 1 / self.deviation**2
        for name in gains.lost.names if gains.lost else ():
            self.predicted[self._node.states.index(name)] = UNKNOWN_VARIANCE
            self._weights[self._node.states.index(name)] = 1 / UNKNOWN_VARIANCE
        self.predicted.flags.writeable = False

    def doubt(self, cause: Status, *, clean: bool) -> None:
        """Blame `cause` until the probes have settled."""
        self._cause, self.clean, self._misfits = cause, clean, ()

    def begin(self, *, clean: bool) -> None:
        self.doubt(Status.CONVERGING, clean=clean)
        self._excuses = _EXCUSES

    def blame_start(self) -> bool:
        """Return whether a misfit may still be put down to a start that was further off."""
        self._excuses -= 1
        return self._excuses >= 0 and self._cause is Status.CONVERGING

    def blame_rows(self, rows: Sequence[int]) -> None:
        self._cause, self._misfits = Status.DEGRADED, rows

    @property
    def recovering(self) -> bool:
        """Whether the error has a cause that is no fault of the node's own sensor or model."""
        return self.troubled and not self._misfits

    @property
    def troubled(self) -> bool:
        return self._cause is not None

    @property
    def settled(self) -> bool:
        return self.level < _RECOVERED

    @property
    def hopeless(self) -> bool:
        return self.level > _HOPELESS

    def judge(
        self, samples: Array, following: str | None, silent: Sequence[int]
    ) -> tuple[Array, Status, str]:
        """Return the variance, the status and its reason."""
        spread = (samples * samples).dot(_MEAN_OF_PROBES)
        if following is not None and self._cause is not Status.CONTAMINATED:
            self.level = 1.0
            return spread, Status.JOINING, f"following {following} until the design includes it"
        self.level = max((spread * self._weights).tolist())
        if self._cause is None:
            self._suspicion = self._suspicion + self.level if self.level > _TROUBLE else 0.0
            if self._suspicion > _SUSPICION:
                self._cause = Status.DEGRADED
        elif self.level < _RECOVERED:
            self._cause, self.clean, self._suspicion, self._misfits = None, True, 0.0, ()
        if not (self._cause or self._lost or silent):
            return self.predicted, Status.OK, ""

        findings = [(Status.UNDETECTABLE, self._lost.reason)] if self._lost else []
        if self._cause:
            size = f"error about {math.sqrt(self.level):.2g} times the design's"
            place = 0 if self._cause is Status.CONTAMINATED else len(findings)
            outputs = ", ".join(str(row + 1) for row in self._misfits)
            cause = f"output {outputs} does not fit the model" if outputs else _CAUSES[self._cause]
            findings.insert(place, (self._cause, f"{cause}: {size}"))
        faults = [f"output {row + 1} is silent" for row in silent]
        findings += [(Status.DEGRADED, fault) for fault in faults]
        status = findings[0][0]
        return (
            np.maximum(self.predicted, spread) if self._cause or silent else self.predicted,
            Status.DEGRADED if faults and status is Status.CONVERGING else status,
            "; ".join(text for _, text in findings),
        )


def findings_by_cause(detail: str) -> dict[str, str]:
    """Take the reason for a status apart. A key lacks the error's size, which varies."""
    return {finding.partition(": ")[0]: finding for finding in detail.split("; ")}


def published_covariance(predicted: Array, variance: Array) -> Array:
    """Return the design's covariance, with any excess variance added as an independent error."""
    return np.asarray(predicted + np.diag(np.maximum(variance - np.diag(predicted), 0.0)))
