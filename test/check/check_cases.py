"""Scenario documents, and checks whose remedies are written back into the file as a user would."""

import copy
import json
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from duio import check, design
from duio_core.scenario_file import parse_scenario

ROOT = Path(__file__).parents[2]


def bundled(name, **sections):
    return {**YAML(typ="safe").load(ROOT / "config" / f"{name}.yaml"), **sections}


def small(plant, nodes, edges=(), **sections):
    plant = {"process_noise": 1e-4, **plant}
    graph = {"edges": edges or []}
    return {"format": 1, "dt": 0.1, "plant": plant, "nodes": nodes, "graph": graph, **sections}


def sensor(*states, **more):
    return {"measures": list(states), "noise": 0.01, **more}


def merged(document, patch):
    document = copy.deepcopy(document)
    for key, value in patch.items():
        both = isinstance(value, dict) and isinstance(document.get(key), dict)
        document[key] = merged(document[key], value) if both else value
    return document


def edited(document, printed):
    """Merge the YAML of one printed remedy into a document, and do as its words say."""
    patch = YAML(typ="safe").load(printed.partition("Merge into the file:")[2].split("\n\n")[0])
    document = merged(document, patch)
    for name, change in patch.get("nodes", {}).items():
        node = document["nodes"][name]
        for key, rival in (("C", "measures"), ("measures", "C")):
            if key in change:
                assert f"# in place of any {rival}" in printed
                node.pop(rival, None)
                if node.get("sources"):
                    node["sources"] += [{"column": "new"}] * (len(node[key]) - len(node["sources"]))
    return document


def checked(document):
    """Check a document, and hold each printed remedy to its promise."""
    result = check(parse_scenario(document))
    assert json.loads(json.dumps(result.to_json(), allow_nan=False)) == result.to_json()
    printed = str(result).split("\nRemedy ")[1:]
    assert result.works or printed
    for text, remedy in zip(printed, result.remedies, strict=True):
        scenario = parse_scenario(edited(document, text))
        assert design(scenario).figures.predicted_rms == pytest.approx(remedy.predicted_rms)
        if scenario.design.method == "online":
            again = check(scenario)
            assert not (again.failures or again.warnings)
    return result


def kinds(diagnoses):
    return [(diagnosis.kind, *diagnosis.nodes) for diagnosis in diagnoses]


def keys(result):
    return [{setting.key[0] for setting in remedy.settings} for remedy in result.remedies]


def losses(critical):
    return {
        one.without: [(component.nodes, component.undetectable) for component in one.lost]
        for one in critical
    }
