"""Telling a link that has dropped out from chance loss."""

from __future__ import annotations

import math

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
        # The step of the last message, and the tally just after it.
        self._heard_at: int | None = None
        self._then = 0.0, False, 0.0, 0

    def note(self, step: int, heard: bool) -> None:
        if self._heard_at is None or step <= self._heard_at:
            # The first step, or time has gone back.
            self._remember(step - 1)
        self._count(heard)
        if heard:
            self._remember(step)

    def note_late(self, step: int) -> None:
        """Count again from the last message: only the steps between the two were lost."""
        if self._heard_at is not None and step > self._heard_at:
            self._evidence, self._timed_out, self._loss, self._steps = self._then
            for _ in range(min(step - self._heard_at - 1, _LOSS_MEMORY)):
                self._count(False)
            self.note(step, True)

    def _remember(self, step: int) -> None:
        self._heard_at = step
        self._then = self._evidence, self._timed_out, self._loss, self._steps

    def _count(self, heard: bool) -> None:
        self._missed = 0 if heard else self._missed + 1
        self._steps = min(self._steps + 1, _LOSS_MEMORY)
        self._loss += ((not heard) - self._loss) / self._steps
        self._evidence += -math.log(8) if heard else self._per_miss
        if self._evidence >= _EVIDENCE_OF_DROPOUT:
            self._evidence, self._timed_out = _EVIDENCE_OF_DROPOUT, True
        elif self._evidence <= 0:
            self._evidence, self._timed_out = 0.0, False

    @property
    def link(self) -> Link:
        return Link(self._neighbour, self._timed_out, self._missed, self._loss)
