"""What was written for or by the first release still works.

Its ROS graph is in test/ros/test_released_graph.py, and `python -m duio.paper_figures` is run by
test/viz/test_paper_figures.py.
"""

import json
from pathlib import Path

import numpy as np
import pytest
import surface

import duio

FILES = Path(__file__).with_name("files")
RELEASED = json.loads((FILES / "surface.json").read_text())


def test_every_command_keeps_its_flags_and_requires_no_more():
    now = surface.options()
    for name, options in RELEASED["options"].items():
        assert options.items() <= now[name].items()
        assert not any(now[name][new] for new in now[name].keys() - options.keys())


def test_every_python_call_still_binds():
    assert set(RELEASED["names"]) <= set(duio.__all__)
    now = surface.signatures()
    for function, parameters in RELEASED["signatures"].items():
        found = {name: (at, *rest) for at, (name, *rest) in enumerate(now[function])}
        for at, (name, kind, default) in enumerate(parameters):
            place, new_kind, new_default = found.pop(name)
            assert kind == "KEYWORD_ONLY" or (place, new_kind) == (at, kind), (function, name)
            assert default in (None, new_default), (function, name)
        assert all(default or "VAR" in kind for _, kind, default in found.values()), function


def test_the_python_page_runs(monkeypatch, tmp_path):
    pytest.importorskip("control")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(line for block in RELEASED["examples"] for line in block), {})
    assert len(list(tmp_path.iterdir())) == 5


def test_json_keeps_its_keys():
    now = surface.json_keys(FILES)
    for command, keys in RELEASED["json keys"].items():
        assert set(keys) <= set(now[command])


def test_messages_keep_their_fields_in_order():
    pytest.importorskip("rclpy")
    assert surface.messages() == RELEASED["messages"]


@pytest.mark.parametrize("name", RELEASED["estimates"])
def test_estimates_are_those_of_the_release(name, tmp_path):
    now, then = (
        np.array([row.split(",") for row in rows])
        for rows in (
            surface.estimates(name, FILES, tmp_path / "a.csv"),
            RELEASED["estimates"][name],
        )
    )
    assert (now[0].tolist(), now[:, :3].tolist()) == (then[0].tolist(), then[:, :3].tolist())
    np.testing.assert_allclose(now[1:, 3:].astype(float), then[1:, 3:].astype(float), 1e-9, 1e-9)


@pytest.mark.parametrize("name", surface.SCENARIOS)
def test_a_bundled_name_keeps_its_model_and_its_design(name):
    scenario = duio.load_scenario(name)
    saved = duio.load_gains(FILES / f"{name}.gains.json", scenario).figures
    fresh = duio.design(scenario).figures
    assert fresh.method == saved.method
    assert fresh.predicted_rms == pytest.approx(saved.predicted_rms, rel=1e-3)


def test_the_schema_is_where_the_manual_said():
    from duio_core.scenario_file import SCHEMA_PATH

    assert SCHEMA_PATH.name == "scenario.schema.json"
    assert "plant" in json.loads(SCHEMA_PATH.read_text(encoding="utf-8"))["properties"]
