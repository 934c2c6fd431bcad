"""Latency and memory of an observer process, against a bare rclpy relay in the same run.

This script plays n2's sensor and both of its neighbours in ring5.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import checkouts
import numpy as np
import psutil
from rclpy.executors import Executor
from rclpy.node import Node

import duio
from duio.bundled import locate
from duio_msgs import msg
from duio_observer.estimators.fixed_gain.error_samples import ERROR_SAMPLES
from duio_ros import qos
from duio_ros.running import executor_for, ros_context

TIMED_STEPS = 4000
WARM_UP = 500
# Each message meets a process that has gone back to sleep, as it does on a robot.
PAUSE = 0.002

RELAY = """
import sys, rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.experimental import EventsExecutor
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from duio_msgs.msg import Sample
rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
name = sys.argv[1]
node = rclpy.create_node(name)
publisher = node.create_publisher(Sample, name + "/out", 32)
node.create_subscription(Sample, name + "/in", publisher.publish, qos_profile_sensor_data)
executor = EventsExecutor() if name == "events_relay" else SingleThreadedExecutor()
executor.add_node(node)
while True:
    executor.spin_once(timeout_sec=1.0)
"""
RELAYS = ("relay", "events_relay")


class Driver(Node):
    def __init__(self, model: int, observers: list[str]) -> None:
        super().__init__("driver")
        self.answered_at: float | None = None
        self.step = 0
        ends = {name: (f"{name}/in", f"{name}/out", msg.Sample) for name in RELAYS}
        for name in observers:
            ends[name] = (f"{name}/n2/measurement", f"{name}/n2/estimate", msg.Estimate)
        self.entries = {}
        for name, (inward, outward, kind) in ends.items():
            self.entries[name] = self.create_publisher(msg.Sample, inward, qos.OFFERED)
            self.create_subscription(kind, outward, self._on_answer, qos.FRESH, raw=True)
        self._inputs = [
            self.create_publisher(msg.Sample, f"{name}/n2/input", qos.OFFERED) for name in observers
        ]
        self._neighbours = [
            self.create_publisher(msg.Estimate, f"{name}/{other}/estimate", qos.OFFERED)
            for name in observers
            for other in ("n1", "n3")
        ]
        exchange = msg.Exchange(
            model=model, round=255, clean=True, probes=[0.0] * 6 * ERROR_SAMPLES
        )
        self._estimate = msg.Estimate(state=[0.0] * 6, variance=[1e-4] * 6, exchange=exchange)
        self._y, self._u = msg.Sample(values=[0.01, -0.01]), msg.Sample(values=[0.0] * 3)

    def is_matched(self) -> bool:
        publishers = [*self.entries.values(), *self._inputs, *self._neighbours]
        return all(publisher.get_subscription_count() for publisher in publishers)

    def ask(self, name: str, executor: Executor) -> float:
        """Return the seconds until the answer."""
        self.answered_at, self._y.step = None, self.step
        start = time.perf_counter()
        self.entries[name].publish(self._y)
        while self.answered_at is None:
            executor.spin_once(timeout_sec=1.0)
            assert time.perf_counter() - start < 10, f"{name} does not answer"
        return self.answered_at - start

    def finish_step(self) -> None:
        self._u.step = self._estimate.step = self.step
        for publisher in self._inputs:
            publisher.publish(self._u)
        for publisher in self._neighbours:
            publisher.publish(self._estimate)
        self.step += 1

    def _on_answer(self, _: bytes) -> None:
        self.answered_at = time.perf_counter()


def measure(
    driver: Driver, executor: Executor, processes: dict[str, psutil.Process], steps: int
) -> None:
    deadline = time.monotonic() + 60
    while not driver.is_matched():
        assert time.monotonic() < deadline, "the processes did not start"
        time.sleep(0.1)
    time.sleep(2)

    times: dict[str, list[float]] = {name: [] for name in processes}
    for _ in range(WARM_UP + TIMED_STEPS):
        for name, samples in times.items():
            time.sleep(PAUSE)
            samples.append(driver.ask(name, executor))
        driver.finish_step()
    figures = {
        name: [*np.percentile(times[name][WARM_UP:], [50, 99]) * 1e3, megabytes(process)]
        for name, process in processes.items()
    }
    for name, (median, slowest, memory) in figures.items():
        print(f"{name}: median {median:.3f} ms, 99th percentile {slowest:.3f} ms, {memory:.1f} MB")
    for name in [name for name in figures if name != "observer"]:
        ratios = np.divide(figures["observer"], figures[name])
        print(f"observer / {name}: " + ", ".join(f"{ratio:.2f}" for ratio in ratios))

    before = megabytes(processes["observer"])
    for _ in range(steps):
        driver.ask("observer", executor)
        driver.finish_step()
    print(f"over {steps} more steps: {before:.1f} to {megabytes(processes['observer']):.1f} MB")


def megabytes(process: psutil.Process) -> float:
    return process.memory_info().rss / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("steps", nargs="?", type=int, default=100_000, help="to watch memory over")
    checkouts.add_option(parser)
    options = parser.parse_args()
    observers = {"observer": None, **({"other": options.against} if options.against else {})}
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.setdefault("ROS_DOMAIN_ID", "7")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    design = duio.design(duio.with_options(duio.load_scenario("ring5"), method="min_variance"))
    with ExitStack() as stack:
        gains = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "gains.json"
        duio.save_gains(design, gains)
        # First, so that the relays inherit the same DDS settings.
        stack.enter_context(ros_context([]))
        commands = {name: ["-c", RELAY, name] for name in RELAYS}
        for name in observers:
            commands[name] = ["-m", "duio_observer.ros.main", "n2", "--ros-args"]
            commands[name] += ["-r", f"__ns:=/{name}"]
            for setting in (f"scenario:={locate('ring5')}", f"gains_file:={gains}", "sim:=true"):
                commands[name] += ["-p", setting]
        processes = {}
        for name, command in commands.items():
            processes[name] = psutil.Popen(
                [sys.executable, *command],
                stderr=subprocess.DEVNULL,
                env=checkouts.environment(observers.get(name)),
            )
            stack.callback(processes[name].wait)
            stack.callback(processes[name].terminate)
        driver = Driver(int(design.model, 16), list(observers))
        with executor_for([driver]) as executor:
            measure(driver, executor, processes, options.steps)


if __name__ == "__main__":
    main()
