"""What `online` costs: a filter step, a node's step in rings of any size, and memory over time.

Times are CPU times. The filter step has all of ring5's sensors and decouples its disturbance;
filterpy's has as many states, inputs and outputs. A node's step includes decoding and encoding.
"""

from __future__ import annotations

import argparse
import math
import sys
import time
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from filterpy.kalman import KalmanFilter
from observer_step import simulate_command
from rings import ring
from scipy.linalg import block_diag

import duio
from duio_core.timing import history_steps
from duio_observer.estimators.interface import Start
from duio_observer.estimators.online import OnlineEstimator
from duio_observer.estimators.online.checkpoint import first_belief
from duio_observer.estimators.online.filter import Filter, Filtered
from duio_observer.estimators.online.isolation.filter import IsolatingFilter
from duio_observer.estimators.online.model import network_model
from duio_observer.estimators.online.samples import bundle
from duio_observer.sensing.feed import Reading
from duio_plant_sim.plant import SimulatedPlant

STEPS, REPEATS = 1000, 9


class Cost(NamedTuple):
    """Per node and step."""

    seconds: float
    sent_bytes: float


def readings(scenario: duio.Scenario) -> Iterator[dict[str, Reading]]:
    plant = SimulatedPlant(scenario)
    told = {name: np.zeros(len(node.knows)) for name, node in scenario.nodes.items()}
    while True:
        sample = plant.step()
        yield {name: Reading(sample.step, y, told[name]) for name, y in sample.measurements.items()}
        told = sample.known_inputs


def steps_of(scenario: duio.Scenario) -> Iterator[Cost]:
    estimators = {name: OnlineEstimator(scenario, name) for name in scenario.nodes}
    states = {name: estimator.init(Start(0)) for name, estimator in estimators.items()}
    packets: dict[str, tuple[str, int, int, bytes]] = {}
    for own in readings(scenario):
        start, sent = time.process_time(), {}
        for name, estimator in estimators.items():
            heard = [estimator.decode(*packets[other]) for other in estimator.neighbours if packets]
            states[name], _, message = estimator.step(states[name], own[name], heard)
            sent[name] = (name, message.step, message.round, estimator.encode(message))
        seconds, packets = time.process_time() - start, sent
        yield Cost(seconds / len(sent), sum(len(one[-1]) for one in sent.values()) / len(sent))


def filter_step() -> bool:
    scenario = ring(5, "online")
    model, plant, nodes = network_model(scenario), scenario.plant, scenario.nodes.values()
    steps = list(islice(readings(scenario), STEPS))
    samples = [
        [one for name, origin in model.origins.items() for one in bundle(origin, own[name]).samples]
        for own in steps
    ]
    outputs = [np.concatenate([reading.y for reading in own.values()]) for own in steps]

    def ours() -> None:
        kalman = IsolatingFilter(model)
        last = Filtered(first_belief(model, plant, None, late=False))
        for some in samples:
            last = kalman.step(last, some)

    def theirs() -> None:
        kalman, u = KalmanFilter(len(plant.A), len(outputs[0]), 3), np.zeros((3, 1))
        kalman.F, kalman.B, kalman.Q = plant.A, plant.B, plant.process_noise
        kalman.H = np.vstack([node.C for node in nodes])
        kalman.R = block_diag(*(node.noise for node in nodes))
        for y in outputs:
            kalman.predict(u)
            kalman.update(y)

    best = {ours: math.inf, theirs: math.inf}
    for run in [ours, theirs] * REPEATS:
        start = time.process_time()
        run()
        best[run] = min(best[run], (time.process_time() - start) / STEPS)
    ratio = best[ours] / best[theirs]
    print(f"A filter step: {best[ours] * 1e6:.0f} µs, {ratio:.2f} of filterpy's")
    return ratio <= 3


def filter_steps_per_step() -> bool:
    calls, most = 0, 0.0

    def count(frame: Any, event: str, _: object) -> None:
        nonlocal calls
        calls += event == "call" and frame.f_code is Filter.step.__code__

    for loss in (0.0, 0.3, 0.5):
        scenario, calls = duio.with_options(ring(5, "online"), loss=loss, steps=300), 0
        sys.setprofile(count)
        duio.simulate(scenario)
        sys.setprofile(None)
        most = max(most, calls / 300 / 5)
        print(f"Filter steps per step at {loss:.0%} loss: {calls / 300 / 5:.2f}")
    return most <= 5


def ring_sizes() -> bool:
    """The rings take turns, once their windows are full, and each has its best step."""
    runs = {size: steps_of(ring(size, "online")) for size in (5, 50, 1000)}
    for run in runs.values():
        list(islice(run, 2 * history_steps(ring(5, "online"))))
    turns = [[next(run) for run in runs.values()] for _ in range(10)]
    seconds, sent = np.min(turns, axis=0)[:, 0], np.mean(turns, axis=0)[:, 1]
    for size, duration, size_sent in zip(runs, seconds, sent, strict=True):
        print(f"{size} nodes: {duration * 1e3:.2f} ms and {size_sent:.0f} bytes per node and step")
    growth = seconds[2] / seconds[1], sent[2] / sent[1]
    print("  1,000 against 50: {:.2f} times the time, {:.2f} times the bytes".format(*growth))
    return bool(max(growth) < 1.5)


def memory() -> bool:
    (_, small), (_, large) = (simulate_command(steps, "online") for steps in (10_000, 100_000))
    print(f"Peak memory of simulate, 10,000 to 100,000 steps: {small:.1f} to {large:.1f} MB")
    return large < 1.05 * small


def main() -> int:
    parts = {one.__name__: one for one in (filter_step, filter_steps_per_step, ring_sizes, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    missed = [name for name in parser.parse_args().only if not parts[name]()]
    print(f"Missed: {', '.join(missed)}" if missed else "Every goal is met.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
