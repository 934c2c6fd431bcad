"""What every kind of recording gives to its reader."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from duio_core.scenario import SightingSource, Source
from duio_observer.sensing.samples import Value

AnySource = Source | SightingSource


class Record(NamedTuple):
    """One message, or a table's rows of one time."""

    arrival: float
    """When it was recorded, in seconds."""
    readings: Sequence[tuple[int, float | None, Value]]
    """The index of a source, the stamp if there is one, and the scaled value, which may be NaN."""


class Recording(Protocol):
    """Records in the order of their arrival, to be iterated once."""

    @property
    def warnings(self) -> list[str]:
        """Complete once the iteration has ended."""

    @property
    def fraction(self) -> float:
        """The share that has been read, from 0 to 1."""

    def __iter__(self) -> Iterator[Record]: ...
