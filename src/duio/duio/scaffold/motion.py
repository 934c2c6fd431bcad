"""The rates that a measured pose implies, against which rate sensors can be checked."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from duio.scaffold.cleaning import FEWEST_SAMPLES
from duio.scaffold.noise import LEAST_VARIANCE
from duio.scaffold.signals import ANGULAR, ATTITUDE, LINEAR, POSITION, RATE_OF, Sensor, Signal
from duio_core.linalg import Array

_SPANS = (0.25, 0.5, 1.0, 2.0, 4.0)
# A rate is taken over the shortest span that brings its noise below this share of its RMS.
_NOISE_SHARE = 0.2
# Seconds of a path that are long enough to bend, and too short for a gyro to drift.
_STRETCH = 30.0
# The direction of travel counts only above this share of the RMS speed, and these deviations.
_MOVING, _ABOVE_NOISE = 0.5, 4
# The length of the mean of unit vectors from which they point one way: about ±0.25 rad.
_ALIGNED = 0.88
# A heading that is off the direction of travel by fewer radians than this is left alone.
_LEAST_OFFSET = 0.1


def rates_of(*levels: Signal) -> list[Signal] | None:
    """Return the derivatives of signals of one sensor, at common times; None if it is too short."""
    time, gap, found = levels[0].time, levels[0].gap, None
    for span in sorted({max(span, 2 * gap) for span in _SPANS}):
        rates = np.array(
            [
                (one.mean_around(time + span / 2, span) - one.mean_around(time - span / 2, span))
                for one in levels
            ]
        )
        known = np.isfinite(rates).all(axis=0)
        if known.sum() < FEWEST_SAMPLES:
            break
        found = [
            replace(
                one,
                time=time[known],
                value=rate[known] / span,
                noise=2 * one.noise_over(span) / span**2,
                # A difference of two means weighs the samples like one mean of this span.
                span=math.sqrt(2) * span,
                period=0.0,
            )
            for one, rate in zip(levels, rates, strict=True)
        ]
        if sum(one.noise for one in found) < _NOISE_SHARE**2 * sum(one.rms**2 for one in found):
            break
    return found


def change_of(level: Signal) -> Signal:
    """Return a component of a pose as its `differential` source gives it."""
    return replace(
        level.mapped(1, 0, "only its change is used, as its zero is its own"),
        quantity=RATE_OF[level.quantity],
        source=replace(level.source, differential=True, offset=0.0),
        time=level.time[1:],
        value=np.diff(level.value) / np.diff(level.time),
        noise=2 * level.noise / level.gap**2,
        stated=0.0,
        period=0.0,
    )


def body_twist(pose: Sensor, *, planar: bool) -> dict[str, Signal]:
    """Return the twist in the frame of the body. Without a heading, vx is the ground speed."""
    names = [q for q in (POSITION[:2] if planar else POSITION) if pose.has(q)]
    velocity = rates_of(*(pose.signals[name] for name in names))
    if velocity is None:
        return {}
    if not pose.has("yaw"):
        east, north = velocity[:2]
        return {"vx": replace(east, quantity="vx", value=np.hypot(east.value, north.value))}

    angles = [q for q in (ATTITUDE[2:] if planar else ATTITUDE) if pose.has(q)]
    x, y, z = _padded(dict(zip(names, velocity, strict=True)), POSITION, velocity[0].time)
    roll, pitch, yaw = _padded({q: pose.signals[q] for q in angles}, ATTITUDE, velocity[0].time)
    x, y = _turned(x, y, yaw)
    z, x = _turned(z, x, pitch)
    y, z = _turned(y, z, roll)
    noise = max(one.noise for one in velocity)
    twist = {
        q: replace(velocity[0], quantity=q, value=value, noise=noise)
        for q, value in zip(LINEAR, (x, y, z), strict=True)
    }
    if turns := rates_of(*(pose.signals[name] for name in angles)):
        x, y, z = _padded(dict(zip(angles, turns, strict=True)), ATTITUDE, turns[0].time)
        roll, pitch, _ = _padded({q: pose.signals[q] for q in angles}, ATTITUDE, turns[0].time)
        body = x - z * np.sin(pitch), *_turned(y, z * np.cos(pitch), roll)
        for q, value in zip(ANGULAR, body, strict=True):
            twist[q] = replace(turns[-1], quantity=q, value=value)
    return twist


def aligned_heading(pose: Sensor, warnings: list[str]) -> Signal | None:
    """Return the yaw, turned to point along the track; None if the body also moves sideways."""
    yaw = pose.signals["yaw"]
    velocity = rates_of(pose.signals["x"], pose.signals["y"])
    if velocity is None:
        return yaw
    east, north = velocity
    usual, noise = math.hypot(east.rms, north.rms), math.sqrt(east.noise + north.noise)
    moving = np.hypot(east.value, north.value) > max(_MOVING * usual, _ABOVE_NOISE * noise)
    if moving.sum() < FEWEST_SAMPLES:
        return yaw
    course, heading = np.arctan2(north.value, east.value), np.interp(east.time, yaw.time, yaw.value)
    # Doubling the angles makes reversing look like driving forwards.
    means = {s: np.exp(2j * (course - s * heading)[moving]).mean() for s in (1, -1)}
    sign = 1 if abs(means[1]) >= _ALIGNED else -1
    if abs(means[sign]) < _ALIGNED:
        return None
    offset = float(np.angle(means[sign])) / 2
    if sign > 0 and abs(offset) < _LEAST_OFFSET:
        return yaw
    if _turned(east.value, north.value, sign * heading + offset)[0].mean() < 0:
        offset = math.remainder(offset + math.pi, math.tau)
    quarters = round(offset / (math.pi / 2)) * math.pi / 2
    offset = round(quarters if abs(offset - quarters) < _LEAST_OFFSET else offset, 4)
    fault = "turns against" if sign < 0 else f"is {math.degrees(offset):.0f}° off"
    warnings.append(f"{yaw.label} {fault} the direction of travel, so it is turned to fit")
    return yaw.mapped(sign, offset, "it is turned to point along the track")


def path_misfit(position: Sensor, speed: Signal, turn: Signal, sign: float) -> float:
    """Return the share of the path's shape that dead reckoning with sign * turn does not explain.

    Each stretch is turned and moved to fit, so neither the heading nor slow wander counts.
    """
    x, y = position.signals["x"], position.signals["y"]
    seconds = np.gradient(turn.time)
    heading = sign * np.cumsum(turn.value * seconds)
    way = np.cumsum(np.interp(turn.time, speed.time, speed.value) * np.exp(1j * heading) * seconds)
    paths = np.array(
        [x.value + 1j * np.interp(x.time, y.time, y.value), np.interp(x.time, turn.time, way)]
    )
    misfit, size = 0.0, LEAST_VARIANCE
    for stretch in np.array_split(
        paths, math.ceil(len(x.time) * min(0.2, x.gap / _STRETCH)), axis=1
    ):
        measured, reckoned = stretch - stretch.mean(axis=1, keepdims=True)
        both = float(np.sum(np.abs(measured) ** 2 + np.abs(reckoned) ** 2))
        misfit, size = misfit + both - 2 * abs(np.vdot(measured, reckoned)), size + both
    return float(misfit / size)


def _padded(signals: dict[str, Signal], names: tuple[str, ...], time: Array) -> list[Array]:
    return [
        np.interp(time, signals[q].time, signals[q].value) if q in signals else 0 * time
        for q in names
    ]


def _turned(first: Array, second: Array, angle: Array) -> tuple[Array, Array]:
    """Return two components in the frame that is turned by `angle` from the first axis."""
    cos, sin = np.cos(angle), np.sin(angle)
    return cos * first + sin * second, cos * second - sin * first
