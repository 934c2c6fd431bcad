"""How well the scenarios that `duio init` drafts follow the public bags, with no edit.

Usage: python benchmarks/drafts.py DATA, where DATA holds the folders turtlebot3 and husky.
"""

from __future__ import annotations

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import duio
from duio.offline.replay import Replay
from duio.recordings import open_recording
from duio.scaffold import draft_scenario
from duio_core.linalg import Array
from duio_core.records import Frame
from duio_core.scenario import Scenario, Source


def drafted(bag: Path) -> Scenario:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "draft.yaml"
        file.write_text(draft_scenario(bag).text, encoding="utf-8")
        return duio.load_scenario(file)


def recorded(bag: Path, sources: list[Source]) -> Array:
    """Return a row per message: the time, then each source's value."""
    with open_recording(bag, sources) as recording:
        rows = np.array([(r.readings[0][1], *(v for *_, v in r.readings)) for r in recording])
    rows[:, 0] += sources[0].time_offset
    return rows


def compare(name: str, scenario: Scenario, bag: Path, reference: Array) -> None:
    items = Replay(scenario, duio.design(scenario)).run(bag, None, lambda _: None)
    frames = [item for item in items if isinstance(item, Frame)]
    length = np.hypot(*np.diff(reference[:, 1:], axis=0).T).sum()
    print(f"{name}, over {length:.1f} m")
    for node in scenario.nodes:
        track = np.array(
            [
                (f.step * scenario.dt, *f.beliefs[node].state[:2])
                for f in frames
                if node in f.beliefs
            ]
        )
        seen = reference[reference[:, 0] > track[0, 0] + 1]
        misses = np.hypot(*(np.interp(seen[:, 0], *track.T[[0, k]]) - seen[:, k] for k in (1, 2)))
        print(f"  {node}: {np.sqrt(np.mean(misses**2)):.3f} m RMS, at worst {misses.max():.3f} m")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data

    bag = next((data / "turtlebot3").glob("rosbag2*"))
    scenario = drafted(bag)
    odometry = scenario.nodes["odom"].sources[0]
    pose = [replace(odometry, field=f"pose.pose.position.{axis}") for axis in "xy"]
    compare("TurtleBot3 against its odometry's pose", scenario, bag, recorded(bag, pose))

    bag = next((data / "husky").glob("*.bag"))
    scenario = drafted(bag)
    fixes = recorded(bag, list(scenario.nodes["fix"].sources))
    compare("Husky against its GPS", scenario, bag, fixes)


if __name__ == "__main__":
    main()
