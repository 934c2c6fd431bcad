"""Writing a scenario as one file that reads back exactly."""

from __future__ import annotations

import dataclasses
import io
import math
import re
from typing import Any

import numpy as np
from ruamel.yaml import YAML
from ruamel.yaml.representer import SafeRepresenter

from duio_core import limits
from duio_core.errors import InputError
from duio_core.files import PathLike, atomic_write
from duio_core.linalg import Array
from duio_core.scenario import Fault, Node, Plant, Scenario, Simulation
from duio_core.scenario_file.reading import parse_scenario
from duio_core.scenario_file.validation import FORMAT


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
        nodes={name: _node(node, scenario.plant) for name, node in scenario.nodes.items()},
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
    return _without_empty(
        time="continuous" if plant.continuous else None,
        states=_plain(plant.states),
        inputs=_plain(plant.inputs),
        disturbances=_plain(plant.disturbances),
        A=_plain(plant.A),
        B=_plain(plant.B) if plant.inputs else None,
        Bw=_plain(plant.Bw) if plant.disturbances else None,
        process_noise=_covariance(plant.process_noise),
        random=_plain(dict(plant.random)),
        angles=_plain(plant.angles),
        initial=_plain(dict(plant.initial)),
        initial_std=_plain(dict(plant.initial_std)),
    )


def _node(node: Node, plant: Plant) -> dict[str, Any]:
    direct = np.isin(node.C, (0, 1)).all() and (node.C.sum(axis=1) == 1).all()
    entry = _without_empty(
        measures=[plant.states[row.argmax()] for row in node.C] if direct else None,
        C=None if direct else _plain(node.C),
        noise=_covariance(node.noise),
        sources=_plain(node.sources),
        gate="off" if node.gate == math.inf else _plain(node.gate),
        position=_plain(node.position),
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
