"""What became of each source's samples, and whether they fit the stated noise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from duio_core.scenario import Node
from duio_observer.estimators.interface import RowOutcome
from duio_observer.sensing.stamped_feed import StampedFeed

_FEWEST_TO_JUDGE = 30
# The ratios of seen to predicted variance that count as a fit.
_FITS = (0.5, 2.0)


@dataclass(frozen=True)
class SourceSummary:
    node: str
    source: str
    used: int
    missing: int
    """Steps without a valid sample, less those that `rate` explains. For an input, invalid ones."""
    gated: int
    dropped: int
    """Samples that were repeated, out of order, too late or on another clock."""
    noise: float | None = None
    """The stated variance. None for an input."""
    innovation_ratio: float | None = None
    """The innovations' variance over its prediction. None where nothing could be tested."""
    fits: bool | None = None
    suggested_noise: float | None = None
    suggested_rate: float | None = None
    """Samples per second, where the design expects many more than there are."""


class SourceTally:
    def __init__(self, node: Node, feed: StampedFeed) -> None:
        rows = len(feed.samples_taken)
        self._node, self._feed = node, feed
        self._steps = 0
        self._used, self._missing, self._unused = [0] * rows, [0] * rows, [0] * rows
        self._gated, self._rejections = [0] * rows, [0] * rows
        self._tested, self._squares, self._variance = [0] * rows, [0.0] * rows, [0.0] * rows

    def note(self, outcomes: Sequence[RowOutcome]) -> None:
        """Count the step that the observer has just done."""
        self._steps += 1
        for row, (used, gated, innovation, variance) in enumerate(outcomes):
            count = self._feed.samples_taken[row]
            self._missing[row] += not count
            rejected, self._rejections[row] = gated > self._rejections[row], gated
            (self._used if used else self._gated if rejected else self._unused)[row] += count
            if not math.isnan(innovation):
                self._tested[row] += 1
                self._squares[row] += innovation * innovation
                self._variance[row] += variance

    def summarise(self) -> list[SourceSummary]:
        node = self._node
        summaries = []
        for index, channel in enumerate(self._feed.channels):
            label, dropped = channel.source.label, channel.dropped
            if index >= len(node.noise):
                used = channel.received - channel.invalid - dropped
                summaries.append(SourceSummary(node.name, label, used, channel.invalid, 0, dropped))
                continue
            noise = float(node.noise[index, index])
            availability = min(1.0, (channel.source.rate or math.inf) * self._feed.period)
            due_gaps = round(self._steps * (1 - availability))
            missing = max(0, self._missing[index] - due_gaps)
            counts = (self._used[index], missing, self._gated[index], dropped + self._unused[index])
            share = 1 - self._missing[index] / max(1, self._steps)
            # Outages lower the share too, but leave the usual gap as it is.
            usual = self._feed.period / channel.clock.gap if channel.clock.gap else 1.0
            slow = share > 0 and max(share, usual) < 0.75 * availability
            rate = _rounded(share / self._feed.period) if slow else None
            fit = self._fit(index, noise)
            summaries.append(SourceSummary(node.name, label, *counts, noise, *fit, rate))
        return summaries

    def _fit(self, row: int, noise: float) -> tuple[float | None, bool | None, float | None]:
        tested = self._tested[row]
        if tested < _FEWEST_TO_JUDGE:
            return None, None, None
        ratio = self._squares[row] / tested
        if _FITS[0] <= ratio <= _FITS[1]:
            return ratio, True, None
        # An excess is put down to the sensor. A shortfall cannot be split, so it is shared out.
        better = noise + (ratio - 1) * self._variance[row] / tested if ratio > 1 else noise * ratio
        return ratio, False, _rounded(better) if math.isfinite(better) else None


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
