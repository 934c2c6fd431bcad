"""A recording as sensors, each with a time series per quantity."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from duio_core.linalg import Array
from duio_core.scenario import Source

POSITION, ATTITUDE = ("x", "y", "z"), ("roll", "pitch", "yaw")
LINEAR, ANGULAR, ACCELERATION = ("vx", "vy", "vz"), ("wx", "wy", "wz"), ("ax", "ay", "az")
RATE_OF = dict(zip(POSITION + ATTITUDE, LINEAR + ANGULAR, strict=True))


@dataclass(frozen=True, eq=False)
class Signal:
    sensor: str
    quantity: str
    source: Source
    """What gives `value`, and the stamps `time`, in a replay."""
    time: Array
    value: Array
    """Without its outliers, and unwrapped."""
    noise: float
    """The variance of one value."""
    span: float = 0.0
    """For a signal that is derived from others, the seconds over which it is a mean."""
    period: float = 0.0
    """At which the value wraps, if it does."""
    stated: float = 0.0
    """The variance that its messages state, where they know more than `noise`."""
    guesses: tuple[str, ...] = ()

    @cached_property
    def gap(self) -> float:
        """The usual seconds between samples: a mean, as some drivers send bursts."""
        gaps = np.diff(self.time)
        return float(gaps[gaps <= 3 * np.quantile(gaps, 0.9)].mean())

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.value**2)))

    @property
    def label(self) -> str:
        if self.span:
            return f"the motion of {self.sensor}"
        source = self.source
        return f"{source.file} {source.column}" if source.file else source.label

    def mapped(self, scale: float, offset: float, guess: str) -> Signal:
        """Return scale * value + offset, with the source that gives it."""
        source = self.source
        return replace(
            self,
            source=replace(
                source, scale=scale * source.scale, offset=scale * source.offset + offset
            ),
            value=scale * self.value + offset,
            noise=scale**2 * self.noise,
            stated=scale**2 * self.stated,
            period=abs(scale) * self.period,
            guesses=(*self.guesses, guess),
        )

    def shifted(self, seconds: float, guess: str) -> Signal:
        source = replace(self.source, time_offset=self.source.time_offset + seconds)
        return replace(
            self, source=source, time=self.time + seconds, guesses=(*self.guesses, guess)
        )

    def mean_around(self, times: Array, span: float) -> Array:
        """Return the mean over `span` seconds about each time, or NaN where samples are lacking."""
        first, last = (np.searchsorted(self.time, times + side * span / 2) for side in (-1, 1))
        covered = last - first >= max(1, 0.5 * span / self.gap)
        reach = span / 2 if span > self.span else 0.0
        covered &= (times - reach >= self.time[0]) & (times + reach <= self.time[-1])
        # A line across a dropout says nothing of the signal there.
        dropouts = np.cumsum(np.diff(self.time, prepend=self.time[0]) > max(span / 2, 3 * self.gap))
        covered &= dropouts.take(first - 1, mode="clip") == dropouts.take(last, mode="clip")
        if not reach:
            return np.where(covered, np.interp(times, self.time, self.value), np.nan)
        level = self.value[0]
        areas = np.diff(self.time) * ((self.value[1:] + self.value[:-1]) / 2 - level)
        integral = np.concatenate([[0.0], np.cumsum(areas)])
        start, end = (np.interp(times + side * span / 2, self.time, integral) for side in (-1, 1))
        return np.where(covered, level + (end - start) / span, np.nan)

    def noise_over(self, span: float) -> float:
        """Return the variance that noise leaves in such a mean."""
        return self.noise * min(1.0, max(self.gap, self.span) / span)


@dataclass(frozen=True, eq=False)
class Sensor:
    """A topic, a transform, or columns that belong together."""

    name: str
    signals: Mapping[str, Signal]
    drifts: bool = False
    """Whether its pose is integrated from its own motion, as odometry is."""
    inertial: bool = False
    lead: float = 0.0
    """Seconds by which its stamps usually lead their arrival."""
    latency: float = 0.0
    """Seconds by which its later stamps trail their arrival."""

    def has(self, *quantities: str) -> bool:
        return all(quantity in self.signals for quantity in quantities)

    def with_signals(self, *signals: Signal) -> Sensor:
        return replace(self, signals={**self.signals, **{s.quantity: s for s in signals}})

    def without(self, *quantities: str) -> Sensor:
        return replace(self, signals={q: s for q, s in self.signals.items() if q not in quantities})


@dataclass
class Survey:
    sensors: list[Sensor] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    """The reason, by the name of a topic, a file or a column."""
    warnings: list[str] = field(default_factory=list)
    time_column: str | int | tuple[int, int] | None = None
    truth: tuple[str, tuple[str, ...]] | None = None
    """A file that may score a replay, and its columns."""
