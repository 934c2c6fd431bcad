"""Finds which of a sensor's axes is the vehicle's, and a gyro's bias."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from duio.scaffold.agreement import AGREES, compare
from duio.scaffold.signals import ACCELERATION, ANGULAR, LINEAR, Sensor, Signal

# An accelerometer shows gravity if its mean is within this factor of 1 g, in m/s² or in g.
_NEAR_GRAVITY = 1.3
# Below this cosine, 14°, a tilt costs the gyro more than 3% of the turn.
_TILTED = 0.97
# Another axis is taken only if its correlation is higher by this much.
_CLEARLY_BETTER = 0.15
# Wheels below this, in m/s and rad/s, stand still. A bias takes this many seconds of that.
_STANDING, _SECONDS_STANDING = 0.005, 2.0


def vertical_rate(sensor: Sensor, warnings: list[str]) -> Signal | None:
    """Return the rate about the axis along which gravity shows, or else about z."""
    means = [np.median(sensor.signals[q].value) if sensor.has(q) else 0.0 for q in ACCELERATION]
    size = float(np.linalg.norm(means))
    if not any(1 / _NEAR_GRAVITY < size / g < _NEAR_GRAVITY for g in (9.81, 1.0)):
        return sensor.signals.get("wz")
    axis = int(np.argmax(np.abs(means)))
    cosine, signal = float(means[axis]) / size, sensor.signals.get(ANGULAR[axis])
    if signal is None or (axis == 2 and cosine > _TILTED):
        return signal
    up = f"{'-' * (cosine < 0)}{'xyz'[axis]}"
    tilt = f", tilted by {math.degrees(math.acos(abs(cosine))):.0f}°" * (abs(cosine) < _TILTED)
    warnings.append(
        f"{sensor.name} is not mounted upright: gravity shows that its {up} axis points up{tilt}, "
        "so the yaw rate is read about that axis"
    )
    scale = round(1 / cosine, 3) if tilt else math.copysign(1, cosine)
    return replace(signal.mapped(scale, 0, f"its {up} axis points up{tilt}"), quantity="wz")


def best_axis(
    sensor: Sensor,
    quantity: str,
    presumed: Signal | None,
    references: Sequence[Signal],
    warnings: list[str],
) -> Signal | None:
    """Return the `presumed` signal, unless another axis clearly follows a reference better."""

    def fit(signal: Signal | None) -> tuple[float, float, str]:
        matches = ((signal and compare(signal, other), other.label) for other in references)
        found = [(abs(match.correlation), match.scale, label) for match, label in matches if match]
        return max(found, default=(0.0, 0.0, ""))

    family = ANGULAR if quantity in ANGULAR else LINEAR
    best = max((sensor.signals[q] for q in family if sensor.has(q)), key=fit, default=None)
    correlation, scale, reference = fit(best)
    if best is None or correlation < max(AGREES, fit(presumed)[0] + _CLEARLY_BETTER):
        return presumed
    axis = f"its {'-' * (scale < 0)}{best.quantity[1]} axis follows {reference}"
    warnings.append(f"{sensor.name} has other axes than the vehicle: {axis}, so that is read")
    return replace(best.mapped(math.copysign(1, scale), 0, axis), quantity=quantity)


def without_bias(gyro: Signal, wheels: Sequence[Signal]) -> Signal:
    """Take off what the gyro reads while all these signals say that nothing moves."""
    still = np.full(len(gyro.time), bool(wheels))
    for signal in wheels:
        size = replace(signal, value=np.abs(signal.value)).mean_around(gyro.time, 1.0)
        still &= size < _STANDING + 2 * math.sqrt(signal.noise)
    if still.sum() * gyro.gap < _SECONDS_STANDING:
        return gyro
    bias = float(f"{gyro.value[still].mean():.2g}")
    if abs(bias) < 3 * gyro.value[still].std() / math.sqrt(still.sum()) or not bias:
        return gyro
    return gyro.mapped(1, -bias, "the offset is its bias while the wheels stood still")
