"""The recordings in ../shared/cases that only `online` gets right: fixed gains must say so."""

import csv
from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML

import duio
from duio.offline.replay import Replay
from duio_core.records import Frame

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "cases"
CASES = [
    "changing_variance",
    "far_start",
    "late_camera",
    "reversed_gyro",
    "stuck_sensor",
    "wild_first_sample",
]

pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="the cases are not in ../shared/cases")


@pytest.mark.parametrize("case", CASES)
def test_min_variance_is_not_ok_while_it_is_wrong_and_suggests_online(case):
    folder = FOLDER / case
    expected = YAML(typ="safe").load((folder / "expect.yaml").read_text())
    scenario = duio.load_scenario(folder / "scenario.yaml")
    with (folder / "truth.csv").open() as handle:
        truth = {round(float(row["time"]) / scenario.dt): row for row in csv.DictReader(handle)}
    limits, first = expected["max_error"], min(truth) + round(expected["after"] / scenario.dt)
    states = [scenario.plant.states.index(name) for name in limits]

    replay = Replay(scenario, duio.design(scenario))
    items = list(replay.run(*folder.glob("recording*"), None, lambda _: None))
    wrong = [
        belief
        for frame in items
        if isinstance(frame, Frame) and first <= frame.step <= max(truth)
        for belief in frame.beliefs.values()
        if np.any(
            abs(belief.state[states] - [float(truth[frame.step][name]) for name in limits])
            > [*limits.values()]
        )
    ]
    assert duio.Status.OK not in {belief.status for belief in wrong}
    said = " ".join([*replay.warnings, *(belief.detail for belief in wrong)])
    if case == "late_camera":
        assert not wrong
        assert all(isinstance(item, Frame) for item in items), "a redesign"
    else:
        assert "online" in said
