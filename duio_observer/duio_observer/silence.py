"""Telling a lasting silence from chance, for sensors and for neighbours."""

from __future__ import annotations

import math

from duio_core.models.linear import NodeModel
from duio_core.records import Link

# Chance alone gathers this much evidence about once in ten million steps.
_EVIDENCE_OF_SILENCE = 15.0
# A real network loses the odd packet, whatever the scenario says.
_LEAST_LOSS = 0.05
_LOSS_MEMORY = 100

_SILENT_STEPS = 10
_SILENT_GAPS = 5


class LinkWatch:
    """A cumulative-sum test of the expected loss against a link that delivers an eighth as much."""

    def __init__(self, neighbour: str, expected_loss: float) -> None:
        loss = max(expected_loss, _LEAST_LOSS)
        self._neighbour = neighbour
        self._per_miss = math.log((1 - (1 - loss) / 8) / loss)
        self._evidence = 0.0
        self._silent = False
        self._missed = 0
        self._loss = 0.0
        self._steps = 0

    def note(self, heard: bool) -> None:
        self._missed = 0 if heard else self._missed + 1
        self._steps = min(self._steps + 1, _LOSS_MEMORY)
        self._loss += ((not heard) - self._loss) / self._steps
        self._evidence += -math.log(8) if heard else self._per_miss
        if self._evidence >= _EVIDENCE_OF_SILENCE:
            self._evidence, self._silent = _EVIDENCE_OF_SILENCE, True
        elif self._evidence <= 0:
            self._evidence, self._silent = 0.0, False

    @property
    def link(self) -> Link:
        return Link(self._neighbour, self._silent, self._missed, self._loss)


class RowWatch:
    """Finds the rows that have gone without a sample for much longer than they usually do."""

    def __init__(self, node: NodeModel) -> None:
        rows = range(node.sensor_rows)
        self._least = [max(_SILENT_STEPS, _SILENT_GAPS / node.availability[row]) for row in rows]
        self._age = [0] * len(rows)
        # The last two gaps: the shorter one is the usual gap, even just after an outage.
        self._gaps = [(1, 1)] * len(rows)
        self.waiting = False
        """Whether any row has lacked a step lately, so that `note` needs the full ones too."""
        self.silent: tuple[int, ...] = ()

    def note(self, rows: int) -> None:
        for row, age in enumerate(self._age):
            if rows >> row & 1:
                self._gaps[row] = (self._gaps[row][1], age + 1)
            self._age[row] = 0 if rows >> row & 1 else age + 1
        self.waiting = any(self._age) or any(gaps != (1, 1) for gaps in self._gaps)
        self.silent = tuple(
            row
            for row, age in enumerate(self._age)
            if age >= max(self._least[row], _SILENT_GAPS * min(self._gaps[row]))
        )
