"""What `scripts/demo` shows: ring5 on real ROS 2 nodes, by each method in turn."""

from __future__ import annotations

import json
import signal
import subprocess
import sys
from typing import Any

from duio.children import end_with_parent
from duio.cli.tables import number, table

_STEPS = 400
_METHODS = ("paper", "min_variance")


def main() -> int:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    runs: list[dict[str, Any]] = []
    for method in _METHODS:
        arguments = ["run", "ring5", "--method", method, "--speed", "max", "--steps", str(_STEPS)]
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
    print("\nring5 on ROS 2: a plant, a design node and five observers, one process each.")
    print(f"RMS error from step {runs[0]['settled_from']} to {_STEPS}:\n")
    print(table(["node", *_METHODS], rows))
    print(
        f"\nA centralised filter with every sensor would reach {number(runs[0]['centralised_rms'])}."
    )
    return 0


if __name__ == "__main__":
    sys.exit(main())
