"""What keeps an observer supplied with its own samples, step by step."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

from duio_core.linalg import Array
from duio_observer.sensing.samples import Sighting


@dataclass(slots=True, eq=False)
class Reading:
    """All that a node knows at first hand about one step. Not frozen, since that is slow."""

    step: int
    y: Array
    """NaN where there is no sample."""
    u: Array
    """The known inputs since the step before."""
    wait_until: float = math.inf
    """When the neighbours' estimates of the step before count as lost."""
    variance: Array | None = None
    """Per row, the variance of this step's sample. None or NaN means the stated noise."""
    sightings: tuple[Sighting, ...] = ()
    """Only of targets under `sees`, and only finite ones. A target may come more than once."""
    u_known: bool = True
    """False where `u` is only held, because this step's never came."""
    late: tuple[Reading, ...] = ()
    """What has come since the last reading for earlier steps within the history, oldest first.

    Each holds only samples that are new, to be used beside any that its step already had. Its `u`
    means nothing unless `u_known`; then it replaces that step's.
    """


class Feed(Protocol):
    """A source of readings. They come in consecutive steps, unless time has jumped."""

    period: float
    """Seconds from one step to the next."""

    @property
    def deadline(self) -> float:
        """When `take` will give a reading at the latest; infinite before the first sample."""

    def take(self, now: float, heard_until: float = math.inf) -> Reading | None:
        """Return the next step's reading, if it is complete or was overdue by `heard_until`."""

    def neighbour_finished(self, step: int, now: float) -> None:
        """Take a hint of the time from a neighbour, for when the sensors give none."""
