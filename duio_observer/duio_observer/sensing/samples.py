"""What one message, or one row of a table, says for one source."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple


class Sighting(NamedTuple):
    target: str
    values: tuple[float, ...]
    """One for each of the sensor's quantities."""


@dataclass(frozen=True, slots=True)
class WithVariance:
    """A scaled value, and the variance that its message states for it."""

    value: float
    variance: float


@dataclass(frozen=True, slots=True)
class Invalid:
    """A value that its own message disowns."""

    reason: str


# A plain NaN is an empty cell.
Value = float | WithVariance | Invalid | tuple[Sighting, ...]


def target_id(value: object) -> str:
    """Return an id as the scenario spells it: 7, 7.0 and "7.0" are all "7"."""
    text = str(value).strip()
    whole, point, zeros = text.partition(".")
    return whole if point and whole.lstrip("-").isdigit() and not zeros.strip("0") else text
