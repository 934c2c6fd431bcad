"""The design node and the observers as real processes that start late, stall, die and return."""

import signal

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from std_srvs.srv import Trigger

from duio.bundled import locate
from duio_msgs.msg import DesignStatus, Estimate, Report, Truth
from duio_ros import qos

ALL = ("n1", "n2", "n3", "n4", "n5")
WHOLE = "for the whole network"
# Designed for loss, so that a busy machine's late estimates do not pass for a cut link.
RING5 = {"scenario": locate("ring5"), "method": "min_variance", "loss": 0.2, "speed": 2}


def without(name):
    return tuple(other for other in ALL if other != name)


class Ring:
    def __init__(self, ros):
        self._ros = ros
        self.reports = {name: ros.listen(Report, f"/duio/{name}/report") for name in ALL}
        self.estimates = {name: ros.listen(Estimate, f"/duio/{name}/estimate") for name in ALL}
        self.designs = ros.listen(DesignStatus, "/duio/design/status", qos.LATCHED)
        self._truths = ros.listen(Truth, "/duio/truth")

    def design(self):
        return self._ros.start_node("duio_design", **RING5)

    def plant(self):
        return self._ros.start_node("duio_plant_sim", **RING5)

    def observers(self, *names):
        world = {"sim": True, "simulate_network": False}
        return self._ros.start_node("duio_observer", *names, **RING5, **world)

    @property
    def step(self):
        return self._truths[-1].step if self._truths else -1

    def pass_steps(self, count):
        last = self.step + count
        self._ros.wait_for(lambda: self.step >= last)

    def await_design(self, scope, names=ALL, after=0):
        """Wait until these nodes step with the newest gains, of this scope, and return those."""

        def in_force():
            if not self.designs or scope not in self.designs[-1].detail:
                return False
            return self.designs[-1].version > after and all(
                report.step >= 0 and report.gains_version == self.designs[-1].version
                for name in names
                for report in self.reports[name][-1:] or [Report()]
            )

        self._ros.wait_for(in_force)
        return self.designs[-1]

    def await_status(self, status, names=ALL):
        """Wait until these nodes' estimates have this status in one step to come; return them."""
        since = self.step

        def found():
            by_step = [
                {one.step: one for one in self.estimates[name][-20:] if one.status == status}
                for name in names
            ]
            for truth in self._truths[-20:]:
                if truth.step > since and all(truth.step in own for own in by_step):
                    return [own[truth.step] for own in by_step]
            return None

        return self._ros.wait_for(found)

    def errors(self, estimates):
        truth = {one.step: one.state for one in self._truths}
        return np.array([np.subtract(one.state, truth[one.step]) for one in estimates])

    def await_health(self, names=ALL):
        # The prediction is 0.02. The plant's states are of the order of 1.
        assert np.abs(self.errors(self.await_status(Estimate.OK, names))).max() < 0.3


@pytest.fixture
def ring(ros):
    return Ring(ros)


def test_observers_that_start_first_say_that_they_wait_for_gains(ros, ring):
    diagnostics = ros.listen(DiagnosticArray, "/diagnostics")
    observers = ring.observers(*ALL)
    ros.wait_for(lambda: all(ring.reports.values()) and diagnostics)
    assert observers.output.count("waiting for gains") == len(ALL)
    assert {(own[-1].status, own[-1].detail) for own in ring.reports.values()} == {
        (Estimate.WAITING, "waiting for gains")
    }
    assert diagnostics[0].status[0].level == DiagnosticStatus.WARN
    assert "waiting for gains" in diagnostics[0].status[0].message

    ring.plant()
    ring.design()
    ring.await_design(WHOLE)
    ring.await_health()


def test_a_design_node_that_starts_first_serves_latecomers_and_redesigns_on_request(ros, ring):
    diagnostics = ros.listen(DiagnosticArray, "/diagnostics")
    ring.design()
    ros.wait_for(lambda: diagnostics)
    assert diagnostics[0].status[0].message == "not yet heard from n1, n2, n3, n4, n5"
    ring.plant()
    ring.observers(*ALL)
    first = ring.await_design(WHOLE)

    asked_at = ring.step
    assert ros.call(Trigger, "/duio/design/redesign").success
    second = ring.await_design(WHOLE, after=first.version)
    assert second.start_step > asked_at
    for reports in ring.reports.values():
        switch = min(one.step for one in reports if one.gains_version == second.version)
        assert switch >= second.start_step


def test_observers_outlive_the_design_node_and_its_successor_takes_over(ros, ring):
    design, n1 = ring.design(), ring.observers("n1")
    ring.observers(*without("n1"))
    ring.plant()
    before = ring.await_design(WHOLE)
    for _ in range(2):
        ros.call(Trigger, "/duio/design/redesign")
        before = ring.await_design(WHOLE, after=before.version)

    design.kill()
    ring.pass_steps(40)
    ring.await_health()
    assert {own[-1].gains_version for own in ring.reports.values()} == {before.version}

    n1.kill()
    ros.wait_for(lambda: any(link.silent for link in ring.reports["n2"][-1].links))
    ring.design()
    after = ring.await_design("without n1", without("n1"), after=before.version)
    ring.await_health(without("n1"))

    ring.observers("n1")
    ring.await_design(WHOLE, after=after.version)
    ring.await_health()


def test_a_node_that_misses_the_switch_catches_up(ros, ring):
    ring.design()
    ring.plant()
    ring.observers(*without("n3"))
    n3 = ring.observers("n3")
    ring.await_design(WHOLE)

    n3.send_signal(signal.SIGSTOP)
    try:
        missed = ring.await_design("without n3", without("n3"))
        assert ring.reports["n3"][-1].gains_accepted < missed.version
    finally:
        n3.send_signal(signal.SIGCONT)
    ring.await_design(WHOLE, after=missed.version)
    ring.await_health()


def test_without_n2_the_others_name_x3_and_recover_it_when_n2_returns(ring):
    ring.design()
    ring.plant()
    ring.observers(*without("n2"))
    n2 = ring.observers("n2")
    ring.await_health()

    n2.kill()
    lost = ring.await_design("x3 is undetectable without n2", without("n2"))
    ring.pass_steps(100)
    estimates = ring.await_status(Estimate.UNDETECTABLE, without("n2"))
    assert all("x3 is undetectable without n2" in one.detail for one in estimates)
    errors = ring.errors(estimates)
    assert np.isfinite(errors).all()
    assert np.abs(np.delete(errors, 2, axis=1)).max() < 0.3

    ring.observers("n2")
    ring.await_design(WHOLE, after=lost.version)
    ring.await_health()
