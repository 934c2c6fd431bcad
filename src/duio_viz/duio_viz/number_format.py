"""How many digits a figure needs, in the report and on the terminal alike."""

from __future__ import annotations

import math


def radius_precision(radius: float) -> int:
    """Return four, or enough significant digits to show two of the radius's margin below 1."""
    return max(4, 1 + math.ceil(-math.log10(1 - radius))) if radius < 1 else 4
