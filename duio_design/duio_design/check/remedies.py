"""A bounded search for changes that make a scenario work, each verified by designing it."""

from __future__ import annotations

import math
from collections.abc import Iterator

from duio_core.errors import DuioError
from duio_core.gains import Figures
from duio_core.scenario import Scenario
from duio_design.analysis.components import Progress
from duio_design.check import repairs
from duio_design.check.decoupling import is_sound
from duio_design.check.diagnoses import Remedy
from duio_design.check.edits import describe, with_design
from duio_design.check.network import Network
from duio_design.methods.designer import design
from duio_design.methods.paper import CouplingError

_MOST_REMEDIES = 3
# Beyond so many nodes times states a design takes seconds, and the first remedy must do.
_LARGE = 300
_MOST_DESIGNS, _MOST_LARGE_DESIGNS = 16, 4

# Each plan leaves to sensors whatever its own means cannot fix.
_PLANS = (
    (repairs.decouple_fewer, repairs.detect_by_links),
    (repairs.decouple_by_sensors,),
    (repairs.decouple_fewer, repairs.detect_by_decoupling_fewer),
)


class Search:
    """Finds remedies for one scenario."""

    def __init__(self, scenario: Scenario, progress: Progress) -> None:
        self._scenario, self._progress = scenario, progress
        large = len(scenario.nodes) * len(scenario.plant.states) > _LARGE
        self._budget = _MOST_LARGE_DESIGNS if large else _MOST_DESIGNS
        self._wanted = 1 if large else _MOST_REMEDIES
        self._tried: set[str] = set()
        self._found: list[Remedy] = []

    def for_conditions(self) -> tuple[Remedy, ...]:
        """Fix the existence conditions and any unsound decoupling."""
        unstable = []
        for plan in _PLANS:
            if self._done:
                break
            changed = self._scenario
            for repair in (*plan, repairs.detect_by_sensors):
                changed = repair(changed)
            sound = all(map(is_sound, Network(changed).nodes))
            if sound and isinstance(outcome := self._try(changed), DuioError):
                unstable.append((changed, outcome))
        for changed, error in unstable:
            self._stabilise(changed, error, wanted=1)
        return tuple(self._found)

    def for_design(self, error: DuioError) -> tuple[Remedy, ...]:
        """Fix a scenario that has an observer, which its method did not find."""
        self._stabilise(self._scenario, error, wanted=_MOST_REMEDIES)
        return tuple(self._found)

    def for_accuracy(self, predicted_rms: float) -> tuple[Remedy, ...]:
        """Find a setting that at least halves the error."""
        settings = self._scenario.design
        if settings.method == "paper":
            changed = with_design(self._scenario, method="min_variance")
        else:
            changed = with_design(self._scenario, rounds=max(2, settings.rounds))
        self._try(changed, below=predicted_rms / 2)
        return tuple(self._found)

    @property
    def _done(self) -> bool:
        return len(self._found) >= self._wanted or len(self._tried) >= self._budget

    def _stabilise(self, scenario: Scenario, error: DuioError, wanted: int) -> None:
        enough = len(self._found) + wanted
        for kind in (_other_settings(scenario), _links(scenario, error), _sensors(scenario, error)):
            while not self._done and len(self._found) < enough and (changed := next(kind, None)):
                if isinstance(self._try(changed), Figures):
                    break

    def _try(self, changed: Scenario, below: float = math.inf) -> Figures | DuioError | None:
        """Design a change and keep it if it works. Return None if it is not designed."""
        key = describe(self._scenario, changed, 0.0).settings
        if not key or repr(key) in self._tried or self._done:
            return None
        self._tried.add(repr(key))
        title = f"Trying remedy {len(self._tried)}"
        try:
            figures = design(
                changed, lambda label, done, total: self._progress(f"{title}: {label}", done, total)
            ).figures
        except DuioError as error:
            return error
        if figures.predicted_rms < below:
            self._found.append(describe(self._scenario, changed, figures.predicted_rms))
        return figures


def _other_settings(scenario: Scenario) -> Iterator[Scenario]:
    if scenario.design.method == "paper":
        yield with_design(scenario, method="min_variance")
    else:
        yield with_design(scenario, rounds=max(2, scenario.design.rounds))


def _links(scenario: Scenario, error: DuioError) -> Iterator[Scenario]:
    for name in _weakest(scenario, error)[:2]:
        yield from repairs.links_to_try(scenario, name)


def _sensors(scenario: Scenario, error: DuioError) -> Iterator[Scenario]:
    """Let ever more nodes detect everything alone. Once all do, no message matters."""
    nodes = {node.name: node for node in Network(scenario).nodes}
    names = list(dict.fromkeys([*_weakest(scenario, error), *nodes]))
    for count in (1, (len(names) + 1) // 2, len(names)):
        yield repairs.detect_by_sensors(scenario, [[nodes[name]] for name in names[:count]])


def _weakest(scenario: Scenario, error: DuioError) -> list[str]:
    if isinstance(error, CouplingError):
        return list(error.nodes)
    network = Network(scenario)
    needy = [node.name for node in network.nodes if network.undetectable([node]).size]
    return sorted(needy, key=lambda name: len(scenario.neighbours[name]))
