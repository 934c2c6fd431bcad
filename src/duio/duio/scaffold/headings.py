"""Guesses what a table's column holds, and in which unit, from its heading."""

from __future__ import annotations

import math
import re
import unicodedata
from array import array
from dataclasses import dataclass, replace

import numpy as np

from duio.recordings.header import Column
from duio.scaffold.cleaning import FEWEST_SAMPLES, Samples
from duio_observer.sensing.geometry import TangentPlane

TIME = re.compile(r"time|stamp|date|elapsed|^\W*(t|secs?|seconds|millis|micros)(\W|_|$)", re.I)

# The last words of a heading; any words before them name the sensor.
_QUANTITIES = {
    r"(gyro?|g|w|omega|angular|angular velocity) ?([xyz])": "w",
    r"(acc|accel|a|acceleration|linear acceleration) ?([xyz])": "a",
    r"(v|vel|velocity|linear) ?([xyz])": "v",
    r"(pos |position |point |)([xyz])": "",
    r"(yaw rate|yawrate|turn rate|omega|w|gyro)()": "wz",
    r"(speed|velocity|vel|v)()": "vx",
    r"(east|easting)()": "x",
    r"(north|northing)()": "y",
    r"(up|alt|altitude|height)()": "z",
    r"(yaw|heading|theta)()": "yaw",
    r"(roll)()": "roll",
    r"(pitch)()": "pitch",
    r"(lat|latitude)()": "latitude",
    r"(lon|lng|long|longitude)()": "longitude",
    r"(subject|landmark|marker|target|anchor|tag|beacon)( id|)": "id",
}
_NO_SENSOR = re.compile(
    r"\b(cmd|command|set ?point|goal|desired|reference|truth|true|gt|seq|index|covariance\d*)\b"
)
# Vectors that are no position, though their headings end in x, y and z.
_OTHER_VECTORS = re.compile(r"\b(mag\w*|orientation|quat\w*|q|force|torque)\b")
_DEGREE = math.pi / 180
_UNITS = {
    r"deg|degrees|°|deg/s|°/s|dps": _DEGREE,
    r"mm|mm/s": 1e-3,
    r"cm|cm/s": 1e-2,
    r"km/h|kmh|kph": 1 / 3.6,
    r"m|m/s|mps|rad|rad/s|m/s\^?2|g": 1.0,
}


@dataclass(frozen=True, eq=False)
class Meaning:
    sensor: str
    quantity: str
    scale: float = 1.0
    guess: str = ""

    @property
    def inertial(self) -> bool:
        return "imu" in self.sensor

    @property
    def drifts(self) -> bool:
        return self.inertial or "odom" in self.sensor


def meaning_of(column: Column) -> Meaning | str:
    """Return what a column holds, or why it is no sensor."""
    if isinstance(column, int):
        return Meaning(f"column {column}", f"column_{column}")
    name, unit = unicodedata.normalize("NFKC", column), ""
    if match := re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]|(.+)_(deg|dps|mm|cm|m|mps|rad|kmh)", name):
        name, unit = match[1] or match[3], (match[2] or match[4] or "").strip().lower()
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).lower()
    if _NO_SENSOR.search(words) or TIME.search(name):
        return "by its name, no sensor"
    scale = next((size for units, size in _UNITS.items() if re.fullmatch(units, unit)), None)
    for pattern, start in _QUANTITIES.items():
        match = re.fullmatch(rf"(?:(.*?) )??{pattern}", words)
        if match and (scale or not unit) and not _OTHER_VECTORS.search(words):
            quantity = start + (match[3] if len(start) < 2 else "")
            if quantity in ("latitude", "longitude", "id"):
                return Meaning(match[1] or "gps", quantity)
            sensor = match[1] or _usual_sensor(match[2], quantity)
            if _usual_sensor(match[2], quantity) == "imu" and "imu" not in sensor:
                sensor += " imu"
            converted = f", converted from {unit}" if scale not in (None, 1) else ""
            return Meaning(sensor, quantity, scale or 1.0, f"{quantity} by its name{converted}")
    return Meaning(name, words or "value")


def _usual_sensor(word: str, quantity: str) -> str:
    if word.startswith(("g", "acc")) or word in ("a", "angular velocity", "linear acceleration"):
        return "imu"
    return "twist" if quantity[0] in "vw" else "pose"


def on_the_plane(found: dict[Meaning, Samples]) -> dict[Meaning, Samples]:
    """Turn degrees of latitude and longitude into y and x, by a source's scale and offset."""
    angles = {m.quantity: s for m, s in found.items() if m.quantity in ("latitude", "longitude")}
    fixes = [[value for value in samples.values if value] for samples in angles.values()]
    if len(angles) < 2 or not all(fixes):
        return found
    origin = {q: float(np.median(f[:FEWEST_SAMPLES])) for q, f in zip(angles, fixes, strict=True)}
    latitude, longitude, step = origin["latitude"], origin["longitude"], 1e-4
    east, north = TangentPlane(latitude, longitude).east_north(latitude + step, longitude + step)
    axes = {"longitude": ("x", "east", east / step), "latitude": ("y", "north", north / step)}
    placed = {}
    for meaning, samples in found.items():
        if meaning.quantity in axes:
            quantity, direction, metres = axes[meaning.quantity]
            scale = round(metres)
            offset = -scale * round(origin[meaning.quantity], 6)
            guess = f"metres {direction} of the first fix, good within a few kilometres"
            meaning = Meaning(meaning.sensor, quantity, guess=guess)
            samples.source = replace(samples.source, scale=scale, offset=offset)
            samples.values = array("d", (scale * value + offset for value in samples.values))
        placed[meaning] = samples
    return placed
