"""Whether a row's innovations fit their predicted variance, and whether they look like noise."""

from __future__ import annotations

import math
from dataclasses import dataclass

from duio_observer.estimators.interface import DEFAULT_GATE

# The ratios of seen to predicted variance that count as a fit. From this many innovations of a
# right model, the ratio falls outside them once in a hundred runs, and from 100 once in 10⁵.
FITS = (0.5, 2.0)
FEWEST_TO_JUDGE = 30
# The share of outliers beyond which they are the sensor's noise, and belong in the ratio.
_MANY_OUTLIERS = 0.1

# A lasting fault that doubles the variance correlates successive innovations by a half. With noise
# they are white, or up to a third where a node leans on its neighbours.
_PERSISTENT = 0.4
# The share of the mean square from which the mean is a bias.
_BIASED = 0.1
# Noise owes nothing to the prediction, while a wrong sign or scale is in proportion to it.
_PROPORTIONAL = 0.5
# (mean |e|)² / mean e² is 0.64 for Gaussian noise and 0.5 for Laplacian; a burst has less.
_CONCENTRATED = 0.45


@dataclass(slots=True)
class Innovations:
    """Running sums of the normalised innovations e, the predictions p and the samples y."""

    count: int = 0
    outliers: int = 0
    squares: float = 0.0
    _precision: float = 0.0
    _sum: float = 0.0
    _absolute: float = 0.0
    _last: float = 0.0
    _lagged: float = 0.0
    _last_but_one: float = 0.0
    _twice_lagged: float = 0.0
    _origin: float = math.nan
    _p: float = 0.0
    _pp: float = 0.0
    _pe: float = 0.0
    _y: float = 0.0
    _change: float = 0.0
    _bends: float = 0.0

    def add(self, e: float, variance: float, y: float) -> None:
        self.count += 1
        self.squares += e * e
        self._precision += 1 / variance
        self._sum += e
        self._absolute += abs(e)
        self._lagged += e * self._last
        self._twice_lagged += e * self._last_but_one
        self._last_but_one, self._last = self._last, e
        if self.count == 1:
            self._origin = y
        change = y - self._y
        if self.count > 2:
            self._bends += (change - self._change) ** 2
        self._y, self._change = y, change
        p = y - self._origin - e * math.sqrt(variance)
        self._p += p
        self._pp += p * p
        self._pe += p * e

    def add_many(self, rms: float, count: int) -> None:
        """For innovations that form no series, and so count only towards `ratio`."""
        self.count += count
        self.squares += count * rms * rms

    @property
    def ratio(self) -> float | None:
        """Of the seen variance to the predicted one; None where too little was tested."""
        total = self.count + self.outliers
        if total < FEWEST_TO_JUDGE:
            return None
        if self.outliers > _MANY_OUTLIERS * total:
            return (self.squares + self.outliers * DEFAULT_GATE**2) / total
        return self.squares / self.count

    @property
    def variance(self) -> float | None:
        """The predicted one, as a harmonic mean: that of a start or a gap would swamp any other."""
        return self.count / self._precision if self._precision else None

    @property
    def scatter(self) -> float:
        """The most white noise that the samples can hold, by their second differences."""
        return self._bends / 6 / max(1, self.count - 2)

    @property
    def is_concentrated(self) -> bool:
        return self._absolute**2 < _CONCENTRATED * self.count * self.squares

    @property
    def is_persistent(self) -> bool:
        return self._lagged > self._most_lagged

    @property
    def looks_like_noise(self) -> bool:
        n = self.count or 1
        spread = (self._pp - self._p**2 / n) * self.squares
        proportional = (self._pe - self._p * self._sum / n) ** 2 > _PROPORTIONAL**2 * spread > 0
        biased = self._sum**2 > max(_BIASED * n, 3**2) * self.squares
        # Successive ones are opposed both where senders take turns and where a speed is taken from
        # a noisy position. Only the former lasts beyond one sample.
        correlated = self.is_persistent or abs(self._twice_lagged) > self._most_lagged
        return not (biased or correlated or proportional or self.is_concentrated)

    @property
    def _most_lagged(self) -> float:
        return max(_PERSISTENT, 3 / math.sqrt(self.count or 1)) * self.squares


def fits(ratio: float | None) -> bool | None:
    return None if ratio is None else FITS[0] <= ratio <= FITS[1]
