"""Where output rows and known inputs come from."""

from __future__ import annotations

import re

from duio_core.scenario import Source
from duio_core.scenario_file.entry import Entry

_MESSAGE_TYPE = re.compile(r"([A-Za-z]\w*)/(?:msg/)?([A-Za-z]\w*)", re.ASCII)
_TOPIC = re.compile(r"(~/|/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def read_source(entry: Entry) -> Source:
    if "topic" not in entry and "column" not in entry:
        raise entry.error("a source needs a topic with its type and field, or a column")
    for key in ("field", "column"):
        if key in entry and not entry[key].text.strip():
            raise entry[key].error("is blank")
    if entry["scale"].value == 0:
        raise entry["scale"].error("must not be 0, which would discard every sample")
    origin = entry["origin"]
    if origin.given and entry["field"].text.rpartition(".")[2] not in ("east", "north"):
        raise origin.error("applies only to the fields east and north of a NavSatFix")
    return Source(
        topic=read_topic(entry["topic"]) if "topic" in entry else None,
        type=_read_type(entry["type"]) if "type" in entry else None,
        origin=(origin[0].number(), origin[1].number()) if origin.given else None,
        **entry.texts("field", "column"),
        **entry.numbers("scale", "offset", "time_offset", "rate"),
    )


def read_topic(entry: Entry) -> str:
    if not _TOPIC.fullmatch(entry.text):
        raise entry.error(
            f"{entry.shown} is not a topic name: its parts have letters, digits and _, "
            "start with no digit, and are joined by single slashes"
        )
    return entry.text


def _read_type(entry: Entry) -> str:
    match = _MESSAGE_TYPE.fullmatch(entry.text)
    if match is None:
        raise entry.error(f"{entry.shown} is not a message type such as sensor_msgs/msg/Imu")
    return f"{match[1]}/msg/{match[2]}"
