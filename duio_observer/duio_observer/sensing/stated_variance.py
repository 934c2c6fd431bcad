"""The variance that a sensor's messages state, beside the scenario's `noise`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from duio_observer.sensing.clock import SensorClock
from duio_observer.sensing.samples import Invalid, WithVariance
from duio_observer.sensing.validity import is_sentinel

# Ratios of the stated variance to `noise` beyond which they disagree. At the first, every third
# sample is beyond 3σ. The second is wide, since users raise `noise` for what a driver leaves out.
_WORSE, _BETTER = 10.0, 1 / 1000
# A disagreement lasts once it has held for this many seconds and samples.
_LASTING, _SAMPLES_LASTING = 2.0, 5

_WORTHLESS = Invalid(reason="its variance is not finite")
_BEYOND_FIXED_GAINS = Invalid(
    reason="its variance is far above `noise`, and only `--method online` can weigh each sample"
)


@dataclass(eq=False)
class StatedVariance:
    noise: float = math.nan
    """Of a step's mean."""
    is_wanted: bool = False
    """Whether the source has `variance: message`."""
    can_weigh: bool = False
    """Whether the estimator takes a variance with each sample."""
    disagreement: float | None = field(default=None, init=False)
    """The stated variance of a step's mean, when it last disagreed lastingly with `noise`."""
    has_worsened: bool = field(default=False, init=False)
    """Whether it had been far smaller before. One that never changes is often a placeholder."""
    _least: float = field(default=math.inf, init=False)
    _since: float = field(default=0.0, init=False)
    _run: int = field(default=0, init=False)

    def check(self, value: WithVariance, now: float, clock: SensorClock) -> float:
        """Return the value, with its variance only if that is to be used."""
        if self.is_wanted and value.variance == math.inf:
            return _WORTHLESS
        if self.is_wanted and self.can_weigh:
            return value if 1 / value.variance < math.inf else float(value)
        share = clock.gap / clock.period
        stated = value.variance * share if 0 < share < 1 else value.variance
        if self.is_wanted:
            return _BEYOND_FIXED_GAINS if stated > _WORSE * self.noise else float(value)
        if value.variance < self._least:
            self._least = value.variance
        disagrees = stated > _WORSE * self.noise or stated < _BETTER * self.noise
        # One that has always been huge is a placeholder.
        if not disagrees or is_sentinel(self._least, 0.0):
            self._run = 0
        elif not self._run:
            self._run, self._since = 1, now
        else:
            self._run += 1
            if self._run >= _SAMPLES_LASTING and now - self._since >= _LASTING:
                self.disagreement = stated
                self.has_worsened |= value.variance > _WORSE * self._least
        return float(value)
