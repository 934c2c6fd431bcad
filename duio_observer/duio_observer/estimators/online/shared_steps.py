"""Filter steps that the nodes of one process have in common, each run only once.

Nodes that start from one belief and come to hold the same samples go through the very same steps.
In a simulation or a replay that is about a third of them. A node in its own process gains nothing.
"""

from __future__ import annotations

from functools import lru_cache
from weakref import ref

from duio_core.scenario import Scenario
from duio_observer.estimators.online.checkpoint import first_belief
from duio_observer.estimators.online.filter import Filter, Filtered
from duio_observer.estimators.online.model import network_model
from duio_observer.estimators.online.samples import Samples

# Each step's start, samples and result, for as long as some node holds the result.
_held: dict[tuple[int, int, bool], tuple[ref[Filtered], tuple[Samples, ...], ref[Filtered]]] = {}


@lru_cache(maxsize=4)
def shared_start(scenario: Scenario, *, late: bool) -> Filtered:
    return Filtered(first_belief(network_model(scenario), scenario.plant, None, late=late))


def shared_step(
    kalman_filter: Filter, last: Filtered, samples: tuple[Samples, ...], *, first: bool
) -> Filtered:
    key = (id(last), hash(samples), first)
    if known := _held.get(key):
        start, used, result = known
        # A new object may have the id of one that is gone.
        if start() is last and used == samples and (filtered := result()) is not None:
            return filtered
    filtered = kalman_filter.step(last, samples, first=first)
    _held[key] = ref(last), samples, ref(filtered, lambda _: _held.pop(key, None))
    return filtered
