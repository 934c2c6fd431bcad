"""What a node tells the network about one of its own sources."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

from duio_observer.estimators.online.sources import SourceId

# Its owner repeats a verdict in every step. One that has not been heard for this many steps is
# void, so none outlives a node that has stopped, and a quick restart loses none.
LIFETIME = 15


class Cause(IntEnum):
    STUCK = 0
    REVERSED = 1
    BIASED = 2
    SCALED = 3
    DRIFTING = 4
    JUMPING = 5


class Signature(NamedTuple):
    """The source reads gain × truth + offset, unless it is drifting or jumping."""

    cause: Cause
    gain: float = 1.0
    offset: float = 0.0
    quantity: int = 0
    """Which of a sighting's values."""


class Verdict(NamedTuple):
    source: SourceId
    rivals: tuple[SourceId, ...]
    """Sources that could as well be the wrong one. Only a source with none is left out."""
    signature: Signature
    issued: int
    """The step at which it was reached. The later verdict on a source holds."""
    lifted: bool = False
    corrections: tuple[tuple[float, ...], ...] = ()
    """Said once: for each suspect, how the filter's state would differ without its samples."""

    @property
    def suspects(self) -> tuple[SourceId, ...]:
        return (self.source, *self.rivals)


class Standing(NamedTuple):
    verdict: Verdict
    age: int
    """Steps since it was last heard."""
