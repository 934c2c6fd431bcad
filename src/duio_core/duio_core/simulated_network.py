"""The losses and faults that a simulation inflicts on its network."""

from __future__ import annotations

import hashlib
from bisect import bisect_right
from collections.abc import Callable, Sequence

from duio_core.linalg import Array
from duio_core.motion.radio_links import RadioLinks
from duio_core.records import Event
from duio_core.scenario import Fault, Scenario
from duio_core.timing import step_at


class SimulatedNetwork:
    """A pure function of the seed and the step, so every process agrees on it without talking.

    Given `faults` in place of the scenario's, the plant is taken not to be the simulated one.
    Radios then have a range only if `true_state` gives the plant's state at each step.
    """

    def __init__(
        self,
        scenario: Scenario,
        faults: Sequence[Fault] | None = None,
        true_state: Callable[[int], Array] | None = None,
    ) -> None:
        ranged = scenario.simulation.radio_range and (faults is None or true_state)
        self._radios = RadioLinks(scenario, true_state) if ranged else None
        self._dt = scenario.dt
        self._seed = scenario.simulation.seed
        self._lost_below = int(scenario.graph.loss * 2**64)
        self._faults: dict[int, list[Fault]] = {}
        # Per node or link, the steps at which it goes down and comes up again, in turn.
        self._toggles: dict[frozenset[str], list[int]] = {}
        for fault in scenario.simulation.faults if faults is None else faults:
            step = step_at(fault.at, scenario.dt)
            toggles = self._toggles.setdefault(frozenset(fault.nodes), [])
            if (fault.action in ("cut", "stop")) == (len(toggles) % 2 == 0):
                toggles.append(step)
                self._faults.setdefault(step, []).append(fault)

    def faults_at(self, step: int) -> Sequence[Fault]:
        """Return the faults that change something just before `step`."""
        return self._faults.get(step, ())

    def event(self, fault: Fault) -> Event:
        time = step_at(fault.at, self._dt) * self._dt
        return Event(time, fault.action, f"{fault.action} {'–'.join(fault.nodes)}")

    def alive(self, node: str, step: int) -> bool:
        return self._up(step, node)

    def delivers(self, sender: str, receiver: str, step: int, round_number: int) -> bool:
        if self._toggles and not (
            self._up(step, sender) and self._up(step, receiver) and self._up(step, sender, receiver)
        ):
            return False
        if self._radios and not self._radios.in_range(sender, receiver, step):
            return False
        if not self._lost_below:
            return True
        message = repr((self._seed, step, round_number, sender, receiver)).encode()
        draw = int.from_bytes(hashlib.blake2b(message, digest_size=8).digest(), "little")
        return draw >= self._lost_below

    def _up(self, step: int, *nodes: str) -> bool:
        return bisect_right(self._toggles.get(frozenset(nodes), ()), step) % 2 == 0
