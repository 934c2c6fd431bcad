"""What one message, or one row of a table, says for one source."""

from __future__ import annotations

import math

from duio_core.records import Sighting as Sighting


class WithVariance(float):
    """A scaled value that carries the variance which its message states for it."""

    __slots__ = ("variance",)
    variance: float

    def __new__(cls, value: float, variance: float = math.nan) -> WithVariance:
        self = float.__new__(cls, value)
        self.variance = variance
        return self


class Invalid(float):
    """A NaN that carries the reason why its own message disowns the value."""

    __slots__ = ("reason",)
    reason: str

    def __new__(cls, value: float = math.nan, reason: str = "") -> Invalid:
        self = float.__new__(cls, value)
        self.reason = reason
        return self


Value = float | tuple[Sighting, ...]
Stamped = tuple[float | None, Value]
"""A value with its stamp in seconds, if it has one."""


def target_id(value: object) -> str:
    """Return an id as the scenario spells it: 7, 7.0 and "7.0" are all "7"."""
    text = str(value).strip()
    whole, point, zeros = text.partition(".")
    return whole if point and whole.lstrip("-").isdigit() and not zeros.strip("0") else text
