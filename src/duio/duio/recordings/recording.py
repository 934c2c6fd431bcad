"""What every kind of recording gives to its reader."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol


class Record(NamedTuple):
    """One message, or one row of a table."""

    arrival: float
    """When it was recorded, in seconds."""
    readings: Sequence[tuple[int, float | None, float]]
    """The index of a source, the stamp if there is one, and the scaled value, which may be NaN."""


class Recording(Protocol):
    """Records in the order of their arrival, to be iterated once."""

    warnings: list[str]
    """Complete once the iteration has ended."""

    @property
    def fraction(self) -> float:
        """The share that has been read, from 0 to 1."""

    def __iter__(self) -> Iterator[Record]: ...
