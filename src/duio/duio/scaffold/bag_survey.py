"""Finds the sensors in a bag, by the types and names of its topics."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from duio.recordings.bag_files import BagFiles
from duio.scaffold.cleaning import FEWEST_SAMPLES, MOST_RECORDS, Samples
from duio.scaffold.message_fields import IMU, TRANSFORMS, UNDERSTOOD, fields_of
from duio.scaffold.signals import POSITION, Sensor, Survey
from duio_core.errors import InputError
from duio_core.scenario import Source
from duio_observer.sensing.fields import FieldReader
from duio_observer.sensing.geometry import TangentPlane

_NO_SENSOR = {
    r"cmd|commands?|setpoint|goal|desired|reference|teleop|initialpose|clicked": "a command",
    r"filtered|fused|ekf|ukf|duio": "an estimate, which would count its sensors twice",
    r"truth|groundtruth|gt": "the truth, which no estimator should see",
    r"tf_static": "transforms that never move",
}
# REP 105 lets only these frames jump, so a pose in any other is taken to drift.
_FIXED_FRAMES = re.compile(r"map|world|earth|utm|enu", re.IGNORECASE)
_ROBOT_FRAMES = re.compile(r"(^|/)base(_link|_footprint)?$")


def survey_bag(path: Path) -> Survey:
    survey = Survey()
    with ExitStack() as stack:
        files = BagFiles(path, stack)
        types = {}
        for topic, (channel, *_) in sorted(files.topics().items()):
            try:
                if reason := _why_not(topic, channel.type):
                    raise InputError(reason)
                files.decoder(channel)
                types[topic] = channel.type
            except InputError as error:
                survey.skipped[topic] = str(error)
        streams: dict[tuple[str, str], _Stream] = {}
        messages = files.messages(types)
        for arrival, topic, message in islice(messages, MOST_RECORDS):
            for frame, header in _frames(types[topic], message):
                if (topic, frame) not in streams:
                    streams[topic, frame] = _Stream(topic, types[topic], frame, header)
                streams[topic, frame].add(arrival, message)
        if next(messages, None):
            survey.warnings.append(f"only the first {MOST_RECORDS:,} messages were looked at")
        survey.warnings += [text for text in files.warnings if "has no messages" not in text]
    for topic in types.keys() - {topic for topic, _ in streams}:
        survey.skipped[topic] = "no messages"
    sensors = {key: stream.sensor() for key, stream in sorted(streams.items())}
    moving = [frame for (_, frame), sensor in sensors.items() if frame and _has_position(sensor)]
    robot = list(filter(_ROBOT_FRAMES.search, moving)) or moving
    for (topic, frame), sensor in sensors.items():
        if frame and frame not in robot:
            if not robot:
                survey.skipped[topic] = "no frame travels"
        elif sensor.signals:
            survey.sensors.append(sensor)
        else:
            survey.skipped[topic] = streams[topic, frame].problem
    survey.sensors = list(_with_one_origin(survey.sensors))
    return survey


class _Stream:
    """The messages of one topic, or of one child frame on it."""

    def __init__(self, topic: str, kind: str, frame: str, header: Any) -> None:
        self._topic, self._type, self._frame = topic, kind, frame
        self._parent = getattr(header, "frame_id", "")
        self._readers: dict[str, tuple[FieldReader, Samples]] = {}
        self._leads = array("d")
        self._problem = ""

    @property
    def problem(self) -> str:
        if len(self._leads) < FEWEST_SAMPLES:
            return self._problem or f"only {len(self._leads)} message(s), too few to judge"
        problems = (reader.problem for reader, _ in self._readers.values())
        return next(filter(None, problems), "its values or its stamps never change")

    def add(self, arrival: float, message: Any) -> None:
        lead = None
        try:
            for quantity, field in fields_of(self._type, message, self._frame).items():
                if quantity not in self._readers:
                    source = Source(self._topic, self._type, field)
                    self._readers[quantity] = FieldReader(source), Samples(source)
            for reader, samples in self._readers.values():
                for stamp, value in reader.samples(message):
                    samples.add(stamp or arrival, value)
                    lead = (stamp or arrival) - arrival
        except (InputError, AttributeError) as error:
            self._problem = f"not the standard {self._type}: {error}"
        if lead is not None:
            self._leads.append(lead)

    def sensor(self) -> Sensor:
        name = f"{self._topic}[{self._frame}]" if self._frame else self._topic
        signals = {}
        for quantity, (reader, samples) in self._readers.items():
            if origin := reader.chosen_origin:
                rounded = round(origin[0], 7), round(origin[1], 7)
                samples.source = replace(samples.source, origin=rounded)
            if signal := samples.signal(name, quantity):
                signals[quantity] = signal
        latest, usual = np.quantile(self._leads or [0.0], [0.01, 0.5]).tolist()
        integrates = bool(self._frame) or self._type.endswith("/Odometry")
        drifts = "odom" in self._parent or (integrates and not _FIXED_FRAMES.search(self._parent))
        inertial = self._type == IMU
        return Sensor(name, signals, drifts or inertial, inertial, usual, -latest)


def _with_one_origin(sensors: list[Sensor]) -> Iterator[Sensor]:
    """Measure every receiver's position from the first one's origin."""
    first = None
    for sensor in sensors:
        moved = []
        for axis, signal in enumerate(map(sensor.signals.get, POSITION[:2])):
            if signal and (origin := signal.source.origin):
                first = first or origin
                value = signal.value + TangentPlane(*first).east_north(*origin)[axis]
                moved.append(
                    replace(signal, source=replace(signal.source, origin=first), value=value)
                )
        yield sensor.with_signals(*moved)


def _why_not(topic: str, kind: str) -> str | None:
    if kind not in UNDERSTOOD:
        return f"init does not read {kind}"
    for words, what in _NO_SENSOR.items():
        if re.search(rf"[/_]({words})([/_]|$)", topic, re.IGNORECASE):
            return f"by its name, {what}"
    return None


def _frames(kind: str, message: Any) -> Iterator[tuple[str, Any]]:
    """Yield the child frame, if there is one, and the header of each part of a message."""
    if kind == TRANSFORMS:
        yield from ((part.child_frame_id, part.header) for part in message.transforms)
    else:
        yield "", getattr(message, "header", None)


def _has_position(sensor: Sensor) -> bool:
    return any(map(sensor.has, POSITION))
