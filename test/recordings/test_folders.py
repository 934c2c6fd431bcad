"""A folder of CSV files, and the truth that scores a replay."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import duio
from duio.recordings import open_recording, open_truth
from duio_core.errors import InputError
from duio_core.scenario import SightingSource, Source

SPEED = Source(file="wheels.csv", column="v")
SEEN = SightingSource("id", ("range",), file="camera.csv")
TURN = Source(file="wheels.csv", column="w")
NAN = math.nan


def read(folder, sources=(SPEED, SEEN, TURN), **files):
    files = {"wheels": "time,v,w\n0,1,2\n1,3,\n2,5,6\n", "camera": "time,id,range\n"} | files
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    with open_recording(folder, sources, "time", dt=1) as recording:
        records = list(recording)
        assert recording.fraction == 1
        return records, " ".join(recording.warnings)


def test_files_are_merged_by_time(tmp_path):
    assert read(tmp_path, camera="ID;Range;Time\n4;1,5;0,5\n5;2,5;0,5\n4;1;3\n") == (
        [
            (0, [(0, 0, 1), (2, 0, 2)]),
            (0.5, [(1, 0.5, (("4", (1.5,)), ("5", (2.5,))))]),
            (1, [(0, 1, 3)]),
            (2, [(0, 2, 5), (2, 2, 6)]),
            (3, [(1, 3, (("4", (1,)),))]),
        ],
        "",
    )


def test_a_camera_that_saw_nothing_is_named(tmp_path):
    records, warnings = read(tmp_path)
    assert len(records) == 3
    assert "camera.csv: it has no row" in warnings


def test_a_file_on_another_clock(tmp_path):
    camera = "time,id,range\n1000.5,4,1\n1001.5,4,1\n"
    assert "overlap no other file's" in read(tmp_path, camera=camera)[1]
    records, warnings = read(tmp_path, [SPEED, replace(SEEN, time_offset=-1000)], camera=camera)
    assert ([record.arrival for record in records], warnings) == ([0, 0.5, 1, 1.5, 2], "")


def test_a_wild_time_does_not_hold_its_file_back(tmp_path):
    records, _ = read(tmp_path, camera="time,id,range\n0.2,4,1\n999,4,1\n0.7,4,1\n1.5,4,1\n")
    assert [record.readings[0][1] for record in records] == [0, 0.2, 999, 0.7, 1, 1.5, 2]
    restarted = "time,id,range\n1,4,1\n1.5,4,1\n1.7,4,1\n0,4,1\n0.2,4,1\n0.4,4,1\n"
    assert "camera.csv: its time goes back" in read(tmp_path, camera=restarted)[1]


def test_wrong_files_are_explained(tmp_path):
    with pytest.raises(InputError, match=r"did you mean 'wheels\.csv'"):
        read(tmp_path, [replace(SPEED, file="weels.csv")])
    with pytest.raises(InputError, match="'w' needs a file"):
        read(tmp_path, [SPEED, Source(column="w")])
    with pytest.raises(InputError, match="give each source the `file`"):
        read(tmp_path, [Source(column="w")])
    with (
        pytest.raises(InputError, match="name 2 files, so give their folder"),
        open_recording(tmp_path / "wheels.csv", [SPEED, SEEN], "time"),
    ):
        pass


@pytest.fixture
def robot(tmp_path):
    (tmp_path / "robot.yaml").write_text(
        "dt: 0.5\nplant: {states: [x, yaw, v], A: '[1 0 0; 0 1 0; 0 0 1]', angles: [yaw]}\n"
        "nodes: {a: {measures: [x], noise: 1}}\n"
        "recording: {time_column: [1, 2], truth: truth.csv}\n"
    )
    return duio.load_scenario(tmp_path / "robot.yaml")


def test_memory_does_not_grow_with_the_files(tmp_path, robot):
    def peak(rows):
        (tmp_path / "wheels.csv").write_text("time,v\n" + "".join(f"{k},1\n" for k in range(rows)))
        (tmp_path / "truth.csv").write_text("time,x\n" + "".join(f"{k},1\n" for k in range(rows)))
        tracemalloc.start()
        with open_recording(tmp_path, [SPEED], "time") as run, open_truth(tmp_path, robot) as truth:
            assert sum(truth.at(record.arrival)[0] for record in run) == rows
            assert truth.at(1)[0] == 1
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(5000) < 1.2 * peak(2500)


@pytest.mark.parametrize("recording", [".", "run", "run.csv"])
def test_the_truth_is_interpolated_where_it_is_dense(tmp_path, robot, recording):
    (tmp_path / "run").mkdir()
    (tmp_path / "truth.csv").write_text(
        "Yaw,Time,note,x\n3,0,a,0\n-3,1,b,2\n0,500,wild,9\n-3,2,c,\n-3,3,d,6\n-3,9,e,18\n"
    )
    with open_truth(tmp_path / recording, robot) as truth:
        assert truth.states == ("x", "yaw")
        for time, values in [
            (-1, [NAN, NAN, NAN]),
            (0.5, [1, math.pi, NAN]),
            (1.0001, [2, -3, NAN]),
            (1.5, [NAN, -3, NAN]),
            (0, [0, 3, NAN]),
            (5, [NAN, NAN, NAN]),
            (9, [18, -3, NAN]),
            (9.5, [NAN, NAN, NAN]),
        ]:
            np.testing.assert_allclose(truth.at(time), values)
        assert "out of order" in truth.warnings[0]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("truht.csv", "time,x\n0,1\n", "no truth.csv in or beside.*did you mean 'truht.csv'"),
        ("truth.csv", "time,east\n0,1\n", "no column named as a state, such as 'x'"),
        ("truth.csv", "when,x\n0,1\n", "no column 'time'"),
        ("truth.csv", "time,x\n", "no row with a time"),
    ],
)
def test_a_bad_truth_names_the_cause(tmp_path, robot, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message), open_truth(tmp_path, robot):
        pass
