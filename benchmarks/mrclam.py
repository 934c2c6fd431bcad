"""Five real robots over the whole MRCLAM recording: errors, honesty and speed.

python benchmarks/mrclam.py FOLDER

The speed is by CPU time, of the whole command with its scoring and its start-up.
"""

from __future__ import annotations

import argparse
import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from duio.bundled import locate

# Metres about itself and about all, the share beyond 3σ, and times real time.
GOALS = {"ring": (0.145, 0.145, 0.01, 30.0), "radios": (0.19, float("inf"), 0.01, 0.0)}


def replay(recording: Path, case: str) -> tuple[dict[str, Any], float]:
    """Return the score, and the seconds of recording per second of CPU."""
    document = YAML(typ="safe").load(locate("mrclam"))
    if case == "radios":
        document["graph"]["edges"] = "full"
        document["design"]["history"] = 60
        document["simulation"] = {"radio_range": 3}
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "mrclam.yaml")
        scenario.write_text(json.dumps(document))
        command = [sys.executable, "-m", "duio", "replay", str(scenario), str(recording), "--json"]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        result = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
        seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return result["score"], result["steps"] * document["dt"] / seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", type=Path)
    parser.add_argument("--only", choices=list(GOALS))
    arguments = parser.parse_args()
    print(f"{'':14}{'itself':>8}{'all':>8}{'beyond 3σ':>11}{'NEES':>7}{'speed':>7}")
    missed = []
    for case in [arguments.only] if arguments.only else GOALS:
        score, speed = replay(arguments.recording, case)
        rows = {case: score, "centralised": score["centralised"], "alone": score["alone"]}
        for name, row in rows.items():
            figures = f"{row['own_rms']:8.3f}{row['rms']:8.3f}{row['beyond_3_sigma']:11.2%}"
            print(f"{name:14}{figures}{row['nees']:7.2f}" + f"{speed:7.1f}" * (name == case))
        own, every, beyond, fastest = GOALS[case]
        if score["own_rms"] > own or score["rms"] > every or score["beyond_3_sigma"] > beyond:
            missed.append(f"the errors of {case}")
        if speed < fastest:
            missed.append(f"the speed of {case}")
    print(f"Missed: {', '.join(missed)}" if missed else "Every goal is met.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
