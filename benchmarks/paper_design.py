"""Speed of the paper's design, as ratios of CPU time measured side by side in one run.

    OPENBLAS_NUM_THREADS=1 python benchmarks/paper_design.py [hinf] [nodes]

`hinf` takes minutes, nearly all of them for the plain SDP.
"""

from __future__ import annotations

import argparse
import itertools
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from duio_core.models.linear import Model
from duio_core.scenario import DesignSettings, Graph, Scenario
from duio_core.scenario_file import load_scenario, parse_scenario
from duio_design.methods.designer import design
from duio_design.methods.paper import design_component

T = TypeVar("T")


def timed(work: Callable[[], T], repeats: int) -> tuple[float, T]:
    """Return the least CPU time of some runs, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def mean_time(work: Callable[[Scenario], object], scenario: Scenario, runs: int) -> float:
    return timed(lambda: [work(scenario) for _ in range(runs)], repeats=1)[0] / runs


def lone_node(states: int) -> Scenario:
    """A random unstable plant with one unknown input, and a node that detects all of it."""
    rng = np.random.default_rng(0)
    A = rng.normal(size=(states, states))
    A *= 1.05 / np.abs(np.linalg.eigvals(A)).max()
    plant = {"A": A, "Bw": rng.normal(size=(states, 1))}
    node = {"C": rng.normal(size=(4, states)), "noise": 1e-3}
    return parse_scenario({"format": 1, "dt": 0.1, "plant": plant, "nodes": {"n1": node}})


def long_ring(count: int) -> Scenario:
    """ring5's five sensors over and over, each mixing its rows in its own way.

    Every node has an undetectable part, of 2.8 dimensions on average.
    """
    ring5 = load_scenario(Path(__file__).parents[1] / "config" / "ring5.yaml")
    rng, kinds = np.random.default_rng(0), list(ring5.nodes.values())
    names = [f"n{index + 1}" for index in range(count)]
    nodes = {}
    for index, name in enumerate(names):
        kind = kinds[index % len(kinds)]
        nodes[name] = replace(
            kind, name=name, C=(np.eye(2) + rng.uniform(-0.2, 0.2, (2, 2))) @ kind.C
        )
    edges = (*itertools.pairwise(names), (names[0], names[-1]))
    return replace(ring5, nodes=nodes, graph=Graph(edges))


def hinf_ratio(states: int) -> None:
    def beta(size: int, solver: str) -> Callable[[], float]:
        node, settings = Model(lone_node(size)).node("n1"), DesignSettings(hinf_solver=solver)
        return lambda: design_component([node], {"n1": ()}, settings).figures["n1"].beta

    beta(5, "sdp")()  # Loading cvxpy is not part of the comparison.
    fast, fast_beta = timed(beta(states, "riccati"), repeats=3)
    slow, slow_beta = timed(beta(states, "sdp"), repeats=1)
    print(
        f"Proposition 1 at {states} states: Riccati {fast:.3f} s, plain SDP {slow:.1f} s, "
        f"{slow / fast:.0f} times faster (goal 100); beta {fast_beta:.5g} against {slow_beta:.5g}, "
        f"{100 * (fast_beta / slow_beta - 1):+.3f}% (goal 1%)"
    )


def node_ratio() -> None:
    def gains(scenario: Scenario) -> object:
        model = Model(scenario)
        nodes = [model.node(name) for name in scenario.nodes]
        return design_component(nodes, scenario.neighbours, scenario.design)

    small, large = long_ring(20), long_ring(200)
    for label, work in (("whole design (goal 15)", design), ("gains alone", gains)):
        # Ten small designs last as long as a large one, so a busy machine slows both alike.
        rounds = [(mean_time(work, small, 10), mean_time(work, large, 1)) for _ in range(3)]
        few, many = np.median(rounds, axis=0)
        print(f"20 to 200 nodes, {label}: {few:.2f} s to {many:.2f} s, {many / few:.1f} times")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="hinf, nodes, or by default both")
    parser.add_argument("--states", type=int, default=40, help="for hinf (default 40)")
    arguments = parser.parse_args()
    parts = set(arguments.parts or ("hinf", "nodes"))
    if not parts <= {"hinf", "nodes"}:
        parser.error("choose from hinf and nodes")
    if "nodes" in parts:
        node_ratio()
    if "hinf" in parts:
        hinf_ratio(arguments.states)


if __name__ == "__main__":
    main()
