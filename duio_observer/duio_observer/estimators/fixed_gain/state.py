"""What a fixed-gain estimator remembers, and what it tells its neighbours.

Neither is frozen, which would cost a third of a step. Nothing changes them once they are made.
"""

from __future__ import annotations

from dataclasses import dataclass

from duio_core.linalg import Array
from duio_core.records import Status
from duio_observer.estimators.dropout import Timings
from duio_observer.estimators.fixed_gain.gate import Outliers
from duio_observer.estimators.fixed_gain.health import Health
from duio_observer.estimators.interface import Fault
from duio_observer.estimators.plain_data import PlainData


@dataclass(slots=True, eq=False)
class SharedEstimate(PlainData):
    """A node's estimate, which is also its message."""

    node: str
    step: int
    round: int
    samples: Array
    """The state in column 0, then the error samples."""
    variance: Array
    status: Status
    faults: tuple[Fault, ...]
    unbiased: bool
    """False while an unknown input or an unknown start is still in the error."""
    deficiency: int
    """Twice the dimensions that the node cannot detect, and one if its gains use no neighbour.
    Nobody uses an estimate that is more deficient than its own."""

    @property
    def state(self) -> Array:
        return self.samples[:, 0].copy()


@dataclass(slots=True, eq=False)
class State(PlainData):
    step: int
    carried: Array
    """The last update's product: samples of x̂, y − C x̂, the innovation and its whitened part."""
    health: Health
    outliers: Outliers
    timings: Timings = ()
    rows: tuple[int, ...] = ()
    """The rows that the update used."""
    u: bytes | None = None
    """The known inputs that it used, as doubles. None at a start, which has no step before it."""
    evidence: float = 0.0
    """Of a lasting misfit, as a log-likelihood ratio."""
    estimate: SharedEstimate | None = None


Stepped = tuple[State, SharedEstimate, SharedEstimate]
