"""`targets`, and a node's `sightings`."""

from __future__ import annotations

from collections.abc import Mapping

from duio_core import limits
from duio_core.plant import POSE, Plant
from duio_core.scenario import QUANTITIES, Sightings, SightingSource, Target
from duio_core.scenario_file.entry import Entry
from duio_core.scenario_file.sources import read_column, read_text, read_topic, read_type

_COMBINATIONS = (("range",), ("bearing",), ("range", "bearing"), ("x", "y"))


def read_targets(entry: Entry, plant: Plant) -> dict[str, Target]:
    entry.limit(len(entry.value or ()), limits.TARGETS, "targets")
    targets: dict[str, Target] = {}
    for key, target in entry.items():
        if isinstance(target.value, list):
            targets[key.name()] = tuple(item.number() for item in target)
        else:
            targets[key.name()] = part = target.one_of(plant.parts, "a part")
            require_pose(target, plant, part, "x", "y")
    return targets


def read_sightings(entry: Entry, plant: Plant, targets: Mapping[str, Target]) -> Sightings:
    if not targets:
        raise entry.error("there is nothing to see; list landmarks or parts under targets")
    part = _read_carrier(entry, plant)
    quantities = tuple(name for name in QUANTITIES if name in entry["noise"])
    if quantities not in _COMBINATIONS:
        raise entry["noise"].error("give the variance of range, of bearing, of both, or of x and y")
    x, y, yaw = [item.number() for item in entry["mount"]] or (0.0, 0.0, 0.0)
    turns = quantities != ("range",) or x or y or "field_of_view" in entry
    require_pose(entry, plant, part, "x", "y", *["yaw"] * bool(turns))

    sees = [name for name, target in targets.items() if target != part]
    if "sees" in entry:
        listed = {item.one_of(targets, "a target") for item in entry["sees"]}
        # Its own part is passed over, so that a whole team can share one list.
        sees = [name for name in sees if name in listed]
    return Sightings(
        part=part,
        quantities=quantities,
        noise=tuple(entry["noise"][name].number() for name in quantities),
        sees=tuple(sees),
        mount=(x, y, yaw),
        source=_read_source(entry["source"], quantities) if "source" in entry else None,
        **entry.numbers("max_range", "field_of_view"),
    )


def require_pose(entry: Entry, plant: Plant, part: str | None, *axes: str) -> None:
    for axis in axes:
        if axis not in plant.pose(part):
            whose = "the plant" if part is None else f"the part {part}"
            raise entry.error(f"needs {whose} to have a state named {' or '.join(POSE[axis])}")


def _read_carrier(entry: Entry, plant: Plant) -> str | None:
    if "from" in entry:
        return entry["from"].one_of(plant.parts, "a part")
    node = str(entry.path[-2])
    if len(plant.parts) > 1 and node not in plant.parts:
        raise entry.error("the key 'from' is missing: say which part carries this sensor")
    return node if node in plant.parts else next(iter(plant.parts), None)


def _read_source(entry: Entry, quantities: tuple[str, ...]) -> SightingSource:
    for name in QUANTITIES:
        if name in entry and name not in quantities:
            raise entry[name].error("has no variance under this sensor's noise")
        if name in quantities and name not in entry:
            raise entry.error(f"the key '{name}' is missing: say which column or field holds it")
    return SightingSource(
        id=read_column(entry["id"]),
        quantities=tuple(read_column(entry[name]) for name in quantities),
        file=read_text(entry["file"]),
        topic=read_topic(entry["topic"]) if "topic" in entry else None,
        type=read_type(entry["type"]) if "type" in entry else None,
        list=read_text(entry["list"]),
        **entry.numbers("time_offset"),
    )
