"""The tutorial's commands, as they stand on its page. test/ros has those that need ROS."""

import csv
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from manual_pages import DOCS, EXAMPLES, blocks, transcript

PAGE = DOCS / "tutorial.md"
NUMBER = re.compile(r"\d+\.?\d*(?:e[-+]\d+)?")


def shows(printed, quoted):
    """Whether the quoted words were printed, with each figure within a quarter."""
    pattern = r"\s+".join(
        f"({NUMBER.pattern})".join(map(re.escape, NUMBER.split(word))) for word in quoted.split()
    )
    figures = pytest.approx([float(one) for one in NUMBER.findall(quoted)], rel=0.25, abs=0.05)
    return any(list(map(float, one.groups())) == figures for one in re.finditer(pattern, printed))


@pytest.fixture
def type_in(duio_command, monkeypatch, tmp_path):
    shutil.copy(EXAMPLES / "rover.py", tmp_path)
    monkeypatch.chdir(tmp_path)

    def run(command):
        if command.startswith("duio "):
            result = duio_command(*shlex.split(command)[1:])
            assert result.status == 0, result.err
            return result.out + result.err
        command = re.sub("^python", shlex.quote(sys.executable), command)
        return subprocess.check_output(command, shell=True, text=True)

    return run


def test_from_a_bag_to_a_faulty_sensor(type_in):
    for command, quoted in transcript(PAGE).items():
        if " drive" in command:
            break
        printed = type_in(command)
        assert [line for line in quoted if not shows(printed, line)] == [], printed
    assert shows(Path("rover.yaml").read_text(), blocks(PAGE, "yaml")[0])
    assert "is left out" in Path("bad_lap.html").read_text(encoding="utf-8")
    assert "is left out" not in Path("lap.html").read_text(encoding="utf-8")


def test_the_gps_node_alone_does_better_than_its_fixes(type_in):
    type_in("python rover.py record lap")
    type_in("duio init lap -o rover.yaml")
    type_in('echo "recording: {truth: truth.csv}" >> rover.yaml')
    alone = json.loads(type_in("duio replay rover.yaml lap --json --steps 200"))["score"]["alone"]
    assert alone["rms"] < 0.4
    assert alone["nees"] < 3


def test_the_scenario_for_users_of_robot_localization_dead_reckons(type_in):
    Path("ekf.yaml").write_text(blocks(DOCS / "robot_localization.md", "yaml")[0])
    type_in("python rover.py record lap")
    type_in("duio replay ekf.yaml lap --steps 151 --csv ekf.csv")
    with open("ekf.csv", newline="") as table:
        *_, last = csv.DictReader(table)
    # It starts at a heading of zero, and the rover at 45°.
    place = complex(float(last["x"]), float(last["y"])) * np.exp(1j * np.pi / 4)
    assert abs(place - (10 * np.sin(np.pi / 4) + 5j)) < 0.2
