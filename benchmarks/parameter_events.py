"""The bytes that one design, for 16 nodes and 30 states, puts on /parameter_events."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import checkouts
import numpy as np
from rcl_interfaces.msg import ParameterEvent
from rclpy.node import Node
from rclpy.qos import qos_profile_parameter_events
from rclpy.serialization import deserialize_message

import duio
from duio_ros.running import executor_for, ros_context

NODES, STATES = 16, 30


def scenario() -> duio.Scenario:
    random = np.random.default_rng(0)
    return duio.scenario_from_arrays(
        A=0.9 * np.linalg.qr(random.standard_normal((STATES, STATES)))[0],
        dt=1.0,
        process_noise=1e-4,
        nodes={
            f"n{index}": {"C": random.standard_normal((2, STATES)), "noise": 0.01}
            for index in range(NODES)
        },
        edges="ring",
    )


def measure(path: Path, checkout: Path | None) -> list[int]:
    """Return the size of each event that carries gains."""
    sizes = []

    def note(raw: bytes) -> None:
        changed = deserialize_message(raw, ParameterEvent).changed_parameters
        if any(parameter.name == "gains.data" for parameter in changed):
            sizes.append(len(raw))

    node = Node("benchmark")
    node.create_subscription(
        ParameterEvent, "/parameter_events", note, qos_profile_parameter_events, raw=True
    )
    command = [sys.executable, "-m", "duio", "run", str(path), "--steps", "3", "--speed", "max"]
    command += ["--observers-per-process", str(NODES)]
    with (
        executor_for([node]) as executor,
        subprocess.Popen(
            command, env=checkouts.environment(checkout), stdout=subprocess.DEVNULL
        ) as run,
    ):
        while run.poll() is None:
            executor.spin_once(timeout_sec=0.1)
    assert run.returncode == 0 and len(sizes) >= NODES, "the run failed, or events were missed"
    return sizes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    checkouts.add_option(parser)
    against = parser.parse_args().against
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.setdefault("ROS_DOMAIN_ID", "7")
    with tempfile.TemporaryDirectory() as folder, ros_context([]):
        path = Path(folder, "scenario.yaml")
        duio.save_scenario(scenario(), path)
        for checkout in (None, against) if against else (None,):
            sizes = measure(path, checkout)
            print(f"{checkout or 'this checkout'}: {sum(sizes):,} bytes in {len(sizes)} events")


if __name__ == "__main__":
    main()
