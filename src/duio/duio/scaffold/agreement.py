"""Compares signals that should say the same, and settles their signs and scales."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from duio.scaffold.noise import clipped_mean_square
from duio.scaffold.signals import Signal
from duio_core.angles import wrap_rows
from duio_core.linalg import Array

AGREES = 0.7
"""The correlation from which a rate shows the motion of a measured path, which may wander."""
CLOSE = 0.9
"""The same for two rate sensors. Their ratio is then known to about 10%."""

# Signals are compared as means over at least this many seconds, which hides drivers' filters.
_SPAN = 1.0
_FEWEST_POINTS = 8
# Longer spans, in seconds, are tried while this many fit: fewer might agree by chance.
_LONGEST_SPAN, _FEWEST_SPANS = 10.0, 20
# A rate whose mean is this many of its deviations is steady, and only the means are compared.
_STEADY = 10
# A signal shows something where it is this many deviations of its noise.
_ABOVE_NOISE = 3
# A steady speed or turn below this, in m/s or rad/s, may be a mere bias.
_LARGEST_BIAS = 0.05
# Scales within this factor of each other are put down to slip and lag.
_SAME_SCALE = 1.25
_SAME_UNIT = 1.15
# The units that drivers use by mistake, by the first letter of the quantity.
_UNITS = {
    "w": {math.pi / 180: "degrees", math.tau / 60: "turns per minute"},
    "v": {1e-3: "millimetres", 1e-2: "centimetres", 1 / 3.6: "km/h"},
}


@dataclass(frozen=True)
class Match:
    correlation: float
    scale: float
    """The signal over its reference, with its sign."""
    agrees: bool = True


def paired(signal: Signal, other: Signal, least: float = _SPAN) -> tuple[Array, Array, float]:
    """Return the means of both at the times that both cover, and the span of those means."""
    slower = max(signal, other, key=lambda one: one.gap)
    span = max(least, signal.span, other.span, 2 * slower.gap)
    times = slower.time[:: max(1, int(span / slower.gap / 4))]
    first, second = signal.mean_around(times, span), other.mean_around(times, span)
    both = np.isfinite(first + second)
    return first[both], second[both], span


def compare(signal: Signal, reference: Signal) -> Match | None:
    """Return how a rate follows another, or None where the recording cannot tell."""
    match, span = _compare_over(_SPAN, signal, reference)
    seconds = min(float(np.ptp(one.time)) for one in (signal, reference))
    # A position that wanders, as a GPS's does, shows the motion only over a longer time.
    while (
        match and not match.agrees and 2 * span * _FEWEST_SPANS <= seconds and span < _LONGEST_SPAN
    ):
        longer, span = _compare_over(2 * span, signal, reference)
        if longer and longer.agrees:
            return longer
    return match


def _compare_over(span: float, signal: Signal, reference: Signal) -> tuple[Match | None, float]:
    first, second, span = paired(signal, reference, span)
    if len(first) < _FEWEST_POINTS:
        return None, span
    floors = [_ABOVE_NOISE * math.sqrt(one.noise_over(span)) for one in (signal, reference)]
    # One jump, as of a driver that restarts, must not outweigh all the rest.
    first, second = (np.clip(one, *np.quantile(one, [0.02, 0.98])) for one in (first, second))
    means, spreads = [first.mean(), second.mean()], [first.std(), second.std()]
    shows = [spread > floor for spread, floor in zip(spreads, floors, strict=True)]
    correlation = float(np.corrcoef(first, second)[0, 1]) if min(spreads) > 0 else 0.0
    if all(abs(m) > max(_LARGEST_BIAS, _STEADY * s) for m, s in zip(means, spreads, strict=True)):
        correlation = math.copysign(1, means[0] * means[1])
    elif not any(shows):
        return None, span
    elif not all(shows) and abs(correlation) < AGREES:
        # Where one shows nothing, it should have if the other's motion is well above its noise.
        hidden = max(_LARGEST_BIAS, floors[shows.index(False)])
        if spreads[shows.index(True)] <= hidden:
            return None, span
    ratio = float(np.linalg.norm(first) / np.linalg.norm(second)) if correlation else 0.0
    # Noise alone lowers the correlation by the root of its share of each variance.
    noisy = [floor / _ABOVE_NOISE / max(floor, s) for floor, s in zip(floors, spreads, strict=True)]
    close = CLOSE * math.prod(math.sqrt(1 - share**2) for share in noisy)
    agrees = abs(correlation) >= (AGREES if signal.span or reference.span else close)
    return Match(correlation, math.copysign(ratio, correlation), agrees), span


def disagreement(signal: Signal, reference: Signal) -> tuple[float, float]:
    """Return the variance of their means' difference beyond their noise, and the means' span."""
    first, second, span = paired(signal, reference)
    if len(first) < _FEWEST_POINTS:
        return 0.0, span
    noise = signal.noise_over(span) + reference.noise_over(span)
    return max(0.0, clipped_mean_square(first - second) - 2 * noise), span


def are_equal(signal: Signal, other: Signal) -> bool:
    """Whether two sensors read one value, to within the noise of their samples."""
    first, second, _ = paired(signal, other)
    difference = wrap_rows(first - second, np.full(len(first), signal.period or other.period))
    if len(difference) < _FEWEST_POINTS:
        return False
    return clipped_mean_square(difference) < _ABOVE_NOISE**2 * (signal.noise + other.noise)


def reconcile(
    signals: Sequence[Signal], warnings: list[str], gyros: Collection[str] = ()
) -> list[Signal]:
    """Return those that fit most of the others, turned and scaled to fit.

    A tie goes to the earlier signal, but on the scale to one of the `gyros`, since wheels skid.
    Derived signals vote, but none leaves a sensor out alone.
    """
    matches = {(a, b): compare(a, b) for a in signals for b in signals if a is not b}

    def allies(one: Signal) -> dict[Signal, Match]:
        found = {other: matches.get((other, one), Match(1, 1)) for other in signals}
        return {other: match for other, match in found.items() if match and match.agrees}

    def standing(one: Signal) -> tuple[int, bool, bool]:
        return len(allies(one)), not one.span, float(one.value.var()) > 2 * one.noise

    if not signals:
        return []
    leader = max(signals, key=standing)
    group = allies(leader)
    sign = max((math.copysign(1, m.scale) for m in group.values()), key=lambda s: _votes(group, s))

    def soundness(one: Signal) -> tuple[bool, int, bool]:
        factors = [abs(match.scale / group[one].scale) for match in group.values()]
        alike = sum(1 / _SAME_SCALE < factor < _SAME_SCALE for factor in factors)
        return not any(_unit(one, factor) for factor in factors), alike, one.sensor in gyros

    standard = max(group, key=soundness)
    kept = []
    for one in signals:
        if one in group:
            kept.append(_corrected(one, group, sign, standard, warnings))
        elif (match := matches[one, leader]) is None:
            kept.append(one)
        else:
            outcome = "though both are used" if one.span else "so it is left out"
            warnings.append(
                f"{one.label} does not follow {leader.label} (correlation "
                f"{match.correlation:.2f}), {outcome}. Is it on another axis, clock or robot?"
            )
    return kept


def _votes(group: dict[Signal, Match], sign: float) -> int:
    return sum(match.scale * sign > 0 for match in group.values())


def _unit(signal: Signal, factor: float) -> tuple[float, str] | None:
    """Return the size and name of the unit that would call for this factor, if one does."""
    units = _UNITS.get(signal.quantity[0], {}).items()
    near = (unit for unit in units if 1 / _SAME_UNIT < factor / unit[0] < _SAME_UNIT)
    # No position is in km/h.
    return next((unit for unit in near if not (signal.span and "/" in unit[1])), None)


def _corrected(
    one: Signal, group: dict[Signal, Match], sign: float, standard: Signal, warnings: list[str]
) -> Signal:
    match, result = group[one], one
    if match.scale * sign < 0:
        others = " and ".join(other.label for other in group if group[other].scale * sign > 0)
        tie = _votes(group, sign) == _votes(group, -sign)
        doubt = "; no further sensor says which is right, so check it" if tie else ""
        warnings.append(f"{one.label} has the opposite sign to {others}, so it is turned{doubt}")
        result = result.mapped(-1, 0, f"its sign is turned, to agree with {others}")
    factor = abs(group[standard].scale / match.scale)
    size = abs(math.log(factor))
    # A factor of two or more is plain even where the correlation is not close.
    if size > math.log(_SAME_SCALE) and (abs(match.correlation) >= CLOSE or size > math.log(2)):
        unit = _unit(one, factor)
        cause = f"seems to be in {unit[1]}" if unit else "is scaled to fit"
        warnings.append(f"{one.label} reads {1 / factor:.3g} times {standard.label}; it {cause}")
        result = result.mapped(unit[0] if unit else float(f"{factor:.3g}"), 0, f"it {cause}")
    return result
