"""The `outputs` section."""

from __future__ import annotations

import re
from collections.abc import Collection

from duio_core.errors import suggest
from duio_core.scenario import POSE_AXES, TWIST_AXES, Output
from duio_core.scenario_file.entry import Entry
from duio_core.scenario_file.sources import read_topic

_JOINT_STATE = "sensor_msgs/msg/JointState"
_JOINT_FIELD = re.compile(r"(position|velocity|effort)\[[^\[\]]+\]")
_FIELDS = {
    "nav_msgs/msg/Odometry": (*POSE_AXES, *TWIST_AXES),
    "geometry_msgs/msg/PoseWithCovarianceStamped": POSE_AXES,
    "geometry_msgs/msg/TwistWithCovarianceStamped": TWIST_AXES,
    _JOINT_STATE: ("position[JOINT]", "velocity[JOINT]", "effort[JOINT]"),
}


def read_outputs(
    entry: Entry, nodes: Collection[str], states: Collection[str]
) -> tuple[Output, ...]:
    outputs = []
    types: dict[tuple[str | None, str], str] = {}
    for item in entry:
        output = _read_output(item, nodes, states)
        topic = (None if output.topic.startswith("/") else output.node, output.topic)
        if types.setdefault(topic, output.type) != output.type:
            raise item["topic"].error(f"{output.topic} already carries {types[topic]}")
        outputs.append(output)
    return tuple(outputs)


def _read_output(entry: Entry, nodes: Collection[str], states: Collection[str]) -> Output:
    if "node" not in entry and len(nodes) > 1:
        raise entry.error("the key 'node' is missing: say whose estimate to publish")
    message_type = _read_type(entry["type"])
    return Output(
        node=entry["node"].one_of(nodes, "a node") if "node" in entry else next(iter(nodes)),
        topic=read_topic(entry["topic"]),
        type=message_type,
        fields={
            _read_field(key, message_type): state.one_of(states, "a state")
            for key, state in entry["fields"].items()
        },
        tf=entry["tf"].value is not False,
        **{key: entry[key].name() for key in ("frame_id", "child_frame_id") if key in entry},
    )


def _read_type(entry: Entry) -> str:
    for full in _FIELDS:
        if entry.text in (full, full.replace("/msg/", "/"), full.rpartition("/")[2]):
            return full
    raise entry.error(f"duio cannot publish {entry.shown}; it fills {', '.join(_FIELDS)}")


def _read_field(key: Entry, message_type: str) -> str:
    known = _FIELDS[message_type]
    if key.text in known or (message_type == _JOINT_STATE and _JOINT_FIELD.fullmatch(key.text)):
        return key.text
    hint = suggest(key.text, known)
    hint = hint if hint.endswith("?") else f"; its fields are {', '.join(known)}"
    raise key.error(f"{message_type} has no such field{hint}")
