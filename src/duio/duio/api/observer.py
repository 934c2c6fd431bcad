"""One observer for the user's own loop."""

from __future__ import annotations

from collections.abc import Iterable
from math import hypot, inf
from typing import TYPE_CHECKING

import numpy as np

from duio_core.errors import InputError, suggest
from duio_core.gains import Design
from duio_core.linalg import Array
from duio_core.models.linear import Model, fingerprint
from duio_core.scenario import Scenario
from duio_observer import observer
from duio_observer.estimate import FINAL, Estimate
from duio_observer.gate import DEFAULT_GATE, PATIENCE, Gate

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_NOT_ESTIMATES = "neighbours must be a list of Estimates; of a dict, pass its values()"


def require_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"expected a Scenario, not a {type(scenario).__name__}: "
            "duio.load_scenario reads one from a path or a bundled name"
        )


def require_match(scenario: Scenario, design: Design) -> None:
    require_scenario(scenario)
    if design.model != fingerprint(scenario):
        raise InputError(f"the design was made for another model than {scenario.name}")


def loss_warning(scenario: Scenario, design: Design, label: str) -> str | None:
    """Say so if the scenario loses more messages than the design called `label` allows for."""
    loss, certified = scenario.graph.loss, design.figures.loss
    if loss <= certified:
        return None
    return f"{label} is certified for {100 * certified:g}% loss, not for {100 * loss:g}%"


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
        self._y_shape, self._u_shape = (node.sensor_rows,), (len(node.knows),)
        self._estimate: Estimate | None = None

    def step(
        self, y: ArrayLike, u: ArrayLike | None = None, neighbours: Iterable[Estimate] = ()
    ) -> Estimate:
        """Return x̂(k), given y(k), the known inputs u(k − 1) and the neighbours' x̂(k − 1).

        NaN in `y` is a missing sample. Leave out the estimate of a neighbour that was lost; an old
        one, or that of a node which is no neighbour, is ignored. The first call needs `y` alone.
        """
        last = self._estimate
        y, u = np.asarray(y, float), np.asarray(() if u is None else u, float)
        if y.shape != self._y_shape or u.shape != self._u_shape or not hypot(*u.tolist()) < inf:
            y, u = self._as_vectors(y, u)
        heard = []
        try:
            for other in neighbours:
                if other.node in self._neighbours:
                    heard.append(other)
                    if last is not None and other.step > last.step:
                        raise InputError(
                            f"{self._name} needs the estimates of step {last.step}, but "
                            f"{other.node}'s is of step {other.step}: step every node before "
                            "passing any on"
                        )
        except (AttributeError, TypeError) as error:
            raise InputError(_NOT_ESTIMATES) from error
        if last is None:
            join, start = self._observer.join, self._observer.start
            self._estimate = join(y, u, heard) if heard else start(0, y, clean=True)
        elif last.round == FINAL:
            self._estimate = self._observer.update(y, u, heard)
        else:
            rounds = self._observer.gains.rounds
            raise InputError(f"the design has {rounds} extra rounds: call refine for each")
        return self._estimate

    def refine(self, neighbours: Iterable[Estimate]) -> Estimate:
        """Do one of the design's extra rounds, given what the neighbours have just returned."""
        if self._estimate is None or self._estimate.round == FINAL:
            raise InputError("no extra round is due: call step")
        try:
            heard = [other for other in neighbours if other.node in self._neighbours]
        except (AttributeError, TypeError) as error:
            raise InputError(_NOT_ESTIMATES) from error
        self._estimate = self._observer.refine(heard)
        return self._estimate

    @property
    def unknown_inputs(self) -> dict[str, float]:
        """The estimate of each unknown input over the last step, by name."""
        if self._estimate is None:
            raise InputError("there is no estimate yet: call step")
        inputs = self._observer.belief(self._estimate).inputs
        return dict(zip(self._input_names, inputs.tolist(), strict=True))

    def _as_vectors(self, y: Array, u: Array) -> tuple[Array, Array]:
        """Accept numbers and columns, and no input before the first step."""
        y, u = y.ravel(), u.ravel()
        if self._estimate is None and not u.size:
            u = np.zeros(self._u_shape)
        if (y.shape, u.shape) != (self._y_shape, self._u_shape) or not np.isfinite(u).all():
            raise InputError(
                f"{self._name} takes {self._y_shape[0]} values in y and a finite u for "
                f"{list(self._observer.node.knows)}, not {y.size} values and u = {u}"
            )
        return y, u
