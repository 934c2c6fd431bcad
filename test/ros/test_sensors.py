"""Observers that read real topics, through the faults that sensors and clocks have."""

import math

import numpy as np
import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from ros_harness import values_of
from ros_robot import stamp_at
from sensor_bench import DT, KINDS, START, Bench, message, mirror
from sensor_msgs.msg import Imu, NavSatFix
from small_networks import write
from std_msgs.msg import Float64

from duio_msgs.msg import Estimate, Report, Sample

GYRO = {"topic": "/imu", "type": "sensor_msgs/msg/Imu", "field": "angular_velocity.z"}
SPEED = {"topic": "/odom", "type": "nav_msgs/msg/Odometry", "field": "twist.twist.linear.x"}
WHEEL = {"topic": "/joint_states", "type": "sensor_msgs/msg/JointState", "field": "velocity[left]"}

ROVER = {
    "dt": DT,
    "plant": {"states": ["speed", "turn"], "A": [[1, 0], [0, 1]], "process_noise": 1e-4},
    "nodes": {
        "base": {"measures": ["speed"], "noise": 1e-4, "sources": [SPEED]},
        "gyro": {"measures": ["turn"], "noise": 1e-4, "sources": [GYRO]},
    },
    "graph": {"edges": "line"},
}


@pytest.fixture
def bench(ros, tmp_path):
    started = []

    def start(document, *standard, **topics):
        topics |= {topic: KINDS[topic] for topic in standard}
        started.append(Bench(ros, tmp_path, document, topics))
        return started[0]

    yield start
    assert started[0].process.poll() is None, started[0].process.output


def test_sensors_at_their_own_rates_are_each_used_once(bench):
    dt, rates = 0.025, {"/imu": 30, "/odom": 10, "/joint_states": 2.5}
    bench = bench(mirror(GYRO, SPEED, WHEEL, dt=dt), *rates)
    jitter = np.random.default_rng(0)
    samples = [
        (100 + number / rate + jitter.uniform(0, 0.004), topic, number + 1)
        for topic, rate in rates.items()
        for number in range(int(2 * rate))
    ]
    for seconds, topic, value in sorted(samples):
        bench.robot.set_clock(seconds + 0.01)
        bench.robot.publish(topic, message(topic, seconds, value))
    bench.robot.set_clock(102.5)

    assert bench.mirrored(round(102 / dt)) == [list(range(1, count + 1)) for count in (60, 20, 5)]


def test_non_finite_repeated_and_reordered_samples_are_dropped_and_counted(bench):
    bench = bench(mirror(GYRO), "/imu")
    garbage = {5: math.nan, 8: math.inf, 11: -1e300}
    for number in range(1, 30):
        step = START + number
        bench.play([step], imu=garbage.get(number, number))
        if number in (15, 20):
            stamp = (step if number == 15 else step - 3) * DT
            bench.robot.publish("/imu", message("/imu", stamp, 99))

    assert bench.mirrored(START + 29) == [[n for n in range(1, 30) if n not in garbage]]
    assert values_of(bench.diagnosis())["dropped samples"] == "5"


def test_a_wild_sample_is_gated_but_a_lasting_change_is_followed(bench):
    bench = bench(ROVER, "/imu", "/odom")
    bench.play(range(START, START + 40), imu=0.3, odom=0.2)
    bench.play([START + 40], imu=-143.6, odom=0.2)
    bench.play(range(START + 41, START + 50), imu=0.3, odom=0.2)

    for name in ROVER["nodes"]:
        for step in range(START + 30, START + 50):
            assert bench.estimate(step, name).state == pytest.approx([0.2, 0.3], abs=1e-3)
    assert values_of(bench.diagnosis("gyro"))["gated samples"] == "1"

    bench.play(range(START + 50, START + 80), imu=5, odom=0.2)
    assert bench.estimate(START + 79).state == pytest.approx([0.2, 5], abs=1e-3)
    assert bench.estimate(START + 79, "gyro").status == Estimate.OK


def test_without_a_stamp_arrival_time_is_used_with_one_warning(bench):
    bare = {"topic": "/level", "type": "std_msgs/msg/Float64", "field": "data"}
    bench = bench(mirror(GYRO, bare), "/imu", **{"/level": Float64})
    for number in range(1, 21):
        bench.robot.set_clock((START + number) * DT)
        bench.robot.publish("/imu", message("/imu", 0, number))
        bench.robot.publish("/level", Float64(data=-1.0 * number))

    assert bench.mirrored(START + 20) == [list(range(1, 21)), list(range(-1, -21, -1))]
    assert bench.estimate(START + 7).state == pytest.approx([7, -7], abs=0.01)
    bench.says("/imu has no stamps")
    bench.diagnosis()
    for topic in ("/imu", "/level"):
        assert bench.process.output.count(f"{topic} has no stamps") == 1


def test_stamps_on_another_clock_are_named_and_time_offset_mends_them(bench):
    document = mirror(GYRO)
    base = document["nodes"]["base"]
    document["nodes"]["mended"] = {**base, "sources": [{**GYRO, "time_offset": -0.77}]}
    bench = bench(document, "/imu")
    for number in range(1, 21):
        bench.play([START + number], lead=0.77, imu=number)

    status = bench.says("the stamps of /imu are 0.77 s ahead")
    assert status.level == DiagnosticStatus.WARN
    assert "time_offset: -0.77" in status.message
    assert bench.estimate(START + 15, "mended").state == pytest.approx([15], abs=0.01)
    assert bench.diagnosis("mended").message == "OK"


def test_a_fix_without_an_origin_says_which_it_took(bench):
    east = {"topic": "/fix", "type": "sensor_msgs/msg/NavSatFix", "field": "east"}
    north, origin = {**east, "field": "north"}, [42.37581234, -71.14739567]
    document = mirror(east, north)
    given = [{**source, "origin": origin} for source in (east, north)]
    document["nodes"]["given"] = {**document["nodes"]["base"], "sources": given}
    bench = bench(document, **{"/fix": NavSatFix})
    for number in range(20):
        fix = NavSatFix(latitude=origin[0] + 1e-5 * number, longitude=origin[1])
        fix.header.stamp, fix.status.status = stamp_at((START + number) * DT), 0
        bench.robot.set_clock((START + number) * DT)
        bench.robot.publish("/fix", fix)

    status = bench.says("/fix has no origin")
    assert status.level == DiagnosticStatus.WARN
    assert yaml.safe_load(status.message[status.message.index("origin: [") :]) == {"origin": origin}
    assert bench.estimate(START + 19).state == bench.estimate(START + 19, "given").state
    assert bench.diagnosis("given").message == "OK"
    assert bench.process.output.count("has no origin") == 1


@pytest.mark.parametrize("clock_follows", [True, False], ids=["clock and stamps", "stamps alone"])
def test_a_jump_in_time_restarts_cleanly(bench, clock_follows):
    bench = bench(ROVER, "/imu", "/odom")
    for lap, first in enumerate([START, START - 1000, START + 10**6]):
        clock = first if clock_follows else START + 60 * lap
        bench.play(range(clock, clock + 60), lead=(first - clock) * DT, imu=lap + 1, odom=-lap)
        for name in ROVER["nodes"]:
            last = bench.estimate(first + 59, name)
            assert last.state == pytest.approx([-lap, lap + 1], abs=1e-3)
            assert last.status == Estimate.OK

    assert len(bench.estimates["base"]) < 200
    assert values_of(bench.diagnosis())["time jumps"] == "2"


def test_a_late_or_paused_clock_is_waited_for(ros, bench):
    reports = ros.listen(Report, "/duio/base/report")
    bench = bench(mirror(GYRO), "/imu")
    bench.robot.publish("/imu", message("/imu", 5, 99))
    bench.says("use_sim_time is set, but /clock has not started")
    # Without these the design node would not know that there is a node to send gains to.
    ros.wait_for(lambda: len(reports) > 3)
    assert not bench.estimates["base"]

    for number in range(1, 21):
        bench.play([START + number], imu=number)
        if number == 10:
            assert values_of(bench.diagnosis())["step"] == str(START + 10)

    assert bench.mirrored(START + 20) == [list(range(1, 21))]
    assert [one.step - START for one in bench.estimates["base"]] == list(range(1, 21))


def test_a_silent_sensor_shows_in_the_status_and_the_variance(bench):
    precise = {**ROVER["nodes"]["gyro"], "noise": 1e-6}
    bench = bench({**ROVER, "nodes": {**ROVER["nodes"], "gyro": precise}}, "/imu", "/odom")
    bench.play(range(START, START + 40), imu=0.3, odom=0.2)
    for number in range(40, 100):
        bench.play([START + number], odom=0.2 + (number - 40) / 200)
        if number == 47:
            # The status is bad before its cause is known, and the log must still tell of that.
            assert "silent" not in bench.says("too little arrives", "gyro").message

    before, during = (bench.estimate(START + number, "gyro") for number in (39, 90))
    assert before.status == Estimate.OK
    assert during.status == Estimate.DEGRADED
    assert "output 1 is silent" in during.detail
    assert during.variance[1] > 1000 * before.variance[1]
    assert during.state == pytest.approx([0.45, 0.3], abs=0.02)
    assert bench.says("output 1 is silent", "gyro").level == DiagnosticStatus.ERROR

    bench.play(range(START + 100, START + 140), imu=0.4, odom=0.5)
    after = bench.estimate(START + 139, "gyro")
    assert after.status == Estimate.OK
    assert after.state == pytest.approx([0.5, 0.4], abs=1e-3)


def test_a_topic_that_gives_nothing_is_explained(ros, bench):
    misspelt, mistyped = {**GYRO, "topic": "/imu_data"}, {**SPEED, "topic": "/speed"}
    no_such_joint = {**WHEEL, "field": "velocity[lefft]"}
    bench = bench(mirror(misspelt, mistyped, no_such_joint, SPEED), "/joint_states", "/odom")
    ros.node.create_publisher(Imu, "/imu/data", 1)
    ros.node.create_publisher(Float64, "/speed", 1)
    bench.play([START], joint_states=1)

    bench.says("nobody publishes /imu_data; did you mean '/imu/data'?")
    bench.says("/speed is published as std_msgs/msg/Float64, not as nav_msgs/msg/Odometry")
    bench.says("no message has a joint 'lefft'; did you mean 'left'?")
    bench.says("/odom has a publisher, but nothing has come from it")


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ({**GYRO, "type": "sensor_msgs/msg/IMU"}, "did you mean 'Imu'?"),
        ({**GYRO, "type": "my_robot_msgs/msg/Imu"}, "my_robot_msgs, which is not installed"),
        ({**GYRO, "field": "angular_velocity"}, "choose from 'angular_velocity.x'"),
        ({"column": "T1"}, "use duio replay"),
    ],
    ids=["type", "package", "field", "column"],
)
def test_a_source_that_cannot_work_is_refused_at_once(ros, tmp_path, source, reason):
    observer = ros.start_node("duio_observer", "base", scenario=write(tmp_path, mirror(source)))

    assert ros.finish(observer) == 2
    assert reason in observer.output
    assert "Traceback" not in observer.output


def test_own_samples_go_by_their_stamps_and_an_input_holds_its_value(bench):
    plant = {"inputs": ["u"], "A": [[0, 0], [0, 0]], "B": [0, 1], "process_noise": 1e4}
    document = {"dt": DT, "plant": plant, "nodes": {"base": {"C": [1, 0], "noise": 1e-3}}}
    bench = bench(document, **{"/duio/base/measurement": Sample, "/duio/base/input": Sample})
    garbled, inputs = {6: [], 9: [9.0, 9.0]}, {3: [2.5], 8: [math.nan], 12: [-4.0], 15: [1.0, 1.0]}
    for number in range(1, 21):
        sample = Sample(step=-7, values=garbled.get(number, [float(number)]))
        sample.header.stamp = stamp_at((START + number) * DT)
        bench.robot.set_clock((START + number) * DT)
        bench.robot.publish("/duio/base/measurement", sample)
        if number in inputs:
            sample.values = inputs[number]
            bench.robot.publish("/duio/base/input", sample)

    measured, driven = bench.mirrored(START + 20)
    assert measured == [number for number in range(1, 21) if number not in garbled]
    assert driven == [2.5] * 9 + [-4.0] * 8
    bench.says("/duio/base/input has 2 values instead of 1")


def test_outputs_carry_the_estimate_with_the_stamp_of_its_step(ros, bench):
    fields = {"vx": "speed", "wz": "turn"}
    output = {"node": "gyro", "topic": "fused", "type": "Odometry", "fields": fields, "tf": False}
    fused = ros.listen(Odometry, "/duio/fused")
    bench = bench({**ROVER, "outputs": [output]}, "/imu", "/odom")
    bench.play(range(START, START + 30), imu=0.3, odom=0.2)

    estimate = bench.estimate(START + 29, "gyro")
    ros.wait_for(lambda: fused and fused[-1].header.stamp == stamp_at((START + 29) * DT))
    twist = fused[-1].twist
    assert (fused[-1].header.frame_id, fused[-1].child_frame_id) == ("odom", "base_link")
    assert [twist.twist.linear.x, twist.twist.angular.z] == list(estimate.state)
    assert list(twist.covariance[[0, 35]]) == pytest.approx(estimate.variance)
    assert estimate.state == pytest.approx([0.2, 0.3], abs=1e-3)
