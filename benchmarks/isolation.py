"""How often `online` names the one faulty sensor of three to six, over seeded random runs.

python benchmarks/isolation.py [--runs 120] [--first 0] [--verbose]
python benchmarks/isolation.py --data DATA

`random_trial` in test/support/faulty_sensors.py draws the plant, the graph, the loss and the fault.
A fifth as many runs again have no fault. With DATA, the folder of the public recordings, it
counts instead the steps of each in which any node finds fault.
"""

from __future__ import annotations

import argparse
import importlib
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import duio
from duio.offline.replay import Replay
from duio_core.records import Frame
from duio_observer.estimators.online.health import Misfit
from duio_observer.estimators.online.isolation.faults import Disagreement, FaultySource

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test" / "support"))
random_trial = importlib.import_module("faulty_sensors").random_trial

# Shares of the runs.
LEAST_NAMED, MOST_BLAMED = 0.95, 0.01
RECORDINGS = {
    "turtlebot3": "turtlebot3/rosbag2_2026_02_02-14_33_55",
    "tclab": "tclab/two_heater_steps_1s.csv",
    "husky": "husky/husky_gps_imu_odom.bag",
    "husky_planar": "husky/husky_gps_imu_odom.bag",
    "mrclam": "mrclam6",
}


class Outcome(NamedTuple):
    kind: str
    named: bool
    """Every node has left the faulty sensor out at once, while it was faulty."""
    cause: bool
    """With the right cause, when last it was so."""
    back: bool
    blamed: bool
    """A healthy sensor was left out at any time, or in a healthy run was said to disagree."""
    delay: float
    wrong_at_ok: int


def outcome(trial: Any) -> Outcome:
    run, node, kind, start, stop = trial
    named = [
        step
        for step in range(start, stop)
        if run.left_out(step) == {node}
        and all(any(isinstance(one, FaultySource) for one in some) for some in run.faults[step])
    ]
    return Outcome(
        kind.name.lower() if node else "healthy",
        bool(named),
        bool(named) and {one.cause for one in run.of_kind(FaultySource, named[-1])} == {kind},
        not run.left_out(-1) and not run.disputed(-1),
        bool(run.left_out() - {node} or (not node and run.disputed())),
        named[0] - start if named else np.nan,
        len(run.wrong_at_ok),
    )


def row(name: str, outcomes: list[Outcome]) -> str:
    _, *counted, delays, wrong = zip(*outcomes, strict=True)
    counts = "".join(f"{sum(column):8}" for column in counted)
    delay = np.nanmedian(delays) if any(counted[0]) else np.nan
    return f"{name:10}{len(outcomes):6}{counts}{delay:8.0f}{np.mean(wrong):10.1f}{max(wrong):6}"


def print_recordings(data: Path) -> None:
    print(f"{'':14}{'steps':>10}{'left out':>10}{'disagree':>10}{'misfit':>10}")
    for name, path in RECORDINGS.items():
        scenario = duio.load_scenario(name)
        online = replace(scenario.design, method="online")
        scenario = replace(scenario, design=online, truth_file=None)
        found: dict[int, set[type]] = {}
        for item in Replay(scenario, duio.design(scenario)).run(data / path, None, lambda _: None):
            if isinstance(item, Frame):
                kinds = {type(fault) for one in item.beliefs.values() for fault in one.faults}
                found.setdefault(item.step, set()).update(kinds)
        counts = [
            sum(kind in kinds for kinds in found.values())
            for kind in (FaultySource, Disagreement, Misfit)
        ]
        print(f"{name:14}" + "".join(f"{count:10}" for count in (len(found), *counts)), flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=120)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--verbose", action="store_true", help="print each run")
    parser.add_argument("--data", type=Path)
    arguments = parser.parse_args()
    if arguments.data:
        print_recordings(arguments.data)
        return 0
    runs, outcomes = arguments.runs, []
    for index in range(runs + runs // 5):
        seed = arguments.first + index
        outcomes.append(outcome(random_trial(seed, healthy=index >= runs, as_bytes=False)))
        if arguments.verbose:
            print(seed, outcomes[-1], flush=True)

    print(f"{'':56}{'steps':>6}{'wrong at OK':>16}")
    titles = "".join(f"{title:>8}" for title in ("named", "cause", "back", "blamed", "delay"))
    print(f"{'':10}{'runs':>6}{titles}{'mean':>10}{'most':>6}")
    for kind in dict.fromkeys(one.kind for one in outcomes):
        print(row(kind, [one for one in outcomes if one.kind == kind]))
    print(row("any fault", outcomes[:runs]))
    named = sum(one.named for one in outcomes) / runs
    blamed = sum(one.blamed for one in outcomes[:runs]) / runs
    print(f"The faulty sensor is named in {named:.1%} of runs, and a healthy one in {blamed:.1%}.")
    false_alarms = any(one.blamed for one in outcomes[runs:])
    return named < LEAST_NAMED or blamed >= MOST_BLAMED or false_alarms


if __name__ == "__main__":
    sys.exit(main())
