"""Where output rows and known inputs come from."""

from __future__ import annotations

import re

from duio_core.scenario import Source
from duio_core.scenario_file.entry import Entry

_MESSAGE_TYPE = re.compile(r"([A-Za-z]\w*)/(?:msg/)?([A-Za-z]\w*)", re.ASCII)
_COLUMN_NUMBER = re.compile(r"[1-9][0-9]{0,8}")
_TOPIC = re.compile(r"(~/|/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def read_source(entry: Entry, *, is_input: bool = False) -> Source:
    if "topic" not in entry and "column" not in entry:
        raise entry.error("a source needs a topic with its type and field, or a column")
    if "timeout" in entry and not is_input:
        raise entry["timeout"].error("applies only to input_sources; a silent sensor is not zero")
    if "variance" in entry and is_input:
        raise entry["variance"].error(
            "applies only to a node's sources, since inputs have no noise"
        )
    if entry["scale"].value == 0:
        raise entry["scale"].error("must not be 0, which would discard every sample")
    origin = entry["origin"]
    if origin.given and entry["field"].text.rpartition(".")[2] not in ("east", "north"):
        raise origin.error("applies only to the fields east and north of a NavSatFix")
    return Source(
        topic=read_topic(entry["topic"]) if "topic" in entry else None,
        type=read_type(entry["type"]) if "type" in entry else None,
        origin=(origin[0].number(), origin[1].number()) if origin.given else None,
        field=read_text(entry["field"]),
        column=read_column(entry["column"]) if "column" in entry else None,
        file=read_text(entry["file"]),
        differential=entry["differential"].value is True,
        **entry.texts("variance"),
        **entry.numbers("scale", "offset", "time_offset", "rate", "wraps", "timeout"),
    )


def read_text(entry: Entry) -> str | None:
    if entry.given and not entry.text.strip():
        raise entry.error("is blank")
    return entry.text if entry.given else None


def read_column(entry: Entry) -> str | int:
    """Return a column's number, or its heading. One such as `0` or `07` can only be a heading."""
    heading = str(read_text(entry))
    return int(heading) if _COLUMN_NUMBER.fullmatch(heading) else heading


def read_time_column(entry: Entry) -> str | int | tuple[int, int] | None:
    if not isinstance(entry.value, list):
        return read_column(entry) if entry.given else None
    seconds, nanoseconds = (int(item.value) for item in entry)
    if seconds == nanoseconds:
        raise entry.error("the seconds and the nanoseconds each need a column of their own")
    return seconds, nanoseconds


def read_topic(entry: Entry) -> str:
    if not _TOPIC.fullmatch(entry.text):
        raise entry.error(
            f"{entry.shown} is not a topic name: its parts have letters, digits and _, "
            "start with no digit, and are joined by single slashes"
        )
    return entry.text


def read_type(entry: Entry) -> str:
    match = _MESSAGE_TYPE.fullmatch(entry.text)
    if match is None:
        raise entry.error(f"{entry.shown} is not a message type such as sensor_msgs/msg/Imu")
    return f"{match[1]}/msg/{match[2]}"
