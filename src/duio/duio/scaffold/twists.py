"""Gathers the signals that measure each component of a vehicle's twist, checked by each other."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from duio.scaffold.agreement import CLOSE, compare, reconcile
from duio.scaffold.motion import body_twist, change_of, path_misfit, rates_of
from duio.scaffold.mounting import best_axis, vertical_rate, without_bias
from duio.scaffold.signals import ANGULAR, LINEAR, Sensor, Signal

# A vehicle is taken to drive forwards for more than this share of its way.
_FORWARDS = 0.2
# Dead reckoning that leaves this share of a path's shape unexplained is off by a third of its size.
_WRONG_SHAPE = 0.05
# A path decides a sign if the other sign leaves this many times as much unexplained.
_CLEARLY_WORSE = 3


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
        self._speeds: list[Signal] = []

    def measured(self, quantity: str) -> list[Signal]:
        """Return the signals of one component, the most trusted first. Ask for vx first."""
        anchor = self.anchor
        witness = body_twist(anchor, planar=self._planar).get(quantity) if anchor else None
        has_heading = anchor is not None and anchor.has("yaw")
        signals = self._on_the_right_axes(quantity, witness, signed=has_heading)
        if anchor and not has_heading and signals:
            if witness:
                signals = reconcile(signals, self._warnings)
                # A path gives the speed, but not whether the vehicle faces along it.
                signs = np.sign(np.interp(witness.time, signals[0].time, signals[0].value))
                witness = replace(witness, value=signs * witness.value)
            elif quantity == "wz" and self._speeds:
                witness = self._as_the_path_turns(anchor, reconcile(signals, [], self._gyros)[0])
        signals = reconcile([*filter(None, [witness]), *signals], self._warnings, self._gyros)
        if witness and signals and signals[0].span:
            self._follow(signals[0], signals[0].source.scale / witness.source.scale)
        signals = self._ranked([signal for signal in signals if not signal.span])
        if quantity == "vx":
            self._take_speeds(signals)
        return signals

    def _on_the_right_axes(
        self, quantity: str, witness: Signal | None, signed: bool
    ) -> list[Signal]:
        presumed = {sensor: self._presumed(sensor, quantity) for sensor in self._sensors}
        found: list[Signal] = []
        # Wheels come first: a vehicle's own odometry is seldom mounted the wrong way.
        for sensor in sorted(self._sensors, key=lambda sensor: sensor.inertial):
            # A lone rate, such as that of climb, may follow the ground speed by chance.
            trusted = [witness] if witness and (signed or any(map(sensor.has, ANGULAR))) else []
            others = [one for other, one in presumed.items() if one and other is not sensor]
            references = [*trusted, *found] or others
            if signal := best_axis(sensor, quantity, presumed[sensor], references, self._warnings):
                found.append(signal)
        return found

    def _as_the_path_turns(self, anchor: Sensor, turn: Signal) -> Signal | None:
        """Return the yaw rate with the sign that the path calls for, as the path's vote."""
        misfits = {sign: path_misfit(anchor, self._speeds[0], turn, sign) for sign in (1, -1)}
        sign = min(misfits, key=misfits.__getitem__)
        if misfits[sign] > _WRONG_SHAPE:
            self._warnings.append(f"{turn.label} does not give the shape of {anchor.name}'s path")
        if misfits[-sign] < _CLEARLY_WORSE * misfits[sign]:
            return None
        return replace(turn, sensor=anchor.name, value=sign * turn.value, span=turn.gap)

    def _take_speeds(self, speeds: list[Signal]) -> None:
        self._speeds, kept = speeds, {signal.sensor for signal in speeds}
        if not speeds:
            return
        # A sensor that travels at another speed is on another body, so its turns are too.
        self._sensors = [s for s in self._sensors if s.name in kept or not s.has("vx")]
        speed = speeds[0]
        forwards = speed.value.clip(min=0).sum() / np.abs(speed.value).sum()
        if forwards < _FORWARDS and speed.rms**2 > 4 * speed.noise:
            self._warnings.append(f"{speed.label} is mostly negative: is its sign right?")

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

    def _ranked(self, signals: list[Signal]) -> list[Signal]:
        wheels = [
            sensor.signals[q]
            for sensor in self._sensors
            for q in ("vx", "vy", "wz")
            if sensor.has("vx", q) and not sensor.inertial
        ]
        signals = [without_bias(s, wheels) if s.sensor in self._gyros else s for s in signals]
        # Wheels slip in a turn, however smooth their reading.
        return sorted(signals, key=lambda s: (s.sensor not in self._gyros, s.noise * s.gap))
