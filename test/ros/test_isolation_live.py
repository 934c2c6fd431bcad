"""A faulty sensor on real topics, as /diagnostics and the estimates show it."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from sensor_bench import DT, START, Bench, message
from sensor_msgs.msg import Imu

from duio_core.records import Status

NAMES = ("front", "rear", "mast")


def test_a_reversed_gyro_is_named_by_every_node_and_taken_back(ros, tmp_path):
    gyro = {"type": "sensor_msgs/msg/Imu", "field": "angular_velocity.z"}
    document = {
        "dt": DT,
        "plant": {"states": ["yaw_rate"], "A": [[1]], "process_noise": 1e-3},
        "nodes": {
            name: {"C": [1], "noise": 1e-4, "sources": [gyro | {"topic": f"/{name}/imu"}]}
            for name in NAMES
        },
        "graph": {"edges": "full"},
        "design": {"method": "online"},
    }
    bench = Bench(ros, tmp_path, document, {f"/{name}/imu": Imu for name in NAMES})
    noise = np.random.default_rng(0).normal

    def truth(step):
        return 0.6 + 0.3 * np.sin(step / 10)

    def play(steps, rear):
        for step in steps:
            values = noise(truth(step) * np.array([1, rear, 1]), 0.01)
            messages = [message("/imu", step * DT, value) for value in values]
            bench.robot.tick(step * DT, zip([f"/{n}/imu" for n in NAMES], messages, strict=True))
        estimates = [bench.estimate(step - 1, name) for name in NAMES]
        assert all(abs(one.state[0] - truth(step - 1)) < 0.1 for one in estimates)
        return {one.status for one in estimates}

    assert play(range(START, START + 15), 1) == {Status.OK}
    assert play(range(START + 15, START + 50), -1) == {Status.DEGRADED}
    named = "/rear/imu angular_velocity.z of rear seems to have its sign reversed, and is left out"
    for name in NAMES:
        said = bench.says(named, name)
        assert said.level == DiagnosticStatus.ERROR
        assert "/front/imu" not in said.message
    assert play(range(START + 50, START + 85), 1) == {Status.OK}
    assert "left out" not in bench.diagnosis("front").message
