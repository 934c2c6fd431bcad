"""`duio replay` with the bundled scenarios, on real recordings. -s shows the figures."""

import csv
import json
import subprocess
import sys
from operator import attrgetter

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from duio.bundled import locate
from duio.recordings import open_recording
from duio_core.scenario import Source

TURTLEBOT3 = "turtlebot3/rosbag2_2026_02_02-14_33_55"
HUSKY = "husky/husky_gps_imu_odom.bag"


def replay(scenario, recording, folder):
    """Return each node's columns, and the summary of each source."""
    output = folder / "estimates.csv"
    command = ["duio", "replay", scenario, recording, "--csv", output, "--json"]
    done = subprocess.run([sys.executable, "-m", *command], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    nodes = {}
    with output.open() as table:
        for row in csv.DictReader(table):
            columns = nodes.setdefault(row.pop("node"), {})
            for name, value in row.items():
                columns.setdefault(name, []).append(float(value))
    estimates = {n: {k: np.array(v) for k, v in columns.items()} for n, columns in nodes.items()}
    return estimates, {source["source"]: source for source in json.loads(done.stdout)["sources"]}


def recorded(path, topic, field, **options):
    with open_recording(path, [Source(topic, field=field, **options)]) as recording:
        return np.array([record.readings[0][1:] for record in recording]).T


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize(
    ("name", "topic", "field"),
    [(TURTLEBOT3, "/odom", "twist.twist.angular.z"), (HUSKY, "/fix", "latitude")],
)
def test_the_readers_agree_with_those_of_rosbags(shared_data, name, topic, field):
    with AnyReader([shared_data / name]) as reader:
        messages = reader.messages(reader.topics[topic].connections)
        values = [attrgetter(field)(reader.deserialize(data, c.msgtype)) for c, _, data in messages]
    assert recorded(shared_data / name, topic, field)[1].tolist() == values


@pytest.mark.parametrize(
    ("run", "changes"),
    [("1s", {}), ("3s", {"dt: 1\n": "dt: 3\n", "-20.83": "-21.09", "-19.93": "-19.71"})],
)
def test_tclab_finds_the_heater_that_no_node_is_told(shared_data, tmp_path, run, changes):
    text = locate("tclab").read_text()
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "tclab.yaml").write_text(text)
    recording = shared_data / "tclab" / f"two_heater_steps_{run}.csv"
    estimates, _ = replay(tmp_path / "tclab.yaml", recording, tmp_path)
    time, heater = np.loadtxt(recording, delimiter=",", skiprows=1, usecols=(0, 2)).T
    for node in ("left", "right"):
        estimate = estimates[node]
        # The recorded value acts from its row on; the estimate is of the input that acted last.
        truth = heater[np.maximum(0, np.searchsorted(time, estimate["time"] - 0.5) - 1)]
        correlation = np.corrcoef(estimate["heater2"], truth)[0, 1]
        error = rms(estimate["heater2"] - truth)
        print(f"{run}, {node}: correlation {correlation:.3f}, RMS error {error:.1f}")
        assert correlation >= 0.85
        assert error < 17


@pytest.fixture(scope="module")
def turtlebot3(shared_data, tmp_path_factory):
    return replay("turtlebot3", shared_data / TURTLEBOT3, tmp_path_factory.mktemp("turtlebot3"))


def test_turtlebot3s_wild_sample_leaves_no_trace(shared_data, turtlebot3):
    estimates, sources = turtlebot3
    time, yaw_rate = recorded(shared_data / TURTLEBOT3, "/odom", "twist.twist.angular.z")
    assert yaw_rate.min() == pytest.approx(-143.6, abs=0.1)
    assert sum(source["gated"] for source in sources.values()) == 1
    assert sources["/odom twist.twist.angular.z"]["gated"] == 1
    gyro = recorded(shared_data / TURTLEBOT3, "/imu", "angular_velocity.z")
    for node in ("imu", "odom", "wheels"):
        estimate = estimates[node]
        error = np.abs(estimate["yaw_rate"] - np.interp(estimate["time"], *gyro))
        since = estimate["time"] - time[yaw_rate.argmin()]
        before, after = (since > -10) & (since < -0.05), (since > -0.05) & (since < 2)
        assert error[after].max() <= error[before].max() < 0.15
        assert np.abs(estimate["gyro_bias"]).max() < 0.01


def test_turtlebot3s_imu_node_knows_the_speed(shared_data, turtlebot3):
    estimate = turtlebot3[0]["imu"]
    wheels = [
        recorded(shared_data / TURTLEBOT3, "/joint_states", f"velocity[wheel_{side}_joint]")
        for side in ("left", "right")
    ]
    speed = np.interp(estimate["time"], *np.mean(wheels, axis=0))
    print(f"speed {rms(speed):.3f} m/s, error {rms(estimate['speed'] - speed):.4f} m/s")
    assert rms(speed) > 0.08
    assert rms(estimate["speed"] - speed) < 0.004


def test_every_husky_node_follows_the_position_and_the_yaw_rate(shared_data, tmp_path):
    bag = shared_data / HUSKY
    estimates, sources = replay("husky", bag, tmp_path)
    assert [source["used"] for source in sources.values()] == [989, 989, 11865, 3952, 3952]
    assert all(source["fits"] for source in sources.values())
    time, east = recorded(bag, "/fix", "east")
    _, north = recorded(bag, "/fix", "north")
    gyro_time, gyro = recorded(bag, "/imu/data", "angular_velocity.y")
    gyro = np.convolve(gyro, np.ones(3) / 3, "same")
    for node in ("gps", "imu", "wheels"):
        estimate = estimates[node]
        misses = np.hypot(
            np.interp(time, estimate["time"], estimate["east"]) - east,
            np.interp(time, estimate["time"], estimate["north"]) - north,
        )
        yaw_error = estimate["yaw_rate"] - np.interp(estimate["time"], gyro_time, gyro)
        print(
            f"{node}: {rms(misses):.3f} m, at most {misses.max():.2f} m; {rms(yaw_error):.3f} rad/s"
        )
        # Holding the last fix would miss the next by 0.44 m; the yaw rate's own RMS is 0.1 rad/s.
        assert rms(misses) < 0.25
        assert misses.max() < 1.2
        assert rms(yaw_error) < 0.03
