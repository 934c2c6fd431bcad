"""How `duio replay` scales with the recording, and how much faster than real time it runs.

    python benchmarks/replay.py [TURTLEBOT3_BAG] [--seconds 120] [--repeats 3] [--against CHECKOUT]

Each figure is the least over some runs. The command writes CSV, in a process of its own.
Time is CPU time. Scaling is measured on recordings that this script writes, in every format.
"""

from __future__ import annotations

import argparse
import math
import os
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from time import process_time
from typing import Any, NamedTuple

import checkouts
import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from duio.bundled import locate
from duio.offline.replay import Replay
from duio.recordings import open_recording
from duio_core.scenario_file import load_scenario
from duio_design.methods.designer import design

BYTECODE = tempfile.TemporaryDirectory()
RATE = 20
TYPE = "geometry_msgs/msg/Vector3Stamped"
SCENARIO = f"""
format: 1
dt: {1 / RATE}
plant: {{states: [a, b], A: [[1, 0], [0, 1]], process_noise: 1.0e-4}}
nodes:
  left: {{measures: [a], noise: 0.01,
    sources: [{{topic: /a, type: {TYPE}, field: vector.x, column: a}}]}}
  right: {{measures: [b], noise: 0.01,
    sources: [{{topic: /b, type: {TYPE}, field: vector.x, column: b}}]}}
recording: {{time_column: time}}
graph: {{edges: full}}
"""
# The kernel's own high-water mark, since that of getrusage starts from the parent's.
COMMAND = """
import re, sys, time
from duio.cli import main
try:
    sys.exit(main())
finally:
    peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
    print(time.process_time(), int(peak) / 1024, file=sys.stderr)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def replay(scenario: Path | str, recording: Path, checkout: Path | None = None) -> Cost:
    arguments = ["replay", str(scenario), str(recording), "--csv", os.devnull, "--json"]
    done = subprocess.run(
        [sys.executable, "-c", COMMAND, *arguments],
        capture_output=True,
        text=True,
        check=False,
        # An installed package has its bytecode; here the first run leaves it.
        env={
            **checkouts.environment(checkout),
            "PYTHONDONTWRITEBYTECODE": "",
            "PYTHONPYCACHEPREFIX": BYTECODE.name,
        },
    )
    if done.returncode:
        sys.exit(done.stderr)
    return Cost(*map(float, done.stderr.split()[-2:]))


def least_costs(jobs: list[tuple[Any, ...]], repeats: int) -> list[Cost]:
    """Take turns, so that a slow spell of the machine falls on all the jobs alike."""
    costs = np.array([[replay(*job) for job in jobs] for _ in range(repeats)])
    return [Cost(*cost) for cost in costs.min(axis=0)]


def samples(seconds: int) -> Iterator[tuple[int, float, float]]:
    rng = np.random.default_rng(0)
    for step in range(seconds * RATE):
        a, b = rng.normal(0, 0.1, 2).tolist()
        yield 10**12 + step * 10**9 // RATE, math.sin(step / 100) + a, math.cos(step / 100) + b


def write(folder: Path, kind: str, seconds: int) -> Path:
    path = folder / f"{kind}_{seconds}"
    if kind == "csv":
        with path.open("w") as table:
            table.write("time,a,b\n")
            table.writelines(f"{time / 1e9},{a},{b}\n" for time, a, b in samples(seconds))
        return path
    ros1 = kind == "ros1"
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    types: Any = store.types
    serialize = store.serialize_ros1 if ros1 else store.serialize_cdr
    writer: Any = (
        rosbag1.Writer(path)
        if ros1
        else rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[kind.upper()])
    )
    with writer:
        topics = [writer.add_connection(topic, TYPE, typestore=store) for topic in ("/a", "/b")]
        for time, *values in samples(seconds):
            stamp = types["builtin_interfaces/msg/Time"](*divmod(time, 10**9))
            # The long frame name gives the message the size of an odometry message.
            header = types["std_msgs/msg/Header"](*([0] if ros1 else []), stamp, "f" * 700)
            for topic, value in zip(topics, values, strict=True):
                message = types[TYPE](header, types["geometry_msgs/msg/Vector3"](value, 0.0, 0.0))
                writer.write(topic, time, serialize(message, TYPE))
    return path


def scaling(seconds: int, repeats: int) -> None:
    print(f"{10 * seconds} s against {seconds} s. Goals: time at most 11 times, the same memory.")
    print("format    time  time less start-up  peak memory")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scenario = folder / "scenario.yaml"
        scenario.write_text(SCENARIO)
        for kind in ("mcap", "sqlite3", "ros1", "csv"):
            paths = [write(folder, kind, length) for length in (1, seconds, 10 * seconds)]
            start_up, short, long = least_costs([(scenario, path) for path in paths], repeats)
            net = (long.seconds - start_up.seconds) / (short.seconds - start_up.seconds)
            print(
                f"{kind:8}{long.seconds / short.seconds:6.1f}{net:20.1f}"
                f"{long.megabytes / short.megabytes:13.2f} ({long.megabytes:.0f} MB)"
            )


def speed(bag: Path, repeats: int) -> None:
    scenario = load_scenario(locate("turtlebot3"))
    sources = [source for node in scenario.nodes.values() for source in node.sources]
    with open_recording(bag, sources) as recording:
        first, *_, last = (record.arrival for record in recording)
    (cost,) = least_costs([("turtlebot3", bag)], repeats)
    gains, times = design(scenario), []
    for _ in range(repeats):
        start = process_time()
        deque(Replay(scenario, gains).run(bag, None, lambda share: None), maxlen=0)
        times.append(process_time() - start)
    print(f"TurtleBot3, {last - first:.1f} s. Goal: at least 50 times real time.")
    for part, seconds in (("reading and estimating", min(times)), ("whole command", cost.seconds)):
        print(f"{part:24}{seconds:5.2f} s{(last - first) / seconds:5.0f} times")


def compare(bag: Path | None, checkout: Path, seconds: int, repeats: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        scenario = Path(name) / "scenario.yaml"
        scenario.write_text(SCENARIO)
        jobs = [(scenario, write(Path(name), "mcap", seconds))]
        for job in [*jobs, ("turtlebot3", bag)] if bag else jobs:
            here, there = least_costs([job, (*job, checkout)], repeats)
            print(f"{job[1].name}: {here.seconds:.2f} s, in {checkout} {there.seconds:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("bag", nargs="?", type=Path, help="a bag for the turtlebot3 scenario")
    parser.add_argument("--seconds", type=int, default=120, help="of the shorter recording")
    parser.add_argument("--repeats", type=int, default=3)
    checkouts.add_option(parser)
    options = parser.parse_args()
    if options.against:
        compare(options.bag, options.against, options.seconds, options.repeats)
        return
    if options.bag:
        speed(options.bag, options.repeats)
    scaling(options.seconds, options.repeats)


if __name__ == "__main__":
    main()
