"""A bounded search for changes that make a scenario work, each verified as the original was."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from duio_core.errors import InputError
from duio_core.scenario import Scenario
from duio_design.analysis.components import Progress
from duio_design.check import repairs
from duio_design.check.assessment import Assessment, Simulator, assess
from duio_design.check.decoupling import is_sound
from duio_design.check.diagnoses import Remedy
from duio_design.check.edits import describe, with_design, with_landmarks_seen, with_random
from duio_design.check.network import Network

_MOST_REMEDIES = 3
# Beyond so many nodes times states a design takes seconds, and the first remedy must do.
_LARGE = 300
_MOST_DESIGNS, _MOST_LARGE_DESIGNS = 16, 4
# Each costs a message per link and step, so more would be no practical advice.
_MOST_ROUNDS = 3

# Each plan leaves to sensors whatever its own means cannot fix.
_PLANS = (
    (repairs.decouple_fewer, repairs.detect_by_links),
    (repairs.decouple_by_sensors,),
    (repairs.decouple_fewer, repairs.detect_by_decoupling_fewer),
)
# With `online`, a node need not decouple by itself.
_ONLINE_PLANS = ((repairs.detect_by_links,), (), (repairs.detect_by_decoupling_fewer,))


def find_remedies(
    scenario: Scenario,
    found: Assessment,
    progress: Progress,
    simulate: Simulator | None = None,
    *,
    brief: bool = False,
) -> tuple[Remedy, ...]:
    """Return alternatives, `online` first where it is one. If `brief`, at most one more."""
    large = len(scenario.nodes) * len(scenario.plant.states) > _LARGE
    search, kinds = _Search(scenario, progress, simulate), {one.kind for one in found.diagnoses}
    present = found.figures.predicted_rms if found.figures and not found.failures else None
    online = not scenario.design.has_gains
    # To leave a method that works, a change of settings must at least halve the error.
    below = math.inf if present is None or kinds & {"delay", "slow_sensor"} else present / 2
    if kinds == {"accuracy"} and not online:
        search.first_of(_other_settings(scenario), below)
    if kinds and not search.found:
        search.first_of(_online_settings(scenario), below)
    if (kinds <= {"accuracy"} and not online) or not kinds or (large and brief):
        return tuple(search.found)

    search.wanted = len(search.found) * (not online) + (1 if large or brief else _MOST_REMEDIES)
    search.budget = len(search.tried) + (_MOST_LARGE_DESIGNS if large else _MOST_DESIGNS)
    if not scenario.linear:
        search.first_of(with_landmarks_seen(scenario, name) for name in scenario.nodes)
        search.first_of(iter([with_random(scenario, scenario.unknown_inputs)]))
        search.first_of(repairs.joined(scenario))
        return tuple(search.found)
    before = len(search.found)
    if kinds - {"design"}:
        search.fix_conditions()
    if "design" in kinds and len(search.found) == before:
        search.stabilise(scenario, found, _MOST_REMEDIES)
    return tuple(search.found)


@dataclass
class _Search:
    scenario: Scenario
    progress: Progress
    simulate: Simulator | None
    wanted: int = 1
    budget: int = _MOST_DESIGNS
    tried: set[str] = field(default_factory=set)
    found: list[Remedy] = field(default_factory=list)

    @property
    def done(self) -> bool:
        return len(self.found) >= self.wanted or len(self.tried) >= self.budget

    def first_of(self, changes: Iterator[Scenario], below: float = math.inf) -> None:
        count = len(self.found)
        while not self.done and len(self.found) == count and (changed := next(changes, None)):
            self._try(changed, below)

    def fix_conditions(self) -> None:
        """Meet the existence conditions, and do away with any unsound decoupling."""
        unstable, online = [], not self.scenario.design.has_gains
        for plan in _ONLINE_PLANS * online + _PLANS:
            if self.done:
                break
            changed = self.scenario
            for repair in (*plan, repairs.detect_by_sensors):
                changed = repair(changed)
            if online or all(map(is_sound, Network(changed).nodes)):
                outcome = self._try(changed)
                if outcome and {one.kind for one in outcome.failures} == {"design"}:
                    unstable.append((changed, outcome))
        for changed, outcome in unstable:
            self.stabilise(changed, outcome, wanted=1)

    def stabilise(self, scenario: Scenario, found: Assessment, wanted: int) -> None:
        """Fix a scenario that has an observer, which its method did not find."""
        enough, weakest = len(self.found) + wanted, _weakest(scenario, found)
        for changes in (
            _other_settings(scenario),
            (one for name in weakest[:2] for one in repairs.links_to_try(scenario, name)),
            _sensors(scenario, weakest),
        ):
            if len(self.found) < enough:
                self.first_of(changes)

    def _try(self, changed: Scenario, below: float = math.inf) -> Assessment | None:
        """Keep a change that has no failure and no warning. Return None if it is not tried."""
        key = describe(self.scenario, changed, None).settings
        if not key or repr(key) in self.tried:
            return None
        self.tried.add(repr(key))
        title = f"Trying remedy {len(self.tried)}"
        try:
            outcome = assess(
                changed,
                lambda label, done, total: self.progress(f"{title}: {label}", done, total),
                self.simulate,
            )
        except InputError:
            return None
        rms = outcome.figures.predicted_rms if outcome.figures else None
        # Only the paper's method is far from the bound at its best.
        excused = {"accuracy"} if changed.design.method == "paper" else set()
        if {one.kind for one in outcome.diagnoses} <= excused and (rms is None or rms < below):
            self.found.append(describe(self.scenario, changed, rms))
        return outcome


def _online_settings(scenario: Scenario) -> Iterator[Scenario]:
    # The prediction has every round arrive. Under loss, what rests on that would not hold.
    least = scenario.design.rounds
    for rounds in range(least, max(least, 0 if scenario.graph.loss else _MOST_ROUNDS) + 1):
        yield with_design(scenario, method="online", rounds=rounds)


def _other_settings(scenario: Scenario) -> Iterator[Scenario]:
    if scenario.design.method == "paper":
        yield with_design(scenario, method="min_variance")
    else:
        yield with_design(scenario, rounds=max(2, scenario.design.rounds))


def _sensors(scenario: Scenario, weakest: list[str]) -> Iterator[Scenario]:
    """Let ever more nodes detect everything alone. Once all do, no message matters."""
    network, names = Network(scenario), list(dict.fromkeys([*weakest, *scenario.nodes]))
    for count in (1, (len(names) + 1) // 2, len(names)):
        yield repairs.detect_by_sensors(scenario, [network.group([name]) for name in names[:count]])


def _weakest(scenario: Scenario, found: Assessment) -> list[str]:
    if blamed := [name for one in found.failures for name in one.nodes]:
        return blamed
    needy = [name for name in scenario.nodes if found.lost([name])]
    return sorted(needy, key=lambda name: len(scenario.neighbours[name]))
