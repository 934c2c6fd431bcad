"""A real robot's messages on real topics give what `duio replay` gets from the bag."""

import csv
from itertools import takewhile

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from ros_robot import Robot
from rosbags.rosbag2 import Reader
from sensor_msgs.msg import Imu, JointState

from duio_msgs.msg import Report

KINDS = {"/imu": Imu, "/odom": Odometry, "/joint_states": JointState}
NODES = ("imu", "odom", "wheels")
# Past the wild yaw rate at 31.7 s.
SECONDS = 35
# Metres or radians per second.
TOLERANCE = 1e-6


def recorded_messages(bag):
    with Reader(bag) as reader:
        connections = [one for one in reader.connections if one.topic in KINDS]
        for connection, arrival, data in reader.messages(connections):
            message = deserialize_message(bytes(data), KINDS[connection.topic])
            yield arrival / 1e9, connection.topic, message


def estimates_in(path):
    with path.open(newline="") as handle:
        _, *rows = csv.reader(handle)
    return {(int(row[0]), row[2]): np.array(row[3:], dtype=float) for row in rows}


def test_live_agrees_with_replay(ros, tmp_path, shared_data):
    (bag,) = (shared_data / "turtlebot3").glob("rosbag2_*")
    everything = list(recorded_messages(bag))
    messages = list(takewhile(lambda item: item[0] < everything[0][0] + SECONDS, everything))
    assert min(m.twist.twist.angular.z for _, topic, m in messages if topic == "/odom") < -143

    replay = ros.duio("replay", "turtlebot3", bag, "--csv", tmp_path / "replay.csv")
    run = ros.duio("run", "turtlebot3", "--no-sim", "--use-sim-time", "--csv", tmp_path / "run.csv")
    reports = [ros.listen(Report, f"/duio/{name}/report") for name in NODES]
    robot = Robot(ros, [f"/duio/{name}" for name in NODES], KINDS)
    ros.wait_for(lambda: all(heard and heard[-1].gains_version for heard in reports))
    for arrival, topic, message in messages:
        robot.set_clock(arrival)
        robot.publish(topic, message)
    run.ctrl_c()
    assert (ros.finish(run), ros.finish(replay)) == (0, 0), run.output

    live, replayed = (estimates_in(tmp_path / name) for name in ("run.csv", "replay.csv"))
    assert len(live) > 0.98 * len(NODES) * SECONDS / 0.05
    difference = np.abs([live[key] - replayed[key] for key in live])
    print(f"{len(live)} estimates differ by at most {difference.max():.2g}")
    assert difference.max() < TOLERANCE
    assert np.abs(list(live.values())).max() < 3
