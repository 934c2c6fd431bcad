import pytest

from duio_core.errors import InputError
from duio_core.scenario_file import load_scenario, parse_scenario, save_scenario

TANK = {
    "format": 1,
    "name": "tank",
    "dt": 1,
    "plant": {"A": [[0.5]], "process_noise": 0.01},
    "nodes": {"a": {"C": [[1]], "noise": 0.01}, "b": {"C": [[1]], "noise": 0.01}},
    "graph": {"edges": "line"},
}


def test_a_scenario_survives_its_file(tmp_path):
    save_scenario(parse_scenario(TANK), tmp_path / "tank.yaml")
    assert load_scenario(tmp_path / "tank.yaml").plant.A.tolist() == [[0.5]]


def test_a_misspelt_key_is_refused():
    with pytest.raises(InputError, match="desing"):
        parse_scenario({**TANK, "desing": {}})
