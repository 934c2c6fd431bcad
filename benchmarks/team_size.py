"""How the cost of a simulated team grows with its size.

Each team is fleet5's robots in a yard that grows with their number, so that each has about as many
others in view and in radio range. Two in five see the landmarks. The time is the CPU time of the
whole simulation in one process, and the bytes are those of the messages that the nodes relay.
"""

from __future__ import annotations

import argparse
import math
import time
from collections import deque
from typing import Any
from unittest.mock import patch

from ruamel.yaml import YAML

import duio
from duio.bundled import locate
from duio_core.scenario import Scenario
from duio_core.scenario_file import parse_scenario
from duio_observer.estimators.online import OnlineEstimator

GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def team(size: int, seconds: float) -> Scenario:
    fleet = YAML(typ="safe").load(locate("fleet5"))
    growth, names = math.sqrt(size / 5), [f"r{index + 1}" for index in range(size)]
    robot, first = fleet["plant"]["parts"]["r1"], fleet["nodes"]["r1"]
    fleet["plant"]["constants"]["yard"] *= growth ** (2 / 3)

    def spread(count: int, radius: float) -> list[tuple[float, float, float]]:
        polar = [(radius * math.sqrt((k + 0.5) / count), k * GOLDEN_ANGLE) for k in range(count)]
        return [(r * math.cos(angle), r * math.sin(angle), angle) for r, angle in polar]

    fleet["plant"]["parts"] = {
        name: robot | {"initial": {"x": x, "y": y, "yaw": angle + 1.5, "v": 0.5, "w": 0}}
        for name, (x, y, angle) in zip(names, spread(size, 4 * growth), strict=True)
    }
    landmarks = {f"L{k}": at[:2] for k, at in enumerate(spread(8 * size // 5, 7 * growth))}
    fleet["targets"] = {name: name for name in names} | landmarks
    fleet["nodes"] = {
        name: first
        | {"measures": [f"{name}_v", f"{name}_w"]}
        | {"sightings": first["sightings"] | ({} if index % 5 < 2 else {"sees": names})}
        for index, name in enumerate(names)
    }
    fleet["simulation"]["steps"] = round(seconds / fleet["dt"])
    del fleet["outputs"]
    return parse_scenario(fleet)


def measure(scenario: Scenario) -> str:
    step, sizes, encoding = OnlineEstimator.step, deque[int](), deque[float]()

    def counting(estimator: OnlineEstimator, *arguments: Any) -> Any:
        state, estimate, message = step(estimator, *arguments)
        before = time.process_time()
        sizes.append(len(estimator.encode(message)))
        # A simulation hands its messages over as they are.
        encoding.append(time.process_time() - before)
        return state, estimate, message

    duio.simulate(duio.with_options(scenario, steps=2))
    start = time.process_time()
    with patch.object(OnlineEstimator, "step", counting):
        result = duio.simulate(scenario)
    seconds, nodes = time.process_time() - start - sum(encoding), len(scenario.nodes)
    return (
        f"{nodes} robots: {len(result.time) * scenario.dt / seconds:.2f} times real time, "
        f"{seconds / len(sizes) * 1e3:.1f} ms per node and step, "
        f"{sum(sizes) / len(sizes):,.0f} bytes a message, at most {max(sizes):,}; "
        f"RMS {result.rms():.3f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", type=int, nargs="*", default=[5, 10, 20])
    parser.add_argument("--seconds", type=float, default=60, help="of simulated time")
    options = parser.parse_args()
    for size in options.sizes:
        print(measure(team(size, options.seconds)), flush=True)


if __name__ == "__main__":
    main()
