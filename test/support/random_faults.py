"""ring5 under a seeded schedule of cuts, splits, kills and restarts, at up to 50% loss."""

import numpy as np
from scenarios import bundled

from duio import Status

NODES = ["n1", "n2", "n3", "n4", "n5"]
EDGES = [("n1", "n2"), ("n2", "n3"), ("n3", "n4"), ("n4", "n5"), ("n1", "n5")]


def troubled_ring(seed, steps=500, **options):
    random, faults = np.random.default_rng(seed), []
    free_from = dict.fromkeys(NODES + EDGES, 0)
    for _ in range(random.integers(2, 6)):
        kind = random.choice(["cut", "split", "kill"])
        begin, length = random.integers(10, steps - 150), random.choice([2, 8, 30, 60, 120])
        pool, actions = (NODES, ("stop", "start")) if kind == "kill" else (EDGES, ("cut", "mend"))
        for index in random.choice(5, 2 if kind == "split" else 1, replace=False):
            victim = pool[index]
            if begin > free_from[victim]:
                free_from[victim] = begin + length
                names = (victim,) if kind == "kill" else victim
                faults += [
                    (begin / 10, actions[0], *names),
                    ((begin + length) / 10, actions[1], *names),
                ]
    loss = float(random.choice([0, 0.1, 0.2, 0.3, 0.4, 0.5]))
    return bundled("ring5_faults", faults=faults, steps=steps, seed=seed, loss=loss, **options)


def sigmas_and_statuses(result):
    """Return |error| / σ by node, step and state, and the status by node and step."""
    estimates, variances, statuses = (
        np.array(list(by_node.values()))
        for by_node in (result.estimates, result.variances, result.statuses)
    )
    return abs(estimates - result.truth) / np.sqrt(variances), statuses


def worst_errors(result):
    """Return the largest error in published deviations at status OK, and at any status."""
    sigmas, statuses = sigmas_and_statuses(result)
    return sigmas[statuses == Status.OK].max(initial=0.0), sigmas[statuses != Status.WAITING].max()
