"""One observer for the user's own loop."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from duio_core.errors import InputError, suggest
from duio_core.gains import Design
from duio_core.model import Model, fingerprint
from duio_core.scenario import Scenario
from duio_observer import observer
from duio_observer.estimate import FINAL, LARGEST_VALUE, Estimate
from duio_observer.gate import DEFAULT_GATE, PATIENCE, Gate

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def require_match(scenario: Scenario, design: Design) -> None:
    if design.model != fingerprint(scenario):
        raise InputError(f"the design was made for another model than {scenario.name}")


class Observer:
    """The observer of the node `name`: the code that the ROS node runs, without the waiting."""

    def __init__(self, scenario: Scenario, design: Design, name: str) -> None:
        require_match(scenario, design)
        if name not in scenario.nodes:
            raise InputError(f"{scenario.name} has no node '{name}'{suggest(name, scenario.nodes)}")
        node = Model(scenario).node(name)
        gate = Gate(node, scenario.nodes[name].gate or DEFAULT_GATE, PATIENCE)
        self._observer = observer.Observer(node, design.nodes[name], scenario.unknown_inputs, gate)
        self._name, self._neighbours = name, frozenset(scenario.neighbours[name])
        self._input_names = scenario.unknown_inputs
        self._shapes = ((node.sensor_rows,), (len(node.knows),))
        self._estimate: Estimate | None = None

    def step(
        self, y: ArrayLike, u: ArrayLike | None = None, neighbours: Iterable[Estimate] = ()
    ) -> Estimate:
        """Return x̂(k), given y(k), the known inputs u(k − 1) and the neighbours' x̂(k − 1).

        NaN in `y` is a missing sample. Leave out the estimate of a neighbour that was lost; an old
        one, or that of a node which is no neighbour, is ignored. The first call needs `y` alone.
        """
        last = self._estimate
        if u is None:
            u = np.zeros(self._shapes[1]) if last is None else ()
        y, u = np.array(y, dtype=float, ndmin=1), np.array(u, dtype=float, ndmin=1)
        if (y.shape, u.shape) != self._shapes or not math.hypot(*u.tolist()) < LARGEST_VALUE:
            raise InputError(
                f"{self._name} takes y of shape {self._shapes[0]} and a finite u for "
                f"{list(self._observer.node.knows)}, not y of shape {y.shape} and u = {u}"
            )
        heard = [other for other in neighbours if other.node in self._neighbours]
        if last is None:
            join, start = self._observer.join, self._observer.start
            self._estimate = join(y, u, heard) if heard else start(0, y, clean=True)
            return self._estimate
        if last.round != FINAL:
            raise InputError(
                f"the design has {self._observer.gains.rounds} extra rounds: call refine for each"
            )
        for other in heard:
            if other.step > last.step:
                raise InputError(
                    f"{self._name} needs the estimates of step {last.step}, but that of {other.node} "
                    f"is of step {other.step}: step every node before passing on the new estimates"
                )
        self._estimate = self._observer.update(y, u, heard)
        return self._estimate

    def refine(self, neighbours: Iterable[Estimate]) -> Estimate:
        """Do one of the design's extra rounds, given what the neighbours have just returned."""
        if self._estimate is None or self._estimate.round == FINAL:
            raise InputError("no extra round is due: call step")
        self._estimate = self._observer.refine(list(neighbours))
        return self._estimate

    @property
    def unknown_inputs(self) -> dict[str, float]:
        """The estimate of each unknown input over the last step, by name."""
        if self._estimate is None:
            raise InputError("there is no estimate yet: call step")
        inputs = self._observer.belief(self._estimate).inputs
        return dict(zip(self._input_names, inputs.tolist(), strict=True))
