"""One observer for the user's own loop."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import hypot, inf
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy import asarray

from duio_core.errors import InputError, suggest
from duio_core.gains import Design
from duio_core.linalg import Array
from duio_core.models.linear import fingerprint
from duio_core.records import Sighting, Status
from duio_core.scenario import Scenario
from duio_observer.estimators import interface
from duio_observer.estimators.factory import build_estimator
from duio_observer.estimators.interface import FINAL, LARGEST_VALUE, Message, Start, describe
from duio_observer.sensing.feed import Reading

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_FLOAT = np.dtype(float)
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
    if bool(design.nodes) != scenario.design.has_gains:
        raise InputError(
            f"the design is for the method {design.figures.method}, but the scenario's is "
            f"{scenario.design.method}: design it again, or choose the method with with_options"
        )


def loss_warning(scenario: Scenario, design: Design, label: str) -> str | None:
    """Say so if the scenario loses more messages than the design called `label` allows for."""
    loss, certified = scenario.graph.loss, design.figures.loss
    if loss <= certified or not design.nodes:
        return None
    return f"{label} is certified for {100 * certified:g}% loss, not for {100 * loss:g}%"


@dataclass(slots=True, init=False, repr=False)
class Estimate:
    """One node's estimate at one step, with what a neighbour needs in order to use it."""

    _estimate: interface.Estimate
    message: Message

    @property
    def node(self) -> str:
        return self.message.node

    @property
    def step(self) -> int:
        return self.message.step

    @property
    def round(self) -> int:
        return self.message.round

    @property
    def state(self) -> Array:
        return self._estimate.state.copy()

    @property
    def variance(self) -> Array:
        return self._estimate.variance.copy()

    @property
    def status(self) -> Status:
        return self._estimate.status

    @property
    def detail(self) -> str:
        return describe(self._estimate.faults)

    def __repr__(self) -> str:
        return f"Estimate({self.node!r}, step={self.step}, {self.status.name}, state={self.state})"


class Observer:
    """The observer of the node `name`: the code that the ROS node runs, without the waiting."""

    def __init__(
        self,
        scenario: Scenario,
        design: Design | None,
        name: str,
        *,
        initial: ArrayLike | None = None,
    ) -> None:
        """`online` needs no design. `initial` is a guess at the first step's plant states.

        `online` trusts it as far as `plant.initial_std` says. Other states still start unknown.
        """
        require_scenario(scenario)
        if design is not None:
            require_match(scenario, design)
        if name not in scenario.nodes:
            raise InputError(f"{scenario.name} has no node '{name}'{suggest(name, scenario.nodes)}")
        gains = design.nodes.get(name) if design else None
        if gains is None and scenario.design.has_gains:
            raise InputError(f"{scenario.design.method} needs gains: pass duio.design(scenario)")
        self._estimator = build_estimator(scenario, name, gains, continuous=True)
        self._initial = None if initial is None else _as_state(initial, scenario.plant.states)
        self._sensor = scenario.nodes[name].sightings
        self._name, self._neighbours = name, frozenset(scenario.neighbours[name])
        self._input_names, self._knows = scenario.unknown_inputs, scenario.nodes[name].knows
        self._rows, self._inputs = len(scenario.nodes[name].noise), len(self._knows)
        # Refilled at each step, which is quicker than making one. No estimator keeps it.
        self._samples = Reading(0, np.zeros(0), np.zeros(0))
        self._state: Any = None
        self._sent: Message | None = None

    def __copy__(self) -> Observer:
        other = object.__new__(type(self))
        vars(other).update(vars(self), _samples=replace(self._samples))
        return other

    def step(
        self,
        y: ArrayLike,
        u: ArrayLike | None = None,
        neighbours: Iterable[Estimate] = (),
        sightings: Iterable[tuple[str, ArrayLike]] | None = None,
    ) -> Estimate:
        """Return x̂(k), given y(k), the known inputs u(k − 1) and the neighbours' x̂(k − 1).

        NaN in `y` is a missing sample. Leave out the estimate of a neighbour that was lost. That of
        a node which is no neighbour is ignored, and so is an old one under fixed gains. The first
        call needs `y` alone. `sightings` are pairs of a target's id and what was measured of it.
        """
        last, samples = self._sent, self._samples
        samples.u_known = last is not None or u is not None
        y, u = asarray(y, _FLOAT), asarray(() if u is None else u, _FLOAT)
        fit = y.ndim == u.ndim == 1 and len(y) == self._rows and len(u) == self._inputs
        if not (fit and hypot(*u.tolist()) < inf):
            y, u = self._as_vectors(y, u)
        heard, newest = [], -1
        try:
            for other in neighbours:
                message = other.message
                if message.node in self._neighbours:
                    heard.append(message)
                    if message.step > newest:
                        newest = message.step
        except (AttributeError, TypeError) as error:
            raise InputError(_NOT_ESTIMATES) from error
        samples.y, samples.u = y, u
        samples.sightings = () if sightings is None else self._as_sightings(sightings)
        if last is None:
            samples.step = newest + 1
            start: Start[Any] = Start(samples.step, late=bool(heard), guess=self._initial)
            self._state = self._estimator.init(start)
        elif newest > last.step:
            raise InputError(
                f"{self._name} needs the estimates of step {last.step}, but got one of step "
                f"{newest}: step every node before passing any on"
            )
        elif last.round != FINAL:
            rounds = self._estimator.rounds
            raise InputError(f"the design has {rounds} extra rounds: call refine for each")
        else:
            samples.step = last.step + 1
        step, result = self._estimator.step, Estimate()
        self._state, result._estimate, result.message = step(self._state, samples, heard)
        self._sent = result.message
        return result

    def refine(self, neighbours: Iterable[Estimate]) -> Estimate:
        """Do one of the design's extra rounds, given what the neighbours have just returned."""
        if self._sent is None or self._sent.round == FINAL:
            raise InputError("no extra round is due: call step")
        try:
            heard = [one.message for one in neighbours if one.message.node in self._neighbours]
        except (AttributeError, TypeError) as error:
            raise InputError(_NOT_ESTIMATES) from error
        result = Estimate()
        self._state, result._estimate, result.message = self._estimator.refine(self._state, heard)
        self._sent = result.message
        return result

    @property
    def unknown_inputs(self) -> dict[str, float]:
        """The estimate of each unknown input over the last step, by name."""
        if self._sent is None:
            raise InputError("there is no estimate yet: call step")
        inputs, _ = self._estimator.inputs(self._state)
        return dict(zip(self._input_names, inputs.tolist(), strict=True))

    @property
    def covariance(self) -> Array:
        """The full covariance of the last estimate's error."""
        if self._sent is None:
            raise InputError("there is no estimate yet: call step")
        return self._estimator.covariance(self._state)

    def _as_sightings(self, sightings: Iterable[tuple[str, ArrayLike]]) -> tuple[Sighting, ...]:
        """Leave out what is invalid, and the targets that the node does not see."""
        try:
            seen = [
                Sighting(str(id), tuple(np.ravel(v).astype(float).tolist())) for id, v in sightings
            ]
        except (TypeError, ValueError) as error:
            raise InputError('sightings must be pairs such as ("door", [2.5, 0.1])') from error
        if not seen:
            return ()
        if self._sensor is None:
            raise InputError(f"nodes.{self._name} has no sightings in its scenario")
        if any(len(one.values) != len(self._sensor.quantities) for one in seen):
            raise InputError(
                f"{self._name} measures {', '.join(self._sensor.quantities)} of a target"
            )
        return tuple(
            one
            for one in seen
            if one.target in self._sensor.sees
            and hypot(*one.values) < LARGEST_VALUE
            and not self._sensor.is_placeholder(one.values)
        )

    def _as_vectors(self, y: Array, u: Array) -> tuple[Array, Array]:
        """Accept numbers and columns, and no input before the first step."""
        y, u = y.ravel(), u.ravel()
        if self._sent is None and not u.size:
            u = np.zeros(self._inputs)
        if (len(y), len(u)) != (self._rows, self._inputs) or not np.isfinite(u).all():
            raise InputError(
                f"{self._name} takes {self._rows} values in y and a finite u for "
                f"{list(self._knows)}, not {y.size} values and u = {u}"
            )
        return y, u


def _as_state(values: ArrayLike, states: Sequence[str]) -> Array:
    problem = InputError(f"initial must be a finite number for each of {', '.join(states)}")
    try:
        state = np.array(values, float).ravel()
    except (TypeError, ValueError):
        raise problem from None
    if len(state) != len(states) or not (np.abs(state) < LARGEST_VALUE).all():
        raise problem
    return state
