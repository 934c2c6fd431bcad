"""The worst error, in published deviations, under seeded cuts, splits, kills and restarts.

Each seed is 500 steps of ring5 at up to 50% loss: see test/support/random_faults.py.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

import duio

sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "support"))
from random_faults import sigmas_and_statuses, troubled_ring, worst_errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="min_variance")
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 100), metavar=("FROM", "TO"))
    arguments = parser.parse_args()
    rows, squares = [], []
    for seed in range(*arguments.seeds):
        scenario = troubled_ring(seed, method=arguments.method)
        try:
            result = duio.simulate(scenario)
        except duio.DesignError:
            continue
        sigmas, statuses = sigmas_and_statuses(result)
        ok = statuses == duio.Status.OK
        mended = round(max(fault.at for fault in scenario.simulation.faults) / scenario.dt)
        healed = np.append(ok.all(axis=0)[mended:], True).argmax()
        rows.append((seed, *worst_errors(result), ok.mean(), healed))
        squares.append(sigmas[ok] ** 2)
    seeds, at_ok, at_any, share, healed = np.array(rows).T
    print(f"{len(seeds)} schedules have a design; {share.mean():.0%} of their estimates are OK")
    print(f"mean (error/σ)² at OK: {np.concatenate(squares).mean():.2f}")
    print(
        f"steps from the last mend until all are OK or the run ends: median "
        f"{np.median(healed):.0f}, at most {healed.max():.0f} (seed {seeds[healed.argmax()]:.0f})"
    )
    for label, sigmas in (("at OK", at_ok), ("at any status", at_any)):
        worst = (f"{sigmas[i]:.1f}σ (seed {seeds[i]:.0f})" for i in np.argsort(-sigmas)[:5])
        print(f"{label}: {', '.join(worst)}")


if __name__ == "__main__":
    main()
