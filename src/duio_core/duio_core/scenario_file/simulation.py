"""The `simulation` section."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from duio_core import limits
from duio_core.radio import radio_positions
from duio_core.scenario import (
    Constant,
    Control,
    Edge,
    Fault,
    Node,
    Noise,
    Plant,
    Signal,
    Simulation,
    Sine,
    Step,
)
from duio_core.scenario_file.entry import Entry
from duio_core.scenario_file.matrices import is_definite, read_covariance, read_only, read_vector

_ACTIONS: tuple[Literal["cut", "mend", "stop", "start"], ...] = ("cut", "mend", "stop", "start")


def read_simulation(
    entry: Entry, plant: Plant, nodes: Mapping[str, Node], edges: Collection[Edge]
) -> Simulation:
    drivers = (*plant.inputs, *plant.disturbances)
    faults = [_read_fault(item, nodes, edges) for item in entry["faults"]]
    simulation = Simulation(
        x0=read_vector(entry["x0"], plant.states) if "x0" in entry else None,
        control=_read_control(entry["control"], plant) if "control" in entry else None,
        signals={
            key.one_of(drivers, "an input or a disturbance"): _read_signal(signal)
            for key, signal in entry["signals"].items()
        },
        faults=tuple(sorted(faults, key=lambda fault: fault.at)),
        **entry.numbers("radio_range"),
    )
    if "radio_range" in entry and len(radio_positions(plant, nodes)) < 2:
        raise entry["radio_range"].error(
            "needs two or more nodes that ride on parts with the states x and y; "
            "name a node after its part, or give it sightings from that part"
        )
    return with_steps_and_seed(simulation, entry)


def with_steps_and_seed(simulation: Simulation, entry: Entry) -> Simulation:
    if "steps" in entry:
        simulation = replace(simulation, steps=entry["steps"].count(limits.STEPS, "steps"))
    if "seed" in entry:
        simulation = replace(simulation, seed=int(entry["seed"].value))
    return simulation


def _read_control(entry: Entry, plant: Plant) -> Control:
    if not plant.inputs:
        raise entry.error("the plant has no inputs to control; give it B, or remove this")
    weights, reference, n = entry["lqr"], entry["reference"], len(plant.states)
    R = read_covariance(weights["R"], len(plant.inputs), plant.inputs, default=1.0)
    if not is_definite(R):
        raise weights["R"].error("must be positive definite, so that every input has a cost")
    return Control(
        Q=read_covariance(weights["Q"], n, plant.states, default=1.0),
        R=R,
        reference=(
            read_vector(reference, plant.states) if reference.given else read_only(np.zeros(n))
        ),
    )


def _read_signal(entry: Entry) -> Signal:
    ((kind, settings),) = entry.items()
    if kind.text == "sine":
        return Sine(**settings.numbers("amplitude", "period", "phase", "offset"))
    if kind.text == "step":
        values = list(settings.numbers("value", "amplitude").values())
        if len(values) != 1:
            raise settings.error("give either 'value' or its other name, 'amplitude'")
        return Step(settings["at"].number(), values[0])
    spelt_out = isinstance(settings.value, dict)
    if kind.text == "constant":
        return Constant((settings["value"] if spelt_out else settings).number())
    return Noise((settings["std"] if spelt_out else settings).number())


def _read_fault(entry: Entry, nodes: Collection[str], edges: Collection[Edge]) -> Fault:
    actions = [action for action in _ACTIONS if action in entry]
    if len(actions) != 1:
        raise entry.error(f"a fault needs exactly one of {', '.join(_ACTIONS)}")
    at, action, target = entry["at"].number(), actions[0], entry[actions[0]]
    if action in ("stop", "start"):
        return Fault(at, action, (target.one_of(nodes, "a node"),))
    one, other = (end.one_of(nodes, "a node") for end in target)
    for edge in ((one, other), (other, one)):
        if edge in edges:
            return Fault(at, action, edge)
    near = [end for edge in edges if one in edge for end in edge if end != one]
    raise target.error(
        f"graph.edges has no link from {one} to {other}; "
        f"{one} is linked to {', '.join(near) or 'nobody'}"
    )
