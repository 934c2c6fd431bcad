"""ring5 in real time, one host per observer, with real lost packets, cut links and SIGKILL.

DUIO_LONG_HOSTS=1 runs longer, with more faults. pytest's -s shows the figures.
Run as a script, this file is the recorder, which has to live on one of the hosts.
"""

import json
import math
import os
import sys
import time
from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from network_hosts import Hosts, obstacle
from rclpy.node import Node
from ros_harness import PATIENCE, Process

from duio.bundled import locate
from duio.deploy.processes import Deployment, processes
from duio_core.records import UNKNOWN_VARIANCE
from duio_core.scenario_file import load_scenario
from duio_msgs import msg
from duio_ros import qos, topics
from duio_ros.running import run_nodes

OBSERVERS = ["n1", "n2", "n3", "n4", "n5"]
SURVIVORS = OBSERVERS[1:]
LOSS = 0.2
# Steps that ring5's start from x̂ = M y takes to die away.
TRANSIENT = 120
IS_LONG = os.environ.get("DUIO_LONG_HOSTS") == "1"
# Milliseconds on each observer's link, so twice as many from one to another, and their jitter.
DELAY, JITTER = 20, 10
# What each half can detect when the ring is split.
HALVES = {("n1", "n2", "n3"): [0, 1, 2, 3, 5], ("n4", "n5"): [0, 3, 4, 5]}
SPLIT = [("n3", "n4"), ("n1", "n5")]


@dataclass(frozen=True)
class Schedule:
    cut: int
    kill: int
    restart: int
    mend: int | None
    end: int


SHORT = Schedule(cut=125, kill=160, restart=185, mend=None, end=300)
LONG = Schedule(cut=150, kill=300, restart=500, mend=700, end=900)


def recorder():
    """Return a node that prints what it hears as lines of JSON."""
    node = Node("recorder", namespace="/duio")

    def say(kind, source, describe, message):
        print(json.dumps([kind, source, describe(message)]), flush=True)

    def listen(kind, source, topic, describe, profile=qos.COMPLETE):
        callback = partial(say, kind.__name__, source, describe)
        node.create_subscription(kind, topic, callback, profile)

    def state(message):
        return {"step": message.step, "state": list(message.state), "heard_at": time.monotonic()}

    def estimate(message):
        return {"variance": list(message.variance), "status": message.status, **state(message)}

    def report(message):
        missed = {link.neighbour: link.missed for link in message.links}
        fields = {"version": message.gains_version, "status": message.status, "missed": missed}
        return {"step": message.step, **fields}

    def status(message):
        return {"version": message.version, "detail": message.detail}

    listen(msg.Truth, "plant", topics.TRUTH, state)
    listen(msg.DesignStatus, "design", topics.DESIGN_STATUS, status, qos.LATCHED)
    for name in OBSERVERS:
        listen(msg.Estimate, name, topics.of_node(name, "estimate"), estimate)
        listen(msg.Report, name, topics.of_node(name, "report"), report)
    return [node]


class Network:
    """The processes on the hosts, and what the recorder has heard of them."""

    def __init__(self, hosts, folder, method):
        self._hosts, self._folder, self._method = hosts, folder, method
        self._processes = []
        self._heard = defaultdict(list)
        self._recorder = self._start("plant", sys.executable, __file__)
        self._lines_read = 0

    def start(self, name):
        """Start the share of the host that has this name."""
        overrides = {"method": self._method, "loss": LOSS}
        deployment = Deployment(locate("ring5"), overrides, simulate_network=False, share=(name,))
        (process,) = processes(load_scenario(deployment.scenario_file), deployment)
        command = [sys.executable, "-m", f"{process.package}.ros.main", *process.arguments]
        command += ["--ros-args", "-r", "__ns:=/duio"]
        for key, value in process.parameters.items():
            command += ["-p", f"{key}:={json.dumps(value)}"]
        return self._start(name, *command)

    def heard(self, kind, source, since=None):
        records = self._heard[kind.__name__, source]
        return records if since is None else [one for one in records if one.step >= since]

    def wait_for(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            if time.monotonic() > deadline:
                logs = "\n".join(f"--- {p.args}\n{p.output[-2000:]}" for p in self._processes)
                raise AssertionError(f"the condition did not hold within {PATIENCE} s\n{logs}")
            time.sleep(0.02)
            lines = self._recorder.output.split("\n")[self._lines_read : -1]
            self._lines_read += len(lines)
            for kind, source, fields in (json.loads(line) for line in lines if line[:2] == '["'):
                self._heard[kind, source].append(SimpleNamespace(**fields))
        return result

    def reach(self, step):
        """Wait until the plant has taken this step, and return the last that it is seen to take."""
        return self.wait_for(lambda: self.heard(msg.Truth, "plant", step))[-1].step

    def in_force(self, scope, names, since):
        """Wait until these nodes use gains of this scope, and return when the last one began."""

        def first_step(name):
            designs = self.heard(msg.DesignStatus, "design")
            versions = {one.version for one in designs if one.detail.endswith(scope)}
            reports = self.heard(msg.Report, name, since)
            return next((one.step for one in reports if one.version in versions), math.inf)

        self.wait_for(lambda: max(map(first_step, names)) < math.inf)
        return max(map(first_step, names))

    def all_ok(self, names, since):
        """Wait for a step at which all these nodes are OK, and return it."""

        def healthy(name):
            estimates = self.heard(msg.Estimate, name, since)
            return {one.step for one in estimates if one.status == msg.Estimate.OK}

        return min(self.wait_for(lambda: set.intersection(*map(healthy, names))))

    def errors(self, names, begin, end):
        """Return the errors and the variances by node, step and state. No step may be missing."""
        self.wait_for(lambda: all(self.heard(msg.Estimate, name, end) for name in names))
        truth = {one.step: one.state for one in self.heard(msg.Truth, "plant")}
        rows = [[e for e in self.heard(msg.Estimate, n, begin) if e.step < end] for n in names]
        assert all([one.step for one in row] == [*range(begin, end)] for row in rows)
        errors = [[np.subtract(one.state, truth[one.step]) for one in row] for row in rows]
        return np.array(errors), np.array([[one.variance for one in row] for row in rows])

    def close(self):
        for process in self._processes:
            process.kill()
            process.wait()

    def _start(self, host, *command):
        # No firewall sees shared memory. The subnet is the hosts' own, and leads nowhere.
        discovery = {
            "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
            "ROS_LOCALHOST_ONLY": "0",
        }
        discovery["PYTHONPATH"] = os.pathsep.join(sys.path)
        log = self._folder / f"{len(self._processes)}-{host}.log"
        process = Process([*self._hosts.on(host), *command], log, env=os.environ | discovery)
        self._processes.append(process)
        return process


@pytest.fixture
def hosts():
    if reason := obstacle():
        pytest.skip(reason)
    # The plant stands for each node's own wiring, which loses nothing.
    with closing(Hosts([*OBSERVERS, "design"], ["plant"], round(100 * LOSS))) as hosts:
        yield hosts


@pytest.fixture
def network(hosts, tmp_path):
    with closing(Network(hosts, tmp_path, "min_variance")) as network:
        yield network


@pytest.mark.real_time
def test_ring5_heals_across_hosts(hosts, network):
    schedule = LONG if IS_LONG else SHORT
    started = {name: network.start(name) for name in ["design", "plant", *OBSERVERS]}
    steps = {}

    # Each fault is dated before it is inflicted, which can only lengthen the time to heal.
    cut = network.reach(schedule.cut)
    hosts.cut("n1", "n2")
    steps["cut"] = network.in_force("without the link n1–n2", OBSERVERS, cut) - cut

    killed = network.reach(schedule.kill)
    started["n1"].kill()
    steps["kill"] = network.in_force("without n1", SURVIVORS, killed) - killed

    restarted = network.reach(schedule.restart)
    network.start("n1")
    back = network.wait_for(lambda: network.heard(msg.Estimate, "n1", restarted))[0].step
    rejoined = network.in_force("without the link n1–n2", OBSERVERS, back)
    steps["restart to first estimate"], steps["rejoin"] = back - restarted, rejoined - back

    if schedule.mend:
        mended = network.reach(schedule.mend)
        hosts.mend("n1", "n2")
        steps["mend"] = network.in_force("for the whole network", OBSERVERS, mended) - mended
    end = network.reach(max(schedule.end, rejoined + 30))

    truth = {one.step: one.state for one in network.heard(msg.Truth, "plant")}
    errors = {
        name: [
            np.subtract(one.state, truth[one.step])
            for one in network.heard(msg.Estimate, name, TRANSIENT)
            if one.step < end
        ]
        for name in OBSERVERS
    }
    rms = np.sqrt(np.mean(np.concatenate(list(errors.values())) ** 2))
    missed = np.mean(
        [
            count > 0
            for name in ("n3", "n4")
            for report in network.heard(msg.Report, name, 1)
            for count in report.missed.values()
        ]
    )
    dropped = hosts.share_dropped()
    designs = [one.detail for one in network.heard(msg.DesignStatus, "design")]
    print(f"\nRMS {rms:.4f} over steps {TRANSIENT} to {end}", f"steps to heal: {steps}", sep="\n")
    print(f"packets dropped {dropped:.1%}, estimates missed {missed:.1%}", *designs, sep="\n")

    assert rms < 0.05
    assert steps["cut"] <= 20
    assert steps["kill"] <= 20
    assert dropped == pytest.approx(LOSS, abs=0.02)
    assert missed > 0.15
    # An observer that fell silent would have no error to count.
    assert all(len(errors[name]) == end - TRANSIENT for name in SURVIVORS)
    assert len(network.heard(msg.Estimate, "n1", back)) >= end - back


@pytest.fixture
def delayed_network(hosts, tmp_path):
    if reason := obstacle(delay=True):
        pytest.skip(reason)
    for name in OBSERVERS:
        hosts.delay(name, DELAY, JITTER, tmp_path)
    with closing(Network(hosts, tmp_path, "online")) as network:
        yield network


@pytest.mark.real_time
def test_online_rides_out_a_one_way_link_a_split_and_a_kill(hosts, delayed_network):
    network, length = delayed_network, 150 if IS_LONG else 35
    started = {name: network.start(name) for name in ["plant", *OBSERVERS]}
    rms, steps = {}, {}

    def watch(phase, begin, detectable):
        """Let the phase run, and return the step at which the next may begin."""
        end = network.reach(begin + length)
        for names, states in detectable.items():
            errors, variances = network.errors(names, begin, end)
            assert (errors**2 < 6**2 * variances).all(), phase
            assert (variances[..., states] < 0.1**2).all(), phase
            rms[(phase, *names)] = float(np.sqrt(np.mean(errors[..., states] ** 2)).round(4))
        return network.reach(end)

    everything = list(range(6))
    whole = {tuple(OBSERVERS): everything}
    now = watch("healthy", network.all_ok(OBSERVERS, 20), whole)

    # Only n4 sends to n3 and nobody else crosses, yet n3's half goes on knowing n5's x5.
    hosts.cut("n1", "n5")
    hosts.deafen("n4", "n3")
    split = now
    now = watch("one way", now, HALVES | {("n1", "n2", "n3"): everything})

    hosts.deafen("n3", "n4")
    now = watch("split", now, HALVES)
    for names, states in HALVES.items():
        for last in (network.heard(msg.Estimate, name)[-1] for name in names):
            assert last.status in (msg.Estimate.DEGRADED, msg.Estimate.UNDETECTABLE)
            assert np.delete(last.variance, states).max() > 0.1
            assert max(last.variance) == UNKNOWN_VARIANCE or not IS_LONG

    for link in SPLIT:
        hosts.mend(*link)
    healed = network.all_ok(OBSERVERS, now)
    steps[f"mend after {now - split}"] = healed - now
    now = watch("rejoined", healed, whole)

    started["n1"].kill()
    now = watch("n1 killed", now, {tuple(SURVIVORS): everything})
    if IS_LONG:
        network.start("n1")
        back = network.wait_for(lambda: network.heard(msg.Estimate, "n1", now + 5))[0].step
        healed = network.all_ok(OBSERVERS, back)
        steps["restart to first estimate"], steps["from there"] = back - now, healed - back
        watch("n1 restarted", healed, whole)

    sent = {one.step: one.heard_at for one in network.heard(msg.Truth, "plant")}
    latency = [one.heard_at - sent[one.step] for one in network.heard(msg.Estimate, "n3", 20)[:-5]]
    print(*(f"\n{' '.join(key)}: RMS {value}" for key, value in rms.items()), sep="")
    print(f"steps until OK: {steps}", f"packets dropped: {hosts.share_dropped():.1%}", sep="\n")
    print(f"truth to n3's estimate, in ms: {np.percentile(latency, [0, 50, 99, 100]) * 1e3}")
    # A short phase's RMS is too uncertain for more than their mean to be tested.
    assert (max(rms.values()) if IS_LONG else np.mean([*rms.values()])) < 0.03
    assert np.median(latency) > 2e-3 * (DELAY - JITTER)
    assert hosts.share_dropped() == pytest.approx(LOSS, abs=0.03)
    # After a longer cut, DDS has to discover the other half again.
    assert IS_LONG or max(steps.values()) <= 20


if __name__ == "__main__":
    sys.exit(run_nodes(recorder))
