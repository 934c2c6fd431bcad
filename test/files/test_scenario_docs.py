"""The scenario reference stays true to the reader."""

import json
import re
from pathlib import Path

import pytest

from duio_core.errors import InputError
from duio_core.names import RESERVED_NAMES
from duio_core.scenario_file import SCHEMA_PATH, load_scenario
from duio_design.methods.designer import design

PAGE = (Path(__file__).parents[2] / "docs/scenario.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)


@pytest.mark.parametrize("text", EXAMPLES, ids=range(len(EXAMPLES)))
def test_each_example_can_be_designed(text, tmp_path):
    (tmp_path / "mine.yaml").write_text(text)
    assert design(load_scenario(tmp_path / "mine.yaml")).figures.mean_square_radius < 1


def test_the_error_is_quoted_exactly(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.yaml").write_text(EXAMPLES[0].replace("outlet]]", "outlt]]"))
    with pytest.raises(InputError) as caught:
        load_scenario("mine.yaml")
    assert f"`{caught.value}`" in PAGE


def test_every_key_is_described_here_and_for_editors():
    rules = []

    def collect(mapping):
        rules.extend(mapping.get("properties", {}).items())
        return mapping

    json.loads(SCHEMA_PATH.read_text(encoding="utf-8"), object_hook=collect)
    assert [key for key, rule in rules if "description" not in rule] == []
    quoted = set(re.findall(r"\w+", " ".join(re.findall(r"(?<!`)`([^`\n]+)`", PAGE))))
    assert {key for key, _ in rules} | RESERVED_NAMES <= quoted
