"""The recordings in ../shared/cases, each with what its expect.yaml asks."""

import csv
from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML

import duio
from duio.offline.replay import Replay
from duio_core.angles import wrap_rows
from duio_core.records import Frame

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "cases"
ANY_METHOD = [
    "command_times_out",
    "half_compressed",
    "imu_without_orientation",
    "joint_wraps",
    "lost_tracking",
    "no_fix",
    "odometry_resets",
    "padded_messages",
    "pose_from_tf",
    "range_out_of_limits",
    "topic_echo_csv",
]
ONLINE_ONLY = [
    "changing_variance",
    "far_start",
    "late_camera",
    "reversed_gyro",
    "stuck_sensor",
    "wild_first_sample",
]

pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="the cases are not in ../shared/cases")


def read_rows(path):
    with path.open() as handle:
        return list(csv.DictReader(handle))


def read_truth(folder, dt):
    return {round(float(row["time"]) / dt): row for row in read_rows(folder / "truth.csv")}


class Run:
    """`rows` holds those from `after` on, and `shares` each one's worst error over its limit."""

    def __init__(self, duio_command, output, case, *options):
        folder = FOLDER / case
        self.expected = expected = YAML(typ="safe").load((folder / "expect.yaml").read_text())
        (recording,) = folder.glob("recording*")
        done = duio_command(
            "replay", folder / "scenario.yaml", recording, "--csv", output, *options
        )
        assert done.status == 0, done.err
        self.text = done.out + done.err

        scenario = YAML(typ="safe").load((folder / "scenario.yaml").read_text())
        dt, limits = scenario["dt"], expected["max_error"]
        truth = read_truth(folder, dt)
        steps = range(min(truth) + round(expected["after"] / dt), max(truth) + 1)
        self.rows = [row for row in read_rows(output) if int(row["step"]) in steps]
        given = {(row["node"], int(row["step"])) for row in self.rows}
        assert given == {(node, step) for node in scenario["nodes"] for step in steps}
        errors = [
            [float(row[state]) - float(truth[int(row["step"])][state]) for state in limits]
            for row in self.rows
        ]
        periods = np.array([2 * np.pi * (state in expected.get("wrapped", ())) for state in limits])
        self.shares = (abs(wrap_rows(np.array(errors), periods)) / [*limits.values()]).max(axis=1)


@pytest.mark.parametrize(
    ("case", "method"),
    [(case, "min_variance") for case in ANY_METHOD]
    + [(case, "online") for case in ANY_METHOD + ONLINE_ONLY],
)
def test_the_case_holds(duio_command, tmp_path, case, method):
    run = Run(duio_command, tmp_path / "out.csv", case, "--method", method)
    assert run.shares.max() <= 1
    for words in run.expected.get("says", ()):
        assert words in run.text


@pytest.mark.parametrize("case", ONLINE_ONLY)
def test_min_variance_is_not_ok_while_it_is_wrong_and_suggests_online(case):
    folder = FOLDER / case
    expected = YAML(typ="safe").load((folder / "expect.yaml").read_text())
    scenario = duio.load_scenario(folder / "scenario.yaml")
    truth = read_truth(folder, scenario.dt)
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
