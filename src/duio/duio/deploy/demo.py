"""What `scripts/demo` shows: ring5 on real ROS 2 nodes, by each method in turn."""

from __future__ import annotations

import json
import signal
import subprocess
import sys
from typing import Any

from duio.cli.tables import number, table
from duio.deploy.children import end_with_parent

# Steps by method: the paper's design takes about 350 to converge.
_METHODS = {"paper": 500, "min_variance": 250, "online": 100}


def main() -> int:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    runs: list[dict[str, Any]] = []
    for method, steps in _METHODS.items():
        arguments = ["run", "ring5", "--method", method, "--speed", "max", "--steps", str(steps)]
        print(f"$ duio {' '.join(arguments)}", file=sys.stderr, flush=True)
        run = subprocess.run(
            [sys.executable, "-m", "duio", *arguments, "--json"],
            stdout=subprocess.PIPE,
            preexec_fn=end_with_parent,
            check=False,
        )
        if run.returncode:
            return 1
        runs.append(json.loads(run.stdout))

    rows = [
        (name, *(run["nodes"][name]["settled_rms"] for run in runs)) for name in runs[0]["nodes"]
    ]
    rows.append(("all", *(run["settled_rms"] for run in runs)))
    rows.append(("predicted", *(run["predicted_rms"] for run in runs)))
    rows.append(("steps", *(f"{run['settled_from']} to {run['steps']}" for run in runs)))
    print("\nring5 on ROS 2: a plant, five observers and, for fixed gains, a design node.")
    print("RMS error, once the estimates have converged:\n")
    print(table(["node", *_METHODS], rows))
    print(f"\nA centralised filter would reach {number(runs[0]['centralised_rms'])}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
