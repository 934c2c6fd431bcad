"""What keeps an observer supplied with its own samples, step by step."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

from duio_core.linalg import Array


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
