"""Writing a scenario as one file that reads back exactly."""

from __future__ import annotations

import dataclasses
import io
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from ruamel.yaml import YAML
from ruamel.yaml.representer import SafeRepresenter

from duio_core import limits
from duio_core.errors import InputError
from duio_core.files import PathLike, atomic_write
from duio_core.linalg import Array
from duio_core.plant import Part
from duio_core.scenario import Fault, Node, Plant, Scenario, Sightings, Simulation, Target
from duio_core.scenario_file.reading import parse_scenario
from duio_core.scenario_file.validation import FORMAT

_NO_FUNCTIONS = "a Python function cannot be saved in a file; write it as expressions"


class _Representer(SafeRepresenter):
    def represent_text(self, text: str) -> Any:
        # Left to itself, the emitter writes `[?a]`, which the parser takes for a mapping.
        style = None if re.fullmatch(r"[\w/][\w/.-]*", text) else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", text, style=style)


_Representer.add_representer(str, _Representer.represent_text)


def save_scenario(scenario: Scenario, path: PathLike) -> None:
    """Write the scenario with its matrices in place, whole or not at all."""
    document = _document(scenario)
    # A scenario that was changed by hand must not replace a good file with an unreadable one.
    parse_scenario(document)
    yaml = YAML(typ="safe", pure=True)
    yaml.Representer = _Representer
    yaml.default_flow_style = None
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.width = limits.SCENARIO_BYTES
    text = io.StringIO()
    yaml.dump(document, text)
    if len(text.getvalue().encode()) > limits.SCENARIO_BYTES:
        raise InputError(
            f"{path} would exceed the limit of {limits.SCENARIO_BYTES / 1e6:g} MB; "
            "keep the matrices in an .npz file and name it in the scenario"
        )
    with atomic_write(path) as handle:
        handle.write(text.getvalue())


def _document(scenario: Scenario) -> dict[str, Any]:
    return _without_empty(
        format=FORMAT,
        name=scenario.name,
        dt=_plain(scenario.dt),
        plant=_plant(scenario.plant),
        targets=_plain(dict(scenario.targets)),
        nodes={name: _node(node, scenario) for name, node in scenario.nodes.items()},
        input_sources=_plain(dict(scenario.input_sources)),
        recording=_without_empty(
            time_column=_plain(scenario.time_column), truth=scenario.truth_file
        ),
        graph=_plain(scenario.graph),
        design={"method": scenario.design.method, **_plain(scenario.design)},
        simulation=_simulation(scenario.simulation),
        outputs=_plain(scenario.outputs),
    )


def _plant(plant: Plant) -> dict[str, Any]:
    parts = {name: _motion(plant, part) for name, part in plant.parts.items()}
    in_parts = {"constants": _plain(dict(plant.constants)), "parts": parts}
    return _without_empty(
        time="continuous" if plant.continuous else None,
        **(in_parts if plant.parts else _motion(plant, plant.blocks[0])),
        process_noise=_covariance(plant.process_noise),
        random=_plain(dict(plant.random)),
        angles=_plain(plant.angles),
        initial=_plain(dict(plant.initial)),
        initial_std=_plain(dict(plant.initial_std)),
    )


def _motion(plant: Plant, part: Part) -> dict[str, Any]:
    if part.equations is None:
        matrices = zip(("A", "B", "Bw"), plant.matrices(part), strict=True)
        motion = {key: _plain(matrix) for key, matrix in matrices if matrix.size}
    elif callable(part.equations):
        raise InputError(f"plant.equations: {_NO_FUNCTIONS}")
    else:
        motion = {"equations": {state: each.text for state, each in part.equations.items()}}
    return _without_empty(
        states=_plain(part.states),
        inputs=_plain(part.inputs),
        disturbances=_plain(part.disturbances),
        constants=_plain(dict(part.constants)),
        **motion,
    )


def _rows(node: Node, plant: Plant) -> dict[str, Any]:
    if callable(node.measures):
        raise InputError(f"nodes.{node.name}.measures: {_NO_FUNCTIONS}")
    if node.measures is not None:
        return {"measures": [expression.text for expression in node.measures]}
    if np.isin(node.C, (0, 1)).all() and (node.C.sum(axis=1) == 1).all():
        return {"measures": [plant.states[row.argmax()] for row in node.C]}
    return {"C": _plain(node.C)}


def _sightings(sightings: Sightings, targets: Mapping[str, Target]) -> dict[str, Any]:
    def by_quantity(values: Any) -> dict[str, Any]:
        return dict(zip(sightings.quantities, values, strict=True))

    entry = _plain(sightings)
    del entry["quantities"]
    entry |= {"from": entry.pop("part"), "noise": by_quantity(entry["noise"])}
    if "source" in entry:
        entry["source"] |= by_quantity(entry["source"].pop("quantities"))
    if entry["sees"] == [name for name, target in targets.items() if target != sightings.part]:
        del entry["sees"]
    return {key: value for key, value in entry.items() if value is not None}


def _node(node: Node, scenario: Scenario) -> dict[str, Any]:
    plant = scenario.plant
    entry = _without_empty(
        **_rows(node, plant),
        noise=_covariance(node.noise),
        sources=_plain(node.sources),
        gate="off" if node.gate == math.inf else _plain(node.gate),
        position=_plain(node.position),
        sightings=node.sightings and _sightings(node.sightings, scenario.targets),
    )
    return entry if node.knows == plant.inputs else {**entry, "knows": _plain(node.knows)}


def _simulation(simulation: Simulation) -> dict[str, Any]:
    control = None
    if simulation.control is not None:
        weights = {"Q": _covariance(simulation.control.Q), "R": _covariance(simulation.control.R)}
        control = {"lqr": weights, "reference": _plain(simulation.control.reference)}
    return _without_empty(
        steps=_plain(simulation.steps),
        seed=_plain(simulation.seed),
        x0=_plain(simulation.x0),
        control=control,
        signals={
            name: {type(signal).__name__.lower(): _plain(signal)}
            for name, signal in simulation.signals.items()
        },
        faults=[_fault(fault) for fault in simulation.faults],
        radio_range=_plain(simulation.radio_range),
    )


def _fault(fault: Fault) -> dict[str, Any]:
    target = list(fault.nodes) if len(fault.nodes) > 1 else fault.nodes[0]
    return {"at": _plain(fault.at), fault.action: target}


def _covariance(matrix: Array) -> Any:
    diagonal = np.diag(matrix)
    if not np.array_equal(matrix, np.diag(diagonal)):
        return _plain(matrix)
    return _plain(diagonal[0] if len(set(diagonal)) == 1 else diagonal)


def _plain(value: Any) -> Any:
    """Return lists, dicts and scalars. A record keeps the fields that differ from its defaults."""
    if dataclasses.is_dataclass(value):
        return {
            field.name: _plain(getattr(value, field.name))
            for field in dataclasses.fields(value)
            if getattr(value, field.name) != field.default
        }
    if isinstance(value, (np.ndarray, np.generic)):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e6:
        return int(value)
    return value


def _without_empty(**entries: Any) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if value not in (None, [], {})}
