"""Real `online` observers on real topics, under a clock that waits for them."""

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from ros_harness import values_of
from ros_robot import Robot
from small_networks import CART, cart, write

from duio_core.records import UNKNOWN_VARIANCE
from duio_msgs.msg import Estimate, Relay, Report, Sample
from duio_msgs.srv import Reset

OUTPUT = {
    "node": "camera",
    "topic": "/odom",
    "type": "nav_msgs/Odometry",
    "fields": {"x": "place", "y": "speed"},
    "tf": False,
}
AT_REST = {"camera": [0.0, 0.0], "wheel": [0.0]}


class World:
    """The cart's plant, which is at rest, and some of its observers in one process."""

    def __init__(self, ros, folder, *names):
        self._ros, self._names, self.step = ros, names, -1
        plant = {**CART["plant"], "random": {"push": {"std": 0.1}}}
        file = write(folder, cart(plant=plant, design={"method": "online"}, outputs=[OUTPUT]))
        settings = {"scenario": file, "sim": "true", "use_sim_time": "true"}
        self.process = ros.start_node("duio_observer", *names, **settings)
        self.estimates = ros.listen(Estimate, f"/duio/{names[0]}/estimate")
        self.reports = ros.listen(Report, f"/duio/{names[0]}/report")
        topics = {f"/duio/{n}/{kind}": Sample for n in names for kind in ("measurement", "input")}
        topics |= {f"/duio/{n}/relay": Relay for n in AT_REST if n not in names}
        self.robot = Robot(ros, [f"/duio/{names[0]}"], topics)
        ros.wait_for(lambda: self.reports)

    def advance(self, steps=1):
        """The clock stops a fifth of a period into each step: no node may wait for longer."""
        for _ in range(steps):
            self.step += 1
            samples = [
                (f"/duio/{name}/{kind}", Sample(step=self.step, values=values))
                for name in self._names
                for kind, values in (("measurement", AT_REST[name]), ("input", [0.0]))
            ]
            self.robot.set_clock(100 + self.step * CART["dt"])
            self.robot.tick(100 + self.step * CART["dt"], samples)
            self.robot.set_clock(100 + (self.step + 0.2) * CART["dt"])
            self._ros.wait_for(lambda: self.reports[-1].step == self.step)
        if self.reports[-1].status == Estimate.WAITING:
            return None
        return self._ros.wait_for(lambda: [e for e in self.estimates if e.step == self.step])[0]


def test_statuses_diagnostics_the_full_covariance_and_reset(ros, tmp_path):
    diagnostics, odometry = ros.diagnostics(), ros.listen(Odometry, "/odom")
    world = World(ros, tmp_path, "camera", "wheel")
    assert world.advance().status == Estimate.CONVERGING
    settled = world.advance(40)
    assert settled.status == Estimate.OK

    status = ros.wait_for(
        lambda: (s := diagnostics.get("duio: camera")) and s.message == "OK" and s
    )
    assert status.level == DiagnosticStatus.OK
    assert values_of(status)["refused estimates"] == "0"

    ros.wait_for(lambda: odometry and odometry[-1].header.stamp == settled.header.stamp)
    covariance = np.reshape(odometry[-1].pose.covariance, (6, 6))[:2, :2]
    assert covariance.diagonal() == pytest.approx(settled.variance)
    assert covariance[0, 1] == covariance[1, 0]
    assert 0 < abs(covariance[0, 1]) < np.sqrt(covariance.diagonal().prod())

    assert ros.call(Reset, "/duio/camera/reset", state=[50.0, 0.0]).success
    estimates = [world.advance() for _ in range(20)]
    assert estimates[0].status != Estimate.OK
    assert estimates[-1].status == Estimate.OK
    assert all(abs(one.state[0]) < 0.1 for one in estimates if one.status == Estimate.OK)

    assert ros.call(Reset, "/duio/camera/reset").success
    assert world.advance().status != Estimate.OK
    again = world.advance(19)
    assert again.status == Estimate.OK
    assert again.variance == pytest.approx(settled.variance, rel=0.5)
    assert "Traceback" not in world.process.output


def test_a_lone_node_keeps_its_deadlines_and_refuses_garbage(ros, tmp_path):
    diagnostics, relays = ros.diagnostics(), ros.listen(Relay, "/duio/wheel/relay")
    world = World(ros, tmp_path, "wheel")
    alone = world.advance(20)
    assert (alone.status, alone.variance[0]) == (Estimate.UNDETECTABLE, UNKNOWN_VARIANCE)
    assert "place is undetectable without camera" in alone.detail

    own = ros.wait_for(lambda: relays)[-1]
    for model, payload in [(own.model, own.payload), (own.model, b"junk"), (1, own.payload)]:
        wire = Relay(model=model, step=world.step, round=255, payload=list(payload))
        world.robot.publish("/duio/camera/relay", wire)
        assert world.advance().variance[0] == UNKNOWN_VARIANCE
    status = ros.wait_for(
        lambda: (
            (s := diagnostics.get("duio: wheel")) and values_of(s)["refused estimates"] == "3" and s
        )
    )
    assert status.level == DiagnosticStatus.ERROR
    assert "undetectable without camera" in status.message
    assert "camera sends malformed" in world.process.output
    assert "camera runs another model" in world.process.output
