"""How the min_variance design scales, and how quickly it redesigns.

The networks are rings that repeat ring5's five sensors. Times are CPU seconds, each the best of
several runs. Run it with OPENBLAS_NUM_THREADS=1.
"""

from __future__ import annotations

import itertools
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from duio_core.gains import Outage
from duio_core.scenario import DesignSettings, Graph, Scenario
from duio_core.scenario_file import load_scenario
from duio_design.methods.designer import design
from duio_design.methods.recovery import redesign

RING5 = load_scenario(Path(__file__).parents[1] / "config" / "ring5.yaml")


def network(count: int, loss: float = 0.0, hub: bool = False) -> Scenario:
    names = [f"n{index + 1}" for index in range(count)]
    kinds = itertools.cycle(RING5.nodes.values())
    ring = (*itertools.pairwise(names), (names[0], names[-1]))
    star = tuple((names[0], name) for name in names[1:])
    return replace(
        RING5,
        nodes={name: replace(next(kinds), name=name) for name in names},
        graph=Graph(star if hub else ring, loss),
        design=DesignSettings("min_variance"),
    )


def seconds(work: Callable[[], object], runs: int = 3) -> float:
    times = []
    for _ in range(runs):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peak_megabytes(scenario: Scenario) -> float:
    tracemalloc.start()
    design(scenario)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def redesign_afresh(outage: Outage) -> None:
    redesign(network(5, loss=0.2), outage)


def main() -> None:
    for loss in (0.0, 0.2):
        small, large = network(20, loss), network(200, loss)
        short, long = seconds(partial(design, small)), seconds(partial(design, large), runs=2)
        little, much = peak_megabytes(small), peak_megabytes(large)
        print(f"20 to 200 nodes at {loss:.0%} loss")
        print(f"  time    {short:.2f} s to {long:.2f} s: {long / short:.0f} times (goal: 100)")
        print(f"  memory  {little:.1f} MB to {much:.0f} MB: {much / little:.0f} times (goal: 100)")
    print(f"50 nodes at 20% loss: {seconds(partial(design, network(50, 0.2))):.2f} s")
    print(f"20 neighbours at 20% loss: {seconds(partial(design, network(21, 0.2, True))):.2f} s")

    outages = [Outage(nodes=frozenset([name])) for name in RING5.nodes]
    outages += [Outage(links=frozenset([link])) for link in RING5.graph.edges]
    times = [seconds(partial(redesign_afresh, outage)) for outage in outages]
    print(f"ring5 at 20% loss, less any one node or link: {min(times):.3f} to {max(times):.3f} s")


if __name__ == "__main__":
    main()
