"""How numbers are shown, in the report, in rviz and on the terminal alike."""

from __future__ import annotations

import math
import re

# Seconds. A run whose time is later than this is on a wall clock.
WALL_CLOCK = 1e6


def radius_precision(radius: float) -> int:
    """Return four, or enough significant digits to show two of the radius's margin below 1."""
    return max(4, 1 + math.ceil(-math.log10(1 - radius))) if radius < 1 else 4


def without_numbers(text: str) -> str:
    """Return what stays the same while a fault's figures vary. A digit in a name stays."""
    return re.sub(r"(?<![\w.])-?\d[\d.]*(e[-+]\d+)?", "", text)


def round_up(value: float) -> float:
    """Return the next of 1, 2, 5, 10, …, so that a scale seldom changes."""
    decade = 10.0 ** math.floor(math.log10(max(value, 1e-300)))
    return next((step * decade for step in (1, 2, 5) if step * decade >= value), 10 * decade)
