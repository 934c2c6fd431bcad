"""Gathers the signals that measure each component of a vehicle's twist, checked by each other."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from duio.scaffold.agreement import CLOSE, compare, reconcile
from duio.scaffold.motion import body_twist, change_of, rates_of
from duio.scaffold.mounting import best_axis, vertical_rate, without_bias
from duio.scaffold.signals import ANGULAR, LINEAR, Sensor, Signal

# A vehicle is taken to drive forwards for more than this share of its way.
_FORWARDS = 0.2


def checked_against_own_pose(sensor: Sensor, planar: bool, warnings: list[str]) -> Sensor:
    """Leave out a velocity that is in the fixed frame, where nav_msgs wants the body's."""
    if not sensor.has("x", "y", "yaw", "vx", "vy"):
        return sensor
    fixed, body = (
        rates_of(sensor.signals["x"], sensor.signals["y"]),
        body_twist(sensor, planar=planar),
    )
    if fixed is None:
        return sensor

    def fit(implied: list[Signal]) -> float:
        matches = (compare(sensor.signals[q], one) for q, one in zip(LINEAR, implied, strict=False))
        return min((match.correlation for match in matches if match), default=0.0)

    if fit(fixed) > CLOSE > fit([body["vx"], body["vy"]]):
        warnings.append(
            f"the velocity of {sensor.name} is in the fixed frame, not its own, so it is left out"
        )
        return sensor.without(*LINEAR)
    return sensor


class Twists:
    def __init__(
        self, sensors: list[Sensor], anchor: Sensor | None, planar: bool, warnings: list[str]
    ) -> None:
        self.anchor = anchor
        """The pose sensor, mirrored or scaled where the others outvote it."""
        self._sensors, self._planar, self._warnings = sensors, planar, warnings
        self._gyros = {sensor.name for sensor in sensors if sensor.inertial}

    def measured(self, quantity: str) -> list[Signal]:
        """Return the sensors' signals of one component, the most trusted first."""
        implied = (
            body_twist(self.anchor, planar=self._planar).get(quantity) if self.anchor else None
        )
        unsigned = quantity == "vx" and self.anchor is not None and not self.anchor.has("yaw")
        witnesses = [implied] if implied and not unsigned else []
        presumed = {sensor: self._presumed(sensor, quantity) for sensor in self._sensors}
        found: dict[Sensor, Signal] = {}
        # Wheels come first: a vehicle's own odometry is seldom mounted the wrong way.
        for sensor in sorted(self._sensors, key=lambda sensor: sensor.inertial):
            others = [s for other, s in presumed.items() if s and other is not sensor]
            references = [*witnesses, *found.values()] or others
            if implied and unsigned and any(map(sensor.has, ANGULAR)):
                references = [implied, *references]
            signal = best_axis(sensor, quantity, presumed[sensor], references, self._warnings)
            if signal:
                found[sensor] = signal
        signals = reconcile([*witnesses, *found.values()], self._warnings, self._gyros)
        if implied and unsigned and signals:
            signs = np.sign(np.interp(implied.time, signals[0].time, signals[0].value))
            implied = replace(implied, value=signs * implied.value)
            signals = reconcile([implied, *signals], self._warnings)
        if implied and signals and signals[0].span:
            self._follow(signals[0], signals[0].source.scale / implied.source.scale)
        return self._ranked([signal for signal in signals if not signal.span], quantity)

    def _presumed(self, sensor: Sensor, quantity: str) -> Signal | None:
        if not (self._planar and quantity == "wz"):
            return sensor.signals.get(quantity)
        signal = vertical_rate(sensor, self._warnings)
        in_use = self.anchor is not None and sensor.name == self.anchor.name
        lacking = not any(other.has(q) for other in self._sensors for q in ANGULAR)
        if signal is None and lacking and sensor.has("yaw") and not in_use:
            return change_of(sensor.signals["yaw"])
        return signal

    def _follow(self, implied: Signal, factor: float) -> None:
        """Give the anchor the correction that the motion derived from it was given."""
        anchor = self.anchor
        assert anchor is not None
        if implied.quantity == "wz" and factor < 0 and self._planar:
            names, factor = ["y", "yaw"], -1
        elif implied.quantity == "vx" and factor > 0 and factor != 1:
            names = ["x", "y", "z"]
        else:
            return
        guess = "its frame is mirrored" if factor < 0 else implied.guesses[-1]
        changed = [anchor.signals[q].mapped(factor, 0, guess) for q in names if anchor.has(q)]
        self.anchor = anchor.with_signals(*changed)

    def _ranked(self, signals: list[Signal], quantity: str) -> list[Signal]:
        wheels = [
            sensor.signals[q]
            for sensor in self._sensors
            for q in ("vx", "vy", "wz")
            if sensor.has("vx", q) and not sensor.inertial
        ]
        if quantity == "vx" and signals:
            speed = signals[0].value
            way = np.abs(speed).sum()
            if (
                speed.clip(min=0).sum() < _FORWARDS * way
                and signals[0].rms ** 2 > 4 * signals[0].noise
            ):
                self._warnings.append(f"{signals[0].label} is mostly negative: is its sign right?")
        signals = [without_bias(s, wheels) if s.sensor in self._gyros else s for s in signals]
        # Wheels slip in a turn, however smooth their reading.
        return sorted(signals, key=lambda s: (s.sensor not in self._gyros, s.noise * s.gap))
