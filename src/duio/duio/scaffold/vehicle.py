"""Plans the estimate of something that drives or flies, with a bundled model."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from duio.scaffold.agreement import are_equal, disagreement
from duio.scaffold.motion import aligned_heading, body_twist
from duio.scaffold.noise import random_walk
from duio.scaffold.plan import Plan
from duio.scaffold.signals import (
    ACCELERATION,
    ANGULAR,
    ATTITUDE,
    LINEAR,
    POSITION,
    RATE_OF,
    Sensor,
    Signal,
)
from duio.scaffold.twists import Twists, checked_against_own_pose

_PLANAR = {"x": "x", "y": "y", "yaw": "yaw"}
# Each model's states by their quantity, and why it is chosen.
_MODELS = {
    "unicycle": (
        _PLANAR | {"vx": "v", "wz": "w"},
        "It drives where it points. That fits differential drive, skid steering and cars.",
    ),
    "omnidirectional": (_PLANAR | {"vx": "vx", "vy": "vy", "wz": "w"}, "It also moves sideways."),
    "rigid_body": (
        {q: q for q in POSITION + ATTITUDE + LINEAR + ANGULAR + ACCELERATION},
        "It climbs or tilts, so it does not keep to a plane.",
    ),
}
# A body is off the plane if it tilts by these radians RMS, or climbs this share of its range.
_TILT, _CLIMB = 0.15, 0.2
# It moves sideways if that speed is this share of the forward one.
_SIDEWAYS = 0.2
# What no sensor can reveal: slip of 2 cm per root metre, and a drift of 0.6° per root second.
_SLIP, _DRIFT = 0.02**2, 0.01**2


def plan_vehicle(sensors: list[Sensor], warnings: list[str]) -> Plan | None:
    """Return None unless the sensors give a speed and a turn, or a pose with a heading."""
    said: list[str] = []
    planar = not any(map(_leaves_the_plane, sensors))
    sensors = [checked_against_own_pose(sensor, planar, said) for sensor in sensors]
    anchor, sideways = _anchor(sensors, planar), False
    if anchor and planar and anchor.has("yaw"):
        heading = aligned_heading(anchor, said)
        anchor, sideways = anchor.with_signals(*filter(None, [heading])), heading is None
    sideways |= any(map(_moves_sideways, sensors))
    model = "rigid_body" if not planar else "omnidirectional" if sideways else "unicycle"
    states, reason = _MODELS[model]

    twists = Twists(sensors, anchor, planar, said)
    rates = {q: twists.measured(q) for q in states if q in LINEAR + ANGULAR}
    anchor = twists.anchor
    headed = anchor is not None and anchor.has("yaw")
    if not headed and not ((rates["vx"] or rates.get("vy")) and (rates["wz"] or anchor)):
        return None
    warnings += said

    plan = Plan(reason, model, pose_fields={q: s for q, s in states.items() if q[0] != "a"})
    implied = body_twist(anchor, planar=planar) if anchor else {}
    for quantity, state in states.items():
        if quantity in RATE_OF:
            plan.walks[state] = _DRIFT if quantity in ATTITUDE else _slip(rates, implied)
            if anchor and anchor.has(quantity):
                plan.measure(state, _same_frame(anchor.signals[quantity], sensors))
            elif not anchor or not planar:
                plan.initial[state] = _first_reading(sensors, quantity)
        elif quantity in rates:
            plan.measure(state, rates[quantity])
            plan.walks[state] = _walk(
                [*rates[quantity][:1], *filter(None, [implied.get(quantity)])]
            )
        else:
            # Accelerometers are not read, so these only smooth the velocity.
            plan.walks[state], plan.initial[state] = plan.walks[f"v{quantity[1]}"], 0.0
    if anchor is None:
        plan.reason += " No sensor gives its place, so the track is dead-reckoned and drifts."
    elif not headed:
        plan.reason += " Its heading follows from where it goes."
    return plan


def _anchor(sensors: list[Sensor], planar: bool) -> Sensor | None:
    """Return the sensor in whose frame the pose is estimated."""
    poses = [s for s in sensors if s.has("x", "y") and (planar or _leaves_the_plane(s))]
    has_speed = any(sensor.has("vx") or sensor.has("vy") for sensor in sensors)
    if planar and has_speed:
        # Odometry's pose only sums up its twist, and would pass its drift off as certain.
        poses = [sensor for sensor in poses if not sensor.drifts]

    def worth(sensor: Sensor) -> tuple[bool, bool, bool, float]:
        x = sensor.signals["x"]
        is_global = has_speed and x.source.origin is not None
        return not sensor.drifts, is_global, sensor.has("yaw"), -x.noise * x.gap

    return max(poses, key=worth, default=None)


def _same_frame(signal: Signal, sensors: list[Sensor]) -> list[Signal]:
    others = [s for s in sensors if s.name != signal.sensor and not s.drifts and s.has("x", "y")]
    same = [s.signals[signal.quantity] for s in others if s.has(signal.quantity)]
    return [signal, *(other for other in same if are_equal(other, signal))]


def _leaves_the_plane(sensor: Sensor) -> bool:
    if not sensor.has("x", "y", "z", "yaw"):
        return False
    x, y, z = (float(sensor.signals[q].value.std()) for q in POSITION)
    tilts = (sensor.signals[q].value.std() for q in ATTITUDE[:2] if sensor.has(q))
    climbs = z > max(_CLIMB * math.hypot(x, y), 5 * math.sqrt(sensor.signals["z"].noise))
    return climbs or max(tilts, default=0.0) > _TILT


def _moves_sideways(sensor: Sensor) -> bool:
    if not sensor.has("vx", "vy"):
        return False
    forward, sideways = (
        sensor.signals[q].rms ** 2 - 2 * sensor.signals[q].noise for q in LINEAR[:2]
    )
    return sideways > _SIDEWAYS**2 * forward > 0


def _slip(rates: dict[str, list[Signal]], implied: dict[str, Signal]) -> float:
    """Return the variance per second by which the position strays from the model."""
    speed = next(iter(rates["vx"]), implied.get("vx"))
    found = [_SLIP * (speed.rms if speed else 1.0)]
    if speed and "vx" in implied:
        pair = (replace(one, value=np.abs(one.value)) for one in (speed, implied["vx"]))
        found.append(math.prod(disagreement(*pair)))
    if "vy" in implied and "vy" not in rates:
        across = implied["vy"]
        found.append((across.rms**2 - 2 * across.noise) * across.span)
    return max(found)


def _walk(signals: list[Signal]) -> float:
    if not signals:
        return _DRIFT
    signal = signals[0]
    # A derived signal is smoothed, which hides about half of each manoeuvre.
    return random_walk(signal.time, signal.value, signal.noise) * (2 if signal.span else 1)


def _first_reading(sensors: list[Sensor], quantity: str) -> float:
    odometry = next((sensor for sensor in sensors if sensor.has("x", "y")), None)
    return (
        float(odometry.signals[quantity].value[0]) if odometry and odometry.has(quantity) else 0.0
    )
