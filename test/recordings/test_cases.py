"""The recordings in ../shared/cases, each with what its expect.yaml asks."""

import csv
from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML

from duio_core.angles import wrap_rows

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
        truth = {round(float(row["time"]) / dt): row for row in read_rows(folder / "truth.csv")}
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
