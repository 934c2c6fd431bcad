"""The `plant` section."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from duio_core import limits
from duio_core.linalg import Array, block_diagonal
from duio_core.plant import Part, Plant, RandomInput
from duio_core.scenario_file.entry import Entry
from duio_core.scenario_file.layers import Layers
from duio_core.scenario_file.matrices import read_covariance, read_only, read_vector
from duio_core.scenario_file.motion import read_motion

_DEFAULT_INITIAL_STD = 1.0
_ONLY_IN_PARTS = ("model", "states", "inputs", "disturbances", "A", "B", "Bw", "equations")


def read_plant(entry: Entry) -> Plant:
    if "parts" in entry:
        plant = _with_statistics(_read_parts(entry), Layers(entry))
    else:
        plant = _read_single(Layers(entry), None, entry["time"], {})
    stated = plant.initial_std
    return replace(
        plant, initial_std={n: stated.get(n, _DEFAULT_INITIAL_STD) for n in plant.initial}
    )


def read_input_name(entry: Entry, plant: Plant) -> str:
    """Return the name of an input that a node can be told."""
    if entry.text in plant.disturbances:
        raise entry.error(
            f"{entry.shown} is a disturbance, which no node is told; "
            "if it is known, make it an input with a column of B"
        )
    return entry.one_of(plant.inputs, "an input")


def _read_single(keys: Layers, name: str | None, time: Entry, shared: Mapping[str, float]) -> Plant:
    """Return a plant that has no parts, or one part as a plant of its own."""
    stated = [each for each in (keys.model["time"], time, keys.own["time"]) if each.given]
    if len({each.text for each in stated}) > 1:
        whose = "the model" if "time" in keys.model else "the plant"
        other = next(each for each in stated if each.text != stated[0].text)
        raise other.error(f"{whose} is in {stated[0].text} time, and its equations mean no other")
    continuous = bool(stated) and stated[0].text == "continuous"
    part, matrix = read_motion(keys, name, continuous, shared)
    n = len(part.states)
    A, B, Bw = map(read_only, np.hsplit(matrix, [n, n + len(part.inputs)]))
    plant = Plant(
        *(part.states, part.inputs, part.disturbances, A, B, Bw),
        process_noise=read_only(np.zeros((n, n))),
        continuous=continuous,
        equations=part.equations,
        constants=part.constants,
    )
    return _with_statistics(plant, keys)


def _read_parts(entry: Entry) -> Plant:
    for misplaced in _ONLY_IN_PARTS:
        if misplaced in entry:
            raise entry[misplaced].error("belongs in a part, since this plant has parts")
    shared = {key.name(): value.number() for key, value in entry["constants"].items()}
    members: list[tuple[Part, Plant]] = []
    owners: dict[str, str] = dict.fromkeys(shared, "a constant")
    states = inputs = 0
    for key, settings in entry["parts"].items():
        if "parts" in settings:
            raise settings["parts"].error("a part cannot have parts; list them all under the plant")
        own = _read_single(Layers(settings), key.name(), entry["time"], shared)
        if members and own.continuous != members[0][1].continuous:
            raise key.error("the parts must all be in continuous time, or all in discrete time")
        part = Part(
            key.text, own.states, own.inputs, own.disturbances, own.equations, own.constants
        )
        for name in map(part.full_name, part.variables):
            key.limit(len(name), limits.NAME_LENGTH, "characters in a name")
            if name in owners:
                raise key.error(f"would have '{name}', which is already {owners[name]}")
            owners[name] = f"in the part {part.name}"
        states, inputs = states + len(own.states), inputs + len(own.variables) - len(own.states)
        key.limit(states, limits.STATES, "states")
        key.limit(inputs, limits.INPUTS, "inputs and disturbances")
        members.append((part, own))
    return replace(_joined(members), constants=shared)


def _joined(members: Sequence[tuple[Part, Plant]]) -> Plant:
    def names(key: str) -> tuple[str, ...]:
        return tuple(part.full_name(name) for part, own in members for name in getattr(own, key))

    def by_name(key: str) -> dict[str, Any]:
        values = (value for _, own in members for value in getattr(own, key).values())
        return dict(zip(names(key), values, strict=True))

    def diagonal(key: str) -> Array:
        return read_only(block_diagonal([getattr(own, key) for _, own in members]))

    fields: dict[str, Any] = {
        **{key: names(key) for key in ("states", "inputs", "disturbances", "angles")},
        **{key: diagonal(key) for key in ("A", "B", "Bw", "process_noise")},
        **{key: by_name(key) for key in ("random", "initial", "initial_std")},
    }
    parts = {str(part.name): part for part, _ in members}
    return Plant(**fields, continuous=members[0][1].continuous, parts=parts)


def _with_statistics(plant: Plant, keys: Layers) -> Plant:
    """Add what is known of the plant besides its motion, over whatever its parts have said."""
    states, drivers = plant.states, (*plant.inputs, *plant.disturbances)
    random = {
        key.one_of(drivers, "an input or a disturbance"): RandomInput(
            **kind.numbers("std", "time_constant")
        )
        for key, kind in keys.items("random")
    }
    angles = {*plant.angles, *(item.one_of(states, "a state") for item in keys["angles"])}
    initial = {key.one_of(states, "a state"): x.number() for key, x in keys.items("initial")}
    if "process_noise" in keys:
        noise = read_covariance(keys["process_noise"], len(states), states)
        plant = replace(plant, process_noise=noise)
    plant = replace(
        plant,
        random={**plant.random, **random},
        angles=tuple(name for name in states if name in angles),
        initial={**plant.initial, **initial},
    )
    for layer in (keys.model, keys.own):
        plant = replace(plant, initial_std=_read_initial_std(layer["initial_std"], plant))
    return plant


def _read_initial_std(entry: Entry, plant: Plant) -> dict[str, float]:
    stated = dict(plant.initial_std)
    if isinstance(entry.value, dict):
        for key, value in entry.items():
            if key.one_of(plant.states, "a state") not in plant.initial:
                raise key.error("has no first estimate; give it one under initial")
            stated[key.text] = value.number()
    elif entry.given:
        listed = [name for name in plant.states if name in plant.initial]
        only_listed = isinstance(entry.value, list) and len(entry.value) == len(listed)
        names = listed if only_listed else plant.states
        given = dict(zip(names, read_vector(entry, names).tolist(), strict=True))
        # A number for the whole plant leaves each part the deviations that it has stated.
        stated = given | stated if plant.parts and np.isscalar(entry.value) else stated | given
    return stated
