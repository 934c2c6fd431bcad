"""Puts the sensors of a bag on one clock, and tells a wrong clock from latency."""

from __future__ import annotations

from dataclasses import replace

from duio.scaffold.agreement import AGREES, compare
from duio.scaffold.motion import rates_of
from duio.scaffold.signals import ACCELERATION, ANGULAR, LINEAR, Sensor, Signal

# Seconds within which stamps are on time, and within which two sensors share a clock.
_ON_TIME = 0.1
# Stamps that are more seconds behind than this are not merely late.
_LONGEST_LATENCY = 10.0


def on_one_clock(sensors: list[Sensor], warnings: list[str]) -> list[Sensor]:
    clocks: list[list[Sensor]] = []
    for sensor in sorted(sensors, key=lambda sensor: -sensor.lead):
        if clocks and clocks[-1][0].lead - sensor.lead < _ON_TIME:
            clocks[-1].append(sensor)
        else:
            clocks.append([sensor])
    if sensors and sensors[0].lead < -_LONGEST_LATENCY:
        lead = clocks[0][0].lead
        if lead - clocks[-1][-1].lead < _LONGEST_LATENCY:
            warnings.append(
                "all stamps are far behind the recorder's clock, as simulated time is; they are "
                "kept, so run live with use_sim_time"
            )
            return [replace(s, lead=s.lead - lead, latency=s.latency + lead) for s in sensors]
    settled: dict[str, Sensor] = {}
    for group in clocks:
        # The sensors of one clock move together, which keeps their stamps in step.
        lead, prompt = round(group[0].lead, 2), list(settled.values())
        ahead = lead > _ON_TIME or lead < -_LONGEST_LATENCY
        if ahead or (lead < -_ON_TIME and _fits_better_shifted(group, -lead, prompt)):
            side = "ahead of" if lead > 0 else "behind"
            guess = f"its clock is {abs(lead):.2f} s {side} the recorder's"
            group = [_shifted(sensor, -lead, guess) for sensor in group]
        settled |= {sensor.name: sensor for sensor in group}
    return [settled[sensor.name] for sensor in sensors]


def _shifted(sensor: Sensor, seconds: float, guess: str) -> Sensor:
    moved = sensor.with_signals(*(one.shifted(seconds, guess) for one in sensor.signals.values()))
    return replace(moved, lead=sensor.lead + seconds, latency=sensor.latency - seconds)


def _fits_better_shifted(late: list[Sensor], seconds: float, prompt: list[Sensor]) -> bool:
    """Whether the shift halves what the best match with a prompt sensor leaves unexplained."""
    own, others = _rates(late), _rates(prompt)

    def unexplained(shift: float) -> float:
        matches = (compare(one.shifted(shift, ""), other) for one in own for other in others)
        return min((1 - match.correlation**2 for match in matches if match), default=1.0)

    return unexplained(seconds) < min(1 - AGREES**2, unexplained(0) / 2)


def _rates(sensors: list[Sensor]) -> list[Signal]:
    found = []
    for signal in (signal for sensor in sensors for signal in sensor.signals.values()):
        if signal.quantity in LINEAR + ANGULAR:
            found.append(signal)
        elif signal.quantity not in ACCELERATION:
            found += rates_of(signal) or []
    return found
