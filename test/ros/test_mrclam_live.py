"""Five real robots' recording, published to five observer processes, against its replay."""

import csv
import json
import os
from collections import defaultdict

import numpy as np
from geometry_msgs.msg import TwistStamped
from ros_robot import Robot, stamp_at
from ruamel.yaml import YAML
from small_networks import write

from duio.bundled import locate
from duio_msgs.msg import Report, Sighting, Sightings

ROBOTS = [f"r{k}" for k in range(1, 6)]
# docs/figures.md gives the result for 120 s, which takes a minute.
SECONDS, DT = int(os.environ.get("DUIO_MRCLAM_SECONDS", 20)), 0.2
# The clock's tick, which is the odometry's period.
TICK = 0.1


def on_topics():
    document = YAML(typ="safe").load(locate("mrclam"))
    for name, node in document["nodes"].items():
        source = {"topic": f"/{name}/twist", "type": "geometry_msgs/msg/TwistStamped"}
        node["sources"] = [source | {"field": f"twist.{one}"} for one in ("linear.x", "angular.z")]
        del node["sightings"]["source"]
    document.pop("outputs", None)
    return document


def messages_by_tick(folder):
    ticks = defaultdict(list)

    def rows(file):
        table = np.loadtxt(folder / file, delimiter=",", skiprows=1)
        return table[table[:, 0] < SECONDS].tolist()

    def add(time, topic, message):
        message.header.stamp = stamp_at(time)
        ticks[int(time / TICK) + 1].append((topic, message))

    for name in ROBOTS:
        for time, v, w in rows(f"{name}_odometry.csv"):
            message = TwistStamped()
            message.twist.linear.x, message.twist.angular.z = v, w
            add(time, f"/{name}/twist", message)
        images = defaultdict(list)
        for time, subject, distance, bearing in rows(f"{name}_sightings.csv"):
            images[time].append(Sighting(id=f"{subject:.0f}", range=distance, bearing=bearing))
        for time, seen in images.items():
            add(time, f"/duio/{name}/sightings", Sightings(sightings=seen))
    return sorted(ticks.items())


def position_errors(table, truth_file):
    """Return each node's distance from each robot's true position, by row and robot."""
    with table.open(newline="") as handle:
        rows = list(csv.DictReader(handle))
    truth = np.genfromtxt(truth_file, delimiter=",", names=True)
    time = np.array([row["time"] for row in rows], float)

    def error(state):
        estimate = np.array([row[state] for row in rows], float)
        return estimate - np.interp(time, truth["time"], truth[state])

    return np.column_stack([np.hypot(error(f"{r}_x"), error(f"{r}_y")) for r in ROBOTS])


def test_live_is_within_a_tenth_of_the_replays_error(ros, tmp_path, shared_data):
    folder, table = shared_data / "mrclam6", tmp_path / "run.csv"
    replay = ros.duio("replay", "mrclam", folder, "--steps", round(SECONDS / DT), "--json")
    words = ("--no-sim", "--use-sim-time", "--nodes", ",".join(ROBOTS), "--csv", table)
    run = ros.duio("run", write(tmp_path, on_topics()), *words)
    reports = [ros.listen(Report, f"/duio/{name}/report") for name in ROBOTS]
    ros.wait_for(lambda: all(reports))
    assert len({heard[-1].instance for heard in reports}) == len(ROBOTS)
    topics = {f"/{name}/twist": TwistStamped for name in ROBOTS}
    topics |= {f"/duio/{name}/sightings": Sightings for name in ROBOTS}
    robot = Robot(ros, [f"/duio/{name}" for name in ROBOTS], topics)
    for tick, messages in messages_by_tick(folder):
        robot.tick(tick * TICK, messages)
    run.ctrl_c()
    assert (ros.finish(run), ros.finish(replay, 240)) == (0, 0), run.output

    errors = position_errors(table, folder / "truth.csv")
    live = np.sqrt(np.mean(errors**2))
    replayed = json.JSONDecoder().raw_decode(replay.output[replay.output.index("{") :])[0]["score"]
    print(f"{len(errors)} estimates: {live:.4f} m live, {replayed['rms']:.4f} m in the replay")
    assert len(errors) > 0.98 * len(ROBOTS) * SECONDS / DT
    assert abs(live / replayed["rms"] - 1) < 0.1
