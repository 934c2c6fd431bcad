import pytest

from duio_core.scenario_file import parse_scenario
from duio_design.methods.designer import design

TANK = {
    "format": 1,
    "name": "tank",
    "dt": 1,
    "plant": {"A": [[0.5]], "process_noise": 0.01},
    "nodes": {"a": {"C": [[1]], "noise": 0.01}, "b": {"C": [[1]], "noise": 0.01}},
    "graph": {"edges": "line"},
}


@pytest.mark.parametrize("method", ["paper", "min_variance"])
def test_the_design_is_stable(method):
    result = design(parse_scenario({**TANK, "design": {"method": method}}))
    assert result.figures.spectral_radius < 1
