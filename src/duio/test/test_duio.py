import pytest

from duio import bundled
from duio_core.scenario_file import load_scenario


def test_the_first_example_is_bundled():
    assert len(load_scenario(bundled.locate("ring5")).nodes) == 5


@pytest.mark.parametrize("name", bundled.scenario_names())
def test_a_bundled_scenario_loads_under_its_name(name):
    assert load_scenario(bundled.locate(name)).name == name
