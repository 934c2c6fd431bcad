"""Rings of 5 and 50 observers on one host: traffic and work per node, and the highest rate.

    python benchmarks/network_size.py [cost] [rate] [methods]

`methods` runs ring5 at 50 Hz, a process for each node, with `min_variance` and then `online`.
"""

from __future__ import annotations

import math
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from rings import ring

import duio
from duio_msgs import msg
from duio_ros import qos
from duio_ros.running import executor_for, ros_context

SECONDS = 10.0
RATES = (2, 5, 10, 15, 20, 30, 50, 75, 100, 150, 200, 300)


class Run(Node):
    """Watches a running network through its diagnostics."""

    def __init__(self, last_share: psutil.Popen) -> None:
        super().__init__("benchmark")
        self.last_share = last_share
        self.spin_once: Callable[..., None]
        self.values: dict[str, dict[str, str]] = {}
        self.create_subscription(DiagnosticArray, "/diagnostics", self._note, qos.COMPLETE)

    def _note(self, message: DiagnosticArray) -> None:
        for status in message.status:
            values = {entry.key: entry.value for entry in status.values}
            if int(values.get("step", -1)) > 0:
                self.values[status.name] = values

    def total(self, key: str) -> int:
        return sum(int(values[key]) for values in self.values.values())

    def spin(self, seconds: float, until: Callable[[], bool] = bool) -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end and not until():
            self.spin_once(timeout_sec=0.1)

    def has_settled(self) -> bool:
        return all(values["status"] == "ok" for values in self.values.values())


@contextmanager
def running(
    size: int, rate: float, per_process: int, apart: str = "", method: str = "min_variance"
) -> Iterator[Run]:
    """Run a ring. The observer `apart` gets a process to itself."""
    with ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "ring.yaml"
        scenario = ring(size, method)
        duio.save_scenario(scenario, path)
        options = ["--speed", str(rate * scenario.dt), "--observers-per-process", str(per_process)]
        rest = ",".join(name for name in (*scenario.nodes, "plant", "design") if name != apart)
        for share in filter(None, (rest, apart)):
            command = [sys.executable, "-m", "duio", "run", path, *options, "--nodes", share]
            process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.terminate)
        run = Run(process)
        run.spin_once = stack.enter_context(executor_for([run])).spin_once
        run.spin(180, until=lambda: len(run.values) == size)
        assert len(run.values) == size, "the network did not start"
        run.spin(3)
        yield run


def cost_per_node(size: int, rate: float = 10) -> tuple[float, float]:
    """Return the bytes that n2 sends and receives, and its process's CPU seconds, per step."""
    with running(size, rate, per_process=math.ceil((size - 1) / 4), apart="n2") as run:
        run.spin(180, until=run.has_settled)
        assert run.has_settled(), "the estimates did not converge"
        (observer,) = run.last_share.children()
        before = sum(observer.cpu_times()[:2])
        run.spin(3 * SECONDS)
        work = (sum(observer.cpu_times()[:2]) - before) / (3 * SECONDS * rate)

        return traffic(run)[0], work


def traffic(run: Run) -> tuple[float, list[float]]:
    """Return n2's bytes per step, and the seconds from each measurement to its estimate."""
    sizes: list[int] = []
    heard: dict[str, list[tuple[float, bytes]]] = defaultdict(list)

    def note(topic: str, raw: bytes) -> None:
        sizes.append(len(raw))
        heard[topic].append((time.perf_counter(), raw))

    def times(topic: str, kind: type) -> dict[int, float]:
        return {deserialize_message(raw, kind).step: at for at, raw in heard[f"/duio/n2/{topic}"]}

    topics = [
        *run.get_subscriber_names_and_types_by_node("n2", "/duio"),
        *run.get_publisher_names_and_types_by_node("n2", "/duio"),
    ]
    for topic, (kind,) in topics:
        if kind.removeprefix("duio_msgs/msg/") in ("Estimate", "Relay", "Report", "Sample"):
            kind = getattr(msg, kind.rpartition("/")[2])
            run.create_subscription(kind, topic, partial(note, topic), qos.FRESH, raw=True)
    run.spin(2)
    sizes.clear()
    heard.clear()
    run.spin(SECONDS)
    asked, answered = times("measurement", msg.Sample), times("estimate", msg.Estimate)
    return sum(sizes) / len(answered), [answered[k] - asked[k] for k in asked.keys() & answered]


def compare_methods(rate: float = 50) -> None:
    for method in ("min_variance", "online"):
        with running(5, rate, 1, "n2", method) as run:
            run.spin(30, until=run.has_settled)
            (observer,) = run.last_share.children()
            before, missed = sum(observer.cpu_times()[:2]), run.total("missed deadlines")
            run.spin(SECONDS)
            work = (sum(observer.cpu_times()[:2]) - before) / (SECONDS * rate)
            missed = run.total("missed deadlines") - missed
            slowest = min(float(one["rate of estimates (Hz)"]) for one in run.values.values())
            size, latencies = traffic(run)
        median, tail = np.percentile(latencies, [50, 99]) * 1e3
        print(
            f"{method}: {slowest:.1f} Hz, {missed} missed deadlines in {SECONDS:g} s; per step "
            f"{size:.0f} bytes and {work * 1e3:.2f} ms of CPU; latency {median:.2f} ms, 99th "
            f"percentile {tail:.2f} ms",
            flush=True,
        )


def highest_rate(size: int, per_process: int) -> float:
    """Raise the rate until a run misses a deadline or falls behind, twice over."""

    def keeps_up(rate: float) -> bool:
        with running(size, rate, per_process) as run:
            missed, steps = run.total("missed deadlines"), run.total("step")
            run.spin(SECONDS)
            missed, steps = run.total("missed deadlines") - missed, run.total("step") - steps
        print(f"  {size} nodes at {rate} Hz: {steps / size:.0f} steps, {missed} missed", flush=True)
        return not missed and steps >= 0.85 * size * rate * SECONDS

    best = 0
    for rate in RATES if size > 5 else RATES[4:]:
        if not (keeps_up(rate) or keeps_up(rate)):
            break
        best = rate
    return best


def main() -> None:
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.setdefault("ROS_DOMAIN_ID", "8")
    wanted = sys.argv[1:] or ["cost", "rate", "methods"]
    with ros_context([]):
        if "cost" in wanted:
            (size, work), (more_size, more_work) = cost_per_node(5), cost_per_node(50)
            print(f"5 to 50 nodes, per node and step: {size:.0f} to {more_size:.0f} bytes,")
            print(f"  {work * 1e3:.2f} to {more_work * 1e3:.2f} ms of CPU", flush=True)
        if "methods" in wanted:
            compare_methods()
        if "rate" in wanted:
            for size, per_process in ((5, 1), (50, 25)):
                print(f"{size} nodes: {highest_rate(size, per_process)} Hz with no missed deadline")


if __name__ == "__main__":
    main()
