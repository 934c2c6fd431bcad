"""From a file, or from the same structure in Python, to a validated scenario."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from duio_core import limits
from duio_core.files import PathLike
from duio_core.scenario import Scenario
from duio_core.scenario_file.design import read_design
from duio_core.scenario_file.entry import Entry, from_python
from duio_core.scenario_file.graph import read_graph
from duio_core.scenario_file.nodes import read_nodes
from duio_core.scenario_file.outputs import read_outputs
from duio_core.scenario_file.plant import read_input_name, read_plant
from duio_core.scenario_file.sightings import read_targets
from duio_core.scenario_file.simulation import read_simulation
from duio_core.scenario_file.sources import read_source, read_text, read_time_column
from duio_core.scenario_file.validation import check_format, schema, validate
from duio_core.scenario_file.yaml_reader import read_yaml


def load_scenario(path: PathLike) -> Scenario:
    """Read a scenario file, or raise InputError with the line, the key and the cause."""
    file = Path(path)
    return _read(read_yaml(file), file.stem)


def parse_scenario(document: Mapping[str, Any], base: Path | None = None) -> Scenario:
    """Read a scenario file's structure from dicts, lists and arrays.

    Matrix files are looked for in `base`, by default the current directory.
    """
    return _read(from_python(document, base), "scenario")


def _read(root: Entry, default_name: str) -> Scenario:
    check_format(root)
    validate(root, schema())
    recording = root["recording"]
    plant = read_plant(root["plant"])
    targets = read_targets(root["targets"], plant)
    nodes = read_nodes(root["nodes"], plant, targets)
    graph = read_graph(root["graph"], nodes)
    scenario = Scenario(
        name=root["name"].name() if "name" in root else default_name[: limits.NAME_LENGTH],
        dt=root["dt"].number(),
        plant=plant,
        nodes=nodes,
        graph=graph,
        simulation=read_simulation(root["simulation"], plant, nodes, graph.edges),
        input_sources={
            read_input_name(key, plant): read_source(source, is_input=True)
            for key, source in root["input_sources"].items()
        },
        outputs=read_outputs(root["outputs"], nodes, plant.states),
        time_column=read_time_column(recording["time_column"]),
        truth_file=read_text(recording["truth"]),
        targets=targets,
    )
    return replace(scenario, design=read_design(root["design"], scenario))
