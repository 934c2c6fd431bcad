"""What a planner decides: the plant, and what each signal measures of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from duio.scaffold.agreement import disagreement
from duio.scaffold.signals import Signal


@dataclass
class Plan:
    reason: str
    model: str | None = None
    """A bundled model; None for a plant that is written out."""
    walks: dict[str, float] = field(default_factory=dict)
    """Each state in order, with the variance that it gains per second."""
    derivatives: dict[str, str] = field(default_factory=dict)
    angles: list[str] = field(default_factory=list)
    initial: dict[str, float] = field(default_factory=dict)
    rows: list[tuple[str, Signal]] = field(default_factory=list)
    """A state, and a signal that measures it."""
    pose_fields: dict[str, str] = field(default_factory=dict)
    """The state for each field of an Odometry output."""

    def measure(self, state: str, signals: Sequence[Signal]) -> None:
        """Add rows. The first signal is trusted, and the others' departures count as noise."""
        for signal in signals:
            if signal is not signals[0] and not signal.period:
                excess, span = disagreement(signal, signals[0])
                # An error that lasts for many samples does not average out as their noise does.
                if (extra := excess * span / signal.gap) > signal.noise:
                    guess = f"its noise allows for its departures from {signals[0].label}"
                    signal = replace(signal.mapped(1, 0, guess), noise=signal.noise + extra)
            if signal.stated > signal.noise:
                guess = "its messages state a variance that changes, or is far above their scatter"
                source = replace(signal.source, variance="message")
                signal = replace(signal.mapped(1, 0, guess), source=source)
            self.rows.append((state, signal))
