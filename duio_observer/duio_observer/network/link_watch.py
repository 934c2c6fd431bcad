"""Telling a link that has dropped out from chance loss."""

from __future__ import annotations

import math
from collections import deque

from duio_core.records import Link

# A log-likelihood ratio, which chance alone reaches about once in ten million steps.
_EVIDENCE_OF_DROPOUT = 15.0
# A real network loses the odd packet, whatever the scenario says.
_LEAST_LOSS = 0.05
# Steps over which the reported loss is averaged: enough to resolve a few per cent.
_LOSS_MEMORY = 100


class LinkWatch:
    """A cumulative-sum test of the expected loss against a link that delivers an eighth as much."""

    def __init__(self, neighbour: str, expected_loss: float) -> None:
        loss = max(expected_loss, _LEAST_LOSS)
        self._neighbour = neighbour
        self._per_miss = math.log((1 - (1 - loss) / 8) / loss)
        self._evidence = 0.0
        self._timed_out = False
        self._missed = 0
        self._loss = 0.0
        self._steps = 0
        self._owed: deque[int] = deque(maxlen=_LOSS_MEMORY)

    def note(self, step: int, heard: bool) -> None:
        if not heard:
            self._owed.append(step)
        self._missed = 0 if heard else self._missed + 1
        self._steps = min(self._steps + 1, _LOSS_MEMORY)
        self._loss += ((not heard) - self._loss) / self._steps
        self._weigh(-math.log(8) if heard else self._per_miss)

    def note_late(self, step: int) -> None:
        """Count as heard a message that was noted as missed."""
        if step in self._owed:
            self._owed.remove(step)
            self._missed = 0
            self._loss = max(0.0, self._loss - 1 / self._steps)
            self._weigh(-math.log(8) - self._per_miss)

    def _weigh(self, evidence: float) -> None:
        self._evidence += evidence
        if self._evidence >= _EVIDENCE_OF_DROPOUT:
            self._evidence, self._timed_out = _EVIDENCE_OF_DROPOUT, True
        elif self._evidence <= 0:
            self._evidence, self._timed_out = 0.0, False

    @property
    def link(self) -> Link:
        return Link(self._neighbour, self._timed_out, self._missed, self._loss)
