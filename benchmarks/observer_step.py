"""One observer step against filterpy's predict and update, and how `duio simulate` scales."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import checkouts
import numpy as np
from filterpy.kalman import KalmanFilter

import duio

STEPS = 5000
REPEATS = 15
METHODS = ("min_variance", "paper")
# Times one run for each line that it reads.
WORKER = """
import sys, observer_step
run = observer_step.duio_steps(sys.argv[1])
for _ in sys.stdin:
    print(run(), flush=True)
"""


def duio_steps(method: str) -> Callable[[], float]:
    """Time n2 of ring5 (6 states, 2 outputs, 3 inputs, 2 neighbours) through the public API."""
    scenario = duio.with_options(duio.load_scenario("ring5"), method=method)
    design = duio.design(scenario)
    random = np.random.default_rng(0)
    y, u = random.normal(0, 1e-3**0.5, (STEPS, 2)), np.zeros(3)
    observers = {name: duio.Observer(scenario, design, name) for name in scenario.nodes}
    heard, estimates = [], []
    for step in range(STEPS):
        heard.append([one for one in estimates if one.node in scenario.neighbours["n2"]])
        estimates = [
            observer.step(y[step], u[: len(scenario.nodes[name].knows)], estimates)
            for name, observer in observers.items()
        ]

    def run() -> float:
        observer = duio.Observer(scenario, design, "n2")
        observer.step(y[0], u)
        work = list(zip(y[1:], heard[1:], strict=True))
        start = time.process_time()
        for measurement, neighbours in work:
            estimate = observer.step(measurement, u, neighbours)
        elapsed = time.process_time() - start
        assert estimate.status is duio.Status.OK
        return elapsed / len(work)

    return run


def in_checkout(checkout: Path | None, method: str) -> Callable[[], float]:
    """Do `duio_steps` in a process of its own, which ends with this one."""
    worker = subprocess.Popen(
        [sys.executable, "-c", WORKER, method],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        cwd=Path(__file__).parent,
        env=checkouts.environment(checkout),
    )

    def run() -> float:
        assert worker.stdout is not None
        print(file=worker.stdin, flush=True)
        return float(worker.stdout.readline())

    return run


def filterpy_steps() -> Callable[[], float]:
    scenario = duio.load_scenario("ring5")
    y, u = np.random.default_rng(0).normal(0, 1e-3**0.5, (STEPS, 2)), np.zeros((3, 1))

    def run() -> float:
        kalman = KalmanFilter(dim_x=6, dim_z=2, dim_u=3)
        # Scaled to be stable, since one node alone cannot detect ring5.
        kalman.F, kalman.B = scenario.plant.A / 1.2, scenario.plant.B
        kalman.H, kalman.R = scenario.nodes["n2"].C, scenario.nodes["n2"].noise
        start = time.process_time()
        for measurement in y:
            kalman.predict(u)
            kalman.update(measurement)
        return (time.process_time() - start) / STEPS

    return run


def simulate_command(steps: int, method: str = "min_variance") -> tuple[float, float]:
    """Return the CPU seconds and the peak megabytes of the whole command."""
    with tempfile.TemporaryDirectory() as folder:
        options = ["--method", method, "--steps", str(steps), "--csv", f"{folder}/a.csv"]
        command = [sys.executable, "-m", "duio", "simulate", "ring5", *options]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def scaling() -> None:
    (short, small), (long, large) = simulate_command(10_000), simulate_command(100_000)
    print(
        f"simulate, 10,000 to 100,000 steps: {short:.1f} to {long:.1f} s, {long / short:.1f} times"
    )
    print(f"  peak memory: {small:.1f} to {large:.1f} MB, {large / small:.2f} times")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    checkouts.add_option(parser)
    against = parser.parse_args().against
    runs = {"filterpy": filterpy_steps(), **{m: in_checkout(None, m) for m in METHODS}}
    if against:
        runs |= {f"{method} in {against}": in_checkout(against, method) for method in METHODS}
    else:
        scaling()
    best = dict.fromkeys(runs, float("inf"))
    for _ in range(REPEATS):
        for name, run in runs.items():
            best[name] = min(best[name], run())
    for name, seconds in best.items():
        print(
            f"{name}: {seconds * 1e6:.1f} µs a step, {seconds / best['filterpy']:.2f} of filterpy"
        )


if __name__ == "__main__":
    main()
