"""Sightings, latched inputs, transforms and invalid values, on real topics."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from ros_harness import values_of
from ros_robot import stamp_at
from sensor_bench import DT, START, Bench, mirror
from sensor_msgs.msg import JointState, Range
from std_msgs.msg import Float64
from visualization_msgs.msg import Marker, MarkerArray

from duio_msgs.msg import Sighting, Sightings

SONAR = {"topic": "sonar", "type": "sensor_msgs/msg/Range", "field": "range"}


def test_a_latched_input_is_received_and_an_invalid_range_is_named(ros, tmp_path):
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    setting = ros.node.create_publisher(Float64, "/setting", latched)
    setting.publish(Float64(data=2.5))
    document = mirror(SONAR)
    document["plant"] |= {"inputs": ["u"], "A": [[0, 0], [0, 0]], "B": [0, 1]}
    document["nodes"]["base"]["C"] = [1, 0]
    source = {"topic": "/setting", "type": "std_msgs/msg/Float64", "field": "data"}
    bench = Bench(
        ros, tmp_path, document | {"input_sources": {"u": source}}, {"/duio/sonar": Range}
    )

    def play(steps, distance):
        for step in steps:
            message = Range(min_range=0.25, max_range=4.0, range=distance)
            message.header.stamp = stamp_at(step * DT)
            bench.robot.set_clock(step * DT)
            bench.robot.publish("/duio/sonar", message)

    bench.robot.set_clock(START * DT)
    bench.says("/setting has no stamps")
    play(range(START, START + 5), 1.0)
    assert bench.estimate(START + 4).state == pytest.approx([1, 2.5], abs=0.01)
    play(range(START + 5, START + 12), 4.5)
    bench.says("sonar range is missing in 7 of its messages, since it is outside min_range")

    ros.wait_for(lambda: setting.get_subscription_count() == 1)
    setting.publish(Float64(data=-1.0))
    bench.robot.settle()
    play(range(START + 12, START + 16), 2.0)
    assert bench.estimate(START + 15).state == pytest.approx([2, -1], abs=0.01)
    assert 4.5 not in bench.mirrored(START + 15)[0]
    assert "sonar" not in bench.diagnosis().message


def test_the_keys_of_a_source_hold_on_real_topics(ros, tmp_path):
    counter = {"topic": "/joints", "type": "sensor_msgs/msg/JointState", "field": "position[left]"}
    pose = {"topic": "/odom", "type": "nav_msgs/msg/Odometry", "field": "pose.pose.position.y"}
    command = {"topic": "/cmd", "type": "geometry_msgs/msg/TwistStamped", "field": "twist.linear.x"}
    document = mirror(
        counter | {"differential": True, "wraps": 256, "scale": -0.01},
        pose | {"variance": "message"},
    )
    document["plant"] |= {"inputs": ["u"], "A": [[0] * 3] * 3, "B": [0, 0, 1]}
    document["nodes"]["base"]["C"] = [[1, 0, 0], [0, 1, 0]]
    document["input_sources"] = {"u": command | {"timeout": 4 * DT}}
    topics = {"/joints": JointState, "/odom": Odometry, "/cmd": TwistStamped}
    bench = Bench(ros, tmp_path, document | {"design": {"method": "online"}}, topics)

    # The plant's own variance halves the estimate. A leap to 9999 means lost.
    variances = [1e-3] * 7 + [500.0] + [1e4] * 4 + [1e-3] * 2 + [9999.0, math.nan] + [1e-3] * 4
    for number, variance in enumerate(variances):
        joints = JointState(name=["left"], position=[50.0 * number % 256])
        odometry, twist = Odometry(), TwistStamped()
        odometry.pose.pose.position.y, odometry.pose.covariance[7] = 4.0, variance
        twist.twist.linear.x = -3.0
        bench.robot.set_clock((START + number) * DT)
        for topic, message in (("/cmd", twist), ("/joints", joints), ("/odom", odometry)):
            message.header.stamp = stamp_at((START + number) * DT)
            if topic != "/cmd" or number < 6:
                bench.robot.publish(topic, message)

    speed, place, held = np.array([bench.estimate(START + k).state for k in range(4, 18)]).T
    assert speed == pytest.approx(-10, abs=0.01)
    assert place[4:] == pytest.approx([2, 2, 2, 2, 4, 4, 0, 0, 4, 4], abs=0.01)
    assert held == pytest.approx([-3] * 6 + [0] * 8, abs=0.01)


def test_nodes_with_sightings_alone_find_where_they_are(ros, tmp_path):
    targets, place = {1: (4.0, 0.0), 2: (0.0, 5.0), 3: (-3.0, -3.0)}, (1.0, 0.5)
    markers = {"topic": "/markers", "type": "visualization_msgs/msg/MarkerArray", "list": "markers"}
    markers |= {"id": "id", "x": "pose.position.x", "y": "pose.position.y"}
    states = ["x", "y", "yaw"]
    document = {
        "dt": DT,
        "plant": {
            "states": states,
            "A": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
            "process_noise": 1e-4,
            "initial": dict.fromkeys(states, 0),
            "initial_std": [2, 2, 0.1],
        },
        "targets": {target: list(at) for target, at in targets.items()},
        "nodes": {
            "base": {"sightings": {"noise": {"x": 0.01, "y": 0.01}, "source": markers}},
            "radio": {"sightings": {"noise": {"range": 0.01}}},
        },
        "graph": {"edges": []},
        "design": {"method": "online"},
    }
    topics = {"/markers": MarkerArray, "/duio/radio/sightings": Sightings}
    bench = Bench(ros, tmp_path, document, topics)
    for step in range(START, START + 21):
        seen, ranges = MarkerArray(), Sightings()
        ranges.header.stamp = stamp_at(step * DT)
        for target, (x, y) in (targets | {9: (7.0, 7.0)}).items():
            marker = Marker(id=target, header=ranges.header)
            marker.pose.position.x, marker.pose.position.y = x - place[0], y - place[1]
            seen.markers.append(marker)
            ranges.sightings.append(Sighting(id=str(target), range=math.dist((x, y), place)))
        bench.robot.set_clock(step * DT)
        bench.robot.publish("/markers", seen)
        bench.robot.publish("/duio/radio/sightings", ranges)

    for name in document["nodes"]:
        assert bench.estimate(START + 19, name).state[:2] == pytest.approx(place, abs=0.02)
    assert values_of(bench.diagnosis())["skipped sightings"] == "21"


def test_a_transform_goes_to_the_step_of_its_own_stamp(ros, tmp_path):
    kind = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not installed").TFMessage
    field = "transforms[base_link].transform.translation.x"
    document = mirror({"topic": "/tf", "type": "tf2_msgs/msg/TFMessage", "field": field})
    bench = Bench(ros, tmp_path, document, {"/tf": kind})
    for number in range(1, 11):
        bench.robot.set_clock((START + number) * DT)
        for frame, age in (("wheel", 0), ("base_link", 2)):
            transform = TransformStamped(child_frame_id=frame)
            transform.header.stamp = stamp_at((START + number - age) * DT)
            transform.transform.translation.x = float(number if age else -1)
            bench.robot.publish("/tf", kind(transforms=[transform]))

    assert bench.mirrored(START + 8) == [list(range(1, 11))]
    assert bench.estimate(START + 5).state == pytest.approx([7], abs=0.01)
