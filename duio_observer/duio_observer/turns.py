"""Whole turns of measured angles, which a sensor that starts late cannot know."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from duio_core.linalg import Array
from duio_core.scenario import Source

_ANGLES = ("roll", "pitch", "yaw")
# A surprise is taken for whole turns if it misses them by less than this share of one.
_TOLERANCE = 1 / 8


class Turns:
    """Per row that measures an angle, the whole turns to add so that it meets the prediction."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self.periods = {
            row: math.tau * abs(source.scale)
            for row, source in enumerate(sources)
            if source.scale and (source.field or "").rpartition(".")[2].strip() in _ANGLES
        }
        self.shift = np.zeros(len(sources))

    def align(self, innovation: Array, rows: int) -> None:
        """Update the shift, given the innovation that it leaves."""
        for row, period in self.periods.items():
            turns = innovation[row] / period
            if rows >> row & 1 and abs(turns - round(turns)) < _TOLERANCE:
                self.shift[row] -= round(turns) * period
