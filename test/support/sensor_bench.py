"""Observers with real sensors, on a clock that the test moves."""

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile
from ros_robot import Robot, stamp_at
from sensor_msgs.msg import Imu, JointState
from small_networks import write, write_gains

from duio_msgs.msg import Estimate

DT = 0.05
START = 2000
"""The step at which the clock starts."""

KINDS = {"/imu": Imu, "/odom": Odometry, "/joint_states": JointState}


def message(topic, seconds, value):
    filled = KINDS[topic]()
    filled.header.stamp, value = stamp_at(seconds), float(value)
    if topic == "/imu":
        filled.angular_velocity.z = value
    elif topic == "/odom":
        filled.twist.twist.linear.x = value
    else:
        filled.name, filled.velocity = ["right", "left"], [-1.0, value]
    return filled


def mirror(*sources, dt=DT):
    """A plant without memory: an estimate is the step's sample, or zero if there was none."""
    n = len(sources)
    node = {"C": np.eye(n).tolist(), "noise": 1e-3, "sources": sources}
    plant = {"A": np.zeros((n, n)).tolist(), "process_noise": 1e4}
    return {"dt": dt, "plant": plant, "nodes": {"base": node}}


class Bench:
    """A scenario's observers in one process, on simulated time."""

    def __init__(self, ros, folder, document, topics):
        self._ros = ros
        scenario, names = write(folder, document), list(document["nodes"])
        online = document.get("design") == {"method": "online"}
        gains = {} if online else {"gains_file": write_gains(scenario)}
        self.process = ros.start_node(
            "duio_observer",
            *names,
            scenario=scenario,
            use_sim_time="true",
            **gains,
        )
        self._diagnostics = ros.diagnostics()
        self.estimates = {
            name: ros.listen(Estimate, f"/duio/{name}/estimate", QoSProfile(depth=1000))
            for name in names
        }
        self.robot = Robot(ros, [f"/duio/{names[0]}"], topics)
        # They start when the process spins, which is well after its topics were announced.
        ros.wait_for(lambda: len(self._diagnostics) == len(names))

    def play(self, steps, lead=0.0, **values):
        for step in steps:
            self.robot.set_clock(step * DT)
            for name, value in values.items():
                self.robot.publish(f"/{name}", message(f"/{name}", step * DT + lead, value))

    def estimate(self, step, name="base"):
        estimates = self.estimates[name]
        return self._ros.wait_for(lambda: next((e for e in estimates if e.step == step), None))

    def mirrored(self, last_step):
        """Return, for each source of a `mirror`, the samples that were used."""
        self.estimate(last_step)
        states = np.array([estimate.state for estimate in self.estimates["base"]])
        assert np.isfinite(states).all()
        return [[value for value in column.round(2) if value] for column in states.T]

    def diagnosis(self, name="base"):
        """Return the next but one, which was certainly made after this call."""
        for _ in range(2):
            self._diagnostics.pop(f"duio: {name}", None)
            status = self._ros.wait_for(lambda: self._diagnostics.get(f"duio: {name}"))
        return status

    def says(self, text, name="base"):
        self._ros.wait_for(lambda: text in self.process.output)
        return self._ros.wait_for(
            lambda: (s := self._diagnostics.get(f"duio: {name}")) and text in s.message and s
        )
