import dataclasses
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from duio_core.errors import InputError
from duio_core.scenario_file import load_scenario, parse_scenario, save_scenario

CONFIG = Path(__file__).parents[2] / "config"


def contents(value):
    if dataclasses.is_dataclass(value):
        fields = dataclasses.fields(value)
        return type(value), [contents(getattr(value, field.name)) for field in fields]
    if isinstance(value, Mapping):
        return [(key, contents(item)) for key, item in value.items()]
    if isinstance(value, np.ndarray):
        return value.shape, np.where(np.isnan(value), None, value).tolist()
    return value


def assert_round_trip(scenario, directory):
    save_scenario(scenario, directory / "copy.yaml")
    assert contents(load_scenario(directory / "copy.yaml")) == contents(scenario)


@pytest.mark.parametrize("path", sorted(CONFIG.glob("*.yaml")), ids=lambda path: path.stem)
def test_bundled_scenarios_round_trip(path, tmp_path):
    assert_round_trip(load_scenario(path), tmp_path)


awkward = st.sampled_from(["null", "~", "no", "010", "1.50", "<<", "=", "? a", "a:", "- a", "👨‍🔧"])
punctuation = st.text("a1 .,:;-?#&*!|>'\"%@`[]{}\\é\xa0\ufeff", min_size=1, max_size=6)
numbers = st.floats(allow_nan=False, allow_infinity=False)


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given((awkward | punctuation).filter(str.strip), numbers, numbers)
@example("?a", 5e-324, 1e22)
@example(":a", 0.1 + 0.2, -1.7976931348623157e308)
def test_any_name_and_number_round_trips(tmp_path_factory, name, one, other):
    node = f"{name}n"
    scenario = parse_scenario(
        {
            "name": name,
            "dt": 1,
            "plant": {"A": one, "Bw": other, "disturbances": [name], "random": {name: {"std": 1}}},
            "nodes": {node: {"C": [one, other], "noise": [abs(one), abs(other)]}, "relay": {}},
            "graph": {"edges": "line"},
            "simulation": {"x0": 0, "signals": {name: {"constant": one}}},
        }
    )
    assert_round_trip(scenario, tmp_path_factory.getbasetemp())


def test_a_scenario_broken_by_hand_replaces_no_file(tmp_path):
    scenario = load_scenario(CONFIG / "ring5.yaml")
    save_scenario(scenario, tmp_path / "a.yaml")
    with pytest.raises(InputError, match="dt: must be above 0"):
        save_scenario(dataclasses.replace(scenario, dt=-1), tmp_path / "a.yaml")
    assert load_scenario(tmp_path / "a.yaml").dt == 0.1
