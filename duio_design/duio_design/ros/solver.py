"""Redesigns in a thread of their own, so that the design node keeps listening meanwhile."""

from __future__ import annotations

import importlib
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue

from duio_core.gains import Outage
from duio_core.scenario import Scenario
from duio_design.methods.recovery import Plan

# Up to this size a redesign is over in a moment, and every result is remembered.
_MOST_PRECOMPUTED = 16
_MOST_STATES_TO_PRECOMPUTE = 12


class Solver:
    """`solve` remembers its results. With `precompute`, idle time goes into likely outages."""

    def __init__(
        self, scenario: Scenario, solve: Callable[[Outage], Plan], precompute: bool
    ) -> None:
        self._solve = solve
        self._requests: SimpleQueue[tuple[Outage, Future[Plan]]] = SimpleQueue()
        self._likely = _single_faults(scenario) if precompute else []
        if scenario.design.method == "paper":
            # It takes seconds to load, which a network with a cut link does not have.
            with suppress(ImportError):
                importlib.import_module("cvxpy")
        # A daemon, so that a long solve never holds up Ctrl-C.
        threading.Thread(target=self._work, daemon=True).start()

    def submit(self, outage: Outage) -> Future[Plan]:
        result: Future[Plan] = Future()
        self._requests.put((outage, result))
        return result

    def _work(self) -> None:
        while True:
            if self._likely and self._requests.empty():
                self._answer(self._likely.pop(), Future())
            else:
                self._answer(*self._requests.get())

    def _answer(self, outage: Outage, result: Future[Plan]) -> None:
        try:
            result.set_result(self._solve(outage))
        except Exception as error:  # raised again in whoever asked
            result.set_exception(error)


def _single_faults(scenario: Scenario) -> list[Outage]:
    faults = [Outage(nodes=frozenset([name])) for name in scenario.nodes]
    faults += [Outage(links=frozenset([edge])) for edge in scenario.graph.edges]
    quick = len(scenario.plant.states) <= _MOST_STATES_TO_PRECOMPUTE
    return faults if quick and len(faults) <= _MOST_PRECOMPUTED else []
