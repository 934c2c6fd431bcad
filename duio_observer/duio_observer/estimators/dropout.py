"""Telling a sensor that has dropped out from one that is only slow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from duio_core.linalg import Array
from duio_core.records import Status

# A row has dropped out after this many steps without a sample, so that a burst of loss is none,
_TIMEOUT_STEPS = 10
# and after this many of its usual gaps, so that jitter in a slow sensor is none either.
_TIMEOUT_GAPS = 5


@dataclass(frozen=True)
class Dropout:
    """The fault of a row that has had no sample for much longer than usual."""

    row: int
    status = Status.DEGRADED

    def __str__(self) -> str:
        return f"output {self.row + 1} is silent"


class RowTiming(NamedTuple):
    """In steps. The shorter of the last two gaps is the usual one, even just after an outage."""

    age: int = 0
    gap: int = 1
    gap_before: int = 1


# Per row, or empty while every step has brought every row, which then costs nothing to follow.
Timings = tuple[RowTiming, ...]

_REGULAR = RowTiming()


def note_arrivals(timings: Timings, arrived: Sequence[bool]) -> Timings:
    timings = tuple(
        RowTiming(0, row.age + 1, row.gap) if came else RowTiming(row.age + 1, *row[1:])
        for row, came in zip(timings or [_REGULAR] * len(arrived), arrived, strict=True)
    )
    return () if timings.count(_REGULAR) == len(timings) else timings


def dropouts(timings: Timings, availability: Sequence[float] | Array) -> tuple[Dropout, ...]:
    """`availability` is each row's stated share of the steps that bring a sample."""
    return tuple(
        Dropout(index)
        for index, row in enumerate(timings)
        if row.age >= _TIMEOUT_STEPS
        and row.age >= _TIMEOUT_GAPS / availability[index]
        and row.age >= _TIMEOUT_GAPS * min(row.gap, row.gap_before)
    )
